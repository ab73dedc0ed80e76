"""A line's chain as a part of its binder: behind the precoder, in the crosstalk, and before the canceller."""

from dataclasses import dataclass, replace

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.binder.exchange import Exchange
from dmtsim.binder.modulo import Modulo
from dmtsim.dsp.streams import Stream
from dmtsim.kernels.buffers import next_stage
from dmtsim.link.chain import Chain, Passage
from dmtsim.link.sampling import Sampler
from dmtsim.modem.receiver import Receiver
from dmtsim.modem.transmitter import Transmitter


def joined(passage: Passage, exchange: Exchange, line: int, chunk_symbols: int) -> Passage:
    """The same passage, among the other lines of the exchange."""
    chain, vectoring = passage.chain, exchange.vectoring
    own, path = chain.transmitter, exchange.path(chain.path, line)
    chain = replace(
        chain, transmitter=exchange.transmitter(own, line), path=path, chunk_symbols=chunk_symbols
    )
    if vectoring and line in vectoring.group and vectoring.direction == "up":
        cancelled = Passage(_with(chain, _Cancelled, exchange, line, own.grid_unit_v), passage.state)
        cancelled.sampler = _NoSamples(path, chain.profile, chain.key)
        return cancelled
    if vectoring and vectoring.modulo:
        chain = _with(chain, _Unwrapping, vectoring.modulo, line, own)
    return Passage(chain, passage.state)


def _with(chain: Chain, kind: type[Receiver], *fields: object) -> Chain:
    """The chain with receivers of this kind, which has these further fields."""

    def changed(receiver: Receiver) -> Receiver:
        return kind(receiver.demodulator, receiver.transform, receiver.tones, receiver.feq, *fields)

    tracking = chain.tracking and replace(chain.tracking, receiver=changed(chain.tracking.receiver))
    return replace(chain, receiver=changed(chain.receiver), tracking=tracking)


@dataclass(frozen=True, eq=False)
class _Unwrapping(Receiver):
    """Under Tomlinson-Harashima precoding, a point arrives with a dither, and shifted by whole widths."""

    modulo: Modulo
    line: int
    transmitter: Transmitter

    def receive(self, received: Stream, symbols: range) -> ComplexArray:
        points, frames = super().receive(received, symbols), self.demodulator.profile.frames
        self.modulo.undo(
            points, frames.line(symbols.start) + frames.data_rows(symbols), self.line, self.transmitter
        )
        return points


@dataclass(frozen=True, eq=False)
class _Cancelled(Receiver):
    """The canceller needs all lines at once, so the exchange receives them. This hands on one line's."""

    exchange: Exchange
    line: int
    grid_unit_v: FloatArray  # of the loaded tones, which come first; any other tones stay in volts

    def receive(self, received: Stream, symbols: range) -> ComplexArray:
        profile = self.demodulator.profile
        rows = profile.frames.data_rows(symbols)
        volts = self.exchange.cancelled(self.line, profile.frames.lines(symbols)[: rows[-1] + 1])
        points = next_stage(volts, (len(symbols), self.tones.size), complex)
        points[:] = volts[np.searchsorted(profile.data_tones, self.tones)][:, rows].T
        points.view(float)[:, : 2 * self.grid_unit_v.size] /= self.grid_unit_v.repeat(2)
        return points


class _NoSamples(Sampler):
    """For a `_Cancelled` receiver, which has no use for them."""

    def take(self, lines: range, delay: int, span: range, steering: float) -> Stream:
        return Stream(np.zeros(0), span.start)
