"""`balance` and `rate_region`, against published figures, brute force and SciPy's solvers."""

import itertools
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.balancing_cases import TONE_SPACING_HZ, binder_gains, mckinley, near_far, vdsl2
from dmtsim import InputError
from dmtsim.binder import balance, rate_region
from dmtsim.binder.balancing.osb import check_affordable
from dmtsim.cancelling import Cancelled, cancellable

METHODS = ["flat", "iwf", "isb", "osb"]
DEFAULTS = {
    "noise_dbm_hz": -140,
    "tone_spacing_hz": TONE_SPACING_HZ,
    "power_dbm": 20.4,
    "gap_db": 12.8,
    "mask_dbm_hz": np.inf,
    "min_bits": 1,
    "max_bits": 15,
}


def milliwatts(level_dbm):
    return 10 ** (np.asarray(level_dbm, float) / 10)


def checked_balance(method, **case):
    """The result, after checking each of its promises from the definitions, without any tolerance."""
    case = DEFAULTS | case
    result = balance(method=method, **case)
    gains, psd = np.asarray(case["gains"]), milliwatts(result.psd_dbm_hz)
    lines = gains.shape[1]
    crosstalk = np.einsum("kij,kj->ki", gains * (1 - np.eye(lines)), psd)
    snr = np.einsum("kii->ki", gains) * psd / (milliwatts(case["noise_dbm_hz"]) + crosstalk)
    assert (snr >= milliwatts(case["gap_db"]) * (2.0**result.bits - 1)).all()
    assert (result.psd_dbm_hz <= case["mask_dbm_hz"]).all()
    assert (result.power_dbm <= case["power_dbm"]).all()
    np.testing.assert_allclose(milliwatts(result.power_dbm), psd.sum(axis=0) * case["tone_spacing_hz"])
    assert np.isin(result.bits, [0, *range(case["min_bits"], case["max_bits"] + 1)]).all()
    for line, target in enumerate(case.get("target_bits") or [None] * lines):
        assert target is None or result.total_bits[line] <= target
        assert result.target_met[line] == (target in (None, result.total_bits[line]))
    return result


@st.composite
def binders(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    tones, lines = draw(st.integers(1, 30)), draw(st.integers(1, 4))
    spread_db, coupling_db = draw(st.sampled_from([0, 20, 200])), draw(st.sampled_from([-40, -15, 0, 20]))
    gains_db = -50 - rng.uniform(0, spread_db, (tones, lines, lines)) + coupling_db * (1 - np.eye(lines))
    mask_dbm_hz = draw(st.sampled_from([np.inf, -40, -60])) + rng.uniform(-3, 3, (tones, lines))
    min_bits = draw(st.sampled_from([1, 2, 4]))
    return {
        "gains": 10 ** (gains_db / 10) * (rng.random(gains_db.shape) > 0.05),
        "noise_dbm_hz": draw(st.sampled_from([-250, -140, -110])) + rng.uniform(-3, 3, (tones, lines)),
        "tone_spacing_hz": draw(st.sampled_from([TONE_SPACING_HZ, 51750])),
        "power_dbm": rng.uniform(-20, 20, lines),
        "gap_db": rng.uniform(0, 15, lines),
        "mask_dbm_hz": np.where(rng.random((tones, lines)) < 0.1, -np.inf, mask_dbm_hz),
        "min_bits": min_bits,
        "max_bits": draw(st.integers(min_bits, 15 if lines < 4 else 8)),
        "weights": rng.uniform(0.01, 1, lines),
        "target_bits": [draw(st.none() | st.integers(0, 8 * tones)) for _ in range(lines)],
    }


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=50)
@given(case=binders())
def test_the_psds_carry_the_bits_within_every_limit(method, case):
    checked_balance(method, **case)


def test_mckinleys_printed_figures():
    """Tables 3.7 and 4.1 of the thesis. Its ISB stopped at a local optimum, 2054, which ours must beat."""
    assert checked_balance("osb", **mckinley()).total_bits == pytest.approx([356, 2466], rel=0.01)
    for method, printed, tolerance in [("osb", 2178, 0.005), ("isb", 2178, 0.005), ("iwf", 1050, 0.02)]:
        result = checked_balance(method, **mckinley(), target_bits=[600, None])
        assert result.total_bits[0] == 600
        assert result.total_bits[1] == pytest.approx(printed, rel=tolerance)


# From a separate calculation. The cabinet's rate in kbit/s; the exchange's under flat back-off, IWF and OSB;
# the cabinet's flat PSD in dBm/Hz, and its power under IWF in dBm.
@pytest.mark.parametrize(
    ("cabinet", "flat", "iwf", "osb", "flat_dbm_hz", "iwf_dbm"),
    [
        (0, 3776, 4484, 4484, -np.inf, -np.inf),
        (2000, 3476, 4292, 4484, -76.29, -20.50),
        (4000, 2612, 3432, 4481, -66.50, -8.96),
        (6000, 1772, 2600, 4363, -59.07, -0.79),
        (8000, 1120, 1908, 3933, -52.03, 6.27),
    ],
)
def test_the_near_far_pair(cabinet, flat, iwf, osb, flat_dbm_hz, iwf_dbm):
    case = near_far() | {"target_bits": [None, cabinet // 4]}
    results = {method: checked_balance(method, **case) for method in ("iwf", "isb", "osb")}
    results["flat"] = checked_balance("flat", **case, mask_dbm_hz=-40)
    for method, expected in {"flat": flat, "iwf": iwf, "isb": osb, "osb": osb}.items():
        assert results[method].target_met.all()
        assert 4 * results[method].total_bits[0] == pytest.approx(expected, rel=0.005), method
    assert results["flat"].psd_dbm_hz[:, 1] == pytest.approx(flat_dbm_hz, abs=0.02)
    assert results["iwf"].power_dbm[1] == pytest.approx(iwf_dbm, abs=0.2)


def every_choice(case):
    """Each tone's combinations of bits that fit, with the fractions of the lines' power that they need."""
    case = DEFAULTS | case
    lines = case["gains"].shape[1]
    bits = np.array(
        list(itertools.product([0, *range(case["min_bits"], case["max_bits"] + 1)], repeat=lines))
    )
    for gains in case["gains"]:
        needed = milliwatts(case["gap_db"]) * (2.0**bits - 1) / np.diag(gains)
        system = np.eye(lines) - needed[:, :, None] * gains * (1 - np.eye(lines))
        psd = np.linalg.solve(system, needed[..., None] * milliwatts(case["noise_dbm_hz"]))[..., 0] * (
            bits > 0
        )
        fraction = psd * TONE_SPACING_HZ / milliwatts(case["power_dbm"])
        fits = (((psd > 0) | (bits == 0)) & (psd <= milliwatts(case["mask_dbm_hz"])) & (fraction <= 1)).all(1)
        yield bits[fits], fraction[fits]


def solved_by_scipy(case, objective, whole):
    """The least objective(bits, fractions), with one choice on each tone, or else with mixed choices."""
    bits, fractions = zip(*every_choice(case), strict=True)
    tone = np.repeat(np.arange(len(bits)), [len(each) for each in bits])
    bits, fractions = np.concatenate(bits), np.concatenate(fractions)
    constraints = [
        LinearConstraint(tone == np.unique(tone)[:, None], 1, 1),
        LinearConstraint(fractions.T, 0, 1),
        LinearConstraint(bits.T, [each or 0 for each in case["target_bits"]]),
    ]
    return milp(
        objective(bits, fractions), integrality=whole, bounds=Bounds(0, 1), constraints=constraints
    ).fun


def random_case(seed, tones, lines, max_bits):
    rng = np.random.default_rng(seed)
    gains_db = rng.uniform(-90, -60, (tones, lines, lines)) - rng.uniform(5, 25) * (1 - np.eye(lines))
    return {
        "gains": 10 ** (gains_db / 10),
        "power_dbm": 10 * np.log10(tones) + rng.uniform(-15, -5),
        "mask_dbm_hz": -40,
        "min_bits": 1 + seed % 2,
        "max_bits": max_bits,
    }


def test_osb_against_all_tables_of_three_tones():
    lost = []
    for seed in range(40):
        case = random_case(seed, 3, 2, 6)
        bits, fractions = (
            a[:, None, None] + b[:, None] + c for a, b, c in zip(*every_choice(case), strict=True)
        )
        possible = bits[(fractions <= 1).all(axis=-1)]
        target = int(np.median(np.unique(possible[:, 1]))) // 2 * 2
        result = checked_balance("osb", **case, target_bits=[None, target])
        assert result.target_met.all()
        lost.append(possible[possible[:, 1] == target, 0].max() - result.total_bits[0])
    # Prices are exact only for many tones. With three, the loss can reach part of one tone's bits.
    assert min(lost) == 0 and max(lost) <= 2 and np.mean(np.array(lost) == 0) >= 0.8


@pytest.mark.parametrize(("lines", "max_bits"), [(2, 10), (3, 5), (4, 3)])
@pytest.mark.parametrize("seed", range(3))
def test_osb_is_within_one_percent_of_the_linear_programs_bound(lines, max_bits, seed):
    case = random_case(seed, 120, lines, max_bits)
    weights = np.array([0, *np.random.default_rng(seed).uniform(0.3, 1, lines - 1)])
    shared, alone = (balance(**case, target_bits=[None] + [rest] * (lines - 1)) for rest in (None, 0))
    case["target_bits"] = [(shared.total_bits[0] + alone.total_bits[0]) // 2, *[None] * (lines - 1)]
    bound = -solved_by_scipy(case, lambda bits, _: -bits @ weights, whole=False)
    result = checked_balance("osb", **case, weights=weights)
    assert result.target_met.all()
    assert 0.99 * bound <= result.total_bits @ weights <= bound + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_with_only_targets_osb_uses_the_least_power_of_the_integer_program(seed):
    case = random_case(seed, 20, 2, 6)
    case["target_bits"] = [int(0.7 * bits) for bits in balance(**case).total_bits]
    least = solved_by_scipy(case, lambda _, fractions: 1000 * fractions.sum(axis=1), whole=True) / 1000
    result = checked_balance("osb", **case)
    assert result.target_met.all()
    assert 0.999 * least <= milliwatts(result.power_dbm - case["power_dbm"]).sum() <= 1.02 * least


@pytest.mark.parametrize("targets", [[None] * 3, [None, 1500, 800], [600, None, 600, None]])
def test_isb_comes_close_to_osb_with_more_lines(targets):
    results = [
        checked_balance(method, **near_far(len(targets)), target_bits=targets) for method in METHODS[1:]
    ]
    assert all(result.target_met.all() for result in results)
    iwf, isb, osb = (result.total_bits[[each is None for each in targets]].sum() for result in results)
    assert isb == pytest.approx(osb, rel=0.005)
    assert osb > 1.04 * iwf


@pytest.mark.parametrize("method", ["isb", "osb"])
@pytest.mark.parametrize("targets", [[None, None], [400, None], [350, 350], [250, 250, None]])
def test_identical_lines_share_out_identical_tones(method, targets):
    """Crosstalk as strong as the signal allows one line on a tone, and all tones tie at any prices."""
    lines, tones = len(targets), 100
    # A line's power is enough for 8 bits on 60 tones.
    power_dbm = -140 + 12.8 + 60 + 10 * np.log10(255 * 60.5 * TONE_SPACING_HZ)
    case = {"gains": np.full((tones, lines, lines), 1e-6), "power_dbm": power_dbm, "max_bits": 8}
    result = checked_balance(method, **case, target_bits=targets)
    assert result.target_met.all()
    if None in targets:
        tones_taken = sum(-(-each // 8) for each in targets if each)
        assert result.total_bits[[each is None for each in targets]].sum() >= 8 * (tones - tones_taken - 1)


@pytest.mark.parametrize("method", METHODS[1:])
def test_targets_are_met_where_water_filling_never_settles(method):
    gains = binder_gains("26awg", [(0, 2000)] * 3, np.arange(33, 256) * TONE_SPACING_HZ)
    result = checked_balance(
        method, gains=gains * np.where(np.eye(3), 1, 100), target_bits=[1000, 1000, None]
    )
    assert result.target_met.all()
    assert result.total_bits[2] > 500


@pytest.mark.parametrize("method", METHODS[1:])
def test_one_line_gets_its_cheapest_bits(method):
    gains = near_far()["gains"][:, :1, :1]
    first_bit_mw = milliwatts(-140 + 12.8) * TONE_SPACING_HZ / gains.ravel()
    spent_mw = np.cumsum(np.sort(np.outer(first_bit_mw, 2.0 ** np.arange(15)), axis=None))
    assert checked_balance(method, gains=gains).total_bits == np.sum(spent_mw <= milliwatts(20.4))
    result = checked_balance(method, gains=gains, target_bits=[500])
    assert milliwatts(result.power_dbm) == pytest.approx(spent_mw[499])


@pytest.mark.parametrize("method", METHODS)
def test_every_target_is_met_exactly_without_one_bit_tones(method):
    for target in [0, 2, 3, 4, 5, 101, 1001]:
        assert checked_balance(method, **near_far(), min_bits=2, target_bits=[None, target]).target_met.all()
    # On equal tones, many bits become possible at the same PSD.
    for target in range(2, 14):
        case = {"gains": np.full((4, 1, 1), 1e-6), "min_bits": 2, "target_bits": [target]}
        assert checked_balance(method, **case).target_met.all()
    assert not checked_balance(method, **near_far(), min_bits=2, target_bits=[None, 1]).target_met[1]


@pytest.mark.parametrize("method", METHODS)
def test_a_target_out_of_reach_gets_what_the_line_carries_alone(method):
    alone = balance(**near_far(), target_bits=[None, 0], method=method).total_bits[0]
    result = checked_balance(method, **near_far(), target_bits=[10**9, None])
    assert result.target_met.tolist() == [False, True]
    assert result.total_bits[0] == alone


@pytest.mark.parametrize("method", METHODS)
def test_a_target_out_of_reach_spoils_no_other_target(method):
    result = checked_balance(method, **near_far(), target_bits=[10**9, 2600])
    assert result.target_met.tolist() == [False, True]


@pytest.mark.parametrize("method", ["isb", "osb"])
def test_weights_move_the_result_along_the_boundary(method):
    choices = [[0, 1], [1, 1], [3, 1], [1, 0]]
    totals = np.array([balance(**near_far(), weights=each, method=method).total_bits for each in choices])
    assert (np.diff(totals[:, 0]) > 0).all() and (np.diff(totals[:, 1]) < 0).all()
    assert totals[-1, 0] == 4484 // 4
    assert totals[-1, 1] > 500  # the tones that the first line cannot use


def test_flat_back_off_spends_under_a_mask_what_the_mask_saves():
    mask_dbm_hz = np.r_[np.full(100, -60.0), np.full(23, -np.inf), np.full(100, -20.0)]
    result = balance(**near_far(), mask_dbm_hz=mask_dbm_hz, method="flat")
    assert result.power_dbm == pytest.approx(20.4)
    assert result.psd_dbm_hz[:123, 0] == pytest.approx(mask_dbm_hz[:123])
    assert np.ptp(result.psd_dbm_hz[123:]) == 0


@pytest.mark.slow
@pytest.mark.parametrize(("lines", "direction"), [(24, "down"), (24, "up"), (48, "up")])
def test_a_full_vdsl2_binder(lines, direction):
    case = vdsl2(lines, direction)
    unaided = checked_balance("iwf", **case).total_bits
    targets = [int(1.15 * bits) if line % 4 == 3 and bits > 1 else None for line, bits in enumerate(unaided)]
    iwf, isb = (checked_balance(method, **case, target_bits=targets) for method in ("iwf", "isb"))
    assert iwf.target_met.all() and isb.target_met.all()
    assert isb.total_bits.sum() > 1.05 * iwf.total_bits.sum()


def test_the_rate_regions_lie_within_each_other():
    flat, iwf, osb = (rate_region(**near_far(), method=method, points=5) for method in ("flat", "iwf", "osb"))
    assert osb[:, 0].tolist() == iwf[:, 0].tolist() == np.rint(np.linspace(0, 4484 // 4, 5)).tolist()
    assert (np.diff(osb[:, 1]) <= 0).all()
    assert (osb[:, 1] >= iwf[:, 1]).all() and osb[3, 1] > 2 * iwf[3, 1]
    assert (np.interp(flat[:, 0], *iwf.T) >= flat[:, 1]).all()


def test_the_region_of_two_groups_adds_up_their_lines():
    """Two near-far pairs that do not disturb each other have twice the region of one."""
    pair = near_far()["gains"]
    both = np.zeros((len(pair), 4, 4))
    both[:, :2, :2] = both[:, 2:, 2:] = pair
    doubled = 2 * rate_region(pair, method="isb", points=3)
    assert rate_region(both, method="isb", points=3, groups=[1, 2, 1, 2]) == pytest.approx(doubled, rel=0.02)


GAINS = np.full((3, 2, 2), 1e-6)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"gains": GAINS[0]}, r"shape \(tones, lines, lines\)"),
        ({"gains": GAINS[:, :1]}, r"shape \(tones, lines, lines\)"),
        ({"gains": GAINS[:0]}, "at least one tone"),
        ({"gains": GAINS * 1j}, r"abs\(H\)\*\*2"),
        ({"gains": -GAINS}, "never negative"),
        ({"gains": GAINS * np.nan}, "NaN"),
        ({"gains": GAINS * 1e300}, "below"),
        ({"gains": "csa6"}, "array of numbers"),
        ({"method": "obs"}, "did you mean 'osb'"),
        ({"method": None}, "must be a name"),
        ({"noise_dbm_hz": [-140, -130]}, r"noise_dbm_hz .* \(3, 2\), not \(2,\)"),
        ({"noise_dbm_hz": -np.inf}, "noise_dbm_hz must be from"),
        ({"mask_dbm_hz": np.nan}, "mask_dbm_hz .* not nan"),
        ({"power_dbm": [1, 2, 3]}, "each of the 2 lines"),
        ({"gap_db": 1j}, "gap_db must be real"),
        ({"tone_spacing_hz": 0}, "positive"),
        ({"target_bits": 1000}, "one entry for each"),
        ({"target_bits": [None]}, "one entry for each"),
        ({"target_bits": [None, 2.5]}, "line 2 must be a whole number"),
        ({"target_bits": [-1, None]}, "line 1 must be a whole number"),
        ({"min_bits": 0}, "min_bits"),
        ({"min_bits": 4, "max_bits": 3}, "max_bits"),
        ({"weights": [1, -1]}, "zero or more"),
        ({"weights": [1, 0], "target_bits": [5, None]}, "above zero"),
    ],
)
def test_bad_input_is_named(wrong, words):
    with pytest.raises(InputError, match=words):
        balance(**{"gains": GAINS} | wrong)


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"gains": np.ones((3, 3, 3))}, "each of the 3 lines"),
        ({"gains": np.ones((3, 1, 1))}, "two or more lines"),
        ({"groups": [0, 1]}, "group 1 or group 2"),
        ({"groups": [1, 1]}, "use both"),
        ({"points": 1}, "points"),
        ({"target_bits": [1, None]}, "leave out target_bits"),
    ],
)
def test_bad_input_for_a_region_is_named(wrong, words):
    with pytest.raises(InputError, match=words):
        rate_region(**{"gains": GAINS} | wrong)


def test_a_long_osb_search_is_refused_with_advice():
    for affordable in [("osb", 223, 5, 16), ("osb", 2916, 4, 15), ("isb", 4096, 500, 16)]:
        check_affordable(*affordable)
    for tones, lines, most in [(223, 6, 5), (2916, 5, 4), (2916, 500, 4)]:
        with pytest.raises(InputError, match=f"can balance {most} such lines. Use isb"):
            check_affordable("osb", tones, lines, 16)
    with pytest.raises(InputError, match="Use isb"):
        balance(np.ones((10, 24, 24)))


@pytest.mark.parametrize("method", METHODS)
def test_a_cancelled_balancing_stops(method):
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(Cancelled):
        cancellable(cancel, lambda: balance(GAINS, target_bits=[None, 5], method=method))
