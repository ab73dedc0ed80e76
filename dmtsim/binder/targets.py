"""Balancing until the lines with a target rate have their margin.

The methods of balancing work on a simple model. Real modems need more SNR for some constellations, and meet
interference between symbols and tones. So a line that misses its margin is balanced again, with a reserve.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.binder.plan import BinderPlan
from dmtsim.binder.spectra import FORBIDDEN_GAIN, balanced, nominal_w_hz
from dmtsim.link.start_up.assembling import Assembly
from dmtsim.modem.bit_table import MARGIN_SLACK_DB, Allocation, allocate
from dmtsim.modem.profile import Profile

_MOST_TRAININGS = 8  # a round choice; one or two mostly suffice
_RESERVE_DB = 0.1  # is added to the shortfall, so that the next try does not miss by a hair; a round choice
_MOST_STEP_DB = 6.0  # no more than this is added to a reserve at a time; a round choice
_LEAST_SLOPE = 0.3  # a dB of reserve is taken to gain at least so many dB of margin; a round choice
_LEAST_PROGRESS_DB = 0.05  # a try that lessens the worst shortfall by less than this is the last
# Shortfalls whose mean and whose largest lie below these are the scatter of training and of whole bits, which
# another try would not mend.
_CLOSE_DB, _CLOSE_AT_WORST_DB = 0.05, 0.25

_Trained = TypeVar("_Trained")


def has_targets(plan: BinderPlan) -> bool:
    return any(line.showtime.goal.rate_bps for line in plan.lines)


def margin_db(table: Allocation) -> float:
    return table.margin_db if table.payload_bits > 0 else -np.inf


def balanced_for_targets(
    plan: BinderPlan,
    assemblies: Sequence[Assembly],
    power_gains: FloatArray,
    train: Callable[[Sequence[Profile]], tuple[_Trained, FloatArray]],
    unbalanced: Sequence[Profile],
) -> _Trained:
    """The best of what `train` makes of balanced profiles. It also returns the margins that the lines get.

    If no balanced profiles meet the targets, the `unbalanced` ones are tried too.
    """
    profiles = balanced(plan, assemblies, power_gains, np.zeros(len(plan.lines)))
    is_target = np.array([bool(line.showtime.goal.rate_bps) for line in plan.lines])

    def shortfalls(margins_db: FloatArray) -> FloatArray:
        return np.clip(np.array([line.margin_db for line in plan.lines]) - margins_db, 0, 100) * is_target

    # Training takes the most time, so the first reserve comes from loading on the model's SNR.
    modelled_db = shortfalls(_modelled_margins_db(plan, assemblies, power_gains, profiles))
    reserves_db = np.minimum(modelled_db + 2 * _RESERVE_DB, _MOST_STEP_DB) * is_target
    (steps_db, before_db), tried = np.zeros((2, len(plan.lines))), []
    for _ in range(_MOST_TRAININGS):
        trained, margins_db = train(balanced(plan, assemblies, power_gains, reserves_db))
        missing_db = shortfalls(margins_db)
        tried.append((float(missing_db.max()), trained))
        if missing_db[is_target].mean() < _CLOSE_DB and missing_db.max() < _CLOSE_AT_WORST_DB:
            break
        if len(tried) > 1 and tried[-1][0] > tried[-2][0] - _LEAST_PROGRESS_DB:
            break
        # A line's own interference rises with its power, so a dB of reserve can gain it less than a dB.
        slopes = np.divide(before_db - missing_db, steps_db, out=np.ones(steps_db.size), where=steps_db > 0)
        wanted_db = (missing_db + _RESERVE_DB) / np.clip(slopes, _LEAST_SLOPE, 1)
        steps_db, before_db = np.minimum(wanted_db, _MOST_STEP_DB) * (missing_db > 0), missing_db
        reserves_db += steps_db
    least_db, best = min(tried, key=lambda each: each[0])
    if least_db > MARGIN_SLACK_DB:
        trained, margins_db = train(unbalanced)
        if not shortfalls(margins_db).any():
            return trained
    return best


def _modelled_margins_db(
    plan: BinderPlan, assemblies: Sequence[Assembly], power_gains: FloatArray, profiles: Sequence[Profile]
) -> FloatArray:
    """The margins after the lines have loaded in turn, twice, on the SNR of the couplings and the noise."""
    nominal, margins_db = nominal_w_hz(profiles), np.zeros(len(profiles))
    sent_w_hz = nominal * np.array([each.max_gains > FORBIDDEN_GAIN for each in profiles]).T
    for line in [*range(len(profiles))] * 2:
        aim, crosstalk_w_hz = (
            plan.lines[line].start_up.training.aim,
            np.sum(power_gains[:, line] * sent_w_hz, axis=1),
        )
        snr = 1 / (1 / assemblies[line].clean_snr(profiles[line]) + crosstalk_w_hz / nominal[:, line])
        table = allocate(snr, profiles[line], aim.goal, aim.plan)
        sent_w_hz[:, line], margins_db[line] = nominal[:, line] * table.gains, margin_db(table)
    return margins_db
