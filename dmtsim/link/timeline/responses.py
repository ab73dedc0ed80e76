"""How a receiver responds to the errors that it sees: it finds its margin, and may change its table."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.dsp.levels import to_db
from dmtsim.link.plan import Showtime
from dmtsim.modem.bit_table import MARGIN_SLACK_DB, Allocation, Reloader, allocate
from dmtsim.modem.decisions import TRUSTED_VARIANCE, SnrMonitor, steady_noise
from dmtsim.modem.profile import Profile
from dmtsim.modem.tracker import Watched

# Without a positive margin, wrong decisions make the measured SNR uncertain by about this much. A bit swap
# that does not restore a positive margin must therefore gain more than this. A round choice.
_DOUBT_DB = 3.0
_MOST_PROPOSALS = 4  # the tables that are tried for one response; a round choice
_SYNC_MEMORY = 256  # the noise on sync symbols is averaged over this many: about four seconds of ADSL


class Monitors:
    """The noise of each data tone as 1 / SNR at the nominal PSD, from decisions and from sync symbols."""

    def __init__(self, profile: Profile, saved: list[list[float]]) -> None:
        self._profile, tones = profile, profile.data_tones.size
        self._decided, self._sync = SnrMonitor(tones), SnrMonitor(tones, _SYNC_MEMORY)
        if saved:
            self._decided.noise, self._decided.symbols, self._sync.noise, self._sync.symbols = np.array(saved)

    def saved(self) -> list[list[float]]:
        arrays = self._decided.noise, self._decided.symbols, self._sync.noise, self._sync.symbols
        return [each.tolist() for each in arrays]

    @property
    def scatter_db(self) -> float:
        """The expected bias of the worst tone's measured noise. The largest of many estimates is too high."""
        symbols = self._decided.symbols
        return float(to_db(1 + np.sqrt(2 * np.log(symbols.size) / np.median(symbols))))

    def noise(self, watched: Watched, table: Allocation, energy: FloatArray) -> FloatArray:
        """Learn from these errors, and return the noise. `energy` is each constellation's, on its grid."""
        profile, used = self._profile, table.bits > 0
        measured, symbols = steady_noise(np.concatenate(watched.data))
        noise, (on_grid, unloaded_v2) = np.empty(used.size), np.split(measured, [energy.size])
        noise[used] = on_grid * table.gains[used] / energy
        noise[~used] = unloaded_v2 / profile.tone_energy_v2(profile.data_tones[~used])
        self._decided.learn(noise, symbols)
        is_doubtful = np.zeros(used.size, bool)
        # The two points of a one-bit tone lie on a diagonal, at twice the squared distance.
        is_doubtful[used] = on_grid > TRUSTED_VARIANCE * np.where(table.bits[used] == 1, 2, 1)
        if watched.sync:
            on_grid, symbols = steady_noise(np.concatenate(watched.sync))
            noise[used] = on_grid * table.gains[used] / energy
            self._sync.learn(noise, symbols)
        # Sync symbols are too rare to follow a change quickly. So their estimate is dropped on every tone
        # whose decisions can be trusted.
        self._sync.symbols *= is_doubtful
        return np.maximum(self._decided.noise, self._sync.noise * (self._sync.symbols > 0))


@dataclass(frozen=True)
class Timers:
    """How long the margin has been too low, and how long it has been high enough for a higher rate."""

    low_s: float = 0.0
    high_s: float = 0.0


def respond(
    table: Allocation,
    snr: FloatArray,
    scatter_db: float,
    timers: Timers,
    seconds: float,
    profile: Profile,
    showtime: Showtime,
    added_harm: Callable[[Allocation], FloatArray],
) -> tuple[str | None, Allocation, Timers]:
    """The receiver's response after `seconds` more at this SNR: its action or None, its table and its timers.

    The worst tone's margin is taken to be `scatter_db` higher than measured, so that the scatter of the
    measurement alone does not cause a bit swap. `added_harm` gives the noise that a new table would add.
    """
    plan, goal = showtime.timeline, showtime.goal
    assert plan
    if not plan.rate_adaptation and plan.swap_threshold_db is None:
        return None, table, timers
    margin_db = table.margin_at(snr, goal.gap_db) + scatter_db
    reloader = Reloader(table, snr, profile, goal)

    def tested(propose: Callable[[FloatArray], Allocation | None]) -> Allocation | None:
        """The proposed table, loaded again for less SNR until it bears the noise that it adds itself."""
        assumed = snr
        for _ in range(_MOST_PROPOSALS):
            if not (proposed := propose(assumed)) or proposed.payload_bits <= 0:
                break
            found = 1 / (1 / snr + added_harm(proposed))
            lost_db = proposed.margin_at(assumed, goal.gap_db) - proposed.margin_at(found, goal.gap_db)
            if lost_db < MARGIN_SLACK_DB:
                return proposed
            assumed = np.minimum(assumed, found)
        return None

    if shifts := plan.rate_adaptation:
        timers = Timers(
            (timers.low_s + seconds) * (margin_db < shifts.down_margin_db),
            (timers.high_s + seconds) * reloader.could_have(shifts.up_margin_db),
        )
        is_low = timers.low_s > 0 and timers.low_s >= shifts.down_after_s
        if is_low or (timers.high_s > 0 and timers.high_s >= shifts.up_after_s):
            fresh = tested(lambda assumed: allocate(assumed, profile, goal, showtime.plan))
            gain = fresh.payload_bits - table.payload_bits if fresh else 0
            if fresh and (gain > 0 or (is_low and fresh.margin_db > margin_db)):
                return "rate up" if gain > 0 else "rate down", fresh, Timers()
            timers = replace(timers, low_s=0.0) if is_low else replace(timers, high_s=0.0)
    if plan.swap_threshold_db is not None and reloader.could_have(margin_db + plan.swap_threshold_db):
        swapped = tested(lambda assumed: Reloader(table, assumed, profile, goal).swapped())
        least_db = plan.swap_threshold_db / 2 if swapped and swapped.margin_db > 0 else _DOUBT_DB
        if swapped and swapped.margin_db > margin_db + least_db:
            return "bit swap", swapped, timers
    return None, table, timers
