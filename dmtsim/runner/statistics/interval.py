"""A 95% interval for the bit error ratio that allows for errors in bursts."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from scipy.special import betaincinv, chdtri, ndtri, stdtrit

from dmtsim.link.bursts import Bursts
from dmtsim.link.gamma_interval import TAIL, gamma_interval
from dmtsim.runner.statistics.tally import Tally

UNSEEN_FAILURES = -math.log(TAIL)  # the upper 95% limit on the mean of a Poisson count of zero: 3.69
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
    variance = _variances(tally)[0]
    if tally.symbols < _FEWEST_IMPULSE_LENGTHS * bursts.impulse_symbols:
        # So short a run cannot show how its errors cluster. It holds one event an impulse length at most.
        variance = max(variance, errors**2 * min(bursts.impulse_symbols / tally.symbols, 1))
    # The next event may be a whole burst, until the run has shown what its events are like.
    if bursts.impulses_per_symbol is None:
        doubt = 1 / (1 + errors**2 / variance)
    else:
        doubt = _impulse_doubt(tally, bursts)
    next_bits = max(variance / errors, doubt * bursts.bits, 1)
    low, high = gamma_interval(errors, variance, next_bits)
    return low / tally.bits, min(high / tally.bits, 1.0)


class Failures(NamedTuple):
    """Of `total` frames or data units, `failed` did. `squares` adds up each group's squared failures."""

    total: int
    failed: int
    groups: int
    squares: int


def frame_error_figures(counters: dict[str, int], tally: Tally, bursts: Bursts) -> dict[str, float | None]:
    """The frame error ratio of a block code and its limits. The counters that serve only this are removed.

    >>> counters = {"frames": 500, "frame_errors": 212, "frame_groups": 500, "frame_error_squares": 212}
    >>> [round(each, 3) for each in frame_error_figures(counters, Tally(), Bursts()).values()]
    [0.424, 0.38, 0.469]
    """
    grouped = counters.pop("frame_groups"), counters.pop("frame_error_squares")
    lost = Failures(counters["frames"], counters["frame_errors"], *grouped)
    if not lost.total:
        return dict.fromkeys(("fer", "fer_low", "fer_high"))
    low, high = share_limits(lost, tally, bursts, error_clustering(tally))
    return {"fer": lost.failed / lost.total, "fer_low": low, "fer_high": high}


def share_limits(
    failures: Failures, tally: Tally, bursts: Bursts, clustering: float = 1.0
) -> tuple[float, float]:
    """Clopper and Pearson's limits on the share that fails.

    If failures come together, the counts are first divided by the factor by which that raises their variance.
    The groups show that factor, and `clustering` is a least value for it.
    """
    total, lost, groups, squares = failures
    together = (squares - lost**2 / groups) / (lost * (1 - lost / total)) if 0 < lost < total else 1
    wrong, right = (each / max(together, clustering, 1) for each in (lost, total - lost))
    high = float(betaincinv(wrong + 1, right, 1 - TAIL)) if right else 1.0
    if bursts.impulse_symbols:  # an impulse that is yet to come takes all that lies in its symbols
        unseen = (
            UNSEEN_FAILURES * _impulse_doubt(tally, bursts) * (bursts.impulse_symbols + 1) / tally.symbols
        )
        high = max(high, min(lost / total + unseen, 1.0))
    return float(betaincinv(wrong, right + 1, TAIL)) if wrong else 0.0, high


def error_clustering(tally: Tally) -> float:
    """The factor by which clusters raise the variance of the payload's errors, however long they are."""
    if not tally.bit_errors:
        return 1.0
    variance, independent = _variances(tally)
    return variance / independent


def _impulse_doubt(tally: Tally, bursts: Bursts) -> float:
    return math.exp(-(bursts.impulses_per_symbol or 0) * tally.symbols / _TELLING_IMPULSES)


def student_factor(freedom: float) -> float:
    """On a variance that comes from few groups."""
    return float(stdtrit(freedom, TAIL) / ndtri(TAIL)) ** 2


def _variances(tally: Tally) -> tuple[float, float]:
    """The variance of the error count, and that of independent units. Groups of units may vary more."""
    binomial = max(tally.bit_errors * (1 - tally.bit_errors / tally.bits), 1 / tally.bits)
    estimates = list(_variance_by_scale(tally))
    if not estimates:  # a unit or two: they may each be a single event
        return (float(max(binomial, tally.unit_moments[0].xx)),) * 2
    independent = max(binomial, estimates[0][0])
    bursty = [
        (variance, freedom)
        for variance, freedom in estimates[1:]
        if variance > independent * chdtri(freedom, _BURST_TEST_LEVEL) / freedom
    ]
    variance, freedom = max([(independent, estimates[0][1]), *bursty])
    return variance * student_factor(freedom), independent


def _variance_by_scale(tally: Tally) -> Iterator[tuple[float, float]]:
    """The variance if groups are independent, sum((x - n * mean)²), and its degrees of freedom."""
    errors, units = tally.bit_errors, tally.units
    for moments in tally.moments():
        groups = units**2 / moments.nn  # a short last group counts for less than one
        if groups >= _FEWEST_GROUPS:
            squares = moments.xx * units**2 - 2 * moments.nx * errors * units + moments.nn * errors**2
            yield squares / units**2 * groups / (groups - 1), groups - 1
