"""Belief propagation on BATCH frames side by side, one in each lane of a vector.

A frame leaves its lane when its decisions satisfy all checks or its iterations are used up, and the next
frame takes that lane. No arithmetic crosses lanes, so a frame's result does not depend on its neighbours.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import ByteArray, IntArray
from dmtsim.cancelling import stop_if_cancelled
from dmtsim.coding.ldpc.check_rules import CERTAIN, MinSum, SumProduct
from dmtsim.coding.ldpc.checks import IndexArray
from dmtsim.coding.ldpc.layers import LAYER_CHECKS, Layers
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
    notes: LlrArray  # three values for each one in the current layer
    decisions: NDArray[np.int8]  # -1 for a one
    failing: NDArray[np.int8]  # whether any check fails
    ages: IndexArray  # the iterations done


def decode(layers: Layers, positions: IndexArray, llrs: np.ndarray, settings: Settings) -> ByteArray:
    """Contiguous (frames, n) LLRs without NaN -> the decided bits at `positions`."""
    # Room for the spare bit, and an odd number of vectors, so that rows do not compete for cache sets.
    length = (llrs.shape[1] // BATCH + 1 | 1) * BATCH
    weight = int(np.diff(layers.starts).max(initial=1))
    work = _Work(
        scratch("ldpc channel", (BATCH, length), np.float32),
        scratch("ldpc totals", (length, BATCH), np.float32),
        scratch("ldpc next totals", (length, BATCH), np.float32),
        scratch("ldpc replies", (layers.bits.size + 1, BATCH), np.float32),
        scratch("ldpc notes", (3 * weight * LAYER_CHECKS, BATCH), np.float32),
        scratch("ldpc decisions", (length, BATCH), np.int8),
        np.empty(BATCH, np.int8),
        np.empty(BATCH, np.int32),
    )
    decided = np.empty((len(llrs), len(positions)), np.uint8)
    step = max(_MESSAGES_BETWEEN_STOPS // (len(work.replies) * settings.iterations), BATCH)
    for first in range(0, len(llrs), step):
        stop_if_cancelled()
        work.channel.fill(0)  # for the spare bit, and for lanes that get no frame
        part = slice(first, first + step)
        _decode(llrs[part], *layers, positions, settings, work, decided[part])
    return decided


@compiled
def _decode(
    llrs: np.ndarray,
    starts: IntArray,
    bits: IndexArray,
    positions: IndexArray,
    settings: Settings,
    work: _Work,
    decided: ByteArray,
) -> None:
    channel, totals, next_totals, replies, notes, decisions, failing, ages = work
    count, length, scale = len(starts) - 1, len(totals), np.float32(settings.scale)
    layered, sum_product = int(settings.layered), int(settings.sum_product)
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
        _start_iteration(channel, length, ages, totals, next_totals, layered)
        _iterate(starts, bits, count, ages, totals, next_totals, replies, notes, layered, sum_product, scale)
        if not layered:
            totals, next_totals = next_totals, totals
        _test_checks(starts, bits, count, totals, length, decisions, failing)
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
def _iterate(
    starts: Pointer,
    bits: Pointer,
    count: Value,
    ages: Pointer,
    totals: Pointer,
    next_totals: Pointer,
    replies: Pointer,
    notes: Pointer,
    layered: Value,
    sum_product: Value,
    scale: Value,
) -> None:
    """Update all `count` layers. A layer's checks lie end to end in one long vector."""
    totals, next_totals = totals.with_lanes(BATCH), next_totals.with_lanes(BATCH)
    replies, notes = replies.with_lanes(LAYER_CHECKS * BATCH), notes.with_lanes(LAYER_CHECKS * BATCH)
    has_replies = vectors.joined([ages.with_lanes(BATCH)[0]] * LAYER_CHECKS) > 0

    def update(rule: MinSum, first: Value, weight: Value) -> None:
        own_replies = replies + first
        for i in vectors.loop(0, weight):
            total = vectors.joined([totals[bit] for bit in _bits_at(bits, i + first)])
            notes[3 * i] = llr = total - vectors.where(has_replies, own_replies[i], 0.0)
            rule.take(llr, notes + 3 * i + 1)
        for step in vectors.loop(1 - weight, 1):
            i = -step
            own_bits, llr = _bits_at(bits, i + first), notes[3 * i]
            own_replies[i] = reply = rule.reply(llr, notes + 3 * i + 1)
            with vectors.when(layered > 0):
                for bit, total in zip(own_bits, vectors.split(llr + reply, LAYER_CHECKS), strict=True):
                    totals[bit] = total
            with vectors.when(layered < 1):
                for bit, part in zip(own_bits, vectors.split(reply, LAYER_CHECKS), strict=True):
                    next_totals[bit] += part

    for rule_type, chosen in ((SumProduct, sum_product > 0), (MinSum, sum_product < 1)):
        with vectors.when(chosen):
            for layer in vectors.loop(0, count):
                first = starts.scalar(layer)
                update(rule_type(notes, scale), first, starts.scalar(layer + 1) - first)


@vectors.traced
def _test_checks(
    starts: Pointer,
    bits: Pointer,
    count: Value,
    totals: Pointer,
    length: Value,
    decisions: Pointer,
    failing: Pointer,
) -> None:
    totals, decisions, failing = (each.with_lanes(BATCH) for each in (totals, decisions, failing))
    for bit in vectors.loop(0, length):
        decisions[bit] = (totals[bit] < 0.0).converted(np.int8)
    any_odd = failing.variable()
    for layer in vectors.loop(0, count):
        sums = [failing.variable() for _ in range(LAYER_CHECKS)]
        for row in vectors.loop(starts.scalar(layer), starts.scalar(layer + 1)):
            for odd, bit in zip(sums, _bits_at(bits, row), strict=True):
                odd[0] ^= decisions[bit]
        for odd in sums:
            any_odd[0] |= odd[0]
    failing[0] = any_odd[0]


def _bits_at(bits: Pointer, row: Value) -> list[Value]:
    """One bit of each check of a layer."""
    return [bits.scalar(row * LAYER_CHECKS + check) for check in range(LAYER_CHECKS)]
