"""The 95% limits of a sum of rare events of unequal sizes, such as the wrong bits of lost codewords."""

from scipy.special import gammaincinv

TAIL = 0.025


def gamma_interval(total: float, variance: float, next_event: float) -> tuple[float, float]:
    """For a sum of independent events of unequal sizes. The upper limit allows for one more.

    >>> [round(each, 2) for each in gamma_interval(0, 0, next_event=10)]
    [0.0, 36.89]
    """
    low = _gamma_quantile(total, variance, TAIL) if total else 0.0
    return low, _gamma_quantile(total + next_event, variance + next_event**2, 1 - TAIL)


def _gamma_quantile(mean: float, variance: float, probability: float) -> float:
    return float(gammaincinv(mean**2 / variance, probability)) * variance / mean
