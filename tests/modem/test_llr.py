"""LLRs against a visit to every point, against CommPy, and against the errors that they predict."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import dmtsim
from dmtsim import InputError
from dmtsim.modem import Mapper
from dmtsim.modem.constellations import MAPPINGS, Constellation, adsl_constellation
from dmtsim.modem.llr import SoftMapper, plain_llr
from dmtsim.modem.llr_kernels import MAX_LLR

ALL = [("adsl", bits) for bits in range(1, 16)] + [("gray", bits) for bits in range(2, 15, 2)]
TABLE = [2, 0, 15, 1, 3, 5, 8]
both_methods = pytest.mark.parametrize("exact", [False, True])


def complex_noise(rng, shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def awkward_points(rng, side, count):
    """On the grid: inside the enclosing square, in its corners, on decision borders, and far outside."""
    inside, far = rng.uniform(-side, side, (2, count, 2))
    corners = rng.uniform(0.6, 1.2, (count, 2)) * rng.choice([-side, side], (count, 2))
    borders = rng.integers(-side - 1, side + 2, (count, 2))
    return np.concatenate([inside, corners, borders, 10 * far]) @ [1, 1j]


def plain_unit_llr(mapper, points, variance, exact):
    variance, pieces = np.broadcast_to(variance, points.shape), []
    for tone in np.flatnonzero(mapper.bits):
        constellation = MAPPINGS[mapper.mapping](int(mapper.bits[tone]))
        energy = constellation.energy
        pieces.append(
            plain_llr(constellation, points[..., tone] * energy**0.5, variance[..., tone] * energy, exact)
        )
    return np.concatenate(pieces, axis=-1)


@both_methods
@pytest.mark.parametrize(("mapping", "size"), ALL)
def test_llrs_equal_a_visit_to_every_point(mapping, size, exact):
    rng, constellation = np.random.default_rng(size), MAPPINGS[mapping](size)
    on_grid = rng.permutation(awkward_points(rng, constellation.side, 100 if size < 12 else 11))[:, None]
    points = on_grid / constellation.energy**0.5
    # In order of SNR, since the noisiest symbol of a vector decides how far the sums reach for all.
    variance = 10 ** -np.linspace(-2, 8, len(points))[:, None]
    mapper = Mapper([size], mapping)
    expected = plain_unit_llr(mapper, points, variance, exact)
    assert np.abs(expected).max() > 1e5
    np.testing.assert_allclose(mapper.llr(points, variance, exact), expected, rtol=1e-13, atol=2e-5)
    single = SoftMapper(mapper.bits, MAPPINGS[mapping]).llr(on_grid, variance * constellation.energy, exact)
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, expected, rtol=1e-6, atol=2e-5)


@pytest.mark.parametrize(("mapping", "size"), ALL)
def test_the_sign_of_max_log_is_the_decision_of_demap(mapping, size):
    rng, mapper = np.random.default_rng(size), Mapper([size], mapping)
    points = complex_noise(rng, (20_000, 1)) * rng.choice([1, 1, 3, 1e6], (20_000, 1))
    assert np.array_equal(mapper.llr(points, 0.1) < 0, mapper.demap(points))


@given(
    st.lists(st.integers(0, 11), min_size=1, max_size=6).filter(any),
    st.integers(1, 19),
    st.floats(-20, 70),
    st.sampled_from(["number", "tones", "symbols", "points"]),
    st.booleans(),
    st.integers(0, 2**32),
)
def test_any_table_takes_any_shape_of_variance(table, symbols, snr_db, each, exact, seed):
    rng, mapper = np.random.default_rng(seed), Mapper(table)
    points = complex_noise(rng, (2, symbols, len(table)))
    shape = {"number": (), "tones": len(table), "symbols": (symbols, 1), "points": points.shape}[each]
    variance = 10 ** (-snr_db / 10) * rng.uniform(0.1, 1, shape)
    expected = plain_unit_llr(mapper, points, variance, exact)
    np.testing.assert_allclose(mapper.llr(points, variance, exact), expected, atol=2e-5, rtol=1e-13)


@pytest.mark.parametrize("size", [2, 4, 6, 8])
def test_exact_llrs_equal_commpys(size):
    from commpy.modulation import QAMModem

    rng, modem = np.random.default_rng(size), QAMModem(2**size)
    points, variance = complex_noise(rng, 20), 0.05
    theirs = modem.demodulate(points * modem.Es**0.5, "soft", variance * modem.Es)
    ours = Mapper([size], "gray").llr(points[:, None], variance, exact=True)
    # CommPy gives ln P(1)/P(0), and starts with a label's highest bit.
    assert ours == pytest.approx(-theirs.reshape(-1, size)[:, ::-1], abs=1e-5)


@both_methods
def test_bpsk_and_qpsk_have_the_textbooks_llrs(exact):
    llrs = Mapper([1, 2]).llr([0.3 * np.exp(0.25j * np.pi), 0.2 - 0.7j], 0.5, exact)
    assert llrs == pytest.approx(np.array([4 * 0.3, 8**0.5 * -0.7, 8**0.5 * 0.2]) / 0.5)


def assert_calibrated(llrs, bits):
    """Of the bits whose LLR has the size L, a share of 1 / (1 + e^L) is wrong."""
    for low in range(6):
        chosen = (low <= np.abs(llrs)) & (np.abs(llrs) < low + 1)
        expected = expit(-np.abs(llrs[chosen])).sum()
        assert expected > 50
        assert np.sum((llrs < 0)[chosen] != bits[chosen]) == pytest.approx(expected, abs=5 * expected**0.5)


@pytest.mark.parametrize("size", [1, 3, 4, 7, 15])
def test_exact_llrs_predict_their_own_errors(size):
    rng, mapper, variance = np.random.default_rng(size), Mapper([size] * 100), 2.0 ** (1 - size)
    bits = rng.integers(2, size=(2000, mapper.bits_per_symbol))
    points = mapper.map(bits) + variance**0.5 * complex_noise(rng, (2000, 100))
    assert_calibrated(mapper.llr(points, variance, exact=True), bits)


def test_a_links_signals_give_llrs_with_the_signs_of_the_sent_bits():
    signals = dmtsim.build_link().signals(20)
    mapper = Mapper(signals.bits)
    llrs = mapper.llr(signals.unit_equalized, signals.noise_variance)
    assert np.array_equal(llrs < 0, mapper.demap(signals.unit_equalized))


@both_methods
def test_a_symbols_llrs_do_not_depend_on_its_neighbours(exact):
    rng, mapper = np.random.default_rng(1), Mapper(TABLE)
    points, variance = complex_noise(rng, (21, 7)), 10 ** rng.uniform(-5, 1, (21, 7))
    alone = [mapper.llr(*each, exact) for each in zip(points, variance, strict=True)]
    assert np.array_equal(mapper.llr(points, np.asfortranarray(variance), exact), alone)


@both_methods
def test_no_noise_gives_certain_bits_and_infinite_noise_erases(exact):
    mapper = Mapper(TABLE)
    bits = np.random.default_rng(1).integers(2, size=(30, mapper.bits_per_symbol))
    variance = np.where(np.arange(30) % 3, 0, np.inf)[:, None]
    llrs = mapper.llr(mapper.map(bits), variance, exact)
    assert not llrs[::3].any()
    certain = np.delete(llrs * (1 - 2 * bits), slice(None, None, 3), axis=0)
    assert np.all((certain > 1e15) & (certain <= MAX_LLR))


@given(st.integers(1, 15), st.complex_numbers(), st.floats(), st.booleans())
def test_any_float_gives_finite_llrs(size, point, variance, exact):
    llrs = SoftMapper(np.array([size]), adsl_constellation).llr(
        np.array([[point]]), np.array([variance]), exact
    )
    assert np.isfinite(llrs).all()


@both_methods
def test_the_links_llrs_are_finite_whatever_arrives(exact):
    values = [0.0, -1.0, 5e-324, 2.5, 1e30, 1.7e308, -1.7e308, np.inf, -np.inf, np.nan]
    cases = np.array(np.meshgrid(values, values, values)).reshape(3, -1).T.copy()
    points, variance = cases[:, :2].copy().view(complex).repeat(15, axis=1), cases[:, 2:]
    llrs = SoftMapper(np.arange(1, 16), adsl_constellation).llr(points, variance, exact)
    assert np.abs(llrs).max() <= np.float32(MAX_LLR)
    assert not llrs[np.isnan(cases).any(axis=1) | (cases[:, 2] == np.inf)].any()


@both_methods
def test_a_distant_coordinate_does_not_swamp_the_other_axis(exact):
    near, far = Mapper([8]).llr([[1 + 0.3j], [1e18 + 0.3j]], 0.01, exact)
    assert np.array_equal(near[::2], far[::2])


def test_tones_of_no_bits_may_hold_anything():
    llrs = Mapper([0, 2, 0]).llr([np.nan, 1j, np.inf], [np.nan, 1, -1])
    assert np.array_equal(llrs, Mapper([2]).llr([1j], 1))
    assert Mapper([0, 0]).llr([[1, np.nan]], np.nan).shape == (1, 0)


@pytest.mark.parametrize(
    ("points", "variance", "message"),
    [
        ([1, 1], -0.1, "0 or more on each tone that carries bits, not -0.1"),
        ([1, 1], [1, np.nan], "not nan"),
        ([1, 1], 1j, "must be real"),
        ([1, 1], None, "noise_variance must be an array of numbers"),
        ([1, 1], [[1, 1]] * 3, r"the shape \(3, 2\)"),
        ([[1, 1]] * 3, [1, 1, 1], r"noise_variance\[..., None\]"),
        ([1, np.inf], 1, "points must be finite"),
        ([1, 1, 1], 1, "expected 2 tones"),
    ],
)
def test_bad_arguments_are_refused(points, variance, message):
    with pytest.raises(InputError, match=message):
        Mapper([2, 3]).llr(points, variance)


def test_labels_without_the_structure_of_axes_are_refused():
    shuffled = Constellation(np.random.default_rng(1).permutation(adsl_constellation(4).points))
    with pytest.raises(ValueError, match="square waves"):
        SoftMapper(np.array([4]), lambda size: shuffled)


def test_a_pickled_mapper_gives_the_same_llrs_on_several_threads():
    mapper = SoftMapper(np.array(TABLE), adsl_constellation)
    copy, batches = (
        pickle.loads(pickle.dumps(mapper)),
        9 * complex_noise(np.random.default_rng(1), (8, 2000, 7)),
    )
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda points: copy.llr(points, np.ones(7)), batches))
    assert np.array_equal(results, [mapper.llr(points, np.ones(7)) for points in batches])
