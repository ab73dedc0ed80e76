"""The noise of a deployed line: distortion, residual echo, the opposite direction's NEXT, and vectoring."""

from statistics import median

import numpy as np
import pytest

import dmtsim
from benchmarks.field_rates import FIELD_LINES, SIDES, error
from dmtsim.dsp.levels import to_dbm
from dmtsim.errors import InputError
from dmtsim.link.start_up.assembling import Assembly

VECTORED = {"type": "fext", "disturber": "self", "vectored": True}


def parts(keys, overrides=()):
    return next(dmtsim.load_scenario(keys, overrides).points()).parts


def noise_dbm_hz(keys, tones):
    assembly = Assembly(parts(keys).start_up())
    places = np.searchsorted(assembly.profile.data_tones, tones)
    return to_dbm(assembly.noise_w_hz(assembly.profile))[places]


def test_distortion_is_the_highest_snr():
    keys = {"channel": {"length": 1000}, "noise": {"awgn": "none", "distortion": 30}, "equalizer": "per-tone"}
    link = dmtsim.build_link(keys)
    assert np.median(link.summary()["tones"]["snr_db"]) == pytest.approx(30, abs=0.15)
    assert np.median(link.noise_budget()["distortion"]) == pytest.approx(1e-3, rel=0.05)
    assert link.summary()["limit"]["cause"] == "distortion"


@pytest.mark.parametrize(
    ("profile", "tone", "mask_dbm_hz"),
    [
        ("adsl2-up", 16, -73.5),  # 69 kHz, which is 4.63 dB an octave below the -72.5 at 80 kHz
        ("adsl2plus-annexm-up", 32, -73.5),  # the same, an octave higher
        ("adsl2plus-down", 159, -100),  # 686 kHz
        ("vdsl2-17a-up", 2000, -110),
        ("vdsl2-30a-down", 17, -100),  # no upstream band lies below
    ],
)
def test_echo_and_next_follow_the_opposite_directions_mask(profile, tone, mask_dbm_hz):
    def level(**noise):
        return noise_dbm_hz({"profile": profile, "noise": {"awgn": "none"} | noise}, tone)

    hz = tone * parts({"profile": profile}).profile.tone_spacing_hz
    near = {"type": "next", "disturber": "opposite", "count": 49}
    assert level(echo_loss=40) == pytest.approx(mask_dbm_hz - 3.5 - 40, abs=0.1)
    assert level(crosstalk=near) == pytest.approx(mask_dbm_hz - 3.5 - 40.5 + 15 * np.log10(hz / 1e6), abs=0.1)


@pytest.mark.parametrize("preset", ["typical", "crowded"])
@pytest.mark.parametrize(("side", "tones"), [("up", range(6, 32)), ("down", range(65, 256))])
def test_a_tone_meets_the_same_noise_under_every_standard(preset, side, tones):
    # The PSD is made the same, since crosstalk and distortion follow it.
    spectrum = {"psd": -40, "fit_power": False}
    first, *others = (
        noise_dbm_hz({"preset": preset, "profile": {"base": f"{name}-{side}"} | spectrum}, tones)
        for name in ("adsl", "adsl2", "adsl2plus", "vdsl2-8a", "vdsl2-35b")
    )
    assert np.abs(np.array(others) - first).max() < 0.01


@pytest.mark.slow
def test_adsl2_and_vdsl2_get_about_the_same_from_the_same_upstream_tones():
    adsl2, vdsl2 = (
        dmtsim.build_link({"preset": "typical", "profile": name, "channel": {"length": 3500}}).summary()
        for name in ("adsl2-up", "vdsl2-8a-up")
    )
    assert vdsl2["net_rate_bps"] == pytest.approx(adsl2["net_rate_bps"], rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("side", "length_m"), [("down", 200), ("down", 900), ("up", 500)])
def test_a_vectored_line_has_the_snr_and_the_rate_of_a_line_in_a_vectored_binder(side, length_m):
    keys = {"preset": "vectored", "profile": f"vdsl2-8a-{side}", "channel": {"length": length_m}}
    lone = dmtsim.build_link(keys, ["noise.crosstalk.0.count=3"]).summary()
    among = dmtsim.build_link(keys | {"binder": {"lines": 4, "coupling": "worst-case"}}).summary()
    used = lone["tones"]["bits"] > 3
    # The residual crosstalk costs 0.2 dB.
    assert abs(np.median((among["tones"]["training_snr_db"] - lone["tones"]["snr_db"])[used])) < 0.1
    assert lone["net_rate_bps"] == pytest.approx(among["net_rate_bps"], rel=0.015)


@pytest.mark.slow
def test_the_presets_stay_near_the_real_lines_that_guided_them():
    sound = [line for line in FIELD_LINES if not line.get("faulty")]
    down, up = (median(abs(error(line, side)) for line in sound) for side in SIDES)
    assert down <= 0.1 and up <= 0.2


def test_what_the_vectored_preset_means_beside_other_keys():
    vectored = {"preset": "vectored", "profile": "vdsl2-17a-down"}
    assert parts(vectored).plan.request.repeats and not parts(vectored).preset_notes
    interleaved = parts(vectored, ["coding.retransmission=none"]).plan
    assert interleaved == parts(vectored, ["preset=typical"]).plan
    binder = parts(vectored | {"binder": 3})
    assert binder.settings.binder.vectoring.type == "zf" and "take the place" in binder.preset_notes[0]
    assert [each.name for each in binder.crosstalk] == ["opposite"]
    assert not parts(vectored | {"binder": {"lines": 3, "vectoring": "none"}}).settings.binder.is_vectored
    adsl, typical = (parts({"preset": name, "profile": "adsl2plus-down"}) for name in ("vectored", "typical"))
    assert adsl.training_identity == typical.training_identity and "only for VDSL2" in adsl.preset_notes[0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"noise": {"crosstalk": VECTORED | {"type": "next"}}}, "only FEXT from `self`"),
        ({"noise": {"crosstalk": {"type": "fext", "disturber": "opposite"}}}, "at the near end"),
        ({"timeline": {"duration": 1, "events": {"at": 0.5, "crosstalk": VECTORED}}}, "set up once"),
        ({"profile": {"base": "generic", "sample_rate": 48e3}, "noise": {"echo_loss": 40}}, "a DSL standard"),
    ],
)
def test_mistakes_are_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        dmtsim.load_scenario(keys)
