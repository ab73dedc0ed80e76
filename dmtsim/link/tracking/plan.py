"""What decides a link's clock and its timeline, as plain values in SI units."""

from dataclasses import dataclass

from dmtsim.channel.changing import Spell
from dmtsim.channel.crosstalk import Crosstalker
from dmtsim.channel.radio import RadioIngress


@dataclass(frozen=True)
class ClockPlan:
    offset: float  # the share by which the receiver's oscillator is fast
    drift_per_s: float
    jitter_s: float  # rms, of each sample on its own
    wander_s: float  # rms after one second of a random walk
    recovery: str  # none, pilot or decisions
    bandwidth_hz: float
    steers: bool  # False: the loop only places each symbol's window
    feq_step: float

    @property
    def is_recovered(self) -> bool:
        return self.recovery != "none"

    @property
    def errs_within_symbols(self) -> bool:
        """Whether its samples would miss their instants even under a loop that made no error."""
        return bool(self.jitter_s) or not self.steers


@dataclass(frozen=True)
class NoiseEvent:
    spell: Spell
    crosstalk: tuple[Crosstalker, ...]
    radio: tuple[RadioIngress, ...]
    boost_db: float


@dataclass(frozen=True)
class RateAdaptation:
    down_margin_db: float
    down_after_s: float
    up_margin_db: float
    up_after_s: float


@dataclass(frozen=True)
class Retraining:
    after_seconds: int  # severely errored, in a row
    takes_s: float


@dataclass(frozen=True)
class TimelinePlan:
    """Its duration is no part of it, but a limit like those of `stop`: a longer run continues a shorter."""

    events: tuple[NoiseEvent, ...]
    swap_threshold_db: float | None
    rate_adaptation: RateAdaptation | None
    retraining: Retraining | None
