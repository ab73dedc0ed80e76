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

_LONGEST_S = 1e6  # at the lowest sample rate, some million symbols
_LONGEST_DSL_S = 3600
_LineTime = Annotated[float, Quantity("s", 0, _LONGEST_S, (0, _LONGEST_DSL_S))]
_Margin = Annotated[float, Quantity("dB", -30, 100)]


class _Switched(Section):
    """True stands for its defaults."""

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        return defaults_for_true(value, super().expand)

    def dump(self, typed_only: bool = False) -> Any:
        return True if (keys := super().dump(typed_only)) == {} else keys


class ClockKeys(_Switched):
    """With `clock`, the receiver takes its samples with an oscillator of its own, which differs from the
    transmitter's.

    The receiver's timing loop, a phase-locked loop, then has to measure the timing error and correct it.
    Without `clock`, both ends share one perfect clock. `clock: true` uses the defaults below. See
    [Staying up](staying-up.md).
    """

    short_key = "offset"

    offset: Annotated[float, Quantity("ppm", -200, 200)] = 50.0
    """How much faster the receiver's oscillator runs than the transmitter's, in parts per million (ppm). The
    receiver is not told the offset, and has to estimate it.
    """
    drift: Annotated[float, Quantity("ppm/s", -100, 100)] = 0.0
    """How much the offset changes in each second."""
    jitter: Annotated[float, Quantity("s", 0, 1e-3, (0, 1e-6))] = 0.0
    """The rms of a random error in each sampling instant. The errors of successive samples are independent,
    so the timing loop cannot correct them.
    """
    wander: Annotated[float, Quantity("s", 0, 1e-2, (0, 1e-4))] = 0.0
    """A slow random walk of the sampling instants, given as the rms timing error that builds up in one
    second. A timing loop with a larger `bandwidth` corrects more of this error.
    """
    recovery: Annotated[str, Choice("auto", "none", "pilot", "decisions")] = "auto"
    """How the timing loop measures the timing error. `pilot` uses the phase of the pilot tone. `decisions`
    uses the phase between each received point and the nearest QAM point, on all loaded tones. `auto` means
    `pilot` if the profile has a pilot, and `decisions` otherwise. With `none` there is no timing loop.
    """
    bandwidth: Annotated[float, Quantity("Hz", 1e-7, 1e11, (1e-3, 1e6))] | None = None
    """The noise bandwidth of the timing loop: it follows changes of the clock up to about this frequency.
    A larger bandwidth lets more noise into the timing. The default is a thousandth of the symbol rate, which
    is 4 Hz in ADSL downstream. That default is halved for an FFT of 128 points, and quartered for a smaller
    FFT.
    """
    steer: OnOff = True
    """If true, the timing loop corrects the rate at which the receiver samples. If false, it only moves the
    start of each symbol's FFT window. The samples within the window then keep the oscillator's wrong rate,
    which causes interference between the tones.
    """
    feq_step: Annotated[float, Quantity("", 0, 0.1)] = 0.0
    """The step size with which the FEQ keeps adapting while data flows. After each symbol, the FEQ compares
    the received points with the nearest QAM points, and corrects this fraction of the error. With 0, the FEQ
    stays as training left it.
    """


class EchoKeys(_Switched):
    """With `echo`, the receiver also hears its own modem's transmitter, which sends the other direction on
    the same pair.

    A bridge circuit, called the hybrid, keeps most of that signal from the receiver. The part that leaks
    through is the echo. Without the key `echo` there is no such leak. `echo: true` uses the defaults below.
    See [Staying up](staying-up.md).
    """

    short_key = "canceller"

    canceller: Annotated[int, Count(0, MAX_CANCELLER_TAPS)] | None = None
    """The number of taps of the echo canceller, a filter that learns the echo in training and subtracts it
    from the received samples. By default there is no canceller.
    """
    profile: Annotated[str, Reference("profiles")] | None = None
    """The profile of the signal that causes the echo. The default is the bundled profile for the opposite
    direction, such as `adsl-up` for a link on `adsl-down`.
    """
    balance: Annotated[float, Quantity("ohm", 1, 1e4)] = 100.0
    """The resistance with which the hybrid imitates the line's input impedance. The more the two differ, the
    stronger the echo is.
    """
    filter_order: Annotated[int, Count(0, 12)] = 5
    """The order of the Chebyshev filters that confine the other direction's signal to its band, or 0 for no
    filters. A signal with several bands, as in VDSL2, is never filtered.
    """


class EventKeys(Section):
    """An event is noise that appears or disappears while the link runs."""

    at: _LineTime | None = None
    """The time at which the event's noise appears, counted from the first data symbol. If you give only
    `until`, the noise is present from the start, and so also during training.
    """
    until: _LineTime | None = None
    """The time at which the event's noise begins to disappear. By default the noise stays to the end."""
    ramp: _LineTime = 0.0
    """The time that the noise takes to rise to its full level from `at` on, and to fade away from `until`
    on.
    """
    crosstalk: list[CrosstalkKeys] = Field([], max_length=MAX_LIST_ITEMS)
    """The crosstalk that the event adds, written as in `noise.crosstalk`."""
    radio: list[RadioKeys] = Field([], max_length=MAX_LIST_ITEMS)
    """The radio stations that the event adds, written as in `noise.radio`."""
    boost: Annotated[float, Quantity("dB", -100, 100)] = 0.0
    """Raises all steady noise by this much while the event lasts, including the noise of other events."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.at is None and self.until is None:
            raise ValueError("needs `at`, `until` or both; noise that never changes goes under `noise`")
        if not self.model_fields_set & {"crosstalk", "radio", "boost"}:
            raise ValueError("this event changes nothing; give it `crosstalk`, `radio` or `boost`")
        if self.at is not None and self.until is not None and self.until <= self.at:
            raise KeyProblem(("until",), "must be later than `at`")
        return self


class BitSwapKeys(_Switched):
    threshold: Annotated[float, Quantity("dB", 0.1, 30)] = 1.0
    """Bits are moved only if that raises the margin of the worst tone by at least this much."""


class RateAdaptationKeys(_Switched):
    down_margin: _Margin | None = None
    """The modems lower the rate when the margin stays below this value for the time `down_after`. The default
    is 1 dB below `loading.margin`.
    """
    down_after: _LineTime = 2.0
    """How long the margin must stay below `down_margin` before the rate is lowered."""
    up_margin: _Margin | None = None
    """The modems raise the rate when the line could carry the present rate with more than this margin for the
    time `up_after`. The default is 1 dB above `loading.margin`.
    """
    up_after: _LineTime = 8.0
    """How long a margin above `up_margin` must be possible before the rate is raised."""


class RetrainKeys(_Switched):
    after: Annotated[float, Quantity("s", 1, _LONGEST_S, (1, _LONGEST_DSL_S))] = 10.0
    """The number of severely errored seconds in a row after which the link goes down to train again. Each
    second is divided into 60 equal parts, and is severely errored if at least 30% of the parts have a wrong
    bit.
    """
    takes: _LineTime = 10.0
    """How long the link stays down, and carries no data, each time that it trains again."""


class TimelineKeys(_Switched):
    """With `timeline`, the link runs for a given time, during which the noise can change.

    `timeline: 10 s` is short for `timeline: {duration: 10 s}`.

    The modems react to a change in three ways: by bit swap, by rate adaptation and by training again. All
    three are on by default; set a reaction's key to `false` to switch it off. All times are simulated time on
    the line, and not the computer's running time. See [Staying up](staying-up.md).
    """

    short_key = "duration"

    duration: Annotated[float, Quantity("s", 1e-12, _LONGEST_S, (0.01, _LONGEST_DSL_S))] = 10.0
    """How long the link runs. A limit under `stop` can end the point sooner."""
    events: list[EventKeys] = Field([], max_length=MAX_LIST_ITEMS)
    """The changes of the noise. Each event needs a time (`at`, `until` or both) and some noise (`crosstalk`,
    `radio` or `boost`).
    """
    bit_swap: BitSwapKeys | None = Field(True, validate_default=True)  # type: ignore[assignment]
    """The modems move bits and power from tones that have become worse to better tones. The rate stays the
    same.
    """
    rate_adaptation: RateAdaptationKeys | None = Field(True, validate_default=True)  # type: ignore[assignment]
    """The modems change the rate without interrupting the data, to bring the margin back to `loading.margin`.
    Rate adaptation is off when `loading.rate` or `loading.bits` fixes the rate.
    """
    retrain: RetrainKeys | None = Field(True, validate_default=True)  # type: ignore[assignment]
    """When errors persist, the link goes down, and the modems repeat training and loading in the new
    noise.
    """
