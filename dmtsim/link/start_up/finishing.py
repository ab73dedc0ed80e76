"""The end of start-up: lock the clock, and load the bits."""

from dataclasses import dataclass

from dmtsim.link.plan import Showtime
from dmtsim.link.start_up.counted_margin import Evidence, load_and_count
from dmtsim.link.start_up.loading import Loaded
from dmtsim.link.start_up.locking import ClockLock, lock_clock
from dmtsim.link.start_up.training import TrainedChannel


@dataclass(frozen=True, eq=False)
class Started:
    """A line whose start-up is over."""

    trained: TrainedChannel  # on a common clock; `lock` has it on the receiver's own
    lock: ClockLock
    showtime: Showtime  # with the coding gain that loading used
    loaded: Loaded
    evidence: Evidence | None


def finish_start_up(trained: TrainedChannel, showtime: Showtime) -> Started:
    lock = lock_clock(trained, showtime)
    return Started(trained, lock, *load_and_count(lock, showtime))
