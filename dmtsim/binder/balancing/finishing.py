"""Turns a nearly right table into one that obeys every power limit and has exactly the target bits.

A method's own table misses by a few bits, because prices cannot split a tone, or because water-filling has
not quite settled. The steps here add and remove single bits, cheapest first, at the method's prices.
"""

import heapq

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.binder.balancing.problem import Prices, Problem
from dmtsim.binder.balancing.table import DOWN, STEP_RESERVE, UP, Steps, Table

# Steps whose costs lie within this factor are taken together. A tone's next bit costs at least twice its
# last, so with any factor below 2, one line gets the same bits as if they were added one by one.
_BATCH_RATIO = 1.5


def finish(problem: Problem, bits: IntArray, prices: Prices, most_bits: IntArray | None = None) -> Table:
    """The lines without a target take all the bits that they can, or at most their totals in `most_bits`."""
    table = Table(problem, bits)
    bound = np.flatnonzero(problem.has_target)
    free = np.flatnonzero(~problem.has_target)
    for line in bound.tolist():
        _trim(table, line, problem.targets[line], prices)
    _obey_power_limits(table, prices.bit)
    _reach(table, bound, problem.targets, prices)
    for line in bound.tolist():
        _swap(table, line, prices)
    if most_bits is None:
        most_bits = np.full(problem.lines, problem.tones * problem.sizes[-1])
    _fill(table, free, most_bits, prices)
    return table


def _reach(table: Table, lines: IntArray, goals: IntArray, prices: Prices) -> None:
    """Bring these lines to exactly their goals, as far as the limits allow."""
    _fill(table, lines, goals, prices)
    for line in lines:
        total = table.total(line)
        if total < goals[line] and (steps := _affordable(table, line, np.inf, prices)):
            # The smallest constellation has more bits than are missing, so other bits must give way to it.
            before = table.size_index.copy()
            table.move(steps.tones[:1], line, UP)
            _trim(table, line, goals[line], prices)
            _fill(table, np.array([line]), goals, prices)
            if table.total(line) < total:
                table.load(np.arange(table.problem.tones), before)


def _affordable(table: Table, line: int, most_bits: float, prices: Prices) -> Steps:
    """The line's steps up that fit into every line's spare power, cheapest first."""
    steps = table.steps(line, UP)
    spare = np.maximum(table.spare_power - STEP_RESERVE, 0)
    steps = steps[(steps.bits <= most_bits) & (steps.power <= spare).all(axis=1)]
    return steps[np.argsort(steps.cost_per_bit(prices.power), kind="stable")]


def _fill(table: Table, lines: IntArray, goals: IntArray, prices: Prices) -> None:
    """Add bits to these lines up to their goals, starting with the lowest ratio of cost to worth."""
    queue = [(0.0, int(line)) for line in lines]
    while queue:
        _, line = heapq.heappop(queue)
        total = table.total(line)
        if total >= goals[line] or not (steps := _affordable(table, line, goals[line] - total, prices)):
            continue
        cost = steps.cost_per_bit(prices.power) / prices.bit[line]
        # Adding bits makes all other bits dearer, so the costs in the queue are lower bounds.
        if queue and cost[0] > _BATCH_RATIO * queue[0][0]:
            heapq.heappush(queue, (float(cost[0]), line))
            continue
        spare = np.maximum(table.spare_power - STEP_RESERVE, 0)
        taken = cost <= _BATCH_RATIO * cost[0]
        taken &= np.cumsum(steps.bits) <= goals[line] - total
        taken &= (np.cumsum(steps.power, axis=0) <= spare).all(axis=1)
        table.move(steps.tones[taken], line, UP)
        if table.total(line) > total:
            heapq.heappush(queue, (float(cost[taken][-1]), line))


def _trim(table: Table, line: int, goal: int, prices: Prices) -> None:
    """Remove the line's dearest bits, until it has no more than `goal`."""
    while (surplus := table.total(line) - goal) > 0:
        steps = table.steps(line, DOWN)
        if (steps.bits <= surplus).any():
            steps = steps[steps.bits <= surplus]
        steps = steps[np.argsort(-steps.cost_per_bit(prices.power), kind="stable")]
        cost = steps.cost_per_bit(prices.power)
        taken = (cost * _BATCH_RATIO >= cost[0]) & (np.cumsum(steps.bits) <= surplus)
        taken[0] = True
        table.move(steps.tones[taken], line, DOWN)


def _swap(table: Table, line: int, prices: Prices) -> None:
    """Move the line's bits from dear tones to cheap ones, as long as that lowers the cost."""
    while True:
        up, down = _affordable(table, line, 1, prices), table.steps(line, DOWN)
        down = down[down.bits == 1]
        down = down[np.argsort(-down.cost_per_bit(prices.power), kind="stable")]
        pairs = min(len(up), len(down))
        up, down = up[:pairs], down[:pairs]
        # A tone's next bit is dearer than its last, so no tone is among both the gainers and the losers.
        taken = up.cost_per_bit(prices.power) < down.cost_per_bit(prices.power) * (1 - STEP_RESERVE)
        net_power = np.cumsum(up.power - down.power, axis=0)
        within = (net_power <= np.maximum(table.spare_power - STEP_RESERVE, 0)).all(axis=1)
        taken &= np.logical_and.accumulate(within)
        if not taken.any():
            return
        total = table.total(line)
        table.move(down.tones[taken], line, DOWN)
        table.move(up.tones[taken], line, UP)
        if table.total(line) != total:
            return


def _obey_power_limits(table: Table, bit_prices: FloatArray) -> None:
    """Remove the bits that save the most power for their worth."""
    tones = np.arange(table.problem.tones)
    while (excess := -table.spare_power).max() > 0:
        victim = int(excess.argmax())
        saved, lost_bits = table.savings(victim)
        merit = saved / (np.maximum(lost_bits, 1) * bit_prices)
        line = merit.argmax(axis=1)
        merit, saved = merit[tones, line], saved[tones, line]
        order = np.argsort(-merit, kind="stable")
        taken = merit[order] * _BATCH_RATIO >= merit[order[0]]
        taken &= np.cumsum(saved[order]) - saved[order] < excess[victim]
        table.move(order[taken], line[order[taken]], DOWN)
