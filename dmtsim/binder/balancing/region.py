"""The rate region: how many bits one line can have, for each number of bits that another line gets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import IntArray
from dmtsim.binder.balancing.arguments import checked_gains
from dmtsim.binder.balancing.block import balance
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_count, as_numbers

# A plot cannot show more, and each point is a whole balancing.
_MOST_POINTS = 1000


def rate_region(
    gains: ArrayLike,
    *,
    method: str = "osb",
    points: int = 11,
    groups: Sequence[int] | None = None,
    **settings: Any,
) -> IntArray:
    """The boundary of the rates that a method reaches for two lines, or for two groups of lines.

    The first line's target rises in equal steps, from zero to the bits that it carries when the second line
    is silent. At each step, the second line takes the most that it can. In a group, each line's target rises
    to the bits that it carries when the second group is silent.

    Args:
        gains: (tones, victim, disturber): power gains, as for `balance`.
        method: "osb", "isb", "iwf" or "flat".
        points: The number of points on the boundary.
        groups: For each line its group, 1 or 2. It is needed for more than two lines.
        settings: Any other arguments of `balance`, except `target_bits`.

    Returns:
        (points, 2): the bits a symbol of the first and of the second line, or the sums over each group.

    Where crosstalk is as strong as the signal, the lines can only share out the tones:

    >>> rate_region(np.full((4, 2, 2), 1e-3), points=3, max_bits=10)
    array([[ 0, 40],
           [20, 20],
           [40,  0]])
    """
    if "target_bits" in settings:
        raise InputError("rate_region chooses the targets itself, so leave out target_bits")
    power_gains = checked_gains(gains)
    first = _in_first_group(groups, power_gains.shape[1])
    fractions = np.linspace(0, 1, as_count(points, "points", 2, _MOST_POINTS))

    def totals(bound: np.ndarray, target_bits: np.ndarray) -> IntArray:
        targets = [int(bits) if is_bound else None for is_bound, bits in zip(bound, target_bits, strict=True)]
        return balance(power_gains, target_bits=targets, method=method, **settings).total_bits

    most_bits = totals(~first, np.zeros(first.size))
    reached = np.array([totals(first, np.rint(fraction * most_bits)) for fraction in fractions])
    return np.stack([reached[:, first].sum(axis=1), reached[:, ~first].sum(axis=1)], axis=1)


def _in_first_group(groups: Sequence[int] | None, lines: int) -> np.ndarray:
    if lines < 2:
        raise InputError("a rate region needs two or more lines, but gains has only one")
    numbers = as_numbers([1, 2] if groups is None else groups, "groups", min_axes=0)
    if numbers.shape != (lines,) or set(numbers.tolist()) != {1, 2}:
        raise InputError(
            f"groups must put each of the {lines} lines into group 1 or group 2, and use both, "
            "as in groups=[1, 1, 2] for three lines"
        )
    return numbers == 1
