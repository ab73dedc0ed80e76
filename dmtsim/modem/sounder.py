"""The known symbols that training sends over a line, and what the receiver hears of them."""

from collections.abc import Sequence

from dmtsim.arrays import ComplexArray, IntArray
from dmtsim.dsp.streams import Stream, gathered, pieces, recorded, rows_of, widened
from dmtsim.kernels.counters import stream_key
from dmtsim.modem.gain_control import ranged_fft
from dmtsim.modem.line import Line
from dmtsim.modem.moments import Moments
from dmtsim.modem.payload import RandomLabels
from dmtsim.modem.receiver import Demodulator
from dmtsim.modem.sliding import Trial
from dmtsim.modem.transmitter import Transmitter
from dmtsim.transforms.protocol import Transform

CHUNK_SAMPLES = 300_000  # this many samples are processed at a time; a round size that fits the CPU's cache


class Sounder:
    """Sends known symbols over a line, and measures what arrives. The profile must have no sync symbols."""

    def __init__(self, transmitter: Transmitter, line: Line, key: int) -> None:
        self.transmitter, self.profile, self.line = transmitter, transmitter.profile, line
        self._labels = RandomLabels(stream_key(key, "labels"), transmitter.mapper.bits)
        self._noise_key = stream_key(key, "line")
        # The line's memory is computed again for each chunk, so a chunk must be several times as long.
        self._chunk_samples = max(CHUNK_SAMPLES, 4 * (len(line.delays) + self.profile.symbol_samples))
        self.chunk_symbols = self._chunk_samples // self.profile.symbol_samples
        self._ffts: dict[Demodulator, Transform] = {}

    def fft_for(self, demodulator: Demodulator) -> Transform:
        """The transform for this demodulator's FFT. The first call overwrites the `next_stage` buffers."""
        if demodulator not in self._ffts:
            self._ffts[demodulator] = ranged_fft(self.line, self.transmitter, demodulator, self._noise_key)
        return self._ffts[demodulator]

    def spectra(self, symbols: range) -> ComplexArray:
        """(symbols, N): what these training symbols hold, in a new array."""
        return self.transmitter.spectra(self._labels(symbols), symbols.start).copy()

    def hear(self, span: range) -> Stream:
        return self.line.hear(self.transmitter.signal(self._labels), span, self._noise_key)

    def burst(self, symbols: int, line: Line) -> tuple[Stream, Stream]:
        """The first training symbols with silence around them: as sent, and as heard over this line.

        The burst is sent without the transmit window. That window would suppress the side lobes, and only
        they show the line's response between and beside the bands.
        """
        sent = self.transmitter.modulate(self.spectra(range(symbols)), 0, tapers=False).copy()
        # The estimated response may extend beyond `line.delays`, so the receiver listens for longer.
        silence = 3 * self.profile.symbol_samples + 256
        span = widened(sent.span, silence - line.delays[0], silence + line.delays[-1])
        return sent, line.hear(recorded(sent), span, self._noise_key).copy()

    def trial(self, symbols: int, tones: IntArray, delays: range, taps: int) -> Trial:
        """Enough of the received samples for the first symbols at all these delays."""
        first = delays[0] - taps - self.profile.receive_window
        span = range(first, symbols * self.profile.symbol_samples + delays.stop)
        received = gathered(self.hear, span, self._chunk_samples)
        return Trial(self.profile, tones, self.spectra(range(symbols)).take(tones, axis=1), received)

    def moments(self, demodulator: Demodulator, sent: ComplexArray, received: Stream, first: int) -> Moments:
        """The sums over the symbols from `first` on, which held the spectra `sent`."""
        lines = range(first, first + len(sent))
        spectra, differences = demodulator.demodulate(received, lines, self.fft_for(demodulator))
        return Moments.summed(sent, spectra, differences, self.profile.data_tones)

    def measured_moments(self, demodulators: Sequence[Demodulator], symbols: range) -> list[Moments]:
        """The sums for each demodulator, all on the same signal and noise."""
        totals: list[Moments] = []
        for each in demodulators:
            # Call this first: it overwrites the work buffers, which will hold the received samples below.
            self.fft_for(each)
        for part in pieces(symbols, self.chunk_symbols):
            spans = [each.span(part) for each in demodulators]
            span = range(min(each.start for each in spans), max(each.stop for each in spans))
            sent, received = self._spectra_and_heard(part, span)
            received = received.copy() if len(demodulators) > 1 else received
            sums = [self.moments(each, sent, received, part.start) for each in demodulators]
            totals = [new + old for new, old in zip(sums, totals, strict=True)] if totals else sums
        return totals

    def _spectra_and_heard(self, symbols: range, span: range) -> tuple[ComplexArray, Stream]:
        """What `spectra(symbols)` and `hear(span)` give, but each symbol is mapped only once."""
        delays = self.line.delays
        needed = widened(span, delays[-1] + self.profile.transmit_window, -delays[0])
        reaching = self.profile.frames.symbols_over(needed)
        mapped = range(min(symbols.start, reaching.start), max(symbols.stop, reaching.stop))
        spectra = self.spectra(mapped)

        def sent(_span: range) -> Stream:
            return self.transmitter.modulate(spectra[rows_of(reaching, mapped)], reaching.start)

        return spectra[rows_of(symbols, mapped)], self.line.hear(sent, span, self._noise_key)
