"""Importance sampling against exact theory and against counting."""

import numpy as np
import pytest
from scipy.special import ndtr

import dmtsim
from dmtsim.coding.plan import CodingPlan, ReedSolomonSize
from dmtsim.link.importance import estimator
from dmtsim.link.importance.covariance import NoiseCovariance
from dmtsim.link.importance.patterns import Patterns

FLAT = {
    "channel": "flat",
    "equalizer": "none",
    "training": "ideal",
    "mapping": "gray",
    "loading": {"bits": 4},
}
HDSL = [{"type": "next", "disturber": "hdsl", "count": 10}]


def point(scenario, **keys):
    return dmtsim.run(scenario | keys, progress=False).points[0]


def estimate(scenario, precision=0.15):
    return point(scenario, estimator="importance", stop={"precision": precision})


@pytest.mark.parametrize("snr_db", [19, pytest.param(24, marks=pytest.mark.slow)])
def test_it_meets_the_closed_form_of_gray_16_qam(snr_db):
    found = estimate(FLAT | {"noise": {"snr": snr_db}}, 0.05)
    exact = 0.75 * ndtr(-np.sqrt(10 ** (snr_db / 10) / 5))
    assert found["ber"] == pytest.approx(exact, rel=0.08, abs=0)
    assert (found["estimator"], found["stop_reason"]) == ("importance", "precision")
    assert found["ber_high"] - found["ber_low"] <= 0.1 * found["ber"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        {"noise": {"boost": 8.5, "crosstalk": HDSL}, "equalizer": {"type": "per-tone", "taps": 4}},
        {
            "noise": {"boost": 8},
            "coding": {"trellis": True, "tone_ordering": True},
            "profile": "adsl2-down",
            "channel": {"length": 4000},
        },
        {"noise": {"boost": 9}, "coding": {"scrambler": True, "crc": True, "interleaver_depth": 4}},
        {"noise": {"boost": 7.5}, "coding": {"reed_solomon": {"n": 120, "r": 8}, "interleaver_depth": 8}},
    ],
)
def test_it_agrees_with_counting(scenario):
    found, counted = estimate(scenario), point(scenario, stop={"errors": 300})
    assert (found["estimator"], counted["estimator"]) == ("importance", "count")
    assert found["ber_low"] < counted["ber_high"] and counted["ber_low"] < found["ber_high"]
    assert found["ber"] == pytest.approx(counted["ber"], rel=0.35)


@pytest.mark.parametrize("equalizer", ["mmse", {"type": "per-tone", "taps": 5}])
def test_the_covariance_is_that_of_noise_through_the_receiver(equalizer):
    scenario = {
        "profile": "adsl-up",
        "noise": {"crosstalk": HDSL},
        "equalizer": equalizer,
        "estimator": "importance",
    }
    link = dmtsim.build_link(scenario)
    _, _, noise, _ = link.blocks._carry(range(40_000), link.chain.key)
    tones = np.arange(noise.shape[1] // 2)
    covariance = NoiseCovariance(link.chain.path.medium.noise_autocorrelation(200), link.chain.receiver)
    model = covariance.between(tones, tones)
    np.testing.assert_allclose(covariance.with_all(np.array([7, 2])), model[[14, 15, 4, 5]])
    scale = np.sqrt(np.outer(np.diag(model), np.diag(model)))
    assert np.abs(model / scale - np.eye(len(model))).max() > 0.05
    assert np.abs((np.cov(noise.T) - model) / scale).max() < 0.03


@pytest.mark.slow
def test_estimates_do_not_depend_on_workers_or_on_a_restart(tmp_path):
    scenario = {"coding": {"trellis": True}, "noise": {"boost": 6}, "estimator": "importance"}

    def run(precision, **options):
        [found] = dmtsim.run(scenario | {"stop": {"precision": precision}}, progress=False, **options).points
        return [found[key] for key in ("symbols", "ber", "ber_low", "ber_high")]

    loose = run(0.6, workers=1, out=tmp_path)
    assert run(0.1, workers=2, out=tmp_path) == run(0.1, workers=1) != loose
    assert run(0.6, workers=2, out=tmp_path) == loose
    assert dmtsim.load_results(tmp_path).points[0]["estimator"] == "importance"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"noise": {"impulses": [{"psd": -70}]}}, "impulses"),
        ({"frontend": {"clipping": 9}, "loading": {"bits": 8}}, "clipping"),
        ({"transform": {"wordlength": 16}}, "fixed point"),
        ({"noise": "none"}, "no Gaussian noise"),
        ({"equalizer": "none", "coding": {"reed_solomon": True}, "noise": {"boost": 6}}, "interference"),
    ],
)
def test_it_falls_back_to_counting_and_says_why(keys, reason):
    found = point(keys, estimator="importance", stop={"symbols": 100})
    assert found["estimator"] == "count"
    assert any("not valid" in note and reason in note for note in found["notes"])
    assert found["ber"] == found["bit_errors"] / found["bits"]


def test_an_estimate_can_refute_a_margin():
    assert "loading.gap" in estimate({"loading": {"gap": 5, "margin": 2}}, 0.5)["likely_cause"]


def test_precision_ends_a_count():
    found = point(FLAT, noise={"snr": 19}, stop={"precision": "10%"})
    assert found["stop_reason"] == "precision"
    assert 0.085 < (found["ber_high"] - found["ber_low"]) / (2 * found["ber"]) <= 0.1


@pytest.mark.parametrize(
    "keys",
    [{"loading": {"rate": 4e6}}, {"coding": {"trellis": True, "reed_solomon": True}, "noise": {"boost": -3}}],
)
def test_a_ber_far_below_all_interest_gets_a_bound(keys):
    found = point(keys, estimator="importance")
    assert (found["ber"], found["ber_high"], found["stop_reason"]) == (0, 1e-20, "precision")


@pytest.mark.slow
def test_biased_data_has_exact_weights_and_agrees_with_counting():
    bits = dmtsim.build_link({"equalizer": "none", "loading": {"margin": 0}}).summary()["tones"]["bits"]
    scenario = {"equalizer": "none", "loading": {"bits": bits + (bits > 0)}}
    link = dmtsim.build_link(scenario | {"estimator": "importance"})
    labels = link.chain.labels(range(0))(range(12_000)).reshape(4000, -1)
    assert link.blocks._data.bias(labels, np.random.default_rng(1)).mean() == pytest.approx(1, abs=0.1)
    found, counted = estimate(scenario, 0.25), point(scenario, stop={"errors": 100, "bits": 3e8})
    assert found["ber_low"] < counted["ber_high"] and counted["ber_low"] < found["ber_high"]
    assert counted["errors"] > 20


@pytest.mark.slow
def test_it_agrees_with_a_count_with_both_codes():
    """The truth is a count of 300 failures, good to 14%, and the estimate is good to 15%."""
    coding = {"trellis": True, "reed_solomon": True, "interleaver_depth": 16}
    assert estimate({"coding": coding, "noise": {"boost": 6.3}})["ber"] == pytest.approx(1.84e-6, rel=0.25)


def test_the_trellis_errors_of_one_symbol_are_one_event_in_a_codeword_that_spans_many_symbols():
    plan = CodingPlan(reed_solomon=ReedSolomonSize(255, 16), interleaver_depth=16, trellis=True)
    patterns = Patterns(plan, np.full(255, 8), np.ones(8 * 255))
    wrong = np.zeros((1, 255), np.uint32)
    wrong[0, [3, 3 + 160]] = 1  # a multiple of the depth apart, and so in one codeword
    events, _ = patterns.rates(wrong, np.ones(1), np.random.default_rng(1)).reshape(2, -1, 9).sum(axis=1)
    assert events[1] > 0 == events[0]  # of two bytes, and of one


@pytest.mark.slow
def test_no_single_block_decides_a_trellis_estimate_near_1e_10():
    """Windows alone give weights so uneven that blocks scatter by several times their mean."""
    keys = {"coding": {"trellis": True}, "noise": {"boost": 5}, "training": "ideal"}
    link = dmtsim.build_link(keys | {"estimator": "importance"})
    sums = np.array([link.run_block(index).rates[0] for index in range(100)])
    assert sums.std() < 0.5 * sums.mean()


@pytest.mark.slow
def test_aimed_noise_agrees_with_counting_on_small_constellations_in_coloured_noise():
    """The 25 tones have 1 to 4 bits. Their 21 entries for the trellis need the empty entry as well."""
    scenario = {
        "profile": "adsl-up",
        "channel": {"length": 4000},
        "training": "ideal",
        "loading": {"bits": [4] * 6 + [3] * 6 + [2] * 5 + [1] * 8 + [0]},
        "coding": {"trellis": True, "tone_ordering": True},
        "noise": {"crosstalk": HDSL},
    }
    keys = {"estimator": "importance", "find": {"ber": 1e-4, "tolerance": 1}}
    scenario["noise"]["boost"] = point(scenario | keys)["found"]["value"]
    found, counted = estimate(scenario, 0.06), point(scenario, stop={"errors": 1500})
    assert found["estimator"] == "importance"
    assert found["ber"] == pytest.approx(counted["ber"], rel=0.1)


@pytest.mark.slow
def test_reed_solomon_agrees_with_counting_when_the_errors_crowd_on_the_weakest_tones():
    scenario = {"training": "ideal", "loading": {"bits": 6}, "coding": {"reed_solomon": True}}
    scenario["noise"] = {"boost": 8.7}
    found, counted = estimate(scenario), point(scenario, stop={"errors": 300})
    assert found["estimator"] == "importance"
    assert found["ber_low"] < counted["ber_low"] and counted["ber_high"] < found["ber_high"]
    assert found["ber"] == pytest.approx(
        counted["ber"], rel=0.8
    )  # even tones would give three times the count


@pytest.mark.parametrize(("bad_bytes", "places"), [(255, 255), (40, 40), (10, 10), (8, None)])
def test_only_bytes_that_can_be_wrong_are_places_for_events(bad_bytes, places):
    plan, chances = (
        CodingPlan(reed_solomon=ReedSolomonSize(255, 16)),
        (np.arange(8 * 255) < 8 * bad_bytes) * 1e-3,
    )
    patterns = Patterns(plan, np.full(255, 8), chances)
    assert (patterns.model()["places_for_events"] if patterns.unevenness < np.inf else None) == places


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "beyond_margin_db"),
    [
        pytest.param(
            {
                "profile": "adsl2-up",
                "channel": {"cable": "24awg", "length": 1181},
                "equalizer": {"type": "per-tone", "taps": 16},
                "preset": "typical",
                "coding": {"inp": 2, "max_delay": 2e-3, "erasures": False},
            },
            3,
            id="same-bytes",  # with 32 bytes a symbol and a depth of 8, a codeword meets the same four
        ),
        pytest.param(
            {
                "profile": "adsl-down-overlapped",
                "channel": {"length": 200},
                "noise": {"crosstalk": HDSL},
                "coding": {"trellis": True, "reed_solomon": {"n": 127, "r": 8}, "interleaver_depth": 8},
            },
            3,
            id="crowded",  # most tones are capped at 15 bits, and only those under the crosstalk err
        ),
    ],
)
def test_the_reed_solomon_model_allows_for_where_errors_fall(keys, beyond_margin_db):
    boost_db = dmtsim.build_link(keys).summary()["margin_db"] + beyond_margin_db
    keys = keys | {"noise": keys.get("noise", {}) | {"boost": boost_db}}
    found, counted = estimate(keys, 0.1), point(keys, stop={"errors": 300})
    assert found["ber"] == pytest.approx(counted["ber"], rel=0.4)
    assert found["ber_low"] < counted["ber"] < found["ber_high"]


def test_trellis_errors_on_too_few_bytes_are_not_estimated():
    """One byte of each symbol errs. A codeword spans eight symbols, and corrects eight bytes."""
    plan = CodingPlan(reed_solomon=ReedSolomonSize(128, 16), interleaver_depth=16, trellis=True)
    one_byte, all_bytes = (Patterns(plan, np.full(255, 8), 1.0 * (np.arange(2040) < n)) for n in (8, 2040))
    assert (one_byte.unevenness, all_bytes.unevenness) == (np.inf, 0)


def test_an_adcs_rounding_is_biased_with_the_noise():
    """Here rounding is the only noise, so the BER follows from the converter's step alone."""
    keys = FLAT | {"noise": "none", "frontend": {"adc_bits": 6, "headroom": 20}}
    step_over_rms = 2 * 10 / 2**6
    snr = 12 / step_over_rms**2 * 256 / 223  # the signal fills 223 of the 256 tones
    found = estimate(keys, 0.05)
    assert found["estimator"] == "importance"
    assert found["ber"] == pytest.approx(0.75 * ndtr(-np.sqrt(snr / 5)), rel=0.25, abs=0)


@pytest.mark.slow
def test_the_interval_allows_for_the_light_tail_of_rounding_in_a_short_fft():
    keys = FLAT | {"profile": "adsl-up", "noise": "none", "frontend": {"adc_bits": 6, "headroom": 21.3}}
    found, counted = estimate(keys, 0.05), point(keys, stop={"errors": 300})
    assert found["ber_low"] < counted["ber_low"] and counted["ber_high"] < 0.8 * found["ber"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        {"frontend": {"adc_bits": 12, "dac_bits": 12}, "noise": {"boost": 11}},
        {"echo": 256, "profile": "adsl-down-overlapped", "noise": {"boost": 8.5}},
        {
            "preset": "typical",
            "profile": "adsl2plus-down",
            "channel": {"length": 2000},
            "noise": {"boost": 6.6},
        },
    ],
)
def test_it_agrees_with_counting_with_converters_echo_and_a_preset(scenario):
    found, counted = estimate(scenario), point(scenario, stop={"errors": 200})
    assert found["estimator"] == "importance"
    assert found["ber"] == pytest.approx(counted["ber"], rel=0.35)


@pytest.mark.slow
@pytest.mark.parametrize("coding", [None, {"trellis": True, "reed_solomon": True, "interleaver_depth": 4}])
def test_the_bound_on_clipping_lies_a_little_above_the_counted_errors(coding, monkeypatch):
    monkeypatch.setattr(estimator, "TARGET_BER", 1.0)  # so that clipping which can be counted is bounded too
    bits = dmtsim.build_link({"coding": coding}).summary()["tones"]["bits"]
    keys = {
        "coding": coding,
        "loading": {"bits": bits},
        "frontend": {"clipping": 13.5},
        "noise": {"boost": 4},
    }
    found, counted = (
        point(keys, estimator="importance", stop={"symbols": 20_000}),
        point(keys, stop={"errors": 400}),
    )
    assert found["ber"] < 1e-3 * counted["ber"]
    assert counted["ber_low"] < found["estimate"]["clipping_ber"] < 5 * counted["ber"]
    assert found["ber_high"] > found["estimate"]["clipping_ber"]
    assert any("Clipping may cause more errors" in note for note in found["notes"])


def test_a_ber_far_below_all_interest_is_still_bounded_by_clipping():
    found = point(
        {"loading": {"bits": 8}, "channel": "flat", "frontend": {"clipping": 15}}, estimator="importance"
    )
    assert found["ber"] == 0 and 1e-12 < found["ber_high"] < 1e-7


@pytest.mark.slow
def test_find_reaches_a_target_below_the_bound_on_clipping_and_says_so():
    keys = FLAT | {
        "noise": {"snr": 24},
        "estimator": "importance",
        "find": {"key": "noise.snr", "ber": 1e-12},
    }
    plain, clipping = point(keys), point(keys, frontend={"clipping": 10})
    assert clipping["found"]["value"] == pytest.approx(plain["found"]["value"], abs=0.1)
    assert clipping["estimate"]["clipping_ber"] > 1e-12
    assert any("Clipping may cause more errors" in note for note in clipping["notes"])


@pytest.mark.parametrize(("snr_db", "clipping_db"), [(24, 11), pytest.param(26, 11, marks=pytest.mark.slow)])
def test_the_bound_on_clipping_covers_low_peaks_that_err_only_with_rare_noise(snr_db, clipping_db):
    # One sample is cut by some excess. Each axis of each tone then shifts by that, times a cosine.
    sigma, scale, samples = (5 / 10 ** (snr_db / 10)) ** 0.5, 10 ** (clipping_db / 20), 512
    signal_rms = (2 * 223 * 10) ** 0.5 / samples  # 223 tones and their mirror images, each of energy 10
    excess, phase = np.arange(0.01, 8, 0.02)[:, None], np.linspace(0, np.pi, 64)
    shift = excess * signal_rms * np.cos(phase)
    added = 0.75 * (ndtr((shift - 1) / sigma).mean(axis=1) - ndtr(-1 / sigma))
    chance = 2 * samples * 0.02 * np.exp(-((scale + excess[:, 0]) ** 2) / 2) / (2 * np.pi) ** 0.5
    for seed in range(3):
        keys = FLAT | {"noise": {"snr": snr_db}, "frontend": {"clipping": clipping_db}, "seed": seed}
        found = point(keys, estimator="importance", stop={"symbols": 600})
        assert 1 < found["estimate"]["clipping_ber"] / (chance @ added) < 20


def test_a_bound_says_if_it_is_nearly_all_clipping():
    keys = {"estimator": "importance", "noise": {"boost": 1}}
    clipped = dmtsim.build_link(keys | {"frontend": {"clipping": 14, "adc_bits": 12}}).summary()
    assert 1e-12 < clipped["ber_bound"] < 1e-7
    assert any("Nearly all of that figure is an upper bound" in note for note in clipped["notes"])
    plain = dmtsim.build_link(keys | {"coding": {"reed_solomon": True}, "noise": {"boost": -6}}).summary()
    assert plain["ber_bound"] == 1e-20
    assert not any("Nearly all" in note for note in plain["notes"])


def test_a_link_that_erases_symbols_in_steady_noise_is_counted():
    keys = {
        "profile": {"base": "vdsl2-17a-down", "cyclic_prefix": 160, "receive_window": 20},
        "channel": {"cable": "24awg", "length": 2160},
        "noise": {"awgn": -150, "boost": 9, "radio": [{"frequency": 842703, "power": -42}]},
        "equalizer": {"type": "per-tone", "taps": 3},
        "coding": {"inp": 1, "max_delay": 0.008, "gain": 9},
        "estimator": "importance",
    }
    keys["noise"]["crosstalk"] = [{"type": "fext", "disturber": "self", "count": 14}]
    link = dmtsim.build_link(keys)
    assert any("marks their bytes as erasures" in note for note in link.summary()["notes"])
    assert link.run_block(0).counters["symbols_erased"] > 0
