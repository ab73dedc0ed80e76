"""Belief propagation on BATCH frames side by side, one in each lane of a vector.

A frame leaves its lane when its decisions satisfy all checks or its iterations are used up, and the next
frame takes that lane. No arithmetic crosses lanes, so a frame's result does not depend on its neighbours.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import ByteArray
from dmtsim.cancelling import stop_if_cancelled
from dmtsim.coding.ldpc.check_rules import CERTAIN, MinSum, SumProduct
from dmtsim.coding.ldpc.checks import Checks, IndexArray
from dmtsim.kernels import vectors
from dmtsim.kernels.buffers import scratch
from dmtsim.kernels.compiling import compiled
from dmtsim.kernels.vectors import Pointer, Value

BATCH = 2 * vectors.LANES  # in single precision
LlrArray = NDArray[np.float32]
_IDLE = -1  # the frame in a lane that has none
_MESSAGES_BETWEEN_STOPS = 2**32  # about a second's work, if no frame stops early


class Settings(NamedTuple):
    iterations: int
    sum_product: bool
    layered: bool
    scale: float


class _Work(NamedTuple):
    """The decoder's memory. Only `channel` has one row for each lane; the others have one column."""

    channel: LlrArray
    totals: LlrArray  # for each bit, the channel's LLR plus the replies of the bit's checks
    next_totals: LlrArray  # where the flooding schedule adds up the new replies
    replies: LlrArray  # for each one in the matrix, the latest message from the check to the bit
    notes: LlrArray  # three vectors for each bit of the current check
    decisions: NDArray[np.int8]  # -1 for a one
    failing: NDArray[np.int8]  # whether any check fails
    ages: IndexArray  # the iterations done


def decode(checks: Checks, positions: IndexArray, llrs: np.ndarray, settings: Settings) -> ByteArray:
    """Contiguous (frames, n) LLRs without NaN -> the decided bits at `positions`, which must ascend."""
    # An odd number of vectors in a row keeps the rows of `channel` from competing for the same cache sets.
    padded = (-(-checks.n // BATCH) | 1) * BATCH
    work = _Work(
        scratch("ldpc channel", (BATCH, padded), np.float32),
        scratch("ldpc totals", (padded, BATCH), np.float32),
        scratch("ldpc next totals", (padded, BATCH), np.float32),
        scratch("ldpc replies", (len(checks.bits) + 1, BATCH), np.float32),
        scratch("ldpc notes", (3 * int(np.diff(checks.starts).max()) + 1, BATCH), np.float32),
        scratch("ldpc decisions", (padded, BATCH), np.int8),
        np.empty(BATCH, np.int8),
        np.empty(BATCH, np.int32),
    )
    decided = np.empty((len(llrs), len(positions)), np.uint8)
    step = max(_MESSAGES_BETWEEN_STOPS // (len(work.replies) * settings.iterations), BATCH)
    for first in range(0, len(llrs), step):
        stop_if_cancelled()
        work.channel.fill(0)  # Idle lanes compute too, and leftover subnormal numbers would slow them down.
        part = slice(first, first + step)
        _decode(llrs[part], checks.starts, checks.bits, positions, settings, work, decided[part])
    return decided


@compiled
def _decode(
    llrs: np.ndarray,
    starts: IndexArray,
    bits: IndexArray,
    positions: IndexArray,
    settings: Settings,
    work: _Work,
    decided: ByteArray,
) -> None:
    channel, totals, next_totals, replies, notes, decisions, failing, ages = work
    frames = np.empty(BATCH, np.int64)
    for lane in range(BATCH):
        frames[lane], ages[lane] = _IDLE, 0
    started = finished = 0
    while finished < len(llrs):
        for lane in range(BATCH):
            if frames[lane] == _IDLE and started < len(llrs):
                for bit in range(llrs.shape[1]):
                    llr = np.float32(llrs[started, bit])
                    channel[lane, bit] = min(max(llr, np.float32(-CERTAIN)), np.float32(CERTAIN))
                frames[lane] = started
                started += 1
        m, scale = len(starts) - 1, np.float32(settings.scale)
        _start_iteration(channel, len(totals), ages, totals, next_totals, int(settings.layered))
        if settings.layered:
            _layered(starts, bits, m, ages, totals, replies, notes, int(settings.sum_product), scale)
        else:
            _flooding(
                starts, bits, m, ages, totals, next_totals, replies, notes, int(settings.sum_product), scale
            )
            totals, next_totals = next_totals, totals
        _test_checks(starts, bits, m, totals, len(totals), decisions, failing)
        for lane in range(BATCH):
            if frames[lane] == _IDLE:
                continue
            ages[lane] += 1
            if not failing[lane] or ages[lane] == settings.iterations:
                message = decided[frames[lane]]
                for i in range(len(positions)):
                    message[i] = decisions[np.uint32(positions[i]), lane] & 1
                frames[lane], ages[lane] = _IDLE, 0
                finished += 1


@vectors.traced
def _start_iteration(
    channel: Pointer, length: Value, ages: Pointer, totals: Pointer, next_totals: Pointer, layered: Value
) -> None:
    """Give new frames their first totals. Under flooding, also start all next totals from the channel."""
    channel, totals, next_totals = (each.with_lanes(BATCH) for each in (channel, totals, next_totals))
    is_new = ages.with_lanes(BATCH)[0] < 1
    rows = [channel.shifted(length * lane) for lane in range(BATCH)]
    for block in vectors.loop(0, length // BATCH):
        columns = vectors.transpose([row[block] for row in rows])
        for i, llr in enumerate(columns):
            totals[block * BATCH + i] = vectors.where(is_new, llr, totals[block * BATCH + i])
        with vectors.when(layered < 1):
            for i, llr in enumerate(columns):
                next_totals[block * BATCH + i] = llr


@vectors.traced
def _flooding(
    starts: Pointer,
    bits: Pointer,
    m: Value,
    ages: Pointer,
    totals: Pointer,
    next_totals: Pointer,
    replies: Pointer,
    notes: Pointer,
    sum_product: Value,
    scale: Value,
) -> None:
    _update_checks(starts, bits, m, ages, totals, next_totals, replies, notes, sum_product, scale)


@vectors.traced
def _layered(
    starts: Pointer,
    bits: Pointer,
    m: Value,
    ages: Pointer,
    totals: Pointer,
    replies: Pointer,
    notes: Pointer,
    sum_product: Value,
    scale: Value,
) -> None:
    _update_checks(starts, bits, m, ages, totals, None, replies, notes, sum_product, scale)


def _update_checks(
    starts: Pointer,
    bits: Pointer,
    m: Value,
    ages: Pointer,
    totals: Pointer,
    next_totals: Pointer | None,
    replies: Pointer,
    notes: Pointer,
    sum_product: Value,
    scale: Value,
) -> None:
    """One iteration. Without `next_totals`, each reply changes the totals at once: the layered schedule."""
    totals, replies, notes = (each.with_lanes(BATCH) for each in (totals, replies, notes))
    has_replies = ages.with_lanes(BATCH)[0] > 0
    for rule_type, chosen in ((SumProduct, sum_product > 0), (MinSum, sum_product < 1)):
        with vectors.when(chosen):
            for check in vectors.loop(0, m):
                first = starts.scalar(check)
                weight = starts.scalar(check + 1) - first
                own_bits, own_replies = bits.shifted(first), replies + first
                rule = rule_type(notes, scale)
                for i in vectors.loop(0, weight):
                    llr = totals[own_bits.scalar(i)] - vectors.where(has_replies, own_replies[i], 0.0)
                    notes[3 * i] = llr
                    rule.take(llr, notes + 3 * i + 1)
                for step in vectors.loop(1 - weight, 1):
                    i = -step
                    llr, bit = notes[3 * i], own_bits.scalar(i)
                    own_replies[i] = reply = rule.reply(llr, notes + 3 * i + 1)
                    if next_totals is None:
                        totals[bit] = llr + reply
                    else:
                        next_totals.with_lanes(BATCH)[bit] += reply


@vectors.traced
def _test_checks(
    starts: Pointer,
    bits: Pointer,
    m: Value,
    totals: Pointer,
    length: Value,
    decisions: Pointer,
    failing: Pointer,
) -> None:
    totals, decisions, failing = (each.with_lanes(BATCH) for each in (totals, decisions, failing))
    for bit in vectors.loop(0, length):
        decisions[bit] = (totals[bit] < 0.0).converted(np.int8)
    any_odd = failing.variable()
    for check in vectors.loop(0, m):
        odd = failing.variable()
        for edge in vectors.loop(starts.scalar(check), starts.scalar(check + 1)):
            odd[0] ^= decisions[bits.scalar(edge)]
        any_odd[0] |= odd[0]
    failing[0] = any_odd[0]
