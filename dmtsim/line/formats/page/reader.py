"""Read the status pages of one modem."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from dmtsim.coding.limits import Side
from dmtsim.errors import InputError
from dmtsim.line.dump import ModemFigures
from dmtsim.line.formats.page.figures import Figures, figures_of
from dmtsim.line.formats.page.labels import normalised
from dmtsim.line.formats.page.readings import readings_of
from dmtsim.line.formats.page.rows import rows_of
from dmtsim.line.modes import Mode, annexes_in, mode_of, profiles_in, refuse_other_systems, standards_in
from dmtsim.line.status import Status

_MODE_LABEL = re.compile(
    r"\b(?:op ?)?mod[eo]\b|modulation|modulazione|modus|standard|\btype?\b|\btipo\b|protocol|technolog|profil"
    r"|annex|\bopm\b|\bstd\b|flavou?r|verbindung|leitungsart"
)
# These rows list what the modem could do, or name the product, and do not say what the line runs.
_NOT_THE_MODE = re.compile(r"support|config|allowed|capab|enabled|firmware|\bfw|version|model|router|gateway")
_LONGEST_BARE_MODE = 40  # characters of a row that holds a mode and no label


def read_page(texts: Mapping[str, str], known_mode: Mode | None = None) -> Status:
    """What these texts, by file name, say about the line. With a `known_mode`, the page's own is not read.

    >>> page = "Mode: ADSL2+\\nAttenuation (Up/Down) [dB]: 21,5 / 39,5"
    >>> read_page({"page.txt": page}).down.attenuation_db
    39.5
    """
    names = ", ".join(texts)
    pages = [rows_of(name, text) for name, text in texts.items()]
    mode_rows = _mode_rows([row for rows in pages for row in rows])
    mode = known_mode or _mode(mode_rows, names)
    readings = [reading for rows in pages for reading in readings_of(rows)]
    figures = figures_of(readings, names, is_adsl=mode is not None and mode.standard != "VDSL2")
    words = normalised(" ".join(mode_rows))
    if re.search(r"\bg 998 4|\bg ?inp\b(?! (?:off|disabled|not))", words):
        figures.values.setdefault(("down", "retransmits"), True)
    vectored = [value for (_, quantity), value in figures.values.items() if quantity == "vectored"]
    if not vectored and re.search(
        r"993 5|(?<!no )(?<!without )(?<!super )\bvector(?!\w* (?:off|dis|not|fr))", words
    ):
        vectored = [True]
    return Status(
        mode,
        _modem_figures(figures, "down"),
        _modem_figures(figures, "up"),
        figures.band_attenuation_db,
        any(vectored) if vectored else None,
        figures.labels,
        tuple(dict.fromkeys(figures.notes)),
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


def _mode(rows: Sequence[str], names: str) -> Mode | None:
    # In "VDSL Mode: ADSL2+", the label names the kind of modem, and only the value names the mode.
    values = [re.split(r"[:=\t]", row.strip(), maxsplit=1)[-1] for row in rows]
    named = [standards for value in values if len(standards := standards_in(value)) == 1]
    profiles = {profile for row in rows if len(own := profiles_in(row)) == 1 for profile in own}
    standards = set().union(*named) or ({"VDSL2"} if profiles else set())
    if not standards:
        try:
            refuse_other_systems(" ".join(values))
        except InputError as error:
            raise InputError(f"{names}: {error}") from None
    if len(standards) != 1:
        return None
    return mode_of(standards.pop(), profiles, {annex for row in rows for annex in annexes_in(row)})


def _modem_figures(figures: Figures, side: Side) -> ModemFigures:
    own: dict[str, Any] = {
        quantity: bool(value) if quantity == "retransmits" else value
        for (its_side, quantity), value in figures.values.items()
        if its_side == side and quantity != "vectored"
    }
    return ModemFigures(**own)
