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
# How often lines without a target are asked to make room. One round nearly always suffices.
_ROOM_ROUNDS = 4
# For each missing bit, room is tried on this many tones, and made on the cheapest of them.
_TONES_TRIED = 8


def finish(problem: Problem, bits: IntArray, prices: Prices, goals: IntArray) -> Table:
    """`goals` has each line's total. A line with a target must reach its goal, and the others may."""
    table = Table(problem, bits)
    bound = np.flatnonzero(problem.has_target)
    free = np.flatnonzero(~problem.has_target)
    for line in bound.tolist():
        _trim(table, line, problem.targets[line], prices)
    _obey_power_limits(table, prices.bit)
    _reach(table, bound, goals, prices)
    for _ in range(_ROOM_ROUNDS if free.size else 0):
        before = table.size_index.copy()
        if not (missing := _missing(table, bound, goals)):
            break
        for line in bound.tolist():
            _make_room(table, line, goals[line] - table.total(line), prices)
        _obey_power_limits(table, prices.bit, spared=problem.has_target)
        _reach(table, bound, goals, prices)
        if _missing(table, bound, goals) >= missing:
            table.load(np.arange(problem.tones), before)
            break
    _reach(table, bound, problem.targets, prices)
    for line in bound.tolist():
        _swap(table, line, prices)
    _fill(table, free, goals, prices)
    return table


def _missing(table: Table, lines: IntArray, goals: IntArray) -> int:
    return sum(max(int(goals[line]) - table.total(line), 0) for line in lines)


def _reach(table: Table, lines: IntArray, goals: IntArray, prices: Prices) -> None:
    """Bring these lines to exactly their goals, as far as the limits allow."""
    _fill(table, lines, goals, prices)
    for line in lines:
        if table.total(line) < goals[line]:
            # The smallest constellation may have more bits than are missing. Then other bits must give way.
            before, total = table.size_index.copy(), table.total(line)
            table.move(_affordable(table, line, np.inf, prices).tones[:1], line, UP)
        else:
            before, total = table.size_index.copy(), 0
        if table.total(line) > max(goals[line], total):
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


def _obey_power_limits(table: Table, bit_prices: FloatArray, spared: np.ndarray | None = None) -> None:
    """Remove the bits that save the most power for their worth. `spared` lines lose bits last."""
    tones = np.arange(table.problem.tones)
    while (excess := -table.spare_power).max() > 0:
        victim = int(excess.argmax())
        saved, lost_bits = table.savings(victim)
        merit = saved / (np.maximum(lost_bits, 1) * bit_prices)
        if spared is not None and merit[:, ~spared].any():
            merit[:, spared] = 0
        line = merit.argmax(axis=1)
        merit, saved = merit[tones, line], saved[tones, line]
        order = np.argsort(-merit, kind="stable")
        taken = merit[order] * _BATCH_RATIO >= merit[order[0]]
        taken &= np.cumsum(saved[order]) - saved[order] < excess[victim]
        table.move(order[taken], line[order[taken]], DOWN)


def _make_room(table: Table, line: int, missing: int, prices: Prices) -> None:
    """Add bits to a line although power limits forbid it, removing free lines' bits where masks forbid it."""
    if missing <= 0:
        return
    problem = table.problem
    steps = table.unchecked_steps(line, UP)
    # Try the steps that the masks allow, cheapest first, and then those that break a mask by the least.
    order = np.lexsort((steps.cost_per_bit(prices.power), np.maximum(table.overshoot(steps), 1)))
    bound_power = table.power * problem.has_target
    snr = problem.needed_snr[table.size_index[steps.tones, line] + 1]
    hopeful = snr * problem.interference(bound_power, line)[steps.tones] <= problem.ceiling[steps.tones, line]
    tones = steps.tones[order[hopeful[order]]][: _TONES_TRIED * missing]
    before = table.size_index[tones]
    profit_before = prices.profit(table.bits[tones], table.power[tones])

    pending = tones
    while pending.size:
        allowed = np.isin(pending, table.steps(line, UP).tones)
        table.move(pending[allowed], line, UP)
        pending = pending[~allowed]
        # The line that gives way is the one most strongly coupled with ours, in either direction.
        power = table.power[pending]
        interference = problem.noise[pending] + np.einsum("kij,kj->ki", problem.crosstalk[pending], power)
        ours = np.maximum(power[:, [line]], interference[:, [line]])
        coupling = problem.crosstalk[pending, line] * power / interference[:, [line]]
        coupling += problem.crosstalk[pending, :, line] * ours / interference
        coupling *= (power > 0) & ~problem.has_target
        helped = coupling.any(axis=1)
        pending = pending[helped]
        table.move(pending, coupling.argmax(axis=1)[helped], DOWN)

    loss = profit_before - prices.profit(table.bits[tones], table.power[tones])
    gained = table.size_index[tones, line] > before[:, line]
    order = np.argsort(np.where(gained, loss, np.inf), kind="stable")
    undone = order[min(missing, np.count_nonzero(gained)) :]
    table.load(tones[undone], before[undone])
