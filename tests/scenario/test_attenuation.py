"""A loop that is given by the attenuation that a modem prints."""

import numpy as np
import pytest

import dmtsim
from dmtsim.bundled import CONFIGS, bundled_files
from dmtsim.channel import get_loop
from dmtsim.errors import InputError
from dmtsim.line.export import export_dump


def parts(keys, overrides=()):
    return next(dmtsim.load_scenario(keys, overrides).points()).parts


def length_m(profile, **channel):
    return parts({"profile": profile, "channel": channel}).loop.length_m


@pytest.mark.parametrize("profile", ["adsl-down", "adsl2plus-annexb-down", "vdsl2-30a-down"])
@pytest.mark.parametrize(("cable", "attenuation_db"), [("26awg", 0), ("24awg", 0.5), ("bt-dwug", 63.5)])
def test_the_loop_loses_as_much_power_of_a_flat_signal(profile, cable, attenuation_db):
    found = parts({"profile": profile, "channel": {"cable": cable, "attenuation": attenuation_db}})
    gains = found.loop.insertion_gain(found.profile.frequency_hz(found.profile.active_tones))
    assert 10 * np.log10(gains.size / np.sum(np.abs(gains) ** 2)) == pytest.approx(attenuation_db, abs=0.01)


def test_a_real_modems_figures_for_its_bands_give_one_length():
    # A Huawei HG612 printed these; see configs/field-lines.yaml. A mean of dB would put D1 at 0.8 of D2.
    printed = {"D1": 18.4, "U1": 37.5, "D2": 47.6, "U2": 57.4}
    lengths = [length_m("vdsl2-17a-down", attenuation=db, band=band) for band, db in printed.items()]
    assert lengths == pytest.approx([np.mean(lengths)] * 4, rel=0.06)


def test_both_directions_and_every_preset_get_the_same_loop():
    for name in (each for each in bundled_files(CONFIGS / "profiles") if each.endswith("-up")):
        keys = {"profile": name, "channel": {"attenuation": "21 dB"}, "preset": "typical"}
        up = parts(keys)
        assert up.loop.length_m == length_m(name.replace("-up", "-down"), attenuation=21)
        assert up.crosstalk[0].shared_length_m == up.loop.length_m


def test_a_profile_of_ones_own(tmp_path):
    (mine := tmp_path / "mine.yaml").write_text("{base: adsl2plus-annexm-up, tones: [[6, 40]]}")
    assert length_m(str(mine), attenuation=30) == length_m("adsl2plus-annexm-down", attenuation=30)
    # One tone at 300 kHz, where the test loop CSA 6 loses 39.7 dB.
    generic = {"base": "generic", "sample_rate": 2.4e6, "tones": [[64, 64]]}
    assert length_m(generic, attenuation=39.7) == pytest.approx(get_loop("csa6").length_m, rel=0.002)


def test_the_results_give_the_length_and_a_dump_gives_the_attenuation_back():
    keys = {"profile": "adsl2-down", "training": "ideal"}
    summary = dmtsim.build_link(keys | {"channel": {"attenuation": "48.5 dB"}}).summary()
    by_length = dmtsim.build_link(keys | {"channel": {"length": summary["length_m"]}}).summary()
    assert summary["net_rate_bps"] == by_length["net_rate_bps"] and "length_m" not in by_length
    assert "one plain piece of 26awg" in summary["notes"][0]
    assert "Attn(dB): 48.5" in export_dump(summary)


def test_overrides_replace_the_other_way_to_give_the_loop_and_keep_the_cable():
    thick = {"channel": {"cable": "24awg", "length": 900}}
    wanted = parts({"channel": {"cable": "24awg", "attenuation": 30}})
    assert parts(thick, ["channel.attenuation=30dB"]).identity == wanted.identity
    assert parts({"channel": "csa8"}, ["channel.attenuation=30dB"]).loop == wanted.loop
    by_band = {"channel": {"cable": "24awg", "attenuation": 30, "band": "d1"}}
    assert parts(by_band, ["channel.length=900"]).identity == parts(thick).identity
    assert parts(by_band, ["channel.loop=csa4"]).loop == get_loop("csa4")
    assert parts({"channel": {"attenuation": 30}}, ["channel.cable=24awg"]).identity == wanted.identity


def test_it_can_be_swept_drawn_and_stored():
    for varied in (
        {"sweep": {"channel.attenuation": ["10 dB", "20 dB", "30 dB"]}},
        {"draws": {"count": 3, "channel.attenuation": {"uniform": ["10 dB", "50 dB"]}}},
    ):
        scenario = dmtsim.load_scenario({"preset": "typical"} | varied)
        assert len({point.parts.loop for point in scenario.points()}) == 3
        again = dmtsim.load_scenario(scenario.resolved())
        assert [each.identity for each in again.points()] == [each.identity for each in scenario.points()]


def test_a_binders_lines_can_be_given_so():
    lines = [{}, {"channel": {"attenuation": 20}}, {"length": 500}]
    found = parts({"channel": {"attenuation": 40}, "binder": {"lines": lines}}).lines
    wanted = [length_m("adsl-down", attenuation=40), length_m("adsl-down", attenuation=20), 500]
    assert [each.loop.length_m for each in found] == wanted


@pytest.mark.slow
def test_a_search_finds_the_attenuation_of_the_length_that_it_finds():
    keys = {"profile": "adsl-up", "training": "ideal", "noise": {"awgn": -110}, "stop": {"symbols": 0}}
    by_length, by_attenuation = (
        dmtsim.run(keys | {"find": {"key": key, "net_rate": 600e3}}, progress=False).points[0]
        for key in ("channel.length", "channel.attenuation")
    )
    assert by_attenuation["length_m"] == pytest.approx(by_length["found"]["value"], rel=0.02)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"channel": {"attenuation": 30, "length": 900}}, "together with `length`"),
        ({"channel": {"attenuation": 30, "file": "h.csv"}}, "together with `attenuation`"),
        ({"channel": {"cable": "24awg", "loop": "csa4"}}, "together with `loop`"),
        ({"channel": {"band": "D1"}}, "needs `attenuation`"),
        ({"channel": {"attenuation": -30}}, "127"),
        ({"channel": {"attn": 30}}, "did you mean 'attenuation'"),
        ({"channel": {"attenuation": 30, "band": "D2"}}, "adsl-down has no band D2, but only D1"),
        ({"channel": {"attenuation": 30, "band": "U0"}, "profile": "vdsl2-30a-up"}, "only U1, U2, U3"),
        ({"channel": {"attenuation": 120, "band": "U0", "cable": "0.9mm"}}, "cannot be reached"),
        ({"channel": {"attenuation": 9, "band": "D1"}, "profile": {"fft_size": 1024}}, "symbols of its own"),
        ({"channel": "csa4", "sweep": {"channel.attenuation": [30]}}, "has 5 segments"),
        ({"channel": {"attenuation": 30}, "sweep": {"channel.segments.0.length": [9]}}, "has no segments"),
    ],
)
def test_mistakes_are_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        dmtsim.load_scenario(keys)
