"""The receiver on recordings that other programs have changed: other rates, clocks, gains, and clicks."""

import shutil
import tracemalloc
from collections import Counter
from functools import cache

import numpy as np
import pytest
from scipy import signal

import dmtsim
from benchmarks import sound
from dmtsim import InputError
from dmtsim.bench.receiving import receive_into
from dmtsim.channel import resample
from dmtsim.coding import codec
from dmtsim.dsp.recordings import Recording
from dmtsim.modem.recording.resampling import Resampler
from dmtsim.modem.recording.settings import Choice
from dmtsim.modem.waveform import preamble

AUDIO = {
    "profile": {
        "base": "generic",
        "sample_rate": 48_000,
        "fft_size": 256,
        "cyclic_prefix": 32,
        "tones": [[2, 110]],
    }
}
CODES = {"trellis": True, "reed_solomon": True, "interleaver_depth": 32, "erasures": True}
DATA = np.random.default_rng(1).bytes(40_000)
NOISE_V = 1e-3  # the nominal signal has 0.32 V, so the SNR is about 50 dB


@cache
def audio_link(coded=False):
    keys = AUDIO | {"channel": {"taps": [1, 0.4, -0.2]}, "noise": {"awgn": -93.8}}
    return dmtsim.build_link(keys | {"coding": CODES if coded else None})


@cache
def arrived(coded=False, data=DATA):
    """Through the link's channel, but without noise."""
    samples = signal.lfilter([1, 0.4, -0.2], 1, np.pad(audio_link(coded).transmit(data), 3000))
    samples.flags.writeable = False
    return samples


def noisy(samples, sigma_v=NOISE_V):
    return samples + np.random.default_rng(2).normal(scale=sigma_v, size=samples.shape)


def snr_loss_db(got, link):
    tones = link.summary()["tones"]
    return tones["snr_db"][tones["bits"] > 0] - got.tones["snr_db"]


@pytest.mark.parametrize("ratio", [0.95, 1.0, 1.0003, 2.0, 4.53, 61.7])
def test_the_resampler_gives_a_sine_at_any_instant(ratio):
    recording = Recording.of(np.cos(2.7 * np.arange(1_500_000) / ratio))
    instants = np.sort(np.random.default_rng(0).uniform(0.1, 0.9, 5000)) * recording.length / ratio
    assert np.abs(Resampler(recording, 0, ratio).at(instants) - np.cos(2.7 * instants)).max() < 2e-5


def test_the_header_carries_table_gains_and_codes_so_the_profile_is_enough():
    keys = {"channel": "csa4", "mapping": "gray", "profile": {"pilot": 100, "sync_interval": 9, "suffix": 4}}
    link = dmtsim.build_link(keys | {"coding": {"inp": 1, "scrambler": True, "tone_ordering": True}})
    got, tones = dmtsim.receive({}, link.propagate(link.transmit(DATA))), link.summary()["tones"]
    assert (got.data, got.is_intact, got.damage, got.ber) == (DATA, True, None, None)
    for name, tolerance in {"index": 0, "bits": 0, "gain_db": 1 / 32, "channel_db": 1.0}.items():
        assert got.tones[name] == pytest.approx(tones[name][tones["bits"] > 0], abs=tolerance), name
    assert got.summary()["net_rate_bps"] == pytest.approx(link.summary()["net_rate_bps"])


@pytest.mark.parametrize("tool", ["resample", "resample_poly"])
def test_adsl_arrives_at_10_mhz_and_50_ppm_with_the_simulations_snr(tool):
    link, data = dmtsim.build_link({"channel": "csa4"}), np.random.default_rng(3).bytes(10**6)
    line = link.propagate(link.transmit(data))
    if tool == "resample":
        line = np.pad(line, (0, 2_760_000 - line.size))
        recording, rate_hz = signal.resample(line, 12_500_625), 10e6
    else:
        recording, rate_hz = signal.resample_poly(line, 625, 138), 10e6 / (1 + 50e-6)
    got = dmtsim.receive({}, recording[1:], sample_rate_hz=rate_hz)
    assert got.data == data
    assert got.clock_offset_ppm == pytest.approx(50, abs=0.01)
    assert abs(snr_loss_db(got, link).mean()) < 0.1 and snr_loss_db(got, link).max() < 1


@pytest.mark.parametrize(("ppm", "rate_hz"), [(0.1, 48e3), (300, 48e3), (-300, 44.1e3), (-1000, 192e3)])
def test_any_rate_and_clock_is_acquired_and_the_snr_is_that_of_theory(ppm, rate_hz):
    step = 48e3 / rate_hz / (1 + ppm * 1e-6)
    recording = resample(noisy(arrived()), np.arange(0, arrived().size, step))
    got = dmtsim.receive(AUDIO, recording, sample_rate_hz=rate_hz)
    assert got.data == DATA
    assert got.clock_offset_ppm == pytest.approx(ppm, abs=0.02)
    gain = np.abs(np.fft.rfft([1, 0.4, -0.2], 256)[got.tones["index"]]) ** 2
    theory_db = 10 * np.log10(0.1 * 128 / 109 * gain / NOISE_V**2)  # 0 dBm is 0.1 V^2
    # At 44.1 kHz, the noise above 22.05 kHz folds back onto the tones above 107.
    assert np.mean((got.tones["snr_db"] - theory_db)[:100]) == pytest.approx(0, abs=0.15)


@pytest.mark.parametrize(
    ("late", "gain"),
    [
        (lambda s: 48e3 * 2e-6 * s**2 / 2, lambda s: 1),  # a drift of 2 ppm a second
        (lambda s: 0.05 * np.sin(2 * s), lambda s: 1),
        (lambda s: 0, lambda s: 10 ** (-s / 20)),  # 1 dB a second
        (lambda s: 48e3 * (2e-4 * s - 1e-6 * s**2 / 2), lambda s: 1 + 0.2 * np.sin(s)),
        (lambda s: 0.005 * np.sin(9 * s), lambda s: 1 + 0.01 * np.sin(11 * s)),
    ],
    ids=["drift", "wander", "fading", "both", "ripple"],
)
def test_drift_and_a_slow_change_of_gain_are_followed(late, gain):
    times = np.arange(arrived().size)
    recording = gain(times / 48e3) * resample(noisy(arrived()), times + late(times / 48e3))
    got = dmtsim.receive(AUDIO, recording)
    assert got.data == DATA
    assert snr_loss_db(got, audio_link()).mean() < 0.5


@pytest.mark.parametrize("height", [0.05, 1e3])
def test_a_click_anywhere_does_no_harm(height):
    clean = resample(noisy(arrived(True)), np.arange(arrived(True).size) / 1.0001)
    corrected = 0
    for place in np.linspace(3000, clean.size - 3000, 11).astype(int):
        recording = clean.copy()
        recording[place : place + 10] += height
        got = dmtsim.receive(AUDIO, recording)
        assert got.data == DATA, place
        assert snr_loss_db(got, audio_link(True)).mean() < 0.3, place
        corrected += got.counters["bytes_corrected"]
    assert corrected


def test_clicks_all_through_the_preamble_do_no_harm_even_without_codes():
    recording = noisy(arrived())
    recording[3000 : 3000 - audio_link().own_data().start - 300 : 7001] = 30
    got = dmtsim.receive(AUDIO, recording)
    assert got.data == DATA and snr_loss_db(got, audio_link()).mean() < 0.3


def test_a_recording_may_miss_half_of_the_training():
    assert dmtsim.receive(AUDIO, noisy(arrived())[3000 + 256 * 288 :]).data == DATA


def test_the_channel_with_the_best_signal_is_found():
    stereo = noisy(np.column_stack([0 * arrived(), 0.01 * arrived(), arrived()]))
    got = dmtsim.receive(AUDIO, stereo)
    assert (got.data, got.summary()["channel"]) == (DATA, 3)
    assert "higher SNR than channel 2" in got.notes[0]
    assert not dmtsim.receive(AUDIO, stereo.T, channel=2).is_intact
    with pytest.raises(InputError, match="found no signal"):
        dmtsim.receive(AUDIO, stereo, channel=1)
    with pytest.raises(InputError, match="no channel 4"):
        dmtsim.receive(AUDIO, stereo, channel=4)


def test_several_transmissions_are_said_and_can_be_chosen():
    recording = noisy(np.concatenate([dmtsim.probe(AUDIO), arrived(data=b"one"), arrived(data=b"two")]))
    got = dmtsim.receive(AUDIO, recording)
    assert got.data == b"one"
    assert "is a probe" in got.notes[0] and "holds 3 transmissions" in got.notes[1]
    assert dmtsim.receive(AUDIO, recording, transmission=3).data == b"two"
    with pytest.raises(InputError, match="no transmission 4"):
        dmtsim.receive(AUDIO, recording, transmission=4)


def changed(samples, span, values):
    samples = samples.copy()
    samples[span] = values
    return samples


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: np.clip(noisy(x), -1, 1), "is clipped"),
        (lambda x: np.round(noisy(x) * 3), "109 of the 109 loaded tones"),  # a few levels, but no clipping
        (lambda x: noisy(x, 4 * NOISE_V), "109 of the 109 loaded tones"),
        (lambda x: noisy(signal.lfilter(*signal.butter(2, 0.6), x)), "to 20.62 kHz, have up to"),
        (
            lambda x: changed(noisy(x), np.s_[240_100:240_110], 1),
            "clicks or dropouts struck 1 of the symbols, first at 5 s",
        ),
        (
            lambda x: np.delete(noisy(np.pad(x, (0, 999))), np.s_[240_000:240_064]),
            "lost the signal at about 5.01 s",
        ),
        (lambda x: noisy(changed(x, np.s_[240_000:], 0)), "stops at about 5.01 s"),
        (
            lambda x: x + noisy(0 * x) * np.interp(np.arange(x.size), [23e4, 28e4], [1, 3]),
            "the noise rose beyond",
        ),
        (
            lambda x: noisy(x) + np.sin(1.563 * np.arange(x.size)) * (np.arange(x.size) > 24e4) / 300,
            "after the preamble",
        ),
    ],
    ids=["clipping", "coarse", "noise", "filter", "click", "dropped", "stopped", "rising", "whistle"],
)
def test_damage_is_said_with_its_true_cause_and_counted(spoil, cause):
    got = dmtsim.receive(AUDIO, spoil(arrived()), sent=DATA)
    assert not got.is_intact and cause in got.damage
    wrong = np.unpackbits(np.frombuffer(got.data, np.uint8) ^ np.frombuffer(DATA, np.uint8))
    assert 0 < got.ber == wrong.mean()


@pytest.mark.parametrize("prefix", [8, 28, 31, 33, 64, 200])
def test_a_wrong_prefix_is_named(prefix):
    with pytest.raises(InputError, match=r"cyclic prefix of (about 3[123]|32) samples"):
        dmtsim.receive(AUDIO, noisy(arrived()), overrides={"profile.cyclic_prefix": prefix})


def test_a_playback_that_was_begun_again_gives_the_complete_copy():
    got = dmtsim.receive(AUDIO, noisy(np.concatenate([arrived()[:230_000], arrived()])))
    assert got.data == DATA and "breaks off" in got.notes[0]


def test_noise_just_above_half_the_sample_rate_is_kept_out():
    wide = AUDIO | {"profile": AUDIO["profile"] | {"tones": [[2, 127]]}, "noise": {"awgn": -93.8}}
    fast = signal.resample(noisy(sent := dmtsim.build_link(wide).transmit(DATA)), 2 * sent.size)
    band = signal.firwin(4001, [24_800, 26_000], pass_zero=False, window=("kaiser", 10), fs=96_000)
    fast += signal.oaconvolve(noisy(0 * fast, 0.3), band, "same")
    assert dmtsim.receive(wide, fast, sample_rate_hz=96e3).data == DATA


def test_a_later_format_is_refused_by_its_number(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(preamble, "FORMAT", 3)
        samples = audio_link().transmit(b"x")
    with pytest.raises(InputError, match="format 3"):
        dmtsim.receive(AUDIO, samples)


def test_decoding_in_blocks_gives_what_one_block_gives(monkeypatch):
    coding = CODES | {"crc": True, "scrambler": True, "interleaver_depth": 4}
    link = dmtsim.build_link({"profile": "adsl-up", "coding": coding, "noise": {"awgn": -100, "boost": 7}})
    recording = link.propagate(link.transmit(DATA))
    whole = dmtsim.receive({"profile": "adsl-up"}, recording)
    monkeypatch.setattr(codec, "_DECODED_BITS", 1)
    in_blocks = dmtsim.receive({"profile": "adsl-up"}, recording)
    assert Counter(whole.counters)["codewords_corrected"] and whole.counters["crc_checks"] > 10
    assert (in_blocks.data, in_blocks.counters) == (whole.data, whole.counters)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_recordings_length(tmp_path):
    link, peaks = dmtsim.build_link({"channel": "csa4", "coding": CODES}), []
    for size in (2 * 10**6, 16 * 10**6):
        np.save(
            tmp_path / "a.npy", link.own_data().samples(link.waveform(bytes(size), True), True, np.float32)
        )
        tracemalloc.start()
        got = receive_into(len, dmtsim.load_scenario({}), tmp_path / "a.npy", None, None, Choice())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert got.is_intact
    assert peaks[1] < peaks[0] + 5e6


needs_sox = pytest.mark.skipif(not shutil.which("sox"), reason="needs sox")


@needs_sox
@pytest.mark.slow
@pytest.mark.parametrize(("ppm", "noise", "least_kbps"), [(100, 0.001, 150), (-100, 0.01, 60)])
def test_a_megabyte_crosses_the_sound_card(ppm, noise, least_kbps, tmp_path):
    outcome = sound.carry(np.random.default_rng(4).bytes(10**6), sound.sound_card(ppm, noise), tmp_path)
    assert outcome.is_whole and outcome.overall_kbps > least_kbps


@needs_sox
@pytest.mark.slow
def test_random_chains_of_effects_deliver(tmp_path):
    assert sound.run_chains(range(4), tmp_path)
