"""The way from the transmitter's samples to the receiver's: DAC, medium, echo, ADC and what follows it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.medium import Medium
from dmtsim.dsp.responses import autocorrelation
from dmtsim.dsp.streams import Signal, Stream, recorded, widened
from dmtsim.kernels.counters import stream_key
from dmtsim.modem.front_end import FrontEnds

# An instrument that is shown the samples as they pass three places: "dac" and "adc", each just before that
# converter, and "receiver". It may be shown the same samples again, and must copy what it keeps.
Probe = Callable[[str, Stream], None]


def no_probe(_place: str, _stream: Stream) -> None:
    pass


@dataclass(frozen=True, eq=False)
class AnalogPath:
    """A medium between two front ends. It keeps no state, and is the `Line` that a simulated modem has.

    Its two halves are `arriving` and `digitize`. A `Sampler` puts the receiver's own clock between them.
    """

    medium: Medium
    front_ends: FrontEnds = field(default_factory=FrontEnds)

    def but(self, **changes: Any) -> "AnalogPath":
        """A copy with other values in some fields of the medium or the front ends, as `but(adc=None)`."""
        of_medium = {name: changes.pop(name) for name in changes.keys() & vars(self.medium)}
        return AnalogPath(replace(self.medium, **of_medium), replace(self.front_ends, **changes))

    def up_to_adc(self) -> "AnalogPath":
        """The path that ends at the ADC's input."""
        return self.but(adc=None, canceller=None, stages=())

    def without_clipping(self) -> "AnalogPath":
        """The path whose converters round as before, but never clip."""
        dac, adc = self.front_ends.dac, self.front_ends.adc
        return self.but(dac=dac and dac.without_clipping(), adc=adc and adc.without_clipping())

    @property
    def delays(self) -> range:
        response, reach = self.medium.response, self.front_ends.stage_reach
        return range(-response.lead - reach, response.memory + reach + 1)

    def hear(self, sent: Signal, span: range, key: int, probe: Probe = no_probe) -> Stream:
        """At least this span of the receiver's samples, taken on the transmitter's clock."""
        reach = self.front_ends.stage_reach
        return self.digitize(self.arriving(sent, widened(span, reach, reach), key, probe), key, probe)

    def hear_within(self, sent: Stream, key: int) -> Stream:
        """The receiver's samples that depend on these sent samples alone, in a new array."""
        span = widened(sent.span, -self.delays[-1], self.delays[0])
        return Stream(self.hear(recorded(sent), span, key).within(span).copy(), span.start)

    def arriving(self, sent: Signal, span: range, key: int, probe: Probe = no_probe) -> Stream:
        """At least this span of what arrives at the receiver's terminals, in a `next_stage` buffer."""
        stream = sent(widened(span, self.medium.response.memory, self.medium.response.lead))
        probe("dac", stream)
        if self.front_ends.dac:
            self.front_ends.dac.apply(stream.samples)
        return self.medium.carry(stream, key)

    def digitize(self, sampled: Stream, key: int, probe: Probe = no_probe) -> Stream:
        """The steps on the receiver's clock: its own echo, the ADC, the echo canceller and any stages."""
        own_signal = None
        if self.medium.echo:
            sampled = sampled.copy()  # the echo's transmitter needs the `next_stage` buffers
            own_signal = self.medium.echo.add_to(sampled, stream_key(key, "echo"))
        probe("adc", sampled)
        received = self.front_ends.receive(sampled, own_signal)
        probe("receiver", received)
        return received

    def rounding_autocorrelation(self, lags: int) -> FloatArray:
        """The autocorrelation of the converters' rounding noise, as the receiver meets it."""
        dac, adc = self.front_ends.dac, self.front_ends.adc
        at_adc = (adc.rounding_v2 if adc else 0.0) * (np.arange(lags) == 0)
        return at_adc + dac.rounding_v2 * autocorrelation(self.medium.response.taps, lags) if dac else at_adc
