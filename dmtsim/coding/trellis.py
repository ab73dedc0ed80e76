"""Trellis coding of DMT symbols: each pair of tones takes a field of the stream and adds a redundant bit."""

from typing import Any

import numpy as np

from dmtsim.arrays import IntArray, LabelArray
from dmtsim.coding.bit_fields import FieldArray
from dmtsim.coding.viterbi import Candidates, MetricArray, best_labels
from dmtsim.coding.wei_code import (
    CLOSING_INPUTS,
    COSETS,
    NEXT_STATE,
    NO_TONE,
    U_OF_COSETS,
    list_entries,
    read_label,
    write_label,
)
from dmtsim.kernels import vectors
from dmtsim.kernels.compiling import compiled, inlined
from dmtsim.kernels.vectors import Pointer, Value

_CLOSING_PAIRS = 2
_SIDE_BY_SIDE = 32  # symbols that share the look-up of a pair's tones, and whose states do not wait in line


class Trellis:
    """Wei's code on one bit table. Every DMT symbol starts and ends in state 0.

    From its lowest bit up, a pair's field holds u1, u2, u3, the upper bits of the first label and those of
    the second. The two closing pairs lack u1 and u2; a pair with the empty entry has only u2.
    """

    bit_places = None  # the Viterbi decoder gives only hard decisions, so no LLRs are put into its order

    def __init__(self, bits_per_tone: IntArray, order: IntArray) -> None:
        self._tones = len(bits_per_tone)
        self._entries = list_entries(bits_per_tone, order)
        entry_bits = np.where(self._entries == NO_TONE, 0, bits_per_tone[self._entries]).sum(axis=1)
        self._first_upper_bits = np.maximum(entry_bits[::2] - 2, 0)
        self.field_widths = entry_bits[::2] + entry_bits[1::2] - 1
        self.field_widths[-_CLOSING_PAIRS:] -= 2

    def to_labels(self, fields: FieldArray) -> LabelArray:
        """Encode (symbols, pairs) fields as (symbols, tones) labels."""
        return _encode(fields, self._entries, self._first_upper_bits, self._tones)

    def to_fields(self, labels: LabelArray) -> FieldArray:
        """The inverse of `to_labels`."""
        return _strip(labels, self._entries, self._first_upper_bits)

    def decode(self, metrics: MetricArray, candidates: Candidates, symbols: int) -> LabelArray:
        """The most likely (symbols, tones) labels, from what `CosetSlicer.slice` returns."""
        if metrics.shape[1] != self._tones:
            raise ValueError(f"expected metrics for {self._tones} tones, not {metrics.shape[1]}")
        return best_labels(metrics, candidates, self._entries, symbols)


@compiled
def _encode(fields: FieldArray, entries: IntArray, first_upper_bits: IntArray, tones: int) -> LabelArray:
    symbols, pairs = fields.shape
    labels = np.empty((symbols, tones), np.uint16)
    for start in range(0, symbols, _SIDE_BY_SIDE):
        states = np.zeros(min(_SIDE_BY_SIDE, symbols - start), np.uint8)
        for pair in range(pairs):
            _fetch_ahead(fields, labels, start, pair)
            tone, partner, next_tone, next_partner = _pair_of_entries(entries, pair)
            split, is_closing = first_upper_bits[pair] & 31, pair >= pairs - _CLOSING_PAIRS
            if is_closing or tone == NO_TONE or partner != NO_TONE or next_partner != NO_TONE:
                for i in range(len(states)):
                    field = np.int64(fields[start + i, pair])
                    if is_closing:
                        field = field << 2 | CLOSING_INPUTS[states[i]]
                    elif tone == NO_TONE:
                        field = (field & 1) << 1 | field >> 1 << 3
                    first, second, states[i] = _encode_pair(field, states[i], split)
                    write_label(labels, start + i, tone, partner, first)
                    write_label(labels, start + i, next_tone, next_partner, second)
                continue
            for i in range(len(states)):
                symbol = np.uint64(start + i)
                first, second, states[i] = _encode_pair(np.int64(fields[symbol, pair]), states[i], split)
                labels[symbol, np.uint64(tone)], labels[symbol, np.uint64(next_tone)] = first, second
    return labels


@compiled
def _strip(labels: LabelArray, entries: IntArray, first_upper_bits: IntArray) -> FieldArray:
    pairs = len(first_upper_bits)
    fields = np.empty((len(labels), pairs), np.uint32)
    for start in range(0, len(labels), _SIDE_BY_SIDE):
        symbols = range(np.uint64(start), np.uint64(min(start + _SIDE_BY_SIDE, len(labels))))
        for pair in range(pairs):
            _fetch_ahead(fields, labels, start, pair)
            tone, partner, next_tone, next_partner = _pair_of_entries(entries, pair)
            split, is_closing = first_upper_bits[pair] & 31, pair >= pairs - _CLOSING_PAIRS
            if is_closing or tone == NO_TONE or partner != NO_TONE or next_partner != NO_TONE:
                for symbol in symbols:
                    first = read_label(labels, symbol, tone, partner)
                    field = _strip_pair(first, read_label(labels, symbol, next_tone, next_partner), split)
                    if is_closing:
                        field >>= 2
                    elif tone == NO_TONE:
                        field = field >> 1 & 1 | field >> 3 << 1
                    fields[symbol, pair] = field
                continue
            for symbol in symbols:
                first, second = labels[symbol, np.uint64(tone)], labels[symbol, np.uint64(next_tone)]
                fields[symbol, pair] = _strip_pair(np.int64(first), np.int64(second), split)
    return fields


@vectors.traced
def _fetch_ahead(fields: Pointer, labels: Pointer, start: Value, pair: Value) -> None:
    """One pair's share of the next symbols. The CPU foresees a walk along rows, but not down columns."""
    for array, items_a_pair in ((fields, 1), (labels, 2)):
        for half in (0, 1):
            items = (2 * pair + half) * (items_a_pair * _SIDE_BY_SIDE // 2)
            vectors.prefetch(array.row(start + _SIDE_BY_SIDE).shifted(items))


@inlined
def _pair_of_entries(entries: IntArray, pair: int) -> tuple[int, int, int, int]:
    return entries[2 * pair, 0], entries[2 * pair, 1], entries[2 * pair + 1, 0], entries[2 * pair + 1, 1]


@compiled
def _encode_pair(field: Any, state: int, split: int) -> tuple[int, int, int]:
    """The two labels, and the next state."""
    u, upper = (field & 7) << 1 | state & 1, field >> 3
    first, second = COSETS[u, 0] | (upper & (1 << split) - 1) << 2, COSETS[u, 1] | upper >> split << 2
    return first, second, NEXT_STATE[state, field & 3]


@compiled
def _strip_pair(first: Any, second: Any, split: int) -> int:
    return U_OF_COSETS[first & 3, second & 3] >> 1 | (first >> 2 | second >> 2 << split) << 3
