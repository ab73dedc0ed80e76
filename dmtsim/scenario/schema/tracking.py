"""The keys of a modem that stays up: `clock`, `echo` and `timeline`."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from dmtsim.modem.echo_canceller import MAX_CANCELLER_TAPS
from dmtsim.scenario.limits import MAX_LIST_ITEMS
from dmtsim.scenario.problems import KeyProblem
from dmtsim.scenario.schema.modem import OnOff, defaults_for_true
from dmtsim.scenario.schema.noise import CrosstalkKeys, RadioKeys
from dmtsim.scenario.schema.section import Section
from dmtsim.scenario.schema.values import Choice, Count, Quantity, Reference

_LONGEST_S = 3600
_LineTime = Annotated[float, Quantity("s", 0, _LONGEST_S)]
_Margin = Annotated[float, Quantity("dB", -30, 100)]


class _Switched(Section):
    """True stands for its defaults."""

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        return defaults_for_true(value, super().expand)

    def dump(self, typed_only: bool = False) -> Any:
        return True if (keys := super().dump(typed_only)) == {} else keys


class ClockKeys(_Switched):
    """The receiver samples on a clock of its own. Left out, both ends share one."""

    short_key = "offset"

    offset: Annotated[float, Quantity("ppm", -200, 200)] = 50.0
    """By how much its oscillator is fast. The receiver is not told."""
    drift: Annotated[float, Quantity("ppm/s", -100, 100)] = 0.0
    """The offset's change with time."""
    jitter: Annotated[float, Quantity("s", 0, 1e-6)] = 0.0
    """The rms error of each sampling instant on its own, which no loop can follow."""
    wander: Annotated[float, Quantity("s", 0, 1e-4)] = 0.0
    """A random walk of the instants, by its rms after one second. A wider loop follows it better."""
    recovery: Annotated[str, Choice("auto", "none", "pilot", "decisions")] = "auto"
    """What the timing loop follows. Auto is the pilot where the profile has one, and else decisions."""
    bandwidth: Annotated[float, Quantity("Hz", 1e-3, 1e6)] | None = None
    """The loop's one-sided noise bandwidth; if left out, 4 Hz, or 1 Hz for a 64-point transform."""
    steer: OnOff = True
    """False only undoes the tones' rotation, and leaves the samples of a symbol at the oscillator's rate."""
    feq_step: Annotated[float, Quantity("", 0, 0.1)] = 0.0
    """The FEQ adapts on decisions, and takes away this share of its error with each symbol."""


class EchoKeys(_Switched):
    """The other direction's transmitter leaks through the hybrid. Left out, there is no echo."""

    short_key = "canceller"

    canceller: Annotated[int, Count(0, MAX_CANCELLER_TAPS)] | None = None
    """The taps of the trained echo canceller, or none."""
    profile: Annotated[str, Reference("profiles")] | None = None
    """What the other direction sends; if left out, the bundled profile opposite to the link's."""
    balance: Annotated[float, Quantity("ohm", 1, 1e4)] = 100.0
    """The resistor that stands for the loop in the hybrid."""
    filter_order: Annotated[int, Count(0, 12)] = 5
    """Of the Chebyshev filters at the edges of the other direction's band, if it has only one."""


class EventKeys(Section):
    """Noise that comes, goes, or both."""

    at: _LineTime | None = None
    """When it sets in, from the first data symbol. With only `until`, it is there in training already."""
    until: _LineTime | None = None
    """When it begins to go; never if left out."""
    ramp: _LineTime = 0.0
    """How long it takes to come and to go."""
    crosstalk: list[CrosstalkKeys] = Field([], max_length=MAX_LIST_ITEMS)
    """Further pairs, as under `noise`."""
    radio: list[RadioKeys] = Field([], max_length=MAX_LIST_ITEMS)
    """Further stations, as under `noise`."""
    boost: Annotated[float, Quantity("dB", -100, 100)] = 0.0
    """Raises all stationary noise, that of other events too."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.at is None and self.until is None:
            raise ValueError("needs `at`, `until` or both; noise that never changes goes under `noise`")
        if not self.model_fields_set & {"crosstalk", "radio", "boost"}:
            raise ValueError("changes nothing; give it `crosstalk`, `radio` or `boost`")
        if self.at is not None and self.until is not None and self.until <= self.at:
            raise KeyProblem(("until",), "must be later than `at`")
        return self


class BitSwapKeys(_Switched):
    threshold: Annotated[float, Quantity("dB", 0.1, 30)] = 1.0
    """Bits and power move when that raises the worst tone's margin by so much."""


class RateAdaptationKeys(_Switched):
    down_margin: _Margin | None = None
    """The rate falls when the margin stays below this; 1 dB under `loading.margin` if left out."""
    down_after: _LineTime = 2.0
    """For so long."""
    up_margin: _Margin | None = None
    """The rate rises when the margin could stay above this; 1 dB over `loading.margin` if left out."""
    up_after: _LineTime = 8.0
    """For so long."""


class RetrainKeys(_Switched):
    after: Annotated[float, Quantity("s", 1, _LONGEST_S)] = 10.0
    """The link goes down after so many severely errored seconds in a row."""
    takes: _LineTime = 10.0
    """How long it is then down."""


class TimelineKeys(_Switched):
    """The link runs through line time while its noise changes, and answers. Each answer can be false."""

    short_key = "duration"

    duration: Annotated[float, Quantity("s", 0.01, _LONGEST_S)] = 10.0
    """Of line time. `stop` can end the point sooner."""
    events: list[EventKeys] = Field([], max_length=MAX_LIST_ITEMS)
    """What happens."""
    bit_swap: BitSwapKeys | None = Field(True, validate_default=True)  # type: ignore[assignment]
    """Move bits between tones, at the same rate."""
    rate_adaptation: RateAdaptationKeys | None = Field(True, validate_default=True)  # type: ignore[assignment]
    """Change the rate without a break. It follows `loading.margin`, and so rests under any other loading."""
    retrain: RetrainKeys | None = Field(True, validate_default=True)  # type: ignore[assignment]
    """Start again when the errors last."""
