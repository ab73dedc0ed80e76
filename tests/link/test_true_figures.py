"""The rate, the margin and "no link" on lines where they are hard to get right."""

import numpy as np
import pytest

import dmtsim
from dmtsim.cli.table import print_points
from dmtsim.report.headline import headlines
from dmtsim.report.study import Study

FILTERS = {"transmit_filter": True, "splitter": True}
HDSL = {"crosstalk": [{"type": "next", "disturber": "hdsl", "count": 10}]}


def summary(scenario):
    return dmtsim.build_link(scenario).summary()


def kbps(scenario):
    return summary(scenario)["net_rate_bps"] / 1e3


def run(scenario, **stop):
    return dmtsim.run(scenario | {"stop": stop}, progress=False)


@pytest.mark.parametrize(
    ("scenario", "best_kbps"),
    [
        ({"profile": "adsl-down-overlapped", "channel": {"length": 7000}}, 516),
        ({"profile": {"cyclic_prefix": 0}, "channel": {"length": 5000}}, 1049),
        ({"equalizer": "none", "channel": {"length": 5500}}, 212),
        ({"channel": {"length": 6500}}, 128),
        ({"channel": "csa4", "frontend": FILTERS, "noise": HDSL, "equalizer": {"taps": 1}}, 4268),
        ({"profile": "vdsl2-17a-up", "channel": {"length": 3500}}, 1553),
    ],
)
def test_training_finds_the_rate_of_the_best_delay(scenario, best_kbps):
    assert kbps(scenario) >= 0.99 * best_kbps


def test_one_tap_is_the_same_receiver_under_any_name():
    scenario = {"channel": "csa4", "frontend": FILTERS, "noise": HDSL}
    assert (
        len({kbps(scenario | {"equalizer": {"type": kind, "taps": 1}}) for kind in ("mmse", "per-tone")}) == 1
    )


def test_the_default_links_keep_their_rates():
    rates = [kbps({"channel": f"csa{number}"}) for number in range(1, 9)]
    assert np.all(np.array(rates) >= [10032, 10532, 9056, 9140, 10124, 8824, 8728, 7968])


@pytest.mark.parametrize("taps", [32, 64, 128])
def test_min_isi_does_not_collapse_with_more_taps(taps):
    scenario = {"profile": "adsl-up", "channel": {"length": 4000}, "frontend": FILTERS}
    facts = summary(scenario | {"equalizer": {"type": "min-isi", "taps": taps}})
    assert facts["net_rate_bps"] >= 0.99 * 1420e3
    assert facts["equalizer"]["taps"] >= 32


@pytest.mark.parametrize("training", [2048, "ideal"])
def test_mssnr_says_why_trained_and_ideal_differ(training):
    station = {"radio": [{"frequency": 693e3, "power": -40}]}
    scenario = {"equalizer": "mssnr", "training": training}
    assert any("design ignores noise" in note for note in summary(scenario | {"noise": station})["notes"])
    assert not any("design ignores noise" in note for note in summary(scenario)["notes"])


def test_vdsl2_spends_its_power_where_it_carries_bits():
    facts = summary({"profile": "vdsl2-17a-down", "channel": {"length": 3000}})
    tones = facts["tones"]
    assert facts["net_rate_bps"] >= 5920e3
    assert 14.3 < facts["transmit_power_dbm"] <= 14.5 + 1e-9
    assert tones["psd_dbm_hz"].max() <= -40 + 1e-9
    assert 10 * np.log10(np.sum(10 ** (tones["psd_dbm_hz"] / 10)) * 4312.5) <= 14.5 + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        {"frontend": {"adc_bits": 14}, "channel": {"length": 4500}},
        {"equalizer": "none", "channel": {"length": 3000}, "coding": {"trellis": True}},
        {"equalizer": "none", "channel": {"length": 3000}, "loading": {"margin": 1}},
    ],
)
def test_the_margin_is_there(scenario):
    margin_db = summary(scenario)["margin_db"]
    for point in run(scenario | {"sweep": {"noise.boost": [0, margin_db - 0.3]}}, bits=6e7).points:
        assert point["ber_low"] < 1e-7
        assert point["margin_refuted"] is False


def test_a_given_rate_gets_the_margin_that_is_really_there():
    scenario = {"equalizer": "none", "channel": {"length": 3000}, "coding": {"trellis": True}}
    [point] = run(scenario | {"loading": {"rate": 3.8e6}}, bits=3e7).points
    assert point["ber_low"] > 1e-7
    assert point["margin_db"] < 0


def test_errors_that_contradict_the_margin_are_told_everywhere(capsys):
    scenario = {"frontend": {"clipping": 10}, "loading": {"gap": 0}}
    assert any("clipping" in note for note in summary(scenario)["notes"])
    results = run(scenario, errors=20)
    [point] = results.points
    assert point["margin_refuted"]
    assert point["likely_cause"] == "a `loading.gap` below 9.8 dB"
    assert "contradict the margin. Cause: a `loading.gap`" in headlines(Study.of([results]))[0]
    print_points(results.points)
    assert "6.0 (refuted)" in capsys.readouterr().out


def test_errors_beyond_the_margin_contradict_nothing():
    [point] = run({"noise": {"boost": 12}}, errors=30).points
    assert point["ber_low"] > 1e-7
    assert not point["margin_refuted"]
    assert "likely_cause" not in point


def test_clipped_samples_are_those_of_a_gaussian_signal():
    scenario = {"profile": {"sync_interval": None}, "channel": "flat", "loading": {"bits": 6}}
    [point] = run(scenario | {"frontend": {"clipping": 9}}, symbols=3000).points
    assert point["clipped_samples"]["dac"] / (3000 * 544) == pytest.approx(4.83e-3, rel=0.05)  # 2 Q(2.818)


def test_errors_per_tone_add_up_and_lie_where_the_noise_is():
    noise = {"radio": [{"frequency": 100.5 * 4312.5, "power": -3}]}
    [point] = run(
        {"channel": "flat", "equalizer": "none", "loading": {"bits": 2}, "noise": noise}, symbols=2000
    ).points
    tones = point["tones"]
    assert tones["errors"].sum() == point["bit_errors"] > 0
    assert set(tones["index"][tones["errors"] > 0]) <= set(range(97, 105))


def test_fext_longer_than_the_loop_gets_a_note():
    def notes(length):
        fext = {"type": "fext", "disturber": "self", "length": length}
        return summary({"channel": {"length": 1000}, "noise": {"crosstalk": [fext]}})["notes"]

    assert not any("FEXT" in note for note in notes(1000))
    assert "exceeds the loop's" in notes(1500)[0]


def test_equal_eigenvalues_do_not_stop_a_design(tmp_path):
    (tmp_path / "noise.csv").write_text("frequency_hz,psd_dbm_hz\n0,-100\n2e6,-100\n")
    assert (
        kbps({"channel": "flat", "training": "ideal", "noise": {"file": str(tmp_path / "noise.csv")}})
        == 12968
    )
