"""The signal at each stage of a link, for looking at."""

from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray, LabelArray
from dmtsim.channel.changing import held
from dmtsim.dsp.streams import Stream, widened
from dmtsim.link.chain import Chain
from dmtsim.modem.windows import folded

# A timeline's noise level is averaged over at most this many instants, to save memory. A round choice.
_MOST_INSTANTS = 2**20


@dataclass(frozen=True, eq=False, repr=False)
class Signals:
    """Some data symbols at each stage of a link. N is half the FFT's size; samples and spectra are in volts.

    Sync symbols are left out, so the rows of `transmitted`, joined, are not the line signal. `Link.transmit`
    gives that. The points come in two scales: on the grid of odd integers, as the standard draws its
    constellations, and with unit energy, as `dmtsim.modem.Mapper` takes them.

    Attributes:
        sample_rate_hz: The rate of the samples.
        cyclic_prefix: The samples that each symbol adds to the transform's 2N.
        tones: (tones,) the numbers of the loaded tones.
        bits: (tones,) the bits on each of them.
        labels: (symbols, tones) the bits that each point carries, as one number.
        points: (symbols, tones) the sent points, on the grid of odd integers.
        spectrum: (symbols, N) the IFFT's input, with the tones' gains and any pilot.
        transmitted: (symbols, prefix + 2N) the sent samples, before the DAC clips or rounds them.
        received: (symbols, prefix + 2N) the samples after line, noise and ADC, at the receiver's timing.
        shortened: (symbols, prefix + 2N) those samples after the time-domain equalizer.
        received_spectrum: (symbols, N) the FFT's output.
        equalized: (symbols, tones) the received points after the FEQ, on the grid of odd integers.
        decided: (symbols, tones) the slicer's labels for them.
        unit_points: (symbols, tones) `points`, scaled so that each constellation has a mean energy of 1.
        unit_equalized: (symbols, tones) `equalized` on that same scale.
        noise_variance: (tones,) E|unit_equalized - unit_points|^2, which is 1 / SNR. It is measured
            on 1024 symbols, without impulses. On a timeline, the noise is held at the mean level that it has
            during the symbols that are shown.

    >>> import dmtsim
    >>> from dmtsim.modem import Mapper
    >>> signals = dmtsim.build_link().signals(10)
    >>> mapper = Mapper(signals.bits)
    >>> bool(np.all(mapper.demap(signals.unit_equalized) == mapper.demap(signals.unit_points)))
    True
    """

    sample_rate_hz: float
    cyclic_prefix: int
    tones: IntArray
    bits: IntArray
    labels: LabelArray
    points: ComplexArray
    spectrum: ComplexArray
    transmitted: FloatArray
    received: FloatArray
    shortened: FloatArray
    received_spectrum: ComplexArray
    equalized: ComplexArray
    decided: LabelArray
    unit_points: ComplexArray
    unit_equalized: ComplexArray
    noise_variance: FloatArray

    def __repr__(self) -> str:
        return f"<Signals of {len(self.labels)} symbols: {', '.join(vars(self))}>"


def trace(chain: Chain, symbols: range) -> Signals:
    """Carry these symbols of random labels, with a probe that keeps the receiver's samples."""
    transmitter, demodulator, profile = chain.transmitter, chain.receiver.demodulator, chain.profile
    labels, frames, rms = chain.labels(symbols), profile.frames, np.sqrt(chain.transmitter.mapper.energy)
    span = demodulator.span(frames.lines(widened(symbols, 1, 0)))
    received = Stream(np.zeros(len(span)), span.start)

    def keep(place: str, stream: Stream) -> None:
        if place == "receiver":
            received.within(stream.span)[:] = stream.within(span)

    def rows(stream: Stream, delay: int) -> FloatArray:
        starts = frames.time(symbols.start) + frames.data_rows(symbols) * profile.symbol_samples + delay
        return stream.samples[starts[:, None] - stream.start + np.arange(profile.symbol_samples)]

    chain.points(range(symbols.start - 1, symbols.start), probe=keep)  # the TEQ needs samples from before
    equalized, points = chain.points(symbols, probe=keep), transmitter.mapper.points(labels(symbols))
    shortened = rows(demodulator.shorten(received), demodulator.delay)
    return Signals(
        sample_rate_hz=profile.sample_rate_hz,
        cyclic_prefix=profile.cyclic_prefix,
        tones=transmitter.tones.copy(),
        bits=transmitter.mapper.bits.copy(),
        labels=labels(symbols),
        points=points,
        spectrum=transmitter.spectra(labels(symbols), symbols.start)[frames.data_rows(symbols)],
        transmitted=rows(transmitter.signal(labels)(frames.span(symbols)), 0),
        received=rows(received, demodulator.delay),
        shortened=shortened,
        received_spectrum=chain.receiver.transform.fft(
            folded(shortened, profile.fft_size, profile.receive_window)
        ),
        equalized=equalized,
        decided=transmitter.mapper.slice(equalized),
        unit_points=points / rms,
        unit_equalized=equalized / rms,
        noise_variance=in_steady_noise(chain, symbols).noise_variance.copy(),
    )


def in_steady_noise(chain: Chain, symbols: range) -> Chain:
    """The chain with a timeline's noise held at the level that it has during these symbols."""
    span, noise = chain.profile.frames.span(symbols), chain.path.medium.noise
    time_s = np.arange(span.start, span.stop, -(-len(span) // _MOST_INSTANTS)) / chain.profile.sample_rate_hz
    steady = tuple(held(source, time_s) for source in noise)
    return chain if steady == noise else chain.but(noise=steady)  # the same chain keeps its measurement
