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

from dmtsim.arrays import ComplexArray, FloatArray, LabelArray
from dmtsim.binder.medium import Points, mixed
from dmtsim.binder.neighbours import Crosstalk, Sender
from dmtsim.binder.turning import to_columns, to_rows
from dmtsim.channel.noise import Neighbours
from dmtsim.dsp.streams import Stream, overlap, rows_of, widened
from dmtsim.kernels.buffers import next_stage, other_stages, scratch
from dmtsim.link.analog_path import AnalogPath, Probe, no_probe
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
    probe: Probe = no_probe


class Exchange:
    """It keeps the symbols around `expected`, in this thread's work buffers.

    Any other symbols are computed when they are asked for, so `expected` decides only the speed.
    """

    def __init__(self, crosstalk: Crosstalk, parties: Sequence[Party]) -> None:
        self.vectoring, self.expected, self._crosstalk = crosstalk.vectoring, range(0), crosstalk
        self._profile, self._tones = parties[0].transmitter.profile, crosstalk.medium.profile.data_tones
        self._lines = self._heard_lines = self._wanted_lines = range(0)
        self._sent: Points = np.empty(0)
        self._cancelled: Points = np.empty(0)
        self._coupled: np.ndarray | None = None
        # An exact transmitter can send its line's crosstalk along with its own points, which saves an IFFT.
        first = parties[0]
        is_exact = not (first.path.front_ends.dac or getattr(first.transmitter.transform, "nature", None))
        self._merged = crosstalk.merged(first.path.medium.boost_db) if is_exact else None
        self.parties = list(parties)
        for line, party in enumerate(parties):
            self.enter(line, party)

    def enter(self, line: int, party: Party) -> None:
        """From now on, this party runs the line."""
        joined = self.transmitter(party.transmitter, line), self.path(party.path, line)
        self.parties[line] = replace(party, transmitter=joined[0], path=joined[1])

    def expect(self, symbols: range, before: int, after: int) -> None:
        """These data symbols are received next. Samples reach them from so far before and after."""
        frames, length = self._profile.frames, self._profile.symbol_samples
        self._wanted_lines = lines = frames.lines(symbols)
        self.expected = widened(range(lines.start * length, lines.stop * length), before, after)

    def transmitter(self, own: Transmitter, line: int) -> Transmitter:
        """This line's transmitter behind any precoder."""
        is_precoded = self._is_vectored(line) and self._profile.direction == "down"
        if self._merged is None and not is_precoded:
            return own
        joined = copy.copy(own)
        joined.precoder = partial(self._precoded, line)
        return joined

    def path(self, path: AnalogPath, line: int) -> AnalogPath:
        """This line's path, which meets what the other lines really send in place of random data."""
        first = path.medium.neighbours[0]
        residual = first.residual if isinstance(first, _Live) else first if self._is_vectored(line) else None
        return path.but(neighbours=(_Live(self, line, residual),))

    def heard(self, line: int, lines: range) -> ComplexArray:
        """(lines, data tones): a party's equalized points before any canceller, in a `next_stage` buffer."""
        party = self.parties[line]
        own, span = party.transmitter, party.receiver.demodulator.span(lines)
        signal = own.signal(party.labels or _no_labels) if party.labels or own.precoder else SILENCE
        return party.receiver.receive(party.path.hear(signal, span, party.key, party.probe), lines)

    def cancelled(self, line: int, lines: range) -> np.ndarray:
        """(data tones, lines): the canceller's points for one line, in volts."""
        assert self.vectoring
        if len(overlap(lines, self._heard_lines)) < len(lines):
            self._heard_lines = _hull(lines, self._wanted_lines)
            heard = scratch(
                "binder heard", (len(self.parties), self._tones.size, len(self._heard_lines)), np.complex64
            )
            with other_stages():
                for each, points in enumerate(heard):
                    if self._is_vectored(each):
                        to_columns(self.heard(each, self._heard_lines), np.arange(self._tones.size), points)
                    else:
                        points[:] = 0
            self._cancelled = mixed(self.vectoring.matrix, heard, "binder cancelled")
        return self._cancelled[line][:, rows_of(lines, self._heard_lines)]

    def add_crosstalk(self, line: int, samples: FloatArray, first_sample: int, scale: float) -> None:
        if self._merged is not None:
            return
        if self._crosstalk.by_samples:
            span = range(first_sample, first_sample + samples.size)
            samples += scale * self._coupled_samples(line, span)
            return
        arrival = self._crosstalk.arrivals[line]

        def spectra(lines: range) -> ComplexArray:
            self._cover(lines)
            if self._coupled is None:
                self._coupled = self._crosstalk.medium.by_tones(self._sent)
            return self._spectra(self._coupled[line], lines, scale * arrival.gains)

        arrival.add_to(samples, first_sample, spectra)

    def _coupled_samples(self, line: int, span: range) -> FloatArray:
        medium, length = self._crosstalk.medium, self._profile.symbol_samples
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
        vectoring, matrix = self.vectoring, self._merged
        if vectoring and vectoring.modulo:
            senders = [party.transmitter if party.labels else None for party in self.parties]
            vectoring.modulo.precode(points, self._lines, senders)
        if matrix is None and vectoring and vectoring.direction == "down":
            matrix = vectoring.matrix
        self._sent = points if matrix is None else mixed(matrix, points, "binder sent")

    def _is_vectored(self, line: int) -> bool:
        return bool(self.vectoring and line in self.vectoring.group)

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


def _no_labels(symbols: range) -> LabelArray:
    return np.empty((len(symbols), 0), np.uint16)
