"""For methods in which each line looks after itself: lines without a target back off for those with one."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from dmtsim.arrays import IntArray
from dmtsim.binder.balancing.problem import Problem
from dmtsim.dsp.levels import from_db, to_db

# The search ends at this width. It is worth 0.007 bit on each tone, or 0.1% of a typical rate.
_RESOLUTION_DB = 0.02


class Outcome(Protocol):
    @property
    def bits(self) -> IntArray: ...


Result = TypeVar("Result", bound=Outcome)


def least_back_off(problem: Problem, settle: Callable[[float], Result]) -> Result:
    """The outcome with the most power for the free lines at which the targets are still met.

    `settle` gets the fraction of their power that the free lines may use. If even their silence does not
    meet the targets, the free lines back off until the targets are missed by no more than in silence.
    """

    def shortfall(outcome: Result) -> float:
        return problem.shortfall(outcome.bits.sum(axis=0))

    loudest = settle(1.0)
    if problem.has_target.all() or not shortfall(loudest):
        return loudest
    best = settle(0.0)
    unavoidable = shortfall(best)
    if shortfall(loudest) <= unavoidable:
        return loudest
    # With less power than the noise on its best tone, a line cannot send a single bit.
    enough_db, too_loud_db = float(to_db(np.min(problem.noise[:, ~problem.has_target]))), 0.0
    while too_loud_db - enough_db > _RESOLUTION_DB:
        middle_db = (enough_db + too_loud_db) / 2
        outcome = settle(float(from_db(middle_db)))
        if shortfall(outcome) <= unavoidable:
            best, enough_db = outcome, middle_db
        else:
            too_loud_db = middle_db
    return best
