"""The receiver's samples: what arrives, taken at the instants of the receiver's own oscillator."""

from dataclasses import replace
from functools import partial

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.gaussian import add_gaussian
from dmtsim.channel.medium import MOST_OFFSET, Medium, Oscillator
from dmtsim.channel.resampling import MOST_REACH, Interpolator
from dmtsim.dsp.responses import WIRE
from dmtsim.dsp.streams import Signal, Stream, widened
from dmtsim.kernels.buffers import scratch
from dmtsim.kernels.compiling import compiled
from dmtsim.kernels.counters import stream_key
from dmtsim.link.analog_path import AnalogPath, Probe, no_probe
from dmtsim.modem.profile import Profile

# The interpolator is prepared for this many samples beyond the expected instants, so that jitter seldom makes
# it run again. A round choice.
_SLACK_SAMPLES = 8
# The interpolator's half length, in samples, for recordings. A recording is resampled twice: to the
# recorder's clock, and back again. A narrow band at half the sample rate is lost on the way, and the symbols'
# side lobes there then leak into the tones. That error falls with the cube of the filters' length. At this
# length it is about as large as the true aliasing of a clock that is 50 ppm slow.
RECORDING_REACH = 32768


def interpolation_reach(profile: Profile) -> int:
    """The interpolator's half length, in samples.

    Three FFT lengths keep its band edge above the highest tone. For a large FFT, MOST_REACH allows less than
    that, and the highest tones may then not be resampled exactly.
    """
    return min(max(3 * profile.fft_size, 256), MOST_REACH)


class Sampler:
    """Takes successive symbols from an analogue path. If both modems share a clock, nothing is resampled.

    `late` is the timing error in samples, which the receiver itself does not know. `time_s` is the time
    since the clock was acquired. A drifting oscillator's frequency depends on that time.
    """

    def __init__(
        self, path: AnalogPath, profile: Profile, key: int, late: float = 0.0, time_s: float = 0.0
    ) -> None:
        self._path, self._profile, self._key, self.late, self.time_s = path, profile, key, late, time_s
        # The timing error, in samples, in the middle of each line symbol that has been taken so far.
        self.timing_errors: list[FloatArray] = []

    def prepare(self, sent: Signal, span: range, probe: Probe = no_probe) -> None:
        """Announce the span that the next calls of `take` will cover, and what the far end sends meanwhile.

        The interpolator's filters are long, so they run once for a whole chunk and not for each short step.
        """
        self._arriving, self._probe = partial(self._path.arriving, sent, key=self._key, probe=probe), probe
        if oscillator := self._path.medium.oscillator:
            slack = _SLACK_SAMPLES + int(MOST_OFFSET * len(span)) + self._path.front_ends.stage_reach
            self._interpolate(oscillator, widened(span, slack - int(self.late), slack + int(self.late)))

    def take(self, lines: range, delay: int, span: range, steering: float) -> Stream:
        """The receiver's samples in the span, while its clock advances through these line symbols.

        For the receiver each symbol begins `delay` samples later than for the transmitter. `steering` is the
        timing loop's correction of the oscillator, in samples per sample.
        """
        oscillator, length = self._path.medium.oscillator, self._profile.symbol_samples
        span = widened(span, *[self._path.front_ends.stage_reach] * 2)
        if not oscillator:
            return self._path.digitize(self._arriving(span), self._key, self._probe)
        offsets, samples = scratch("sampling offsets", len(span)), scratch("sampled", len(span))
        late, slopes = self._advance(oscillator, lines, steering)
        least, most = _fill_ramps(late, slopes, lines.start * length + delay - span.start, length, offsets)
        if jitter := oscillator.jitter_s * self._profile.sample_rate_hz:
            add_gaussian(offsets, stream_key(self._key, "jitter"), span.start, jitter)
            least, most = float(offsets.min()), float(offsets.max())
        needed, known = widened(span, 2 - int(least), 2 + int(most)), self._interpolator.known
        if needed.start < known.start or needed.stop > known.stop:
            stop = max(needed.stop, known.stop + int(most - least) + _SLACK_SAMPLES)
            self._interpolate(oscillator, range(needed.start, stop))
        self._interpolator.sample(span.start, offsets, samples, (least, most))
        return self._path.digitize(Stream(samples, span.start), self._key, self._probe)

    def _advance(
        self, oscillator: Oscillator, lines: range, steering: float
    ) -> tuple[FloatArray, FloatArray]:
        """For each line symbol: the timing error at its start, and the error's growth with each sample."""
        length, rate_hz = self._profile.symbol_samples, self._profile.sample_rate_hz
        seconds = len(lines) * length / rate_hz
        slip = oscillator.slip(self.time_s + seconds / 2)
        steps = np.full(len(lines), (slip - steering) * length)
        if oscillator.wander_s:
            sigma = oscillator.wander_s * np.sqrt(length * rate_hz)
            add_gaussian(steps, stream_key(self._key, "wander"), lines.start, sigma)
        ends = self.late + steps.cumsum()
        self.late, self.time_s = float(ends[-1]), self.time_s + seconds
        self.timing_errors.append(ends - steps / 2)
        if oscillator.is_steered:
            return ends - steps, steps / length
        # This oscillator's frequency cannot be steered. The timing loop only positions the middle of the
        # FFT's window, and the samples on both sides of it keep the oscillator's own rate.
        middle = length - (self._profile.fft_size + 1) / 2
        return ends - steps / 2 - slip * middle, np.full(len(lines), slip)

    def _interpolate(self, oscillator: Oscillator, span: range) -> None:
        reach = oscillator.reach or interpolation_reach(self._profile)
        span = widened(span, reach, reach)
        self._interpolator = Interpolator(self._arriving(span).within(span), span.start, reach)


class Recorder:
    """The signal `sent` as a recorder at the receiver samples it, on a clock that nothing steers.

    Spans must be asked for in order, since the clock's timing error carries over from one to the next.

    The modem at the recorder's end still sends in step with the far end's symbols, as a locked modem does. So
    its own signal, which makes the echo, is taken at the same instants as the far end's.
    """

    def __init__(self, path: AnalogPath, profile: Profile, key: int, sent: Signal) -> None:
        self._sent, self._symbol_samples, self._lines = sent, profile.symbol_samples, range(0)
        if oscillator := path.medium.oscillator:
            path = path.but(oscillator=(oscillator := replace(oscillator, reach=RECORDING_REACH)))
        if oscillator and (echo := path.medium.echo):
            # The echo gets no jitter, here as in a simulated run, since the modem's DAC and ADC share their
            # clock edges.
            wire = AnalogPath(Medium(WIRE, oscillator=replace(oscillator, jitter_s=0.0)))
            own_sampler = Sampler(wire, profile, key)

            def own_signal(span: range, echo_key: int) -> Stream:
                return self._take(own_sampler, lambda wanted: echo.sent(wanted, echo_key), span)

            path = path.but(echo=replace(echo, sent=own_signal))
        self._sampler = Sampler(path, profile, key)

    def __call__(self, span: range) -> Stream:
        self._lines = range(span.start // self._symbol_samples, -(-span.stop // self._symbol_samples))
        return self._take(self._sampler, self._sent, span)

    def _take(self, sampler: Sampler, signal: Signal, span: range) -> Stream:
        sampler.prepare(signal, span)
        return sampler.take(self._lines, 0, span, steering=0.0)


@compiled
def _fill_ramps(
    late: FloatArray, slopes: FloatArray, before: int, length: int, offsets: FloatArray
) -> tuple[float, float]:
    """Write each sample's timing error into `offsets`, and return the least and the greatest.

    Within each symbol the error is a ramp, which starts at `late` and grows by `slopes` with each sample.
    The first symbol begins at index `before`. The first and the last ramp extend to the ends of `offsets`.
    """
    least, most = np.inf, -np.inf
    for row in range(late.size):
        origin = before + row * length
        low, high = origin if row else 0, origin + length if row < late.size - 1 else offsets.size
        part, slope = offsets[low:high], slopes[row]
        first = late[row] + slope * (low - origin)
        for n in range(part.size):
            part[n] = first + slope * np.int32(n)
        least, most = min(least, part[0], part[-1]), max(most, part[0], part[-1])
    return least, most
