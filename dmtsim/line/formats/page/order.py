"""Which of two columns without headings is downstream."""

from collections.abc import Sequence

from dmtsim.coding.limits import Side
from dmtsim.errors import InputError
from dmtsim.line.formats.page.labels import NAMES, shown
from dmtsim.line.formats.page.readings import Reading
from dmtsim.line.modes import BEYOND_NARROW_UP_BPS, BEYOND_WIDE_UP_BPS, Mode
from dmtsim.readers.text import quoted

# ADSL's downstream is slower than its upstream only on a long line. This loss is that of about 3.5 km.
_LONG_LINE_DB = 50.0
# The downstream loss of such a line is 1.6 to 2 times the upstream loss. This limit leaves room below that.
_CLEAR_LOSS_RATIO = 1.3

Numbers = Sequence[tuple[Reading, float]]


def column_order(numbers: Numbers, names: str, mode: Mode | None, notes: list[str]) -> tuple[Side, Side]:
    """The directions of the first and the second column."""
    unnamed = [(each, number) for each, number in numbers if each.side is None and each.column is not None]
    rows = [each.row for each, _ in unnamed if each.quantity.endswith(("_db", "_bps"))]
    if not rows:
        return "down", "up"
    # A row that names its directions shows their order too.
    named = [each for each, _ in numbers if each.side and each.column == 0]
    pairs = _unequal_pairs(unnamed)
    if quantity := _telling_quantity(pairs, mode):
        pair = pairs[quantity]
        is_down_first, reason = pair[0] > pair[1], f"it has the higher {NAMES[quantity]}"
    elif named:
        is_down_first, reason = named[0].side == "down", f"that is the order in '{shown(named[0].text)}'"
    else:
        raise InputError(
            f"{names}: the page has two columns, as in the line {quoted(rows[0])}, but does not say which is "
            "downstream, and its figures leave that in doubt; add a first line 'Downstream Upstream' or "
            "'Upstream Downstream', or give --mode and --attenuation in place of the file"
        )
    which = "first" if is_down_first else "second"
    notes.append(f"The page does not name its columns. The {which} is taken as downstream, since {reason}.")
    return ("down", "up") if is_down_first else ("up", "down")


def _unequal_pairs(unnamed: Numbers) -> dict[str, tuple[float, float]]:
    first = {(each.quantity, each.column): number for each, number in reversed(unnamed) if not each.band}
    return {
        quantity: (left, right)
        for quantity in ("sync_bps", "attainable_bps", "attenuation_db")
        if (left := first.get((quantity, 0))) and (right := first.get((quantity, 1))) and left != right
    }


def _telling_quantity(pairs: dict[str, tuple[float, float]], mode: Mode | None) -> str | None:
    """The figure whose higher value marks downstream. Downstream is mostly faster, and on ADSL loses more."""
    rates = [quantity for quantity in pairs if quantity.endswith("_bps")]
    losses_db = pairs.get("attenuation_db")
    if (mode.standard == "VDSL2" if mode else not rates) or not losses_db:
        return rates[0] if rates else None
    beyond_bps = BEYOND_WIDE_UP_BPS if mode and mode.annex in ("J", "M") else BEYOND_NARROW_UP_BPS
    if too_fast := [quantity for quantity in rates if max(pairs[quantity]) > beyond_bps]:
        return too_fast[0]
    agree = all((pairs[rate][0] > pairs[rate][1]) == (losses_db[0] > losses_db[1]) for rate in rates)
    is_long = max(losses_db) > max(_LONG_LINE_DB, _CLEAR_LOSS_RATIO * min(losses_db))
    return "attenuation_db" if agree or is_long else None
