"""The kernels of spectrum balancing against plain twins, which solve each tone's equations afresh."""

import itertools

import numpy as np
import pytest

from dmtsim.binder.balancing import isb
from dmtsim.binder.balancing.arguments import checked_problem
from dmtsim.binder.balancing.osb import search_all
from dmtsim.binder.balancing.problem import Prices
from dmtsim.binder.balancing.table import DOWN, UP, Table

TONES = 12


def random_problem(lines, max_bits):
    rng = np.random.default_rng(lines)
    gains_db = rng.uniform(-80, -55, (TONES, lines, lines)) - 25 * (1 - np.eye(lines))
    limits = {"power_dbm": rng.uniform(0, 5, lines), "mask_dbm_hz": -42, "min_bits": 2, "max_bits": max_bits}
    problem = checked_problem(
        10 ** (gains_db / 10), noise_dbm_hz=-140, tone_spacing_hz=4e3, gap_db=9, **limits
    )
    return problem, Prices(rng.uniform(0.5, 1, lines), rng.uniform(2, 20, lines)), rng


def plain_power(problem, tone, index):
    """The least powers for these places in `problem.sizes`, or None if they do not fit."""
    snr = problem.needed_snr[np.asarray(index)]
    system = np.eye(problem.lines) - snr[:, None] * problem.crosstalk[tone]
    power = np.linalg.solve(system, snr * problem.noise[tone]) * (snr > 0)
    return power if (((power > 0) | (snr == 0)) & (power <= problem.ceiling[tone])).all() else None


def plain_profit(problem, prices, tone, index):
    power = plain_power(problem, tone, index)
    return -np.inf if power is None else prices.profit(problem.sizes[np.asarray(index)], power)


def plain_load(problem, tone, wanted):
    index = np.zeros(problem.lines, int)
    for line in range(problem.lines):
        index[line] = wanted[line]
        while plain_power(problem, tone, index) is None:
            index[line] -= 1
    return index


def plain_isb(problem, prices, tone, power, order):
    crosstalk, noise, most_snr = problem.crosstalk[tone], problem.noise[tone], problem.needed_snr[-1]
    worth = prices.bit / np.log(2)
    heard = noise + crosstalk @ power
    harm = worth * (1 / heard - 1 / (heard + power))
    for line in np.tile(order, isb.SWEEPS):
        heard, price = (noise + crosstalk @ power)[line], (prices.power + harm @ crosstalk)[line]
        power[line] = np.clip(worth[line] / price - heard, 0, problem.ceiling[tone, line])
        harm[line] = worth[line] * (1 / heard - 1 / (heard + power[line]))
        if power[line] >= most_snr * heard:
            power[line], harm[line] = most_snr * heard, most_snr * price
    snr = power / (noise + crosstalk @ power)
    index = problem.size_index(snr)
    last = problem.sizes.size - 1
    turns = np.argsort(-(1 + snr) / (1 + problem.needed_snr[np.minimum(index + 1, last)]), kind="stable")
    index = plain_load(problem, tone, index)
    for line in np.tile(turns, 2 * problem.sizes.size):
        steps = (np.clip(index + step * (np.arange(problem.lines) == line), 0, last) for step in (0, 1, -1))
        index = max(steps, key=lambda each: plain_profit(problem, prices, tone, each))
    return index


@pytest.mark.parametrize("lines", [1, 3, 7])
def test_a_table_and_its_steps(lines):
    problem, _, rng = random_problem(lines, 10)
    wanted = rng.integers(problem.sizes.size, size=(TONES, lines))
    table = Table(problem, problem.sizes[wanted])
    savings = np.stack([table.savings(victim)[0] for victim in range(lines)], axis=-1)
    for tone in range(TONES):
        index = plain_load(problem, tone, wanted[tone])
        assert table.size_index[tone].tolist() == index.tolist()
        assert table.power[tone] == pytest.approx(plain_power(problem, tone, index), rel=1e-9)
        for line, direction in itertools.product(range(lines), (UP, DOWN)):
            then = index + direction * (np.arange(lines) == line)
            power = plain_power(problem, tone, then) if 0 <= then[line] < problem.sizes.size else None
            steps = table.steps(line, direction)
            assert (tone in steps.tones) == (power is not None)
            if power is not None:
                change = pytest.approx(direction * (power - table.power[tone]), rel=1e-6)
                assert steps.power[steps.tones == tone][0] == change
                assert direction == UP or savings[tone, line] == change


@pytest.mark.parametrize(("lines", "max_bits"), [(1, 15), (2, 15), (3, 7), (4, 4)])
def test_the_search_of_all_combinations(lines, max_bits):
    problem, prices, _ = random_problem(lines, max_bits)
    bits, power = np.zeros((TONES, lines), np.int64), np.zeros((TONES, lines))
    search_all(problem, prices, 0, bits, power)
    assert bits.any()
    for tone in range(TONES):
        choices = itertools.product(range(problem.sizes.size), repeat=lines)
        best = max(choices, key=lambda index: plain_profit(problem, prices, tone, index))
        assert bits[tone].tolist() == problem.sizes[list(best)].tolist()
        assert power[tone] == pytest.approx(plain_power(problem, tone, best), rel=1e-9)


@pytest.mark.parametrize(("lines", "max_bits"), [(2, 15), (5, 15), (6, 5)])
def test_the_search_of_one_line_at_a_time(lines, max_bits):
    problem, prices, rng = random_problem(lines, max_bits)
    start, order = rng.random((TONES, lines)) * problem.ceiling, rng.permutation(lines)
    bits, power = np.zeros((TONES, lines), np.int64), np.zeros((TONES, lines))
    isb.improve(problem, prices, start, order, isb.SWEEPS, bits, power)
    assert bits.any()
    for tone in range(TONES):
        index = plain_isb(problem, prices, tone, start[tone].copy(), order)
        assert bits[tone].tolist() == problem.sizes[index].tolist()
        assert power[tone] == pytest.approx(plain_power(problem, tone, index), rel=1e-9)
