"""A 95% interval for the bit error ratio that allows for errors in bursts."""

import math
from collections.abc import Iterator

from scipy.special import chdtri, gammaincinv, ndtri, stdtrit

from dmtsim.link.bursts import Bursts
from dmtsim.runner.statistics.tally import Tally

_TAIL = 0.025
UNSEEN_FAILURES = -math.log(_TAIL)  # the upper 95% limit on the mean of a Poisson count of zero: 3.69
_BURST_TEST_LEVEL = 0.001
_FEWEST_GROUPS = 3
_FEWEST_IMPULSE_LENGTHS = 16
# A run that expects three impulses meets none in 5% of cases; 3.69 exp(-3/16) still allows for three.
_TELLING_IMPULSES = 16


def ber_interval(tally: Tally, bursts: Bursts) -> tuple[float, float]:
    """The lower and upper limit for a tally of at least one bit.

    E bit errors with variance V are worth m = E²/V independent events of V/E bits each. The limits are
    those of a Poisson count m, scaled by that size; the upper one allows for one more event (after Fay
    and Feuer's gamma interval for weighted counts).

    >>> ber_interval(Tally(bits=10**9), Bursts(bits=1))
    (0.0, 3.688...e-09)
    """
    errors = tally.bit_errors
    if not errors:
        return 0.0, min(UNSEEN_FAILURES * max(bursts.bits, 1) / tally.bits, 1.0)
    variance = _variance(tally)
    if tally.symbols < _FEWEST_IMPULSE_LENGTHS * bursts.impulse_symbols:
        # So short a run cannot show how its errors cluster. It holds one event an impulse length at most.
        variance = max(variance, errors**2 * min(bursts.impulse_symbols / tally.symbols, 1))
    # The next event may be a whole burst, until the run has shown what its events are like.
    if bursts.impulses_per_symbol is None:
        doubt = 1 / (1 + errors**2 / variance)
    else:
        doubt = math.exp(-bursts.impulses_per_symbol * tally.symbols / _TELLING_IMPULSES)
    next_bits = max(variance / errors, doubt * bursts.bits, 1)
    low, high = gamma_interval(errors, variance, next_bits)
    return low / tally.bits, min(high / tally.bits, 1.0)


def gamma_interval(total: float, variance: float, next_event: float) -> tuple[float, float]:
    """For a sum of independent events of unequal sizes. The upper limit allows for one more."""
    return _gamma_quantile(total, variance, _TAIL), _gamma_quantile(
        total + next_event, variance + next_event**2, 1 - _TAIL
    )


def student_factor(freedom: float) -> float:
    """On a variance that comes from few groups."""
    return float(stdtrit(freedom, _TAIL) / ndtri(_TAIL)) ** 2


def _gamma_quantile(mean: float, variance: float, probability: float) -> float:
    return float(gammaincinv(mean**2 / variance, probability)) * variance / mean


def _variance(tally: Tally) -> float:
    """The variance of the error count: that of independent units, unless groups of them vary more."""
    binomial = max(tally.bit_errors * (1 - tally.bit_errors / tally.bits), 1 / tally.bits)
    estimates = list(_variance_by_scale(tally))
    if not estimates:  # a unit or two: they may each be a single event
        return float(max(binomial, tally.unit_moments[0].xx))
    independent = max(binomial, estimates[0][0])
    bursty = [
        (variance, freedom)
        for variance, freedom in estimates[1:]
        if variance > independent * chdtri(freedom, _BURST_TEST_LEVEL) / freedom
    ]
    variance, freedom = max([(independent, estimates[0][1]), *bursty])
    return variance * student_factor(freedom)


def _variance_by_scale(tally: Tally) -> Iterator[tuple[float, float]]:
    """The variance if groups are independent, sum((x - n * mean)²), and its degrees of freedom."""
    errors, units = tally.bit_errors, tally.units
    for moments in tally.moments():
        groups = units**2 / moments.nn  # a short last group counts for less than one
        if groups >= _FEWEST_GROUPS:
            squares = moments.xx * units**2 - 2 * moments.nx * errors * units + moments.nn * errors**2
            yield squares / units**2 * groups / (groups - 1), groups - 1
