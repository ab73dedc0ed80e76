"""The widths of intervals against textbook formulas. A test of coverage alone misses a small factor."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from dmtsim.link.bursts import Bursts
from dmtsim.runner.statistics.blocks import Task, run_task
from dmtsim.runner.statistics.estimate import estimate_interval
from dmtsim.runner.statistics.interval import ber_interval
from dmtsim.runner.statistics.point import PointState
from dmtsim.runner.statistics.tally import RATE_GROUPS, Limits, Tally

GROUP_BERS = 1e-9 * np.random.default_rng(1).normal(1, 0.2, RATE_GROUPS)
ESTIMATED = Tally(
    blocks=RATE_GROUPS,
    symbols=1000 * RATE_GROUPS,
    bits=10**7,
    bit_errors=5000,
    failures=5000,
    rate_groups=tuple((1000.0, 1000 * ber) for ber in GROUP_BERS),
)


def test_a_few_bursts_get_students_interval_in_the_form_of_a_gamma_distribution():
    errors, bits, nothing = np.array([30, 75, 20, 60, 40, 5]), 6000, np.zeros(0, int)
    block = SimpleNamespace(
        symbols=6, bits=bits, unit_errors=errors, counters={}, tone_errors=nothing, rates=nothing, record=None
    )
    rows = run_task(SimpleNamespace(block_symbols=6, run_block=lambda *_: block), Task(0, 1))
    half_width = stats.t.ppf(0.975, errors.size - 1) * stats.sem(errors) * errors.size
    total, variance = errors.sum(), (half_width / stats.norm.ppf(0.975)) ** 2
    expected_low = stats.gamma.ppf(0.025, total**2 / variance, scale=variance / total) / bits
    assert ber_interval(Tally().plus(rows, 1), Bursts())[0] == pytest.approx(expected_low)


def test_an_estimate_from_gaussian_groups_has_about_students_interval():
    ber, low, high = estimate_interval(ESTIMATED, {})
    student_low, student_high = stats.t.interval(0.95, RATE_GROUPS - 1, scale=stats.sem(GROUP_BERS))
    assert ber / GROUP_BERS.mean() == pytest.approx(1)
    assert 0.95 < (high - low) / (student_high - student_low) < 1.5


def test_the_error_of_an_estimates_model_widens_its_interval_on_both_sides():
    def limits(model_error):
        summary = {"estimate": {"least_symbols": 1, "model_error": model_error}}
        point = PointState("", Limits(), "", summary, tally=ESTIMATED).result({})
        return np.array([point["ber_low"], point["ber_high"]])

    assert limits(np.log(2)) / limits(0.0) == pytest.approx([0.5, 2])


@pytest.mark.parametrize("errors", [400, 10_000])
def test_a_limit_on_errors_asks_an_estimate_for_the_precision_of_such_a_poisson_count(errors):
    low, high = stats.poisson.interval(0.95, errors)
    assert Limits(errors=errors).for_estimates().precision == pytest.approx(
        (high - low) / 2 / errors, rel=0.02
    )
