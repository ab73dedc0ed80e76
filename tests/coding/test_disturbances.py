"""The model of disturbances against closed forms and plain simulation, and decoding beside false marks."""

import numpy as np
import pytest
from scipy import optimize, stats

from dmtsim.coding import ReedSolomon
from dmtsim.coding.disturbances import SHARED_GAUSSIAN, Disturbance, equivalent_noise
from dmtsim.coding.erasures import correct_with_marks
from dmtsim.coding.gain import half_distance_sigmas, mixed_ber, slicer_events, table_gain_db
from dmtsim.coding.plan import CodingPlan, ReedSolomonSize

ONE, BITS = np.ones(1), np.full(200, 2)


def variance_at_the_target(ber_at):
    return np.exp(optimize.brentq(lambda x: np.log(ber_at(np.exp(x)) / 1e-7), -4.5, 0))


@pytest.mark.parametrize("share", [0.3, 0.85])
def test_a_shared_gaussian_only_makes_uncoded_noise_oval(share):
    """On 4-QAM each axis then has Gaussian noise, of a variance that depends on the tone's phase."""
    along = np.cos(np.linspace(0, np.pi, 200, endpoint=False)) ** 2
    round_, oval = (
        variance_at_the_target(lambda v, s=s: stats.norm.sf((v * ((1 - s) / 2 + s * along)) ** -0.5).mean())
        for s in (0, share)
    )
    found = equivalent_noise((1 - share) * ONE, share * ONE, SHARED_GAUSSIAN, CodingPlan(), BITS)
    assert 0.99 < found[0] / (round_ / oval) < 1.05


def test_varying_noise_harms_as_its_mixture_does():
    disturbance, spread = Disturbance.varying_noise(0.5), 0.5
    powers = stats.lognorm(spread, scale=np.exp(-(spread**2) / 2))
    steady = variance_at_the_target(lambda v: stats.norm.sf((v / 2) ** -0.5))
    normal = np.linspace(-8, 8, 2001)
    levels, chances = powers.ppf(0.5) * np.exp(spread * normal), stats.norm.pdf(normal) * 0.008
    varying = variance_at_the_target(lambda v: chances @ stats.norm.sf((v * levels / 2) ** -0.5))
    found = equivalent_noise(1e-6 * ONE, ONE, disturbance, CodingPlan(), BITS)
    assert found == pytest.approx(steady / varying, rel=0.05)


def test_the_largest_product_is_that_of_a_simulation():
    random, disturbance = np.random.default_rng(2), Disturbance.largest_product(32)
    largest = np.abs(random.standard_normal((100_000, 32)) * random.standard_normal((100_000, 32))).max(
        axis=1
    )
    assert 1 < disturbance.mean_square / np.mean(largest**2) < 1.1
    for size in (4, 8):
        chance = np.sum(disturbance.chances, where=np.array(disturbance.sizes) > size)
        assert 0.95 < chance / np.mean(largest > size) < 1.15


@pytest.mark.parametrize("depth", [1, 4])
def test_a_codeword_collects_the_errors_of_the_symbols_that_it_spans(depth):
    plan = CodingPlan(reed_solomon=ReedSolomonSize(240, 16), interleaver_depth=depth)
    levels_db, chances, random = np.array([3.0, 7.0]), np.array([0.95, 0.05]), np.random.default_rng(1)
    per_byte = 8 * stats.norm.sf(half_distance_sigmas(levels_db))  # each bit of 4-QAM has one neighbour
    assert slicer_events(levels_db, 2).per_byte == pytest.approx(per_byte)
    wrong = random.poisson(240 / depth * random.choice(per_byte, (400_000, depth), p=chances)).sum(axis=1)
    ber = np.mean(wrong * (wrong > 8)) / (8 * 240)
    assert mixed_ber(plan, levels_db, chances, 2, 8 * 240) == pytest.approx(ber, rel=0.05)


def test_short_codewords_on_small_tones_lower_the_gain():
    table, size = np.repeat([2, 14], [700, 100]), ReedSolomonSize(64, 8)
    apart, mixed = (table_gain_db(CodingPlan(reed_solomon=size, interleaver_depth=d), table) for d in (1, 63))
    small, large = (table_gain_db(CodingPlan(reed_solomon=size), np.full(400, each)) for each in (2, 14))
    assert large < apart < small or small < apart < large
    assert apart < mixed


def damaged(random, code, count, places):
    sent = code.encode(random.integers(256, size=(count, code.k), dtype=np.uint8))
    words = sent.copy()
    for word, some in zip(words, places, strict=True):
        word[some] ^= random.integers(1, 256, len(some), dtype=np.uint8)
    return sent, words


def test_false_marks_do_not_turn_steady_errors_into_wrong_codewords():
    random, code = np.random.default_rng(2), ReedSolomon(255, 16)
    sent, words = damaged(
        random, code, 300, [random.choice(np.arange(16, 255), 2, False) for _ in range(300)]
    )
    marks = np.zeros_like(words)
    marks[:10, :16] = 100
    trusting = words.copy()
    code.correct(trusting, marks)
    assert (trusting != sent).any(axis=1).sum() == 10
    assert np.all(correct_with_marks(code, words, marks) == 2)
    assert np.array_equal(words, sent)


def test_true_marks_beat_a_wrong_codeword_that_happens_to_be_near():
    random, code = np.random.default_rng(3), ReedSolomon(255, 4)
    sent, words = damaged(random, code, 300, [np.arange(4)] * 300)
    assert np.mean(code.corrections(words) > 0) > 0.3  # without the marks, so many are miscorrected
    marks = np.zeros_like(words)
    marks[:, :4] = 170
    correct_with_marks(code, words, marks)
    assert np.array_equal(words, sent)


def test_of_too_many_marks_the_lowest_are_dropped():
    random, code = np.random.default_rng(4), ReedSolomon(255, 16)
    sent, words = damaged(random, code, 20, [np.arange(16)] * 20)
    marks = np.zeros_like(words)
    marks[:, :16], marks[:, 16:24] = 170, 60
    correct_with_marks(code, words, marks)
    assert np.array_equal(words, sent)
