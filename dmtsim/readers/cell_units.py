"""Units that stand in a table's cells, as in `1.104 MHz, -41.5 dB`, and not in its header."""

import re
from collections.abc import Sequence

from dmtsim.arrays import FloatArray
from dmtsim.errors import InputError
from dmtsim.readers.text import quoted

# By its spelling in lower case: the unit that its column is converted to, and its size in that unit.
_UNITS = {
    **{
        prefix + "hz": ("Hz", size)
        for prefix, size in (("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9), ("t", 1e12))
    },
    **{
        prefix + "s": ("s", size)
        for prefix, size in (("", 1.0), ("m", 1e-3), ("u", 1e-6), ("n", 1e-9), ("p", 1e-12))
    },
    **{prefix + "v": ("V", size) for prefix, size in (("", 1.0), ("m", 1e-3), ("u", 1e-6), ("n", 1e-9))},
    **{
        unit.lower(): (unit, 1.0) for unit in ("dB", "dBm", "dBm/Hz", "dBW/Hz", "W/Hz", "mW/Hz", "deg", "rad")
    },
    "°": ("deg", 1.0),
}
UNIT_WORDS = frozenset(word for unit in _UNITS for word in unit.split("/"))
_NUMBER_AND_UNIT = re.compile(
    rf"((?<![a-z\d])\d[\d.,]*(?:e[+-]?\d+)?) *({'|'.join(_UNITS)})(?![\w/])", re.IGNORECASE
)
_STARTS_WITH_A_NUMBER = re.compile(r'[\s"]*[+-]?[.,]?\d')


def have_units(texts: Sequence[str]) -> bool:
    """Whether most rows do. A title such as "10 kHz RBW" above plain numbers does not count.

    >>> have_units(["f, gain", "1 kHz, -3 dB"]), have_units(["10 kHz RBW", "1, -3", "2, -4"])
    (True, False)
    """
    rows = [text for text in texts if _STARTS_WITH_A_NUMBER.match(text)]
    return 2 * sum(bool(_NUMBER_AND_UNIT.search(text)) for text in rows) > len(rows)


def without_units(text: str) -> str:
    """A row with its numbers bare. Any other line stays as it is."""
    return _NUMBER_AND_UNIT.sub(r"\1", text) if _STARTS_WITH_A_NUMBER.match(text) else text


def joined_to_units(text: str) -> str:
    """A row in which a number and its unit are one cell, even where spaces part the cells."""
    return _NUMBER_AND_UNIT.sub(r"\1\2", text)


def in_one_unit(
    values: FloatArray, cells: Sequence[str], lines: Sequence[int], name: str
) -> tuple[FloatArray, str]:
    """A column's values, and their unit if its cells give one. A zero needs no unit.

    >>> import numpy as np
    >>> in_one_unit(np.array([0, 500, 1.1]), ["0", "500kHz", "1.1MHz"], [1, 2, 3], "a.csv")
    (array([      0.,  500000., 1100000.]), 'Hz')
    """
    found = [
        _UNITS[match[2].lower()] if (match := _NUMBER_AND_UNIT.search(cell)) else ("", 1.0) for cell in cells
    ]
    unit = next((each for each, _ in found if each), "")
    for (own, _), value, cell, line in zip(found, values, cells, lines, strict=True):
        if own != unit and (own or value):
            raise InputError(
                f"{name}, line {line}: {quoted(cell)} is not in {unit}, as other rows of its column are; "
                "give every row its unit"
            )
    return values * [size for _, size in found], unit
