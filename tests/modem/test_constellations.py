"""One suite over every constellation, the outside vectors, and the theory of their error rates."""

import numpy as np
import pytest
from scipy.special import erfc

from dmtsim.modem.constellations import adsl_constellation, gray_constellation
from dmtsim.modem.error_rates import bit_error_rate
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.payload import RandomLabels, count_errors
from dmtsim.modem.transmitter import sync_points

ALL = [(adsl_constellation, bits) for bits in range(1, 16)] + [
    (gray_constellation, bits) for bits in (2, 4, 8)
]
ENERGY = [2, 2, 6, 10, 20, 42, 82, 170, 330, 682, 1322, 2730, 5290, 10922, 21162]
# From the test bench of the OpenCores constellation encoder.
FOUR = "1,1 1,3 3,1 3,3 1,-3 1,-1 3,-3 3,-1 -3,1 -3,3 -1,1 -1,3 -3,-3 -3,-1 -1,-3 -1,-1"
VECTORS = {
    2: "1,1 1,-1 -1,1 -1,-1",
    3: "1,1 1,-1 -1,1 -1,-1 -3,1 1,3 -1,-3 3,-1",
    4: FOUR,
    5: FOUR + " 5,1 5,3 -5,1 -5,3 1,5 1,-5 3,5 3,-5 -3,5 -3,-5 -1,5 -1,-5 5,-3 5,-1 -5,-3 -5,-1",
}


def q(x):
    return erfc(x / np.sqrt(2)) / 2


@pytest.mark.parametrize("bits", VECTORS)
def test_outside_vectors(bits):
    assert adsl_constellation(bits).points.tolist() == [
        complex(*map(int, each.split(","))) for each in VECTORS[bits].split()
    ]


@pytest.mark.parametrize(
    ("bits", "label", "point"),
    [
        (1, 1, -1 - 1j),
        (6, 32, -7 + 1j),
        (7, 85, 1 - 9j),
        (8, 128, -15 + 1j),
        (9, 256, 17 + 1j),
        (15, 32767, -129 - 1j),
    ],
)
def test_spot_values(bits, label, point):
    assert adsl_constellation(bits).points[label] == point


@pytest.mark.parametrize(("mapping", "bits"), ALL)
def test_points_are_distinct_odd_and_of_the_known_energy(mapping, bits):
    points = mapping(bits).points
    assert np.unique(points).size == 2**bits
    assert np.all(points.view(float) % 2 == 1)
    assert mapping(bits).energy == ENERGY[bits - 1]


@pytest.mark.parametrize(("mapping", "bits"), ALL)
def test_the_mapper_gives_every_label_its_point(mapping, bits):
    labels = np.column_stack([np.arange(2**bits) % 4, np.arange(2**bits)]).astype(np.uint16)
    assert np.array_equal(ToneMapper(np.array([2, bits]), mapping).points(labels)[:, 1], mapping(bits).points)


@pytest.mark.parametrize(("mapping", "bits"), ALL)
def test_the_slicer_finds_the_nearest_point(mapping, bits):
    points, side = mapping(bits).points, mapping(bits).side
    received = np.random.default_rng(bits).uniform(-1.3 * side, 1.3 * side, (600, 2)).view(complex)
    nearest = [np.argmin(np.abs(points - each)) for each in received[:, 0]]
    assert ToneMapper(np.array([bits]), mapping).slice(received)[:, 0].tolist() == nearest


@pytest.mark.parametrize("bits", range(1, 16))
def test_the_slicer_gives_a_valid_label_for_any_number(bits):
    wild = [np.nan, np.inf, -np.inf, 1e300, 0.0]
    received = np.array([[complex(x, y)] for x in wild for y in wild])
    assert ToneMapper(np.array([bits]), adsl_constellation).slice(received).max() < 2**bits


def test_theory_matches_the_closed_forms_of_bpsk_and_qpsk():
    snr = 10 ** (np.arange(-10, 16, 5) / 10)
    np.testing.assert_allclose(bit_error_rate(adsl_constellation(1), snr), q(np.sqrt(2 * snr)), rtol=1e-9)
    np.testing.assert_allclose(bit_error_rate(adsl_constellation(2), snr), q(np.sqrt(snr)), rtol=1e-9)


def test_theory_matches_the_closed_form_of_gray_16_qam():
    snr = 10 ** (np.arange(-10, 26, 5) / 10)
    a = np.sqrt(snr / 5)
    np.testing.assert_allclose(
        bit_error_rate(gray_constellation(4), snr), (3 * q(a) + 2 * q(3 * a) - q(5 * a)) / 4, rtol=1e-9
    )


@pytest.mark.parametrize(("bits", "snr_db"), [(3, 5), (3, 18), (4, 15), (5, 8), (5, 22), (7, 27)])
def test_theory_matches_a_direct_integral_over_the_plane(bits, snr_db):
    points = adsl_constellation(bits).points
    sigma = np.sqrt(ENERGY[bits - 1] / 2 / 10 ** (snr_db / 10))
    reach = points.real.max() + 1 + np.ceil(5 * sigma)
    # Cells of unequal sides, so that hardly any has its centre on a diagonal border.
    edges = [np.linspace(-reach, reach, int(2 * reach * per_unit) + 1) for per_unit in (20, 23)]
    x, y = ((each[1:] + each[:-1]) / 2 for each in edges)
    decided = np.array([np.argmin(np.abs(each + 1j * y[:, None] - points), axis=1) for each in x])
    wrong_bits = 0.0
    for label, point in enumerate(points):
        chance_x, chance_y = (
            -np.diff(q((each - centre) / sigma))
            for each, centre in zip(edges, (point.real, point.imag), strict=True)
        )
        wrong_bits += chance_x @ np.bitwise_count(decided ^ label) @ chance_y
    ours = bit_error_rate(adsl_constellation(bits), np.array([10 ** (snr_db / 10)]))[0]
    assert ours == pytest.approx(wrong_bits / bits / points.size, rel=2e-3)


@pytest.mark.parametrize("bits", [1, 3, 8, 15])
def test_theory_tends_to_a_half_and_to_zero(bits):
    assert bit_error_rate(adsl_constellation(bits), np.array([1e-6, 1e13])) == pytest.approx(
        [0.5, 0], abs=0.003
    )
    assert 0 <= bit_error_rate(adsl_constellation(bits), np.array([1e13]))[0] < 1e-100


@pytest.mark.parametrize(
    ("sequence", "signs"), [("down", "+- -- -+ -- -+ ++ +- +-"), ("up", "++ ++ -- ++ +- +- ++ --")]
)
def test_sync_points(sequence, signs):
    points = sync_points(sequence, 32)[6:14]
    assert " ".join("-+"[int(each.real > 0)] + "-+"[int(each.imag > 0)] for each in points) == signs


def test_labels_are_uniform_independent_and_follow_from_their_index():
    bits = np.array([15, 1, 7, 15, 3])
    labels = RandomLabels(9, bits)(range(-5, 39_995))
    planes = (
        np.array([labels[:, tone] >> bit & 1 for tone, size in enumerate(bits) for bit in range(size)]) * 2.0
        - 1
    )
    both = np.vstack([planes[:, 1:], planes[:, :-1], np.ones(39_999)])
    assert np.abs(both @ both.T / 39_999 - np.eye(len(both))).max() < 5 / 200
    assert np.all(labels < 2**bits)
    assert np.array_equal(RandomLabels(9, bits)(range(100, 107)), labels[105:112])


def test_counting_errors_equals_numpy():
    sent, decided = (RandomLabels(key, np.array([1, 2, 15 * (key - 1) + 1]))(range(50)) for key in (1, 2))
    bit_errors, point_errors, tone_errors = count_errors(sent, decided)
    assert tone_errors.tolist() == np.bitwise_count(sent ^ decided).sum(axis=0).tolist()
    assert bit_errors.tolist() == np.bitwise_count(sent ^ decided).sum(axis=1).tolist()
    assert point_errors == np.count_nonzero(sent != decided)
