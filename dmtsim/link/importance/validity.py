"""How far an estimate can be trusted: what its errors need, and what its models leave out.

Variances are those of each tone's real or imaginary part, on the grid of odd integers. "The rest" is all of a
symbol's error that is not Gaussian noise.
"""

import math
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.coding.plan import CodingPlan
from dmtsim.link.importance.codewords import TRELLIS_EVENT_TONES
from dmtsim.link.notes import note

# Where errors are extremely rare, this upper bound on the BER is reported in place of an estimate.
BOUND = 1e-20
# This share of the errors is ignored in setting the run's length: those that need the largest values of the
# rest. A round choice.
_NEGLIGIBLE_SHARE = 0.03
# How far the model of Reed-Solomon's failures can lie from a count, as the natural logarithm of their ratio.
# Dependent events and uneven tones add their own terms. `python -m benchmarks.importance reed-solomon`
# measures up to 0.11, with a standard deviation of 0.04, and this value is the sum of the two.
_MEASURED_MODEL_ERROR = 0.15
# No estimate is made if dependent error events may change the BER by more than exp(0.7), a factor of two.
_MOST_DEPENDENCE = 0.7


class NotEstimable(Exception):
    """Raised if the BER cannot be estimated. It carries the facts and the notes for the link's summary."""

    def __init__(self, text: str, facts: dict[str, Any] | None = None) -> None:
        self.facts, self.notes = facts or {}, [text if facts else note("counted", reason=text)]


def error_sigmas(
    noise: FloatArray, rest: FloatArray, part: FloatArray, plan: CodingPlan
) -> tuple[float, float]:
    """The distance to the nearest errors, and how large a value of `part` the errors need.

    The arguments are variances for each tone, and `part` is the part of the rest that is not biased. Both
    results are in standard deviations. An error is most likely when the noise and the rest each
    contribute in proportion to their variance.
    """
    distance = np.ones(noise.size)  # squared, to the decision border
    if plan.trellis:
        # Two cases are looked at: a short error event, and interference that brings all tones near their
        # borders at once, against which the code is no help.
        distance, noise = np.repeat([4.0, 1.0], noise.size), np.append(noise, noise / 4)
        rest, part = np.append(2 * rest, rest), np.append(2 * part, part)
    squared_sigmas = distance / (noise + rest)
    needed = np.sqrt(squared_sigmas * np.maximum(part, 0) / (noise + rest))
    rising = np.argsort(needed)
    shares = np.cumsum(np.exp((squared_sigmas.min() - squared_sigmas[rising]) / 2))
    most = needed[rising[np.searchsorted(shares, (1 - _NEGLIGIBLE_SHARE) * shares[-1])]]
    return math.sqrt(squared_sigmas.min()), float(most)


def rounding_error(rounding: FloatArray, variance: FloatArray, plan: CodingPlan, fft_size: int) -> float:
    """The logarithm of the factor by which the estimate can be too high, as it takes rounding to be Gaussian.

    A tone sums the uniform errors of M samples, which leaves an excess kurtosis of k = -1.8 / M. At t
    standard deviations the tail is then about exp(k t^4 / 24) times a Gaussian's. Counts with M = 64 show
    up to 1.4 times that exponent, so twice is allowed for. `rounding` is the rounding's variance.
    """
    squared_sigmas = (4.0 if plan.trellis else 1.0) / variance
    shares = np.exp((squared_sigmas.min() - squared_sigmas) / 2)  # of the errors, on each tone
    fourth_power = np.average((squared_sigmas * rounding / variance) ** 2, weights=shares)
    events = plan.codeword.correctable_bytes + 1  # at most, in one failure
    return float(2 * events * 1.8 / fft_size * fourth_power / 24)


def dependence_error(
    errors: FloatArray, variance: FloatArray, plan: CodingPlan, symbols_spanned: float
) -> float:
    """The Reed-Solomon model's error, as a logarithm, from taking a codeword's events to be independent.

    Two events that lie t standard deviations out and have a correlation r come together about
    exp(r^2 t^4 / 2) times as often as independent ones, on average over both signs of r. The mean of r^2 is
    measured on the survey's `errors`. A codeword is spread over `symbols_spanned` symbols.

    Raises NotEstimable if the dependence is too strong for the model.
    """
    squared_sigmas = (TRELLIS_EVENT_TONES if plan.trellis else 1.0) / variance
    shares = np.exp((squared_sigmas.min() - squared_sigmas) / 2)  # of the errors, on each tone
    shares = np.repeat(shares / (2 * shares.sum()), 2)
    scaled = errors * np.sqrt(shares / np.mean(errors**2, axis=0))
    products, own = (scaled @ scaled.T) ** 2, scaled**2 @ (scaled**2).T
    correlation = max(0.0, float(np.mean((products - own)[~np.eye(len(errors), dtype=bool)])))
    # The number of error events that make a codeword fail. One trellis event spoils about three bytes.
    events = (plan.codeword.correctable_bytes + 1) / (3 if plan.trellis else 1)
    pairs = events * max(events - 1, 0) / 2 / max(1.0, symbols_spanned)
    dependence = pairs * correlation * float(shares[::2] @ squared_sigmas * 2) ** 2 / 2
    if dependence > _MOST_DEPENDENCE:
        raise NotEstimable(
            "one disturbance strikes many tones at once and brings several errors into one codeword, "
            "whereas the method assumes independent errors"
        )
    return _MEASURED_MODEL_ERROR + dependence
