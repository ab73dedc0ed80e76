"""All lines at once: each one's own symbols, through the precoder, the crosstalk and the canceller.

Each line still runs its own `Chain`. An `Exchange` gives that chain the three things that depend on the other
lines, and computes each of them once for the whole binder:

    labels -> [precoder] -> modulator -> DAC -> loop + noise -> ADC -> demodulator -> [canceller] -> detector
                  ^                              ^ crosstalk                              ^
                  +---------- the other lines' labels, samples and points ----------------+
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray, LabelArray
from dmtsim.binder.medium import Points, mixed
from dmtsim.binder.neighbours import Crosstalk, Sender
from dmtsim.binder.turning import to_columns, to_rows
from dmtsim.binder.vectoring import half_widths
from dmtsim.channel.noise import Neighbours
from dmtsim.dsp.streams import Stream, overlap, widened
from dmtsim.kernels.buffers import next_stage, other_stages, scratch
from dmtsim.link.analog_path import AnalogPath
from dmtsim.link.chain import Chain
from dmtsim.link.start_up.echo import SILENCE
from dmtsim.modem.receiver import Receiver
from dmtsim.modem.transmitter import Transmitter


@dataclass(frozen=True, eq=False)
class Party:
    """One line's two modems. `receiver` gives the volts of all data tones, and of sync symbols too."""

    transmitter: Transmitter
    labels: Callable[[range], LabelArray] | None  # None while the line sends no data of its own
    path: AnalogPath
    receiver: Receiver
    key: int


class Exchange:
    """It keeps the symbols around `expected`, in this thread's work buffers.

    Any other symbols are computed when they are asked for, so `expected` decides only the speed.
    """

    def __init__(self, crosstalk: Crosstalk, parties: Sequence[Party]) -> None:
        self.parties, self.expected = list(parties), range(0)
        self._crosstalk, self._medium, self._vectoring = crosstalk, crosstalk.medium, crosstalk.vectoring
        self._profile, self._tones = parties[0].transmitter.profile, crosstalk.medium.profile.data_tones
        self._lines = self._heard_lines = self._wanted_lines = range(0)
        self._sent: Points = np.empty(0)
        self._cancelled: Points = np.empty(0)
        self._coupled: np.ndarray | None = None

    def expect(self, symbols: range, before: int, after: int) -> None:
        """These data symbols are received next. Samples reach them from so far before and after."""
        frames, length = self._profile.frames, self._profile.symbol_samples
        self._wanted_lines = lines = frames.lines(symbols)
        self.expected = widened(range(lines.start * length, lines.stop * length), before, after)

    def joined(self, chain: Chain, line: int) -> Chain:
        """This line's chain, which meets what the other lines really send in place of random data."""
        chain, vectoring = replace(chain, path=self.coupled_path(chain.path, line)), self._vectoring
        if not (vectoring and line in vectoring.group):
            return chain
        own = chain.transmitter
        if vectoring.direction == "down":
            chain = replace(chain, transmitter=copy.copy(own))
            chain.transmitter.precoder = partial(self._precoded, line)

        def finished(receiver: Receiver) -> Receiver:
            if vectoring.direction == "up":
                factors = np.pad(
                    1 / own.grid_unit_v, (0, receiver.tones.size - own.tones.size), constant_values=1
                )
                return replace(receiver, canceller=partial(self._cancel, line, receiver.tones, factors))
            if vectoring.feedback is None:
                return receiver
            return replace(
                receiver, canceller=partial(_modulo, half_widths(own.mapper.bits, vectoring.guard))
            )

        tracking = chain.tracking and replace(chain.tracking, receiver=finished(chain.tracking.receiver))
        return replace(chain, receiver=finished(chain.receiver), tracking=tracking)

    def coupled_path(self, path: AnalogPath, line: int) -> AnalogPath:
        is_cancelled = self._vectoring and line in self._vectoring.group
        return path.but(neighbours=(_Live(self, line, path.medium.neighbours[0] if is_cancelled else None),))

    def heard(self, line: int, lines: range) -> ComplexArray:
        """(lines, data tones): a party's equalized points before any canceller, in a `next_stage` buffer."""
        party = self.parties[line]
        signal = party.transmitter.signal(party.labels) if party.labels else SILENCE
        return party.receiver.receive(
            party.path.hear(signal, party.receiver.demodulator.span(lines), party.key), lines
        )

    def add_crosstalk(self, line: int, samples: FloatArray, first_sample: int, scale: float) -> None:
        if self._crosstalk.by_samples:
            span = range(first_sample, first_sample + samples.size)
            samples += scale * self._coupled_samples(line, span)
            return
        arrival = self._crosstalk.arrivals[line]

        def spectra(lines: range) -> ComplexArray:
            self._cover(lines)
            if self._coupled is None:
                self._coupled = self._medium.by_tones(self._sent)
            return self._spectra(self._coupled[line], lines, scale * arrival.gains)

        arrival.add_to(samples, first_sample, spectra)

    def _coupled_samples(self, line: int, span: range) -> FloatArray:
        medium, length = self._medium, self._profile.symbol_samples
        needed = widened(span, medium.memory + self._profile.transmit_window, medium.lead)
        self._cover(range(needed.start // length, -(-needed.stop // length)))
        if self._coupled is None:
            sent = scratch("binder samples", (len(self.parties), len(self._lines) * length), np.float32)
            with other_stages():
                for row, points, party in zip(sent, self._sent, self.parties, strict=True):
                    sender = Sender(party.transmitter, party.path.front_ends.dac)
                    row[:] = sender.coupled(self._spectra(points, self._lines), self._lines.start).samples
            self._coupled = medium.by_samples(sent)
        return Stream(self._coupled[line], self._lines.start * length + medium.memory).within(span)

    def _cover(self, lines: range) -> None:
        """Make `_sent` hold these line symbols."""
        if len(overlap(lines, self._lines)) == len(lines):
            return
        frames, length = self._profile.frames, self._profile.symbol_samples
        symbols = frames.symbols_over(_hull(range(lines.start * length, lines.stop * length), self.expected))
        self._lines, self._coupled = range(frames.line(symbols.start), frames.line(symbols[-1]) + 1), None
        points = scratch(
            "binder points", (len(self.parties), self._tones.size, len(self._lines)), np.complex64
        )
        with other_stages():
            for own, party in zip(points, self.parties, strict=True):
                if party.labels:
                    to_columns(
                        party.transmitter.spectra(party.labels(symbols), symbols.start), self._tones, own
                    )
                else:
                    own[:] = 0
        self._sent = points
        if (vectoring := self._vectoring) and vectoring.direction == "down":
            widths = [
                self._half_widths_v(line) for line in range(len(points) * (vectoring.feedback is not None))
            ]
            self._sent = vectoring.precode(points, widths)

    def _half_widths_v(self, line: int) -> FloatArray:
        assert self._vectoring
        own, widths = self.parties[line].transmitter, np.zeros(self._profile.fft_size // 2)
        if self.parties[line].labels and line in self._vectoring.group:
            widths[own.tones] = half_widths(own.mapper.bits, self._vectoring.guard) * own.grid_unit_v
        return widths[self._tones]

    def _spectra(self, points: np.ndarray, lines: range, gains: ComplexArray | None = None) -> ComplexArray:
        """(lines, N) from one line's (data tones, symbols) points, in a `next_stage` buffer."""
        spectra = next_stage(points, (len(lines), self._profile.fft_size // 2), complex)
        gains = np.ones(self._tones.size, complex) if gains is None else gains
        to_rows(points, lines.start - self._lines.start, gains, self._tones, spectra)
        return spectra

    def _precoded(self, line: int, symbols: range) -> ComplexArray:
        frames, pilot = self._profile.frames, self._profile.pilot
        self._cover(lines := range(frames.line(symbols.start), frames.line(symbols[-1]) + 1))
        spectra = self._spectra(self._sent[line], lines)
        if pilot is not None:
            spectra[:, pilot] = self.parties[line].transmitter.idle[pilot]
        return spectra

    def _cancel(
        self, line: int, tones: IntArray, factors: FloatArray, points: ComplexArray, lines: IntArray
    ) -> None:
        """Replace a receiver's points by the canceller's."""
        assert self._vectoring
        if len(overlap(span := range(lines[0], lines[-1] + 1), self._heard_lines)) < len(span):
            self._heard_lines = _hull(span, self._wanted_lines)
            heard = scratch(
                "binder heard", (len(self.parties), self._tones.size, len(self._heard_lines)), np.complex64
            )
            heard[:] = 0
            with other_stages():
                for each in self._vectoring.group:
                    to_columns(self.heard(each, self._heard_lines), np.arange(self._tones.size), heard[each])
            self._cancelled = mixed(self._vectoring.matrix, heard, "binder cancelled")
        chosen = self._cancelled[line][np.searchsorted(self._tones, tones)][
            :, lines - self._heard_lines.start
        ]
        np.multiply(chosen.T, factors, out=points)


@dataclass(frozen=True, eq=False)
class _Live:
    """The crosstalk in a line's medium.

    `noise.boost` raises it like any noise. On a vectored line that would undo the cancellation, so there the
    boost adds noise like the `residual` crosstalk instead.
    """

    exchange: Exchange
    line: int
    residual: Neighbours | None

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        self.exchange.add_crosstalk(self.line, samples, first_sample, 1.0 if self.residual else scale)
        if self.residual and scale > 1:
            self.residual.add_to(samples, first_sample, key, float(np.sqrt(scale**2 - 1)))


def _hull(wanted: range, expected: range) -> range:
    """One range for both, unless they lie apart."""
    if not overlap(wanted, expected):
        return wanted
    return range(min(wanted.start, expected.start), max(wanted.stop, expected.stop))


def _modulo(half_widths: FloatArray, points: ComplexArray, _lines: IntArray) -> None:
    """Bring the loaded tones, which come first, back into the square that the precoder works in."""
    parts, widths = points.view(float)[:, : 2 * half_widths.size], 2 * half_widths.repeat(2)
    parts -= widths * np.rint(parts / widths)
