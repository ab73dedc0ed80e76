"""The `noise` key, and the files that describe disturbers."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from dmtsim.display import with_unit
from dmtsim.scenario.limits import MAX_LIST_ITEMS
from dmtsim.scenario.problems import KeyProblem
from dmtsim.scenario.schema.channel import Length
from dmtsim.scenario.schema.plugins import SourceKeys
from dmtsim.scenario.schema.profile import PSD_LEVEL
from dmtsim.scenario.schema.section import Section, is_none
from dmtsim.scenario.schema.values import Choice, Count, Quantity, Reference, Spectrum, Switch, Text

Frequency = Annotated[float, Quantity("Hz", 1, 1e12, (100, 1e9))]
Level = Annotated[float, PSD_LEVEL]
# A recording need not be in volts, so the noise that was measured in it can have nearly any level.
_MEASURED_LEVEL = Quantity("dBm/Hz", -300, 100)

DEFAULT_AWGN_DBM_HZ = -140.0


class CrosstalkKeys(Section):
    type: Annotated[str, Choice("next", "fext")]
    """`next` is near-end crosstalk, from transmitters at the same end of the cable as this link's receiver.
    `fext` is far-end crosstalk, from transmitters at the same end as this link's transmitter.
    """
    disturber: Annotated[str, Reference("disturbers", ("self", "opposite"))]
    """The system on the other pairs, which decides the PSD that they send. With `self` they send the same
    nominal PSD as this link. `opposite` is for NEXT from this link's own system in the other direction, which
    [leaks into this link's bands](real-lines.md#where-the-noise-comes-from).
    """
    count: Annotated[int, Count(0, 49)] = 1
    """The number of pairs that carry this disturber."""
    length: Length | None = None
    """For FEXT only: the distance over which the disturbing pairs run beside this link's pair. The default is
    the length of this link's loop, or `loop_length` if that is shorter.
    """
    loop_length: Length | None = None
    """For FEXT only: the total length of each disturbing pair, if it differs from the length of this link's
    loop. Upstream, the signal on a shorter pair is attenuated less, and so causes stronger crosstalk.
    """
    vectored: Annotated[bool, Switch()] = False
    """For FEXT from `self` only: if true, these pairs and this link form a vectored group, and only
    [the crosstalk that vectoring leaves](real-lines.md#a-vectored-line) is added.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("length", "loop_length"):
            if self.type == "next" and getattr(self, key) is not None:
                raise KeyProblem((key,), "NEXT does not depend on a length; remove it")
        if self.vectored and (self.type, self.disturber) != ("fext", "self"):
            raise KeyProblem(("vectored",), "vectoring cancels only FEXT from `self`; set it to false")
        if self.type == "fext" and self.disturber == "opposite":
            raise KeyProblem(
                ("disturber",), "the opposite direction is sent at the near end; use `type: next`, or `self`"
            )
        if self.loop_length is not None and (self.length or 0) > self.loop_length:
            raise KeyProblem(
                ("length",),
                "is more than `loop_length`, but the disturbing pairs cannot run beside this line for more "
                "than their own length; shorten it",
            )
        return self


class ImpulseKeys(Section):
    type: Annotated[str, Choice("rein", "isolated", "random")] = "rein"
    """When the bursts occur. `rein` (repetitive electrical impulse noise) repeats them at equal intervals,
    `isolated` is one single burst, and `random` places them at random times, as a Poisson process.
    """
    rate: Annotated[float, Quantity("Hz", 1e-6, 1e12, (1e-3, 1e4))] = 100.0
    """The number of bursts a second, or their mean number for the type `random`. The type `isolated` ignores
    this key.
    """
    duration: Annotated[float, Quantity("s", 0, 1e3, (0, 1))] = 100e-6
    """How long each burst lasts."""
    psd: Level = -90.0
    """The PSD of the white Gaussian noise of which each burst consists."""
    start: Annotated[float, Quantity("s", 0, 1e6)] = 1e-3
    """The time of the first burst, counted from the first data symbol. For the type `random`, bursts can
    occur from this time on.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.type != "isolated" and self.duration * self.rate > 1:
            raise KeyProblem(
                ("duration",),
                f"is longer than the {with_unit(1 / self.rate, 's')} between bursts; shorten it",
            )
        return self


class RadioKeys(Section):
    frequency: Frequency
    """The station's carrier frequency."""
    power: Annotated[float, Quantity("dBm", -200, 10)] = -70.0
    """The power of the station's carrier at the receiver's input."""


class NoiseKeys(Section):
    """All noise is added at the receiver's input. `noise: none` gives a line without any noise.

    The keys `awgn`, `snr` and `ebn0` are three ways to set the level of the white noise, so give at most one
    of them.
    """

    rivals = (("awgn",), ("snr",), ("ebn0",))

    awgn: Level | None = None
    """The PSD of the white Gaussian noise, or `none`. The default is -140 dBm/Hz. That default does not apply
    if `snr`, `ebn0`, `file`, `psd` or `channel.modem` is given.
    """
    snr: Annotated[float, Quantity("dB", -50, 200)] | None = None
    """Sets the white noise to the level that gives this SNR. The SNR is the received signal power divided by
    the power of the white noise. Both powers are summed over the data tones, with the signal sent at the
    nominal PSD.
    """
    ebn0: Annotated[float, Quantity("dB", -50, 200)] | None = None
    """Sets the white noise to the level that gives this Eb/N0, which is the received energy per payload bit
    divided by the noise's PSD. This key needs `loading.bits`.
    """
    ebn0_prefix: Annotated[bool, Switch()] | None = None
    """If true, the energy of the cyclic prefix counts as part of Eb, both in `ebn0` and in the result
    `ebn0_db`. By default it does not count.
    """
    crosstalk: list[CrosstalkKeys] = Field([], max_length=MAX_LIST_ITEMS)
    """The crosstalk from other pairs in the cable. Each item of the list is a group of pairs that carry the
    same system.
    """
    distortion: Annotated[float, Quantity("dB", 0, 200)] | None = None
    """Adds noise that lies this far below the received nominal PSD on every tone, or `none`. It stands for
    the distortion of both modems' analogue parts, and so is the highest SNR that a tone can have.
    """
    echo_loss: Annotated[float, Quantity("dB", 0, 200)] | None = None
    """Adds the echo that a real modem's hybrid and canceller leave, as noise, or `none`. It lies this far
    below [what the opposite direction leaks](real-lines.md#where-the-noise-comes-from) into this link's
    bands. The section `echo` simulates a linear echo sample by sample instead.
    """
    radio: list[RadioKeys] = Field([], max_length=MAX_LIST_ITEMS)
    """The AM radio stations whose signals the line picks up."""
    file: Annotated[str, Text()] | None = None
    """The path of a table that gives a noise PSD against frequency. [Your own line](own-line.md) describes
    the format.
    """
    psd: Annotated[float | list[list[float]], Spectrum(_MEASURED_LEVEL)] | None = None
    """A noise PSD as a list of [frequency, level] pairs, which acts like the same table in a `file`. Between
    two pairs, the level in dB is interpolated linearly against the frequency.
    """
    impulses: list[ImpulseKeys] = Field([], max_length=MAX_LIST_ITEMS)
    """The sources of impulse noise, each of which makes short bursts. There are no bursts during training,
    and `boost` does not raise them.
    """
    sources: list[SourceKeys] = Field([], max_length=MAX_LIST_ITEMS)
    """Noise that your own Python functions generate. See [Your own algorithms](own-algorithms.md)."""
    boost: Annotated[float, Quantity("dB", -100, 100)] = 0.0
    """Raises all steady noise by this much after training and loading are done. The bit table is not loaded
    again, so the boost uses up margin, as in a laboratory's margin test.
    """

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        return {"awgn": None} if is_none(value) else super().expand(value)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse_rivals()
        return self


class LowpassKeys(Section):
    corner: Frequency
    """The filter's corner frequency, at which it passes half the power."""
    exponent: Annotated[float, Quantity("", 0.1, 30)]
    """How steeply the filter falls beyond its corner. A Butterworth filter of order n has the exponent 2n."""


class HighpassKeys(LowpassKeys):
    stop: Annotated[float, Quantity("Hz", 0, 1e12)] = 0.0
    """Below this frequency the filter's attenuation levels off. With 0, the attenuation keeps growing down to
    0 Hz.
    """


class DisturberFile(Section):
    """A disturber's file describes the PSD that a system on a neighbouring pair sends, against the frequency
    f.

    Write the file's path as the `disturber` of an item of `noise.crosstalk`.
    """

    psd: Annotated[float | list[list[float]], Spectrum(PSD_LEVEL)]
    """The disturber's PSD, before `pulse_rate`, `lowpass` and `highpass` shape it. Give one level, or a list
    of [frequency, level] pairs. Between two pairs, the level in dB is interpolated linearly against the
    frequency itself.
    """
    pulse_rate: Frequency | None = None
    """For a system that sends rectangular pulses, the number of pulses a second. The PSD is multiplied by
    sinc^2(f / pulse_rate).
    """
    alternate_marks: Annotated[bool, Switch()] = False
    """True for a system that sends its ones as pulses of alternating sign, as T1 does. The PSD is then also
    multiplied by sin^2(pi f / (2 pulse_rate)). This key has no effect without `pulse_rate`.
    """
    lowpass: LowpassKeys | None = None
    """The disturber's low-pass filter. The PSD is multiplied by 1 / (1 + (f / corner)^exponent)."""
    highpass: HighpassKeys | None = None
    """The disturber's high-pass filter. The PSD is multiplied by (f^exponent + stop^exponent) / (f^exponent +
    corner^exponent).
    """
    next_loss: Annotated[float, Quantity("dB", 0, 100)] = 0.0
    """Lowers the near-end crosstalk from this disturber by this much. Use it for a system that runs in
    another bundle of pairs within the cable, and so couples more weakly.
    """
