import numpy as np
import pytest

from dmtsim import InputError, build_link, load_scenario
from dmtsim.paper.accuracy import measure_accuracy

FLAT = {"channel": "flat", "equalizer": "none", "loading": {"bits": 15}}


@pytest.mark.parametrize("backend", ["mdct", "cooley-tukey", "split-radix"])
def test_training_finds_the_snr_that_the_transform_has_alone(backend):
    tones = build_link(FLAT | {"transform": {"backend": backend, "wordlength": 12}}).summary()["tones"]
    alone_db = measure_accuracy(backend, 12).tone_snr_db[tones["index"] - 1]
    # Where the peak falls between half and full scale moves each transform's SNR by some 3 dB either way.
    assert abs(np.median(tones["snr_db"] - alone_db)) < 4


@pytest.mark.parametrize(("backend", "has_errors"), [("mdct", True), ("cooley-tukey", False)])
def test_15_bit_tones_through_16_bit_transforms(backend, has_errors):
    counts = build_link(FLAT | {"transform": {"backend": backend, "wordlength": 16}}).run_block(0)
    assert counts.unit_errors.any() == has_errors


@pytest.mark.parametrize("channel", ["csa6", {"cable": "26awg", "length": "1 km"}])
def test_16_bit_mdct_with_sub_block_scaling_costs_little_of_the_rate(channel):
    exact, fixed = (
        build_link({"channel": channel, "transform": keys}).summary()["net_rate_bps"]
        for keys in ("mdct", {"wordlength": 16, "scaling": "sub-block"})
    )
    assert 0 < 0.985 * exact <= fixed <= exact


@pytest.mark.slow
@pytest.mark.parametrize("gain", [1.0, 0.01])
def test_the_fixed_gains_follow_the_level_at_each_transform(gain):
    # Halving shows every dB by which a gain is wrong. Without noise, rounding is all that training sees.
    keys = {"backend": "split-radix", "wordlength": 12, "scaling": "halving", "backoff": "15 dB"}
    line = {"channel": {"taps": [gain]}, "noise": {"snr": 100}, "equalizer": "none", "loading": {"bits": 2}}
    link = build_link(line | {"transform": keys})
    alone = measure_accuracy("split-radix", 12, scaling="halving", backoff_db=15)
    # The link fills 222 of the 255 tones, which gives each 0.6 dB more of the FFT's range.
    assert np.median(link.summary()["tones"]["snr_db"]) == pytest.approx(alone.both_snr_db + 0.5, abs=0.5)
    assert not link.run_block(0).unit_errors.any()


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"equalizer": "mmse"}, {"equalizer": "per-tone"}, {"training": "ideal"}])
def test_a_fixed_gain_with_ample_back_off_costs_a_long_loop_nothing(keys):
    exact, fixed = (
        build_link({"profile": "adsl-up", "channel": "csa6", "transform": transform} | keys)
        for transform in ("mdct", {"wordlength": 24, "backoff": 18})
    )
    assert fixed.summary()["net_rate_bps"] == pytest.approx(exact.summary()["net_rate_bps"], rel=0.02)
    assert not fixed.run_block(0).unit_errors.any()


def test_too_little_back_off_clips():
    # Clipping a Gaussian signal at twice its rms leaves distortion 19.8 dB below it, by Bussgang's theorem.
    # It also falls on the 33 empty tones, which takes about 0.6 dB off the others.
    link = build_link(FLAT | {"transform": {"wordlength": 24, "backoff": 20 * np.log10(2).item()}})
    assert np.median(link.summary()["tones"]["snr_db"]) == pytest.approx(19.8 + 0.6, abs=1)


def test_a_sweep_may_hold_float_beside_a_scaling_and_every_key_tells_points_apart():
    sweep = {"transform.wordlength": ["none", 12], "transform.scaling": ["stage", "static"]}
    scenario = load_scenario({"transform": {"backoff": 15}, "sweep": sweep})
    assert len({point.identity for point in scenario.points()}) == 4
    assert len(list(load_scenario(scenario.resolved()).points())) == 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scaling": "sub-block"}, "`scaling` needs fixed point"),
        ({"backoff": 12}, "`backoff` needs fixed point"),
        ({"wordlength": 16, "scaling": "halving"}, "mdct has no scaling by halving"),
        ({"wordlength": 16, "scaling": "sub-blok"}, "sub-block"),
    ],
)
def test_keys_that_make_no_sense_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        load_scenario({"transform": keys})
