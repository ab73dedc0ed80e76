"""Loading for a block code or a user's detector. There is no model of their errors, so start-up counts them.

The counts run on the whole chain, with the noise raised by the table's margin. They serve two ends:

- They measure the gain that loading may assume, unless the user gives it.
- They confirm the margin. A margin is stated only if a count has shown that the BER stays below its target.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from dmtsim.display import ber_text
from dmtsim.kernels.counters import stream_key
from dmtsim.link.detecting import with_detector
from dmtsim.link.notes import note
from dmtsim.link.plan import Showtime
from dmtsim.link.start_up.loading import Loaded, build_chain, load
from dmtsim.link.start_up.locking import ClockLock
from dmtsim.link.start_up.threshold import Counted, Counter, Threshold, find_threshold
from dmtsim.modem.bit_table import LoadingGoal, ideal_gain_db
from dmtsim.modem.decisions import TRUSTED_VARIANCE

# The gain and the table depend on each other. Up to this many rough searches, each with this share of the
# bits, bring the two within so many dB of agreeing. One search with all the bits follows. Round choices.
_ROUGH_SEARCHES, _ROUGH_SHARE, _ROUGH_DB = 5, 1 / 8, 0.5
# The count at the margin is at most so long that it would meet the first number of failures at the target
# BER. With fewer than the second, even a count without errors would hardly prove anything.
_MOST_FAILURES, FEWEST_FAILURES = 200, 6
# The search aims so many of the count's standard deviations below the target BER, so that the count can pass,
# but within these shares of the target.
_AIM_SIGMAS, _AIM_SHARES = 4.0, (0.05, 0.6)
_NOTABLE_AIM_SHARE = 0.25  # a lower aim gets a note, since it costs a weak code half a dB
_MOST_ROUGH_BITS = 1e7  # a rough search takes no more, however long the last one is; a round choice
_NOTABLE_TIMING_SHARE = 0.1  # of the noise, that a peak of the timing error adds; a round choice
_CALM_BITS = 2e6  # of the count for errors without a boost: a thousand codewords or more
# With a promised protection, so much of the margin applies to every disturbance, and not to the noise alone.
# That is about the margin at which ADSL's own codes are free of steady errors.
_RESERVE_FOR_IMPULSES_DB = 3.0
_RETREATS_DB = (0.1, 0.2, 0.4, 0.8)  # the steps by which a measured gain is lowered until a count passes
_BOOST_RANGE_DB = (-30.0, 100.0)  # that of `loading.margin`
# Notes that speak of the margin as if it were known.
_NOTES_ON_THE_MARGIN = ("negative-margin", "corrected-by-margin-test", "clipping-not-in-theory")


@dataclass(frozen=True)
class Evidence:
    """What is known of a table's gain and margin."""

    gain_source: str  # given, measured, guessed, or the model of the codes beside a user's detector
    target_ber: float
    lowest_ber: float | None = None  # that the search for the gain has counted
    test: Counted | None = None  # the count at the margin
    failure_bits: float = 1.0
    changes: bool = False  # whether a timeline changes the noise and the table
    has_failed: bool = False  # whether the search for the gain found none
    # Whether the receiver's loops steer by decisions that are often wrong. They may then lose the signal at
    # any time, and no short count shows how often.
    is_blind: bool = False
    aimed_ber: float | None = None  # the BER that the search aimed at, so that the count could pass
    has_steady_errors: bool = False  # that the block code leaves to Reed-Solomon even without a boost

    @property
    def holds(self) -> bool:
        return bool(self.test and self.test.limits(self.failure_bits)[1] < self.target_ber)

    def stated_in(self, summary: dict[str, Any]) -> dict[str, Any]:
        """The summary, with its margin taken out unless that is known to hold."""
        stated, notes, is_guessed = dict(summary), summary["notes"], self.gain_source == "guessed"
        if "coding" in summary:
            stated["coding"] = summary["coding"] | {"gain_source": self.gain_source}
            stated["coding"] |= {"gain_db": None} if is_guessed else {}
        if self.has_steady_errors and summary["coding"]["protected_symbols"]:
            stated["coding"] |= {"protected_symbols": 0}
            notes = [*notes, note("frame-errors-take-check-bytes")]
        if test := self.test:
            high = test.limits(self.failure_bits)[1]
            stated["margin_test"] = {"bits": test.bits, "bit_errors": test.errors, "ber_high": high}
        if self.aimed_ber and self.aimed_ber < _NOTABLE_AIM_SHARE * self.target_ber:
            notes = [*notes, note("aimed-lower", ber=ber_text(self.target_ber))]
        if self.holds:
            return stated | {"notes": notes}
        notes = [each for each in notes if getattr(each, "code", "") not in _NOTES_ON_THE_MARGIN]
        return stated | {
            "margin_db": None,
            "assumed_margin_db": None if is_guessed else summary["margin_db"],
            "notes": [*notes, *self._reasons(summary["margin_db"])],
        }

    def _reasons(self, margin_db: float) -> Iterator[str]:
        """Why no margin is stated. The figures are rough, so that a sweep's points can share a note."""
        ber = ber_text(self.target_ber)
        if self.lowest_ber and self.lowest_ber > self.target_ber:
            yield note("gain-extrapolated", counted=f"1e{round(math.log10(self.lowest_ber))}", ber=ber)
        if self.has_failed:
            yield note("gain-not-found")
        elif self.is_blind:
            yield note("margin-unknown-with-decisions")
        elif self.test:
            counted = self.test.errors / self.test.bits
            yield note("margin-not-confirmed", margin_db=margin_db, counted=counted, ber=ber)
        elif self.changes:
            yield note("margin-unknown-over-time")
        elif self.gain_source == "guessed":
            yield note("margin-not-sought")
        else:
            bits = 2 * FEWEST_FAILURES * self.failure_bits / self.target_ber
            yield note("margin-not-tested", ber=ber, bits=f"1e{math.ceil(math.log10(bits))}")


def load_and_count(lock: ClockLock, showtime: Showtime) -> tuple[Showtime, Loaded, Evidence | None]:
    """The table, the showtime with the gain that loaded it, and the evidence if the link needs any."""
    if not showtime.margin_count:
        return showtime, load(lock.cautious, showtime), None
    decoders = showtime.plan, showtime.mapping, showtime.code, showtime.detection
    key = showtime.goal, *decoders, showtime.margin_count, showtime.clock, bool(showtime.timeline)
    if key not in (cache := lock.cautious.cache):  # a sweep of `noise.boost` counts only once
        cache[key] = _Search(lock, showtime).run()
    goal, evidence = cache[key]
    showtime = replace(showtime, goal=goal)
    return showtime, load(lock.cautious, showtime), evidence


def counted_again(evidence: Evidence, lock: ClockLock, showtime: Showtime, loaded: Loaded) -> Evidence:
    """The evidence for another table with the same gain, whose margin gets a count of its own."""
    if not evidence.test:
        return evidence
    return replace(evidence, test=_Search(lock, showtime, loaded).test_alone(evidence.failure_bits))


class _Search:
    def __init__(self, lock: ClockLock, showtime: Showtime, given: Loaded | None = None) -> None:
        assert showtime.margin_count
        self._given = given
        self._lock, self._asked, self._count = lock, showtime, showtime.margin_count
        self._goal, self._ber = showtime.goal, showtime.goal.target.promised_ber
        self._failure_bits, self._chains, self._is_blind = 1.0, 0, False

    def run(self) -> tuple[LoadingGoal, Evidence]:
        source = "given" if self._count.is_gain_given else "guessed" if self._asked.code else "model"
        evidence = Evidence(source, self._ber, changes=bool(self._asked.timeline))
        if self._loaded.table.payload_bits <= 0 and self._count.measures_gain and self._goal.code_loss_db:
            # The guessed gain may be too low for a long line, so the search starts from Shannon's limit.
            most_db = (self._goal.coding_gain_db or 0) + self._goal.code_loss_db
            self._goal = replace(self._goal, coding_gain_db=most_db, code_loss_db=0.0)
        if self._loaded.table.payload_bits <= 0:
            return self._goal, evidence
        codec = build_chain(self._lock.trained, self._asked, self._loaded).codec
        self._failure_bits = codec.burst_bits if codec else self._failure_bits
        if self._count.measures_gain:
            if not (found := self._measure_gain()):
                return self._goal, replace(evidence, has_failed=True)
            evidence = replace(
                evidence, gain_source="measured", lowest_ber=found.last.ber, aimed_ber=self._aimed_ber
            )
        evidence = replace(evidence, failure_bits=self._failure_bits)
        if evidence.gain_source != "guessed" and not evidence.changes and self._test_failures:
            for retreat_db in (0.0, *_RETREATS_DB) if evidence.gain_source == "measured" else [0.0]:
                if retreat_db:
                    self._change_gain(-retreat_db)
                evidence = replace(evidence, test=self._test(), is_blind=self._is_blind)
                if evidence.holds or not evidence.test:
                    break
        table, evidence = self._loaded.table, replace(evidence, has_steady_errors=self._has_steady_errors())
        if (
            evidence.gain_source == "measured"
            and self._asked.code
            and evidence.changes
            and table.payload_bits > 0
        ):
            loss_db = ideal_gain_db(table.bits, table.plan, self._goal.gap_db) - table.coding_gain_db
            self._goal = replace(self._goal, code_loss_db=loss_db)  # for the later tables of a timeline
        return self._goal, evidence

    def test_alone(self, failure_bits: float) -> Counted | None:
        self._failure_bits = failure_bits
        return self._test() if self._test_failures else None

    def _measure_gain(self) -> Threshold | None:
        """Change the gain until the BER at the table's margin is the one that was aimed at.

        More gain loads more bits, on which a block code gains more still. So each dB of gain takes less than
        a dB from the noise that the chain bears: between the code's rate and one, as the searches show.
        """
        frame, first_goal = self._asked.plan.code, self._goal
        least = frame.k / frame.n if frame and self._goal.follows_snr else 1.0
        slope, change_db, spare_db, found = (1 + least) / 2, 0.0, 0.0, None
        for searches in range(_ROUGH_SEARCHES + 1):
            is_last = searches == _ROUGH_SEARCHES or (searches and abs(spare_db) < _ROUGH_DB)
            if not (counter := self._counter()):
                break
            bits = self._most_bits if is_last else min(_ROUGH_SHARE * self._most_bits, _MOST_ROUGH_BITS)
            if not (found := find_threshold(counter, self._aimed_ber, bits)):
                self._goal = first_goal
                break
            # A `loading.gap` above the usual one asks for a reserve on top of the margin.
            before_db, spare_db = spare_db, found.rise_db - self._goal.gap_db + self._goal.target.gap_db
            self._failure_bits = max(found.failure_bits, 1)
            if is_last:  # no search checks this change, so it takes the slope that errs on the safe side
                self._change_gain(spare_db if spare_db > 0 else spare_db / least)
                break
            if change_db:
                slope = float(np.clip((before_db - spare_db) / change_db, least, 1))
            self._change_gain(change_db := spare_db / slope)
        return found

    def _test(self) -> Counted | None:
        bits = self._test_failures * self._failure_bits / self._ber
        counter = self._counter()
        return counter.count(0.0, bits, 2 * _MOST_FAILURES) if counter and not self._is_blind else None

    @property
    def _most_bits(self) -> float:
        symbols = self._count.most_samples / self._lock.trained.profile.symbol_samples
        return min(self._count.most_bits, symbols * max(self._loaded.table.payload_bits, 1))

    @property
    def _test_failures(self) -> float:
        """How many failures the count at the margin would meet at the target BER; 0 if too few to try."""
        failures = self._most_bits * self._ber / self._failure_bits
        return min(failures, _MOST_FAILURES) if failures >= self._count.fewest_failures else 0

    @property
    def _aimed_ber(self) -> float:
        if not (failures := self._test_failures):
            return self._ber
        return self._ber * float(np.clip(1 - _AIM_SIGMAS / math.sqrt(failures), *_AIM_SHARES))

    @property
    def _loaded(self) -> Loaded:
        return self._given or load(self._lock.cautious, replace(self._asked, goal=self._goal))

    def _change_gain(self, change_db: float) -> None:
        gain_db = self._loaded.table.coding_gain_db + change_db
        self._goal = replace(self._goal, coding_gain_db=gain_db, code_loss_db=None)

    def _has_steady_errors(self) -> bool:
        """Whether a short count without a boost finds errors that Reed-Solomon would have to repair."""
        if not (self._asked.code and self._loaded.table.plan.codeword.r):
            return False
        counter = self._counter(is_calm=True)
        return bool(counter and counter.count(0.0, min(self._most_bits, _CALM_BITS), 1).errors)

    def _counter(self, is_calm: bool = False) -> Counter | None:
        """On the present table, in steady noise that is raised by its margin. None if it has no payload.

        A calm count has neither that boost nor Reed-Solomon.
        """
        lock, loaded, self._chains = self._lock, self._loaded, self._chains + 1
        if loaded.table.payload_bits <= 0:
            return None
        plan = loaded.table.plan.without_repeats() if loaded.table.plan.units else self._asked.plan
        # Check bytes cannot serve twice. If they are promised to impulses, the block code must do without
        # them.
        if plan.code and (is_calm or plan.promised_inp):
            plan = replace(
                plan, reed_solomon=None, interleaver_depth=1, erasures=False, request=None, units=None
            )
        # A boost does not raise interference, so a margin alone would leave its errors at their target.
        reserve_db = _RESERVE_FOR_IMPULSES_DB * bool(self._asked.plan.promised_inp and not is_calm)
        # Exact transforms share one training, and so one count. Ideal training leaves the others out.
        is_inexact = getattr(self._asked.transform, "nature", None)
        showtime = replace(
            self._asked,
            plan=plan,
            transform=self._asked.transform if is_inexact else lock.trained.plan.transform,
            key=stream_key(lock.trained.plan.training.key, "counted margin", self._chains),
            impulses=(),
            other_noise=(),
            boost_db=0.0
            if is_calm
            else float(np.clip(loaded.table.margin_db, *_BOOST_RANGE_DB)) - reserve_db,
        )
        common = build_chain(lock.trained, showtime, loaded)
        # Like any margin, this one takes a clock that is not recovered to be perfect.
        if not (lock.clock and lock.clock.recovery.has_loop):
            return Counter(with_detector(common, showtime), loaded.table.payload_bits, None, reserve_db)
        chain, recovery = with_detector(lock.for_data(common), showtime), lock.clock.recovery
        if recovery.method == "decisions" or recovery.feq_step:
            self._is_blind = bool(np.median(chain.detector.variance) > TRUSTED_VARIANCE)
        # The timing error changes too slowly for a count to meet its rare peaks. So the count gets a constant
        # error, which the real one exceeds only for a share of the time equal to the target BER.
        lags, spreads = lock.turns(chain)
        turns = -ndtri(self._ber / 2) * spreads
        if np.mean(turns**2 * chain.snr) > _NOTABLE_TIMING_SHARE and not recovery.feq_step:
            # The loop's own error would come on top, and a few of its peaks would decide the count.
            chain = replace(common.perfectly_locked(lock.clock.oscillator), detector=chain.detector)
            turns += lags
        return Counter(chain, loaded.table.payload_bits, turns, reserve_db)
