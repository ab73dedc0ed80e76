"""All that decides a binder, as plain values. `scenario/binder.py` makes them from a scenario's keys."""

from collections.abc import Callable
from dataclasses import dataclass

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.binder.coupling import Coupling
from dmtsim.link.plan import Showtime, StartUp


@dataclass(frozen=True, eq=False)
class LinePlan:
    start_up: StartUp  # as if the line were alone
    showtime: Showtime  # balancing must know how the line will load, to meet a target rate
    start_m: float
    is_vectored: bool
    margin_db: float  # what balancing leaves to a line that has a target rate


@dataclass(frozen=True, eq=False)
class BalancingPlan:
    method: str
    own: Callable[..., FloatArray] | None = None  # a user's method, which returns PSDs in dBm/Hz


@dataclass(frozen=True, eq=False)
class VectoringPlan:
    method: str  # "zf", "thp", "partial", or the name of `own`
    pilots: int
    feedback_bits: int
    disturbers: int | None  # how many of each line's disturbers are cancelled; None for all
    own: Callable[..., ComplexArray] | None = None


@dataclass(frozen=True, eq=False)
class BinderPlan:
    lines: tuple[LinePlan, ...]
    coupling: Coupling
    coupling_name: str
    balancing: BalancingPlan | None
    vectoring: VectoringPlan | None
    needs_samples: bool  # whether the crosstalk must be computed sample by sample, whatever the prefix covers
    given_bits: int | tuple[int, ...] | None  # as in `LoadingGoal`; training's aim leaves them out
    has_own_rule: bool
    notes: tuple[str, ...] = ()

    @property
    def group(self) -> list[int]:
        """The vectored lines."""
        return [number for number, line in enumerate(self.lines) if line.is_vectored and self.vectoring]
