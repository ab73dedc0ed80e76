"""Which tones are upstream, in a dump that holds both directions in one table and names no bands."""

import re

import numpy as np

from dmtsim.line.dump import SYMBOLS_PER_S, Span, Standard, Tables, measured_only, spans

UPSTREAM_998 = ((870, 1205), (1972, 2782))
NARROW_EDGE, WIDE_EDGE = 31, 63  # the last upstream tone of Annexes A and L, and of B, J and M
_LOWEST_DOWNSTREAM = 28  # a run of tones that starts below this is upstream in any annex
_ISDN_UPSTREAM_STARTS_BY, _ISDN_DOWNSTREAM_FROM = 40, 56


def usual_upstream(
    tables: Tables, standard: Standard, mode: str = "", sync_bps: float | None = None
) -> tuple[list[Span], str]:
    """The upstream tones and a note, from the mode's annex, the gap in the tables and the upstream rate.

    >>> usual_upstream({"bits": np.full(512, 9.0)}, "ADSL2+", "ADSL2+ AnnexM EU-56")[0][0]
    (0, 55)
    """
    quantity = next(name for name in ("snr", "bits", "qln", "hlog") if name in tables)
    used = np.isfinite(measured_only(quantity, tables[quantity]))
    # In VDSL2 an annex is a region of the world, and says nothing about the lowest band.
    annexes = set() if standard == "VDSL2" else _annexes(mode)
    bits = np.nansum(tables["bits"][: NARROW_EDGE + 1]) if "bits" in tables else 15 * NARROW_EDGE
    needs_more = standard != "VDSL2" and 0 < 1.1 * SYMBOLS_PER_S * bits < (sync_bps or 0)
    mask = re.search(r"\b(?:EU|ADLU)-?(3[26]|4[048]|5[26]|6[04])\b", mode.upper())
    is_narrow = bool(annexes) and annexes <= set("AL")
    if is_narrow:
        edge = NARROW_EDGE
    elif mask:
        edge = int(mask[1]) - 1
    else:
        is_wide = needs_more or (bool(annexes) and annexes <= set("BJM"))
        edge = _edge_at_gap(spans(np.flatnonzero(used), bridge=1), is_wide)
    plan = ", and the upstream bands of the usual band plan 998" if standard == "VDSL2" else ""
    note = (
        "The dump has no band plan to say which tones are upstream, so upstream is taken to be tones up to "
        f"{edge}{plan}."
    )
    return [(0, edge), *UPSTREAM_998], note


def _annexes(mode: str) -> set[str]:
    """Several, where a modem prints those that it may use, as in "Annex A/L/M"."""
    return set("".join(re.findall(r"ANNEX[ _]?([A-M](?:[/_][A-M])*)\b", mode.upper()))) - set("/_")


def _edge_at_gap(runs: list[Span], is_wide: bool) -> int:
    """The tone before the first run that is downstream."""
    for number, (first, last) in enumerate(runs):
        following = runs[number + 1][0] if runs[number + 1 :] else WIDE_EDGE + 1
        is_over_isdn = first < _ISDN_UPSTREAM_STARTS_BY and following >= _ISDN_DOWNSTREAM_FROM
        if last <= WIDE_EDGE and (is_wide or first < _LOWEST_DOWNSTREAM or is_over_isdn):
            continue
        if is_wide and first < (_ISDN_UPSTREAM_STARTS_BY if number == 0 else NARROW_EDGE + 1):
            break  # the directions meet without a gap
        return min(max(first - 1, NARROW_EDGE), WIDE_EDGE)
    return WIDE_EDGE
