"""The range of a figure over some rows, in words."""

from collections.abc import Callable, Sequence

from dmtsim.report.labels import params_text
from dmtsim.report.plots.curves import grouped, shared_params
from dmtsim.report.study import Row

# A bound on the BER that is looser than this reads like a bad link. The table still gives it. A round choice.
_LOOSEST_BOUND = 1e-4


def span_text(rows: Sequence[Row], field: str, text: Callable[[Row], str]) -> str:
    """The lowest and the highest value, each with the params that all rows of that value share."""
    known = [row for row in rows if row.point[field] is not None]
    ties = sorted(grouped(known, lambda row: row.point[field]), key=lambda tie: tie[0].point[field])
    places = [params_text(shared_params(tie)) for tie in (ties[0], ties[-1])]
    low, high = (f" ({place})" if place else "" for place in places)
    lowest = text(ties[0][0]) + low
    return lowest if len(ties) == 1 else f"from {lowest} to {text(ties[-1][0])}{high}"


def no_errors_sentence(ber_bound: float, where: str) -> str:
    """
    >>> no_errors_sentence(3e-8, " on every line")
    'No errors: the BER is below 3.0e-08 on every line.'
    """
    if ber_bound > _LOOSEST_BOUND:
        return "No errors, but the count is too short to say much about the BER."
    return f"No errors: the BER is below {ber_bound:.1e}{where}."
