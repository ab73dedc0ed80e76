"""The vectored lines measure their coupling: each multiplies its sync symbols by its own Walsh sequence.

A receiver's error on a sync symbol is the sum of the others' crosstalk, each with the sign of its sequence.
The sequences are orthogonal, so correlating the errors with one of them leaves that disturber alone. Follows
G.993.5.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import hadamard

from dmtsim.arrays import ComplexArray, LabelArray
from dmtsim.binder.exchange import Exchange, Party
from dmtsim.binder.neighbours import Crosstalk
from dmtsim.binder.plan import BinderPlan
from dmtsim.dsp.streams import pieces
from dmtsim.kernels.counters import stream_key
from dmtsim.modem.constellations import adsl_constellation
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.payload import RandomLabels
from dmtsim.modem.receiver import Feq
from dmtsim.modem.sounder import CHUNK_SAMPLES
from dmtsim.modem.transmitter import Transmitter, sync_points

# On a line, a whole superframe of data lies between two sync symbols. Here one random symbol stands for it,
# so that any interference between symbols is still random.
_STRIDE = 2
# Each receiver first sets its FEQ on at least this many random symbols. The FEQ's error then adds 1/16 to the
# errors that are reported, and drops out of the estimate.
_FEQ_SYMBOLS = 16
_OPPOSITE_POINT = 3  # both bits of a 4-QAM label, which are the signs of its two parts


def estimate_coupling(plan: BinderPlan, crosstalk: Crosstalk, parties: Sequence[Party]) -> ComplexArray:
    """The modems' estimate of `BinderMedium.relative`. It is zero for the lines outside the group.

    The parties have no sync symbols, no labels and no FEQ yet.
    """
    assert plan.vectoring
    group, profile = plan.group, parties[0].transmitter.profile
    signs = hadamard(plan.vectoring.pilots, np.int8)[: len(group)]
    exchange, tones = Exchange(crosstalk, parties), profile.data_tones
    mapper = ToneMapper(np.full(tones.size, 2), adsl_constellation)
    sync = sync_points(profile.sync_sequence, profile.fft_size // 2)[tones]
    for line, party in enumerate(parties):
        own, key = party.transmitter, stream_key(party.key, "pilots")
        labels = _PilotLabels(key, mapper, sync, signs[group.index(line)] if line in group else np.zeros(0))
        transmitter = Transmitter(own.profile, own.transform, tones, mapper, np.ones(tones.size), own.stages)
        exchange.enter(line, Party(transmitter, labels, party.path, party.receiver, key))
    units_v = np.array([exchange.parties[line].transmitter.grid_unit_v for line in group])

    chunk = _STRIDE * max(CHUNK_SAMPLES // profile.symbol_samples // _STRIDE, _FEQ_SYMBOLS // _STRIDE)
    reach = [
        max(len(each.path.delays), crosstalk.medium.taps.shape[2]) + profile.cyclic_prefix for each in parties
    ]
    exchange.expect(opening := range(-chunk, 0), max(reach), max(reach))
    for line in group:
        party = exchange.parties[line]
        assert party.labels
        sent, heard = mapper.points(party.labels(opening)), exchange.heard(line, opening)
        gains = np.sum(np.abs(sent) ** 2, axis=0) / (np.sum(heard * sent.conj(), axis=0) + 1e-300)
        feq = Feq(gains * party.receiver.feq.gains, gains * party.receiver.feq.weights)
        exchange.enter(line, replace(party, receiver=replace(party.receiver, feq=feq)))

    sums = np.zeros((len(group), len(group), tones.size), complex)
    for symbols in pieces(range(_STRIDE * signs.shape[1]), chunk):
        exchange.expect(symbols, max(reach), max(reach))
        now = signs[:, symbols.start // _STRIDE : symbols.stop // _STRIDE].astype(float)
        for row, line in enumerate(group):
            errors = exchange.heard(line, symbols)[::_STRIDE] - now[row, :, None] * sync
            # Upstream, the receivers sit beside the canceller and need not report anything.
            errors = (
                quantized(errors, plan.vectoring.feedback_bits) if profile.direction == "down" else errors
            )
            sums[row] += (now @ errors.view(float)).view(complex)
    sums /= signs.shape[1] * sync
    # The correlation with a line's own sequence is its FEQ's error, which has scaled its whole row.
    own = 1 + np.einsum("iik->ik", sums)
    sums *= (1 - np.eye(len(group)))[..., None] * (units_v / (own + 1e-300))[:, None] / units_v
    estimate = np.zeros((tones.size, len(parties), len(parties)), complex)
    estimate[np.ix_(range(tones.size), group, group)] = sums.transpose(2, 0, 1)
    return estimate


def quantized(errors: ComplexArray, bits: int) -> ComplexArray:
    """Errors as they are reported: `bits` for each axis, and a power of two as each error's scale.

    >>> quantized(np.array([0.3 - 0.02j]), bits=3).tolist()
    [(0.3125-0.0625j)]
    """
    parts = errors.view(float).reshape(*errors.shape, 2)
    largest = np.maximum(np.abs(parts[..., 0]), np.abs(parts[..., 1]))
    step = np.ldexp(1.0, np.frexp(largest)[1] + 1 - bits)[..., None]
    return ((np.floor(parts / step) + 0.5) * step).view(complex)[..., 0]


class _PilotLabels:
    """Random 4-QAM. From zero on, every `_STRIDE`-th symbol is the sync symbol times the next sign."""

    def __init__(self, key: int, mapper: ToneMapper, sync: ComplexArray, signs: np.ndarray) -> None:
        self._random, self._sync, self._signs = (
            RandomLabels(key, mapper.bits),
            mapper.slice(sync[None])[0],
            signs,
        )

    def __call__(self, symbols: range) -> LabelArray:
        labels = self._random(symbols).copy()
        for row, symbol in enumerate(symbols):
            if symbol % _STRIDE == 0 and 0 <= symbol // _STRIDE < self._signs.size:
                labels[row] = self._sync ^ np.uint16(_OPPOSITE_POINT * (self._signs[symbol // _STRIDE] < 0))
        return labels
