"""`probe` and `train` on channels whose response and noise are known, and the four commands in a row."""

import csv
import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import signal

import dmtsim
from dmtsim import InputError
from dmtsim.channel import resample
from dmtsim.cli import main

AUDIO = {"profile": {"base": "generic", "sample_rate": 48_000, "fft_size": 256, "cyclic_prefix": 32}}
FILTER = signal.butter(2, 0.5)
NOISE_V = 2e-3
DATA = np.random.default_rng(1).bytes(30_000)


def bench(samples, noise_v=NOISE_V, seed=0):
    arrived = 0.5 * signal.lfilter(*FILTER, np.pad(samples, 2000))
    arrived = resample(arrived, np.arange(arrived.size) / (1 + 80e-6))
    return arrived + np.random.default_rng(seed).normal(scale=noise_v, size=arrived.size)


@cache
def heard():
    return bench(dmtsim.probe(AUDIO))


@cache
def trained():
    return dmtsim.train(AUDIO, heard())


def test_the_scenario_has_the_true_response_and_noise():
    tones = dmtsim.build_link(yaml.safe_load(trained().to_yaml())).summary()["tones"]
    true_db = 20 * np.log10(0.5 * np.abs(signal.freqz(*FILTER, 2 * np.pi * tones["index"] / 256)[1]))
    assert tones["channel_db"][:100] == pytest.approx(true_db[:100], abs=0.1)
    true_dbm_hz = 10 * np.log10(NOISE_V**2 / 100 / 24e3) + 30
    assert np.median(tones["noise_dbm_hz"]) == pytest.approx(true_dbm_hz, abs=0.1)
    assert trained().tones["snr_db"][:100] == pytest.approx(trained().tones["model_snr_db"][:100], abs=0.6)
    assert trained().clock_offset_ppm == pytest.approx(80, abs=0.01)
    assert trained().link.summary()["margin_db"] == pytest.approx(6, abs=0.3)


def test_the_simulation_and_the_bench_have_the_same_ber():
    model = dmtsim.train(AUDIO | {"loading": {"ber": 3e-3}}, heard())
    [point] = dmtsim.run(model.scenario | {"stop": {"bits": 2e6}}, progress=False).points
    got = dmtsim.receive(AUDIO, bench(model.link.transmit(8 * DATA), seed=1), sent=8 * DATA)
    assert got.ber == pytest.approx(point["ber"], rel=0.15)
    assert got.ber == pytest.approx(3e-3, rel=0.25)


def test_the_default_codes_repair_a_click_and_the_users_own_are_kept():
    recording = bench(trained().link.transmit(DATA), seed=1)
    recording[-40_000:-39_990] = 5
    got = dmtsim.receive(AUDIO, recording)
    assert got.data == DATA and got.counters["bytes_corrected"]
    assert "coding" not in dmtsim.train(AUDIO | {"coding": "none"}, heard()).link.summary()
    assert (
        dmtsim.train(AUDIO | {"mapping": "gray"}, heard()).link.summary()["coding"]["protected_symbols"] >= 2
    )


def test_a_trained_scenario_can_be_trained_again_for_a_worse_channel():
    again = dmtsim.train(trained().scenario, bench(dmtsim.probe(trained().scenario), 4 * NOISE_V))
    assert again.link.summary()["margin_db"] == pytest.approx(6, abs=0.3)
    assert np.mean((trained().tones["bits"] - again.tones["bits"])[:80]) == pytest.approx(4, abs=0.5)


def test_a_telephone_band_is_loaded_only_where_it_passes_and_keeps_its_margin():
    taps = signal.firwin(801, [300, 3400], pass_zero=False, window=("kaiser", 10), fs=48_000)
    keys = {"profile": AUDIO["profile"] | {"fft_size": 1024, "cyclic_prefix": 64}}

    def telephone(samples):
        at_8_khz = signal.oaconvolve(samples, taps)[::6]
        return at_8_khz + np.random.default_rng(0).normal(scale=1e-5, size=at_8_khz.size)

    model = dmtsim.train(keys, telephone(dmtsim.probe(keys)), sample_rate_hz=8000)
    measured_db = np.maximum(model.tones["snr_db"], -25)
    assert np.percentile(model.tones["model_snr_db"] - measured_db, 90) < 2
    assert measured_db[model.tones["bits"] > 0].min() > 0
    assert model.link.summary()["margin_db"] > 5.5
    assert dmtsim.receive(keys, telephone(model.link.transmit(DATA[:3000])), sample_rate_hz=8000).is_intact


def test_a_drift_is_measured_and_costs_no_rate():
    times = np.arange(heard().size)
    model = dmtsim.train(AUDIO, resample(heard(), times - 30e-6 * times**2 / times.size / 2))
    assert model.link.summary()["net_rate_bps"] == pytest.approx(
        trained().link.summary()["net_rate_bps"], rel=0.01
    )
    assert any("drifted by +29." in note for note in model.notes)


def test_power_back_off_is_switched_off_with_a_note():
    profile = {"base": "vdsl2-8a-up", "fft_size": 512, "tone_spacing": 34_500, "cyclic_prefix": 40}
    keys = {"profile": profile | {"tones": [[110, 150]], "back_off": "etsi-c"}}
    model = dmtsim.train(keys, 0.1 * dmtsim.probe(keys))
    assert model.link.summary()["electrical_length_db"] is None
    assert any("`profile.back_off` was switched off" in note for note in model.notes)


def test_the_unit_of_the_recording_does_not_matter():
    scaled = dmtsim.train(AUDIO, 2**20 * heard())
    assert scaled.tones["model_snr_db"][:100] == pytest.approx(trained().tones["model_snr_db"][:100], abs=0.3)
    assert any("not in volts" in note for note in scaled.notes)


def test_a_probe_has_the_nominal_power_and_the_peak_of_a_long_file():
    volts = dmtsim.probe(AUDIO)
    assert volts.var() == pytest.approx(0.1, rel=0.01)
    assert 20 * np.log10(np.abs(volts).max() / volts.std()) == pytest.approx(15, abs=0.05)


@pytest.mark.parametrize(
    ("recording", "message"),
    [
        (lambda: heard()[:300_000], "cut off"),
        (lambda: trained().link.transmit(DATA), "is no probe"),
        (
            lambda: np.delete(heard(), np.s_[400_000:400_064]),
            "changed within its known symbols, at about 8.3",
        ),
        (lambda: bench(np.zeros(200_000)), "found no signal"),
        (lambda: bench(dmtsim.probe(AUDIO), noise_v=0.25), "no link comes up"),
    ],
)
def test_a_recording_that_gives_no_scenario_gets_the_reason(recording, message):
    with pytest.raises(InputError, match=message):
        dmtsim.train(AUDIO | {"loading": {"margin": 30}}, recording())


def test_what_the_model_leaves_out_is_said():
    spoiled = np.clip(heard() * np.linspace(1, 1.3, heard().size), -0.4, 0.4)
    spoiled[100_000:100_200] = -spoiled[100_000:100_200]
    notes = " ".join(dmtsim.train(AUDIO, spoiled).notes)
    assert "is clipped" in notes and "Clicks or dropouts" in notes and "gain changed by 2." in notes


@pytest.mark.parametrize(("rate", "suffix"), [("1 kHz", "wav"), ("1 THz", "csv")])
def test_the_four_commands_close_the_loop_and_report(rate, suffix, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("profile.yaml").write_text(f"base: generic\nsample_rate: {rate}\nfft_size: 64")
    Path("far.yaml").write_text("profile: profile.yaml")
    Path("near.yaml").write_text(
        "profile: profile.yaml\nchannel: {taps: [1, 0.5]}\nnoise: {snr: 30}\nclock: 120"
    )
    Path("sent").write_bytes(DATA[:5000])
    for words in (
        f"probe near.yaml --propagate --out probe.{suffix}",
        f"train near.yaml probe.{suffix} --out new/link.yaml --report trained",
        f"transmit new/link.yaml sent --propagate --out line.{suffix}",
        f"receive far.yaml line.{suffix} --out got --sent sent --report received",
    ):
        with pytest.raises(SystemExit) as ending:
            main(words.split())
        assert ending.value.code == 0, capsys.readouterr()
    assert Path("got").read_bytes() == DATA[:5000]
    assert "off by +120.0" in capsys.readouterr().out
    facts = json.loads(Path("received/reception.json").read_text())
    assert (facts["waveform_format"], facts["ber"], facts["is_intact"]) == (2, 0, True)
    rows = list(csv.DictReader(Path("received/tones.csv").read_text().splitlines()))
    assert 10 * np.log10(np.mean([10 ** (float(row["snr_db"]) / 10) for row in rows])) == pytest.approx(
        30, abs=1
    )
    assert {path.stem for path in Path("received").glob("*.png")} == {
        "tones",
        "constellation",
        "spectrum",
        "tracking",
    }
