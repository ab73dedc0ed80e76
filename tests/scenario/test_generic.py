"""The generic profile, and the keys with which a scenario holds a measured link."""

import numpy as np
import pytest
import yaml

import dmtsim
from dmtsim.errors import InputError


def generic(sample_rate, **keys):
    return {"base": "generic", "sample_rate": sample_rate, **keys}


def parts(scenario, overrides=()):
    return next(dmtsim.load_scenario(scenario, overrides).points()).parts


@pytest.mark.parametrize(
    ("typed", "rate_hz"), [("1 kHz", 1e3), ("48 kS/s", 48e3), ("50 GS/s", 50e9), ("1 THz", 1e12)]
)
def test_a_generic_profile_needs_only_its_sample_rate(typed, rate_hz):
    link = dmtsim.build_link({"profile": generic(typed), "noise": {"snr": 100}})
    facts = link.summary()
    assert facts["tones"]["index"].tolist() == list(range(1, 256))
    assert facts["tones"]["channel_db"] == pytest.approx(0, abs=1e-9)
    assert facts["tones"]["psd_dbm_hz"] == pytest.approx(-10 * np.log10(255 / 512 * rate_hz))
    # No pilot, no sync symbol and no ceiling: every tone of every symbol carries 15 bits.
    assert facts["net_rate_bps"] == pytest.approx(15 * 255 * rate_hz / (512 + 32))
    assert not facts["notes"]


def test_prefix_tones_and_psd_follow_the_other_keys():
    profile = parts({"profile": generic("1 MHz", fft_size=64)}).profile
    assert (profile.cyclic_prefix, profile.bands) == (4, ((1, 31),))
    narrow = parts({"profile": generic("1 MHz", tones=[[10, 19]], pilot=30)}).profile
    assert narrow.nominal_psd_w_hz.sum() * narrow.tone_spacing_hz == pytest.approx(1e-3)


def test_a_sample_rate_and_a_tone_spacing_replace_each_other(tmp_path):
    assert parts({"profile": {"sample_rate": "4.416 MHz"}}).profile.tone_spacing_hz == 8625
    (tmp_path / "mine.yaml").write_text("base: generic\nsample_rate: 48 kHz\n")
    own = parts({"profile": {"base": str(tmp_path / "mine.yaml"), "tone_spacing": "10 Hz"}})
    assert (own.profile.sample_rate_hz, own.profile.pilot, own.loop) == (5120, None, None)
    overridden = parts({"profile": generic("48 kHz")}, {"profile.tone_spacing": 10})
    assert overridden.profile.sample_rate_hz == 5120


def test_each_swept_profile_gets_its_own_default_channel():
    scenario = dmtsim.load_scenario({"sweep": {"profile": ["adsl-down", generic("1 GHz"), "adsl-up"]}})
    for each in (scenario, dmtsim.load_scenario(yaml.safe_load(scenario.to_yaml()))):
        assert [point.parts.loop is None for point in each.points()] == [False, True, False]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"profile": "generic"}, "needs a `sample_rate`"),
        ({"profile": generic("2 THz")}, "out of range"),
        ({"profile": generic("1 MHz", tone_spacing=100)}, "cannot be used together"),
        ({"profile": {"base": "generic", "tone_spacing": "10 GHz"}}, "sample rate of 5.12 THz"),
        ({"loading": {"gains": [0, 0]}}, "gains: needs `bits`"),
        ({"loading": {"bits": 2, "gains": [0, 0]}}, "gains: has 2 values"),
        ({"noise": {"psd": [[2, -100], [1, -100]]}}, "must rise"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        dmtsim.load_scenario(keys)


@pytest.mark.parametrize("coding", [None, {"trellis": True, "reed_solomon": True}, {"inp": 2}, {"inp": 0}])
def test_a_loaded_table_can_be_given_back_with_its_gains(coding):
    line = {
        "profile": generic("48 kHz"),
        "channel": {"taps": [1, 0.8]},
        "noise": {"snr": 35},
        "coding": coding,
    }
    loaded = dmtsim.build_link(line).summary()
    bits, gains_db = loaded["tones"]["bits"], np.nan_to_num(loaded["tones"]["gain_db"], neginf=0)
    assert np.ptp(gains_db) > 2
    for padding in (0, 1):  # for the data tones, and for all tones from tone 0 on
        table = {"bits": np.pad(bits, (padding, 0)), "gains": np.pad(gains_db, (padding, 0))}
        given = dmtsim.build_link(line | {"loading": table}).summary()
        assert given["tones"]["gain_db"] == pytest.approx(loaded["tones"]["gain_db"])
        # Under `inp` the framing is chosen again, and two numbers of check bytes can be almost equally good.
        assert given["net_rate_bps"] == pytest.approx(loaded["net_rate_bps"], rel=0.01)
        assert given["margin_db"] == pytest.approx(loaded["margin_db"], abs=0.3)


def test_an_inline_noise_psd_acts_like_a_file(tmp_path):
    pairs = [[0, -70], [5e3, -90], [24e3, -80]]
    (tmp_path / "noise.csv").write_text("frequency_hz,psd_dbm_hz\n" + "".join(f"{f},{p}\n" for f, p in pairs))
    inline, file = (
        dmtsim.build_link({"profile": generic("48 kHz"), "noise": noise}).summary()["tones"]
        for noise in ({"psd": pairs}, {"file": str(tmp_path / "noise.csv")})
    )
    assert inline["noise_dbm_hz"] == pytest.approx(
        np.interp(inline["index"] * 93.75, *zip(*pairs, strict=True))
    )
    assert inline["snr_db"].tolist() == file["snr_db"].tolist()
