"""Coverage of the interval, on error patterns whose true ratio is known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import dmtsim
from dmtsim.link.bursts import Bursts
from dmtsim.link.counting import BlockCounts
from dmtsim.runner.statistics.blocks import Task, run_task
from dmtsim.runner.statistics.interval import ber_interval
from dmtsim.runner.statistics.point import PointState
from dmtsim.runner.statistics.tally import Limits, Tally

UNIT_BITS = 1000
SEEDS = range(200)


def tally_of(errors, block_units, stop_errors=None):
    def run_block(index, symbols, state):
        part = errors[index * block_units : index * block_units + symbols]
        return BlockCounts(len(part), len(part) * UNIT_BITS, part, {}, np.zeros(0, int))

    link = SimpleNamespace(block_symbols=block_units, run_block=run_block)
    rows = run_task(link, Task(0, -(-len(errors) // block_units), len(errors), stop_errors))
    return Tally().plus(rows, len(rows))


def bursts(seed, units, rate, shortest, longest, errors_per_unit):
    """Poisson arrivals of bursts; every unit under a burst gets a Poisson number of bit errors."""
    random = np.random.default_rng(seed)
    cover = np.zeros(units + 2 * longest)
    for start in random.integers(0, units + longest, random.poisson(rate * (units + longest))):
        cover[start : start + random.integers(shortest, longest + 1)] += 1
    return random.poisson(cover[longest:-longest] * errors_per_unit)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "shortest", "longest", "errors_per_unit", "block_units", "stop_errors"),
    [
        (2e-3, 1, 1, 200, 272, None),
        (1e-3, 10, 10, 50, 272, None),
        (1e-3, 100, 100, 50, 272, None),
        (1e-3, 100, 100, 50, 68, None),
        (3e-4, 1, 100, 50, 272, None),
        (1e-3, 1, 100, 0.2, 272, None),
        (1e-2, 1, 1, 200, 272, 20),
        (1e-3, 1, 100, 50, 272, 200),
        (1e-3, 100, 100, 50, 68, 200),
        (1e-3, 100, 100, 50, 68, 50),
        (1e-2, 100, 100, 50, 68, 100),
        (1e-3, 16, 64, 12, 272, 100),
    ],
)
def test_bursts_are_covered(rate, shortest, longest, errors_per_unit, block_units, stop_errors):
    true_ber = rate * (shortest + longest) / 2 * errors_per_unit / UNIT_BITS
    covered = 0
    for seed in SEEDS:
        errors = bursts(seed, 20_000, rate, shortest, longest, errors_per_unit)
        low, high = ber_interval(tally_of(errors, block_units, stop_errors), Bursts(impulse_symbols=longest))
        covered += low <= true_ber <= high
    assert covered >= 180


@pytest.mark.parametrize(("ber", "units"), [(3e-7, 10_000), (1e-5, 10_000), (1e-2, 1000), (0.3, 1000)])
def test_independent_errors_get_about_the_exact_binomial_interval(ber, units):
    widths, covered = [], 0
    for seed in SEEDS:
        errors = np.random.default_rng(seed).binomial(UNIT_BITS, ber, units)
        low, high = ber_interval(tally_of(errors, 272), Bursts())
        tails = stats.beta([errors.sum() or 1e-9, errors.sum() + 1], units * UNIT_BITS - errors.sum())
        widths.append((high - low) / np.diff(tails.ppf([0.025, 0.975])))
        covered += low <= ber <= high
    assert covered >= 180
    assert 0.99 < np.mean(widths) < 1.15


@pytest.mark.parametrize("errors", [[1], [UNIT_BITS], [500, 500], [0, 0, 7], [UNIT_BITS] * 40, [3] * 999])
def test_degenerate_counts_give_a_proper_interval(errors):
    tally = tally_of(np.array(errors), 16)
    low, high = ber_interval(tally, Bursts())
    assert 0 < low < tally.bit_errors / tally.bits <= high <= 1


def test_moments_are_sums_over_groups_of_units_and_of_blocks():
    errors = np.random.default_rng(1).integers(0, 9, 4321)
    blocks = np.split(errors, range(100, len(errors), 100))
    groupings = [
        *(
            [part for block in blocks for part in np.split(block, range(n, len(block), n))]
            for n in (1, 4, 16, 64)
        ),
        *(np.split(errors, range(100 * n, len(errors), 100 * n)) for n in (1, 4, 16)),
    ]
    for moments, groups in zip(tally_of(errors, 100).moments(), groupings, strict=True):
        n, x = np.array([(len(group), group.sum()) for group in groups]).T
        assert moments == (n @ n, n @ x, x @ x)


def test_the_allowance_for_a_whole_impulse_fades_once_many_have_passed():
    tally = tally_of(np.random.default_rng(0).binomial(1, 5e-4, 10_000), 272)
    plain, frequent, unseen = (
        ber_interval(tally, bursts)[1] for bursts in (Bursts(), Bursts(1000, 1, 0.1), Bursts(1000, 1, 3e-4))
    )
    assert frequent < 1.05 * plain
    assert unseen > 3 * 1000 / tally.bits


@pytest.mark.slow
def test_impulses_on_the_real_link_are_covered():
    """An impulse 40 dB above the signal makes half the bits wrong for as long as it lasts."""
    rate_hz, duration_s, symbol_s = 10, 0.005, 544 / 2.208e6
    study = {
        "channel": "flat",
        "training": "ideal",
        "equalizer": "none",
        "loading": {"bits": 2},
        "noise": {"impulses": [{"type": "random", "rate": rate_hz, "duration": duration_s, "psd": 0}]},
    }
    # A symbol is hit if an impulse starts up to a duration before its 512 samples end.
    true_ber = 0.5 * (1 - np.exp(-rate_hz * (duration_s + symbol_s * 512 / 544)))
    link = dmtsim.build_link(study)
    fresh = PointState.fresh("", Limits(errors=100), link)
    covered = 0
    for run in SEEDS:  # stretches of one link are as independent as seeds, and need no training each
        rows = run_task(link, Task(1000 * run, 1000, enough_failures=100))
        low, high = ber_interval(Tally().plus(rows, len(rows)), fresh.bursts)
        covered += low <= true_ber <= high
    assert covered >= 180
