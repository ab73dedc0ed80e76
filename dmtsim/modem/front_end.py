"""The modems' analogue front ends: converters, filters, the echo canceller, and further stages."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.dsp.convolution import MAX_TAPS
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.dsp.streams import Stream
from dmtsim.errors import InputError
from dmtsim.nature import Nature

_RIPPLE_DB = 0.5  # a usual choice for a Chebyshev filter
_TAIL_ENERGY = 1e-14  # the share of a filter's response that may be cut off: -140 dB, which no tone feels


class Stage(Protocol):
    """A step that changes the samples, before the DAC or after the ADC. It must keep no state.

    A transmit stage gets (symbols, samples), and a receive stage one flat array. Its kind must be
    `Kind.NONLINEAR` even if it is linear, since ideal training and importance sampling cannot allow for it.
    """

    @property
    def nature(self) -> Nature: ...

    def __call__(self, samples: FloatArray, first_sample: int) -> None:
        """Change the samples in place.

        `first_sample` is the first one's index in line time. It counts sync symbols, and can be negative.
        """


@dataclass(frozen=True)
class Converter:
    """Saturates at the full scale and, if `bits` is given, rounds to the middle of 2^bits equal steps."""

    full_scale_v: float
    bits: int | None = None

    @property
    def rounding_v2(self) -> float:
        """The variance of its rounding noise, which is a twelfth of the squared step."""
        return 0.0 if self.bits is None else (2 * self.full_scale_v / 2**self.bits) ** 2 / 12

    def count_clipped(self, samples: FloatArray) -> int:
        limit_v = self.full_scale_v
        return int(np.count_nonzero(samples > limit_v) + np.count_nonzero(samples < -limit_v))

    def without_clipping(self) -> "Converter | None":
        """A converter with the same step, and a range that no sample reaches. None if it does not round."""
        return Converter(2**8 * self.full_scale_v, self.bits + 8) if self.bits else None

    def apply(self, samples: FloatArray) -> None:
        """Convert the samples in place.

        >>> samples = np.array([-9.0, 0.1, 0.6])
        >>> Converter(full_scale_v=1.0, bits=2).apply(samples)
        >>> samples.tolist()
        [-0.75, 0.25, 0.75]
        """
        limit_v = self.full_scale_v
        if self.bits is not None:
            step_v = 2 * self.full_scale_v / 2**self.bits
            samples /= step_v
            np.floor(samples, out=samples)
            samples += 0.5
            samples *= step_v
            limit_v -= step_v / 2
        np.clip(samples, -limit_v, limit_v, out=samples)


@dataclass(frozen=True)
class EdgeFilter:
    """A Chebyshev high-pass, low-pass or both, with 0.5 dB of ripple up to the pass-band edges given."""

    highpass_hz: float | None
    lowpass_hz: float | None
    order: int

    def after(self, response: ImpulseResponse, sample_rate_hz: float) -> ImpulseResponse:
        """The response followed by this filter. InputError if the filter rings for too long."""
        from scipy import signal  # slow to import, and few scenarios have a filter

        taps = np.pad(response.taps, (0, MAX_TAPS))
        for kind, edge_hz in (("highpass", self.highpass_hz), ("lowpass", self.lowpass_hz)):
            if edge_hz is not None:
                sections = signal.cheby1(
                    self.order, _RIPPLE_DB, edge_hz, kind, output="sos", fs=sample_rate_hz
                )
                taps = signal.sosfilt(sections, taps)
        remaining = np.cumsum(taps[::-1] ** 2)[::-1]
        length = max(1, int(np.sum(remaining > _TAIL_ENERGY * remaining[0])))
        if length == taps.size:
            raise InputError(
                f"this filter rings for over {MAX_TAPS} samples, which is too long to simulate; "
                "raise the frequency of its edge, or lower its `order`"
            )
        return ImpulseResponse(taps[:length].copy(), response.lead)


@dataclass(frozen=True, eq=False)
class FrontEnds:
    """The sending modem's DAC, and the receiving modem's ADC with what follows it.

    The edge filters are missing here. They are linear, so start-up merges them into the medium's response
    and noise, which saves a convolution for each.
    """

    dac: Converter | None = None
    adc: Converter | None = None
    canceller: ImpulseResponse | None = None  # makes a copy of the echo from the modem's own signal
    stages: tuple[Stage, ...] = ()
    # A stage may be a filter, whose first and last outputs lack some of their input. This many samples are
    # therefore dropped at each end.
    stage_reach: int = 0

    def receive(self, arrived: Stream, own_signal: Stream | None) -> Stream:
        """Apply the ADC, the echo canceller and the stages, in place.

        The echo is cancelled after the ADC, so it uses up a part of the ADC's range.
        """
        if self.adc:
            self.adc.apply(arrived.samples)
        if self.canceller and own_signal:
            arrived.samples[:] -= self.canceller.apply(own_signal).within(arrived.span)
        for stage in self.stages:
            stage(arrived.samples, arrived.start)
        reach = self.stage_reach
        return Stream(arrived.samples[reach:-reach], arrived.start + reach) if reach else arrived
