"""The LLRs that a link makes, what they are worth, and the margin of a link that counts to find it."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import entr, ndtr, ndtri
from scipy.stats import norm

import dmtsim
from dmtsim.coding.bit_fields import bits_of_fields
from dmtsim.modem.constellations import adsl_constellation
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.symbol_noise import SymbolNoise
from dmtsim.plugins import registry
from tests.link.test_block_codes import WHITE, Padded, Repetition, run

MIN_SUM = {"type": "ldpc", "options": {"matrix": "wimax-960-720", "algorithm": "min-sum"}}


class Floored(Repetition):
    """Its decoder spoils one bit in 500, whatever the noise."""

    def decode(self, llrs):
        return super().decode(llrs) ^ (llrs[:, :1].astype(np.float32).view(np.uint32) % 499 == 0)


@pytest.fixture(autouse=True)
def plugins(monkeypatch):
    monkeypatch.setattr(registry, "_plugins", {})
    for code in (Repetition, Padded, Floored):
        dmtsim.register_code(code.__name__.lower(), code)


def signed_llrs(keys, symbols):
    """The LLRs that the link gives a code, each with its sign turned so that a positive one is right."""
    chain = dmtsim.build_link(keys).chain
    bits = bits_of_fields(chain.labels(range(symbols))(range(symbols)), chain.detector.mapper.bits)
    return chain.detector.llrs(chain.points(range(symbols))) * (1 - 2.0 * bits)


@pytest.mark.parametrize(
    "keys",
    [
        {"channel": "csa4", "noise": {"boost": 16}},
        {
            "channel": "csa6",
            "mapping": "gray",
            "noise": {"boost": 17, "crosstalk": {"type": "next", "disturber": "hdsl", "count": 10}},
        },
    ],
)
def test_llrs_on_a_real_loop_are_calibrated(keys):
    llrs = signed_llrs(keys | {"detector": "exact"}, 4000)
    for level in (0.5, 1, 2, 3, 4, 6, 8):
        near = llrs[np.abs(np.abs(llrs) - level) < 0.25]
        expected = np.sum(1 / (1 + np.exp(np.abs(near))))
        assert expected > 30
        assert np.sum(near < 0) == pytest.approx(expected, abs=4 * expected**0.5 + 0.03 * expected)


@pytest.mark.parametrize("psd", [-125, -110, -80])
def test_an_impulse_makes_no_wrong_bit_look_certain(psd):
    impulses = [{"type": "rein", "rate": 100, "duration": 250e-6, "psd": psd}]
    llrs = signed_llrs({"channel": "csa6", "detector": "exact", "noise": {"impulses": impulses}}, 2000)
    assert np.sum(llrs < 0) > 100
    assert np.sum(llrs < -10) < 0.01 * np.sum(llrs < 0)
    assert np.median(llrs) > 100  # the other symbols keep their certainty


@pytest.mark.parametrize(("bits", "variance"), [(2, 2.0), (8, 0.05), (8, 0.7), (12, 3.0), (12, 20.0)])
@pytest.mark.parametrize("tones", [1, 25, 222])
def test_steady_noise_marks_no_symbol(bits, variance, tones):
    mapper, rng = ToneMapper(np.full(tones, bits), adsl_constellation), np.random.default_rng(1)
    points = mapper.points(rng.integers(0, 2**bits, (10_000, tones), np.uint16))
    points += rng.normal(0, (variance / 2) ** 0.5, (len(points), 2 * tones)).view(complex)
    assert SymbolNoise(mapper, np.full(tones, variance))(points, mapper.slice(points))[1].sum() <= 1


def test_a_long_frame_survives_destroyed_symbols():
    code = {"type": "ldpc", "options": {"matrix": "ira-8000-4000"}}
    impulses = [{"type": "rein", "rate": 100, "duration": 250e-6, "psd": -10}]
    point = run(
        WHITE | {"coding": {"code": code}}, noise__snr=6, noise__impulses=impulses, stop__symbols=2000
    )
    assert point["coding"]["symbols_marked"] >= point["impulses"]["met"] > 40
    assert point["bit_errors"] == 0


@pytest.mark.parametrize("snr_db", [-3, 0.19, 6])
def test_the_information_rate_of_4_qam_is_that_of_theory(snr_db):
    snr = 10 ** (snr_db / 10)
    soft = 1 - quad(lambda x: norm.pdf(x) * np.logaddexp(0, -2 * snr - 2 * snr**0.5 * x), -9, 9)[0] / np.log(
        2
    )
    hard = 1 - (entr(ndtr(-(snr**0.5))) + entr(ndtr(snr**0.5))) / np.log(2)
    for detector, share in (("exact", soft), ("hard", hard)):
        stated = dmtsim.build_link(WHITE | {"noise": {"snr": snr_db}, "detector": detector}).summary()
        assert stated["information_rate_bps"] / stated["line_rate_bps"] == pytest.approx(share, abs=0.003)
        assert stated["capacity_bps"] / stated["line_rate_bps"] == pytest.approx(
            np.log2(1 + snr) / 2, rel=0.005
        )
        assert stated["llr_scale"] == pytest.approx(1, abs=0.03)


def test_the_information_rate_does_not_depend_on_the_llrs_unit():
    dmtsim.register_detector("tiny", lambda points, mapper: 1e-4 * mapper.llr(points, 1.0))
    own, built_in = (
        dmtsim.build_link(WHITE | {"noise": {"snr": 0}, "detector": each}).summary()
        for each in ("tiny", "exact")
    )
    assert own["information_rate_bps"] == pytest.approx(built_in["information_rate_bps"], rel=0.003)
    assert own["llr_scale"] == pytest.approx(1e4, rel=0.03)


def test_a_measured_margin_is_that_of_theory_and_is_confirmed():
    """Three copies of a bit on 4-QAM have the BER Q(sqrt(3 SNR))."""
    keys = WHITE | {"noise": {"snr": 12}, "coding": {"code": "repetition"}}
    stated = dmtsim.build_link(keys, {"loading.ber": 1e-3}).summary()
    true_db = 12 - 10 * np.log10(ndtri(1e-3) ** 2 / 3)
    assert true_db - 1 < stated["margin_db"] < true_db
    assert stated["margin_test"]["ber_high"] < 1e-3
    assert stated["coding"]["gain_source"] == "measured"


def test_a_margin_that_rests_on_an_extended_curve_is_near_theory_but_not_stated():
    keys = WHITE | {"noise": {"snr": 20}, "coding": {"code": "repetition"}}
    stated = dmtsim.build_link(keys, {"loading.test_bits": 2e6}).summary()
    assert stated["margin_db"] is None
    assert stated["assumed_margin_db"] == pytest.approx(20 - 10 * np.log10(ndtri(1e-7) ** 2 / 3), abs=0.5)
    assert {"gain-extrapolated", "margin-not-tested"} <= {each.code for each in stated["notes"]}


def test_a_code_that_corrects_nothing_is_loaded_like_no_code():
    keys = {"channel": "csa6", "loading": {"ber": 1e-3}}
    coded = dmtsim.build_link(keys | {"coding": {"code": "padded"}}).summary()
    assert 0.96 < coded["line_rate_bps"] / dmtsim.build_link(keys).summary()["line_rate_bps"] < 1


@pytest.mark.parametrize(("gain_db", "is_stated"), [(3, True), (9, False)])
def test_a_given_gain_is_used_and_its_margin_is_put_to_the_test(gain_db, is_stated):
    keys = {"channel": "csa6", "loading": {"ber": 1e-3, "margin": 3}}
    stated = dmtsim.build_link(keys | {"coding": {"code": "repetition", "gain": gain_db}}).summary()
    uncoded = dmtsim.build_link(keys | {"coding": {"gain": gain_db}}).summary()
    assert stated["line_rate_bps"] == pytest.approx(uncoded["line_rate_bps"], rel=0.002)
    assert (stated["margin_db"] is not None) == is_stated == (stated["margin_test"]["ber_high"] < 1e-3)


def test_the_count_meets_the_rounding_that_ideal_training_leaves_out():
    keys = WHITE | {
        "noise": {"snr": 40},
        "coding": {"code": "repetition", "gain": 0},
        "loading": {"bits": 8, "ber": 1e-3},
    }
    assert dmtsim.build_link(keys).summary()["margin_db"] > 10
    assert dmtsim.build_link(keys | {"transform": {"wordlength": 8}}).summary()["margin_db"] is None


def test_a_decoder_with_a_floor_gets_no_margin():
    keys = WHITE | {"noise": {"snr": 20}, "coding": {"code": "floored"}}
    stated = dmtsim.build_link(keys, {"loading.ber": 1e-3}).summary()
    assert stated["margin_db"] is stated["assumed_margin_db"] is None
    assert "gain-not-found" in {each.code for each in stated["notes"]}


def test_a_line_that_only_the_codes_true_gain_can_use_gets_a_link():
    """The code has a BER of 1e-2 at an SNR of 1.3 dB. By its guessed gain, it would need 4 dB."""
    keys = {"channel": "flat", "noise": {"snr": 0}, "loading": {"ber": 1e-2}, "coding": {"code": "ldpc"}}
    stated = dmtsim.build_link(keys, {"loading.test_bits": 1e6}).summary()
    assert stated["net_rate_bps"] > 0
    assert stated["margin_db"] is not None


def test_a_code_that_costs_more_than_it_gains_is_named_as_the_limit():
    keys = {"channel": "csa6", "coding": {"code": "repetition", "gain": 3}}
    assert dmtsim.build_link(keys).summary()["limit"]["text"].code == "limit-code"


def test_a_preset_gives_up_its_trellis_code_for_a_block_code():
    def has_trellis(**coding):
        return next(dmtsim.load_scenario({"preset": "typical", "coding": coding}).points()).parts.plan.trellis

    assert [has_trellis(code=code) for code in ("ldpc", "wimax-960-720", True, "none")] == [
        False,
        False,
        False,
        True,
    ]
    assert has_trellis(code="ldpc", trellis=True)


def test_notes_name_the_usual_mistakes():
    def codes(**keys):
        stated = dmtsim.build_link(WHITE | {"noise": {"snr": 7}} | keys).summary()
        return {each.code for each in stated["notes"]} - {"margin-not-sought", "margin-not-tested"}

    dmtsim.register_code("deaf", Repetition, soft=False)
    dmtsim.register_detector("floats", lambda points, mapper: 1.0 * mapper.demap(points))
    dmtsim.register_detector("right", lambda points, mapper: mapper.demap(points))
    assert codes(coding={"code": "deaf"}) == {"code-fails-without-noise"}
    assert codes(detector="floats") == {"detector-worse-than-slicer"}
    assert codes(coding={"code": "padded"}, noise={"snr": 0}) == {"beyond-the-information"}
    assert codes(coding={"code": "repetition"}, detector="right") == set()


def test_infinite_llrs_are_worth_as_much_as_hard_decisions():
    dmtsim.register_detector("sure", lambda points, mapper: np.where(mapper.demap(points), -np.inf, np.inf))
    own, hard = (
        dmtsim.build_link(WHITE | {"noise": {"snr": 7}, "detector": each}).summary()
        for each in ("sure", "hard")
    )
    assert own["information_rate_bps"] == pytest.approx(hard["information_rate_bps"], rel=1e-3)


WANDERING = {"channel": {"length": 3000}, "clock": {"wander": 15e-9}, "loading": {"ber": 1e-4, "margin": 3}}


def test_a_short_count_passes_no_link_that_rare_timing_errors_spoil():
    """A count of 6e8 bits gives this link a BER of 7e-4, all from a few peaks of the timing error."""
    keys = WANDERING | {"noise": {"boost": 3}, "coding": {"code": MIN_SUM, "gain": 11.26}}
    for seed in (1, 5):
        point = run(keys, loading__test_bits=1e4, stop__bits=1e7, seed=seed)
        assert point["ber_high"] > 7e-4
        assert point["fer_high"] > 1e-2


@pytest.mark.slow
def test_a_confirmed_margin_holds_under_rare_timing_errors():
    keys = WANDERING | {"coding": {"code": MIN_SUM}, "seed": 3}
    margin_db = dmtsim.build_link(keys).summary()["margin_db"]
    assert run(keys, noise__boost=margin_db, stop__bits=4e8)["ber"] < 1e-4
    rates = [dmtsim.build_link(keys | {"seed": seed}).summary()["net_rate_bps"] for seed in (1, 2)]
    assert rates[0] == pytest.approx(rates[1], rel=0.02)  # no single peak decides the gain


def test_loops_that_steer_by_wrong_decisions_get_no_margin():
    keys = {"channel": {"length": 3000}, "loading": {"ber": 1e-2}, "coding": {"code": MIN_SUM}}
    stated = dmtsim.build_link(keys | {"clock": {"recovery": "decisions"}}).summary()
    assert stated["margin_db"] is None
    assert "margin-unknown-with-decisions" in {each.code for each in stated["notes"]}


def test_an_unknown_margin_passes_no_test():
    keys = WHITE | {"noise": {"snr": 20}, "coding": {"code": "repetition"}}
    assert (
        run(keys, expect={"margin": 1})["verdict"]
        == run(keys, expect={"net_rate": 1e5})["verdict"]
        == "undecided"
    )
    assert run(keys, expect={"net_rate": 1e5, "ber": 1e-4})["verdict"] == "pass"
    assert run(keys, expect={"net_rate": 1e7})["verdict"] == "fail"


@pytest.mark.slow
def test_ldpcs_confirmed_margin_holds_and_is_not_far_too_low():
    keys = {
        "channel": "csa6",
        "mapping": "gray",
        "loading": {"ber": 1e-4, "margin": 3},
        "coding": {"code": MIN_SUM},
    }
    margin_db = dmtsim.build_link(keys).summary()["margin_db"]
    assert margin_db == pytest.approx(3, abs=0.3)
    assert run(keys, noise__boost=margin_db, stop__errors=200)["ber_high"] < 1e-4
    assert run(keys, noise__boost=margin_db + 0.6, stop__errors=200)["ber_low"] > 1e-4


@pytest.mark.slow
def test_rate_adaptation_allows_for_the_smaller_gain_of_a_smaller_table():
    timeline = {
        "duration": 4,
        "events": [{"at": 0.2, "boost": 25}],
        "rate_adaptation": {"down_after": 0.3},
        "retrain": False,
    }
    code = MIN_SUM | {"options": {"matrix": "wimax-1440-720", "algorithm": "min-sum"}}
    keys = {
        "channel": {"length": 3300},
        "mapping": "gray",
        "loading": {"margin": 1, "test_bits": 4e6},
        "coding": {"code": code},
    }
    over_time = run(keys | {"timeline": timeline})["timeline"]
    assert over_time["final_net_rate_bps"] < 0.7 * over_time["net_rate_bps"][0]
    assert sum(over_time["bit_errors"][-5:]) == 0
    assert set(over_time["margin_db"]) == {None}
