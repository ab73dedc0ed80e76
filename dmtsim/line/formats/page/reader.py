"""Read the status pages of one modem."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from dmtsim.coding.limits import Side
from dmtsim.errors import InputError
from dmtsim.line.dump import ModemFigures
from dmtsim.line.formats.page.figures import Figures, figures_of
from dmtsim.line.formats.page.labels import normalised
from dmtsim.line.formats.page.readings import Reading, readings_of
from dmtsim.line.formats.page.rows import rows_of
from dmtsim.line.modes import (
    BEYOND_ADSL_DOWN_BPS,
    BEYOND_WIDE_UP_BPS,
    Mode,
    annexes_in,
    carrier_sets_in,
    mode_of,
    profiles_in,
    refuse_other_systems,
    standards_in,
)
from dmtsim.line.status import SIDES, Status
from dmtsim.readers.text import quoted

_MODE_LABEL = re.compile(
    r"\b(?:op ?)?mod[eo]\b|modulation|modulazione|modus|standard|\btype?\b|\btipo\b|protocol|technolog|profil"
    r"|annex|\bopm\b|\bstd\b|flavou?r|verbindung|leitungsart|tragersatz|carrier (?:set|record)"
)
# These rows list what the modem could do, or name the product, and do not say what the line runs.
_NOT_THE_MODE = re.compile(r"support|config|allowed|capab|enabled|firmware|\bfw|version|model|router|gateway")
_NOT_CONNECTED = re.compile(
    r"\b(?:stat(?:us|e|o)|etat|estado) (?:down|idle|training|handshake|disconnected|no signal|not connected)$"
)
_LONGEST_BARE_MODE = 40  # characters of a row that holds a mode and no label


def read_page(texts: Mapping[str, str], known_mode: Mode | None = None) -> Status:
    """What these texts, by file name, say about the line. A `known_mode` replaces the page's standard.

    >>> page = "Mode: ADSL2+\\nAttenuation (Up/Down) [dB]: 21,5 / 39,5"
    >>> read_page({"page.txt": page}).down.attenuation_db
    39.5
    """
    names = ", ".join(texts)
    pages = [rows_of(name, text) for name, text in texts.items()]
    mode_rows = _mode_rows([row for rows in pages for row in rows])
    mode = _mode(mode_rows, names, known_mode)
    readings = [reading for rows in pages for reading in readings_of(rows)]
    figures = figures_of(readings, names, mode)
    _refuse_unconnected([row for rows in pages for row in rows], readings, figures, names)
    words = normalised(" ".join(mode_rows))
    if re.search(r"\bg 998 4|\bg ?inp\b(?! (?:off|disabled|not))", words):
        figures.values.setdefault(("down", "retransmits"), True)
    vectored = [value for (_, quantity), value in figures.values.items() if quantity == "vectored"]
    if not vectored and re.search(
        r"993 5|(?<!no )(?<!without )(?<!super )\bvector(?!\w* (?:off|dis|not|fr))", words
    ):
        vectored = [True]
    if mode is None and not any(vectored):
        mode = _mode_of_carriers(mode_rows, figures)
    return Status(
        mode,
        _modem_figures(figures, "down"),
        _modem_figures(figures, "up"),
        figures.band_attenuation_db,
        any(vectored) if vectored else None,
        figures.labels,
        tuple(dict.fromkeys(figures.notes)),
    )


def _refuse_unconnected(
    rows: Sequence[str], readings: Sequence[Reading], figures: Figures, names: str
) -> None:
    if figures.labels.keys() & {"sync_bps", "attenuation_db", "band_attenuation_db"}:
        return
    signs = [row for row in rows if _NOT_CONNECTED.search(normalised(row))]
    signs += [
        each.row
        for each in readings
        if each.quantity == "sync_bps" and re.fullmatch(r"0[0.,]*", each.value.digits)
    ]
    if signs:
        raise InputError(
            f"{names}: the line is not connected ({quoted(' '.join(signs[0].split()))}), so the page has no "
            "measurements. Save the page again once the modem has connected. Or leave the file out, and give "
            "earlier figures as in --mode adsl2+ --attenuation 39.5"
        )


def _mode_rows(rows: Sequence[str]) -> list[str]:
    """The rows that are labelled as the mode. If none names a standard, any short row that does."""
    labelled = []
    for row, below in zip(rows, [*rows[1:], ""], strict=False):
        label = normalised(row)
        if _MODE_LABEL.search(label) and (standards_in(row) or not re.search(r"\d\s*db", label)):
            has_value = re.search(r"[:=\t]\s*\S|\d", row.strip())
            labelled.append(row if has_value else f"{row} {below}")
    labelled = [row for row in labelled if not _NOT_THE_MODE.search(normalised(row))]
    if any(standards_in(row) or profiles_in(row) for row in labelled):
        return labelled
    bare = [row for row in rows if len(row.strip()) <= _LONGEST_BARE_MODE and re.search(r"(?i)dsl|g\.", row)]
    return labelled + [row for row in bare if standards_in(row) and not _NOT_THE_MODE.search(normalised(row))]


def _mode(rows: Sequence[str], names: str, known: Mode | None) -> Mode | None:
    values = [_without_label(row) for row in rows]
    named = [standards for value in values if len(standards := standards_in(value)) == 1]
    profiles = {profile for row in rows if len(own := profiles_in(row)) == 1 for profile in own}
    standards = set().union(*named) or ({"VDSL2"} if profiles else set())
    annexes = {annex for row in rows for annex in annexes_in(row)} or carrier_sets_in(" ".join(rows))
    if known:
        # VDSL2's annexes are band plans, and say nothing about ADSL's annex.
        printed = mode_of(known.standard, profiles, set() if standards == {"VDSL2"} else annexes - {"V"})
        return known.completed_by(printed)
    if not standards and annexes == {"V"}:
        return Mode("VDSL2")
    if not standards:
        try:
            refuse_other_systems(" ".join(values))
        except InputError as error:
            raise InputError(f"{names}: {error}") from None
    if len(standards) != 1:
        return None
    return mode_of(standards.pop(), profiles, annexes - {"V"})


def _without_label(row: str) -> str:
    """In "VDSL Mode: ADSL2+", the label names the kind of modem, and only the value names the mode."""
    parts = re.split(r"[:=\t]", row.strip(), maxsplit=1)
    is_label = [bool(_MODE_LABEL.search(normalised(part))) for part in parts]
    return parts[0] if is_label == [False, True] and not standards_in(parts[1]) else parts[-1]


def _mode_of_carriers(rows: Sequence[str], figures: Figures) -> Mode | None:
    """A FRITZ!Box's table names only the carrier set on ADSL. On VDSL2 it would name a profile too."""
    annexes = carrier_sets_in(" ".join(rows))
    down_bps, up_bps = (figures.values.get((side, "sync_bps"), 0) for side in SIDES)
    if len(annexes) != 1 or down_bps > BEYOND_ADSL_DOWN_BPS or up_bps > BEYOND_WIDE_UP_BPS:
        return None
    mode = mode_of("ADSL2+", set(), annexes)
    figures.notes.append(f"{mode} is assumed from the page's carrier set. For another standard, give --mode.")
    return mode


def _modem_figures(figures: Figures, side: Side) -> ModemFigures:
    own: dict[str, Any] = {
        quantity: bool(value) if quantity == "retransmits" else value
        for (its_side, quantity), value in figures.values.items()
        if its_side == side and quantity != "vectored"
    }
    return ModemFigures(**own)
