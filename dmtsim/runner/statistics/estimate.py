"""An importance-sampling estimate and its 95% interval, by the jackknife over groups of blocks."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dmtsim.link.gamma_interval import gamma_interval
from dmtsim.link.importance.patterns import ber_from_rates
from dmtsim.runner.statistics.interval import student_factor
from dmtsim.runner.statistics.tally import Tally

_FEWEST_GROUPS = 4  # with fewer, Student's factor on the variance is 4.8 or more
_LOWEST_BER = 1e-290  # near the smallest float, with room left for the limits
_LEAST_VARIANCE = 1e-12  # keeps the gamma distribution defined if all groups are equal


def estimate_interval(tally: Tally, model: Mapping[str, Any]) -> tuple[float, float, float]:
    """The BER and its limits, from the scatter alone. A run too short to show that gets the widest ones.

    The estimate is a sum of positive weights, so its distribution is skewed, and a run that has missed the
    largest weights is both too low and too sure of itself. Fay and Feuer's gamma interval is made for such
    sums: its upper limit allows for one more term as large as the largest. Here that term is what the
    largest group adds to the estimate beyond the average group.
    """
    groups = np.array(tally.rate_groups)
    groups = groups[groups[:, 0] > 0]
    total = groups.sum(axis=0)
    ber = min(max(ber_from_rates(total[1:] / total[0], model), _LOWEST_BER), 1.0) if tally.bit_errors else 0.0
    if len(groups) < _FEWEST_GROUPS or ber <= _LOWEST_BER:
        return ber, 0.0, 1.0
    freedom = len(groups) - 1
    # The estimates that leave out one group each, relative to the estimate from all groups.
    others = np.array([ber_from_rates(rest[1:] / rest[0], model) / ber for rest in total - groups])
    variance = max(freedom * float(others.var()) * student_factor(freedom), _LEAST_VARIANCE)
    if "correctable_bytes" in model and others.all():
        # A high power of a noisy rate is too large on average. This is the jackknife's correction of a bias.
        ber *= math.exp(np.clip(freedom * (1 - others.mean()), -1, 0))
    # Terms of equal size would each be as large as the relative variance, so the largest is no smaller.
    largest_term = max(float(others.mean() - others.min()), variance)
    low, high = gamma_interval(1.0, variance, largest_term)
    return ber, ber * low, min(ber * high, 1.0)


def clipping_ber(tally: Tally, model: Mapping[str, Any]) -> float:
    """The bound on what clipping adds. A clipped peak can also break a codeword together with the noise."""
    total = np.sum(tally.rate_groups, axis=0)
    rates, clipping = total[1:] / total[0], np.array(model["clipping_rates"])
    together = ber_from_rates(rates + clipping, model) - ber_from_rates(rates, model)
    return max(together, ber_from_rates(clipping, model))  # the difference can be lost in rounding


def model_factors(tally: Tally, model: Mapping[str, Any]) -> tuple[float, float]:
    """The factors on the lower and the upper limit that allow for errors of the Reed-Solomon model.

    The model takes a byte that the decoder miscorrects to be random. A code that corrects only one byte adds
    the sum of the true errors instead, which has fewer bits. Its lower limit leaves miscorrections out.

    The converters' rounding has a lighter tail than the Gaussian that stands for it, which lowers that limit
    too. Where the number of places for events is in doubt, the limits take the ends of its range.
    """
    widening, total = math.exp(model["model_error"]), np.sum(tally.rate_groups, axis=0)
    rates, down, up = total[1:] / total[0], 1.0, 1.0
    if "correctable_bytes" in model and (ber := ber_from_rates(rates, model)):
        fewest, most = model.get("places_range", [model["places_for_events"]] * 2)
        miscorrected_ber = model["miscorrected_ber"] * (model["correctable_bytes"] > 1)
        lowest = {**model, "places_for_events": fewest, "miscorrected_ber": miscorrected_ber}
        down = min(ber_from_rates(rates, lowest) / ber, 1.0)
        up = max(ber_from_rates(rates, {**model, "places_for_events": most}) / ber, 1.0)
    return down * math.exp(-model.get("rounding_error", 0.0)) / widening, up * widening
