"""A Touchstone file's structure, checked line by line, since scikit-rf names no line and forgives much."""

import math
import re
from dataclasses import dataclass, field

from dmtsim.errors import InputError
from dmtsim.readers.limits import MAX_PORTS, MAX_ROWS
from dmtsim.readers.text import quoted

SUFFIX = re.compile(r"\.(?:[syzgh](\d{1,4})p|ts)$", re.IGNORECASE)
_KEYWORD = re.compile(r"\[([^]]*)\](.*)")
_OPTIONS = {"unit": "hz khz mhz ghz", "parameter": "s y z g h", "format": "db ma ri"}
_DEFAULTS = {"unit": "ghz", "parameter": "s", "format": "ma", "ohm": "50"}
_NOISE_VALUES = 5


@dataclass(frozen=True)
class CheckedText:
    """The file in a spelling that scikit-rf reads rightly, its matrices labelled S whatever they are."""

    text: str
    port_count: int
    parameter: str  # what the matrices are: s, y, z, g or h
    is_normalised: bool  # to the reference resistance, as in version 1


@dataclass
class _Scan:
    name: str
    options: dict[str, str] = field(default_factory=dict)
    keywords: dict[str, tuple[int, str]] = field(default_factory=dict)  # each one's line and its value
    rows: list[tuple[int, list[str]]] = field(default_factory=list)  # of network data
    comments: list[str] = field(default_factory=list)  # field solvers give the ports' impedances in these

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.name}, line {line}: {problem}")

    def value(self, keyword: str, default: str = "") -> str:
        return self.keywords.get(keyword, (0, default))[1]

    def count(self, keyword: str) -> int | None:
        if keyword not in self.keywords:
            return None
        line, value = self.keywords[keyword]
        if not re.fullmatch(r"[0-9]{1,9}", value):
            raise self.error(line, f"[{keyword}] needs a whole number, not {quoted(value)}")
        return int(value)


def check_touchstone(name: str, text: str, max_ports: int = MAX_PORTS) -> CheckedText:
    """InputError, with the line, for whatever is malformed."""
    scan = _scan(name, text)
    ports = _port_count(scan, max_ports)
    shape = scan.value("matrix format", "full")
    order = scan.value("two-port data order", "21_12")
    for keyword, allowed in (("matrix format", "full lower upper"), ("two-port data order", "12_21 21_12")):
        if keyword in scan.keywords and scan.value(keyword) not in allowed.split():
            raise scan.error(scan.keywords[keyword][0], f"[{keyword}] must be one of: {allowed}")
    records = _records(scan, ports, 1 + (2 * ports**2 if shape == "full" else ports * (ports + 1)))
    if (stated := scan.count("number of frequencies")) not in (None, len(records)):
        line = scan.keywords["number of frequencies"][0]
        raise scan.error(line, f"states {stated} frequencies, but {len(records)} follow; it may be cut off")
    if not 2 <= len(records) <= MAX_ROWS:
        raise InputError(f"{name}: holds {len(records)} frequencies; 2 to {MAX_ROWS} are needed")
    options = scan.options
    header = [
        "[Version] 2.0",
        f"# {options['unit']} s {options['format']} r {options['ohm']}",
        f"[Number of Ports] {ports}",
        f"[Two-Port Data Order] {order if shape == 'full' else '12_21'}",
        f"[Matrix Format] {shape}",
        *(f"[{key}] {scan.value(key)}" for key in ("mixed-mode order",) if key in scan.keywords),
        *_reference(scan, ports),
        "[Network Data]",
    ]
    text = "\n".join([*header, *map(" ".join, records), *scan.comments, "[End]", ""])
    return CheckedText(text, ports, options["parameter"], not scan.value("version").startswith("2"))


def _scan(name: str, text: str) -> _Scan:
    if not re.search(r"^[ \t]*#", text, re.MULTILINE):
        raise InputError(
            f"{name}: is empty or has no option line; add one such as '# Hz S RI R 50' above the data"
        )
    scan, section = _Scan(name), ""
    for number, line in enumerate(text.split("\n"), start=1):
        content = line.partition("!")[0].strip().lower()
        if keyword := _KEYWORD.match(content):
            section = " ".join(keyword[1].split())
            scan.keywords[section] = number, keyword[2].strip()
        elif not content:
            scan.comments += [line.strip()] if line.strip() else []
        elif section in ("begin information", "noise data"):
            continue
        elif content.startswith("#"):
            options = _options(scan, number, content)
            if scan.options and options != scan.options:
                raise scan.error(number, "a second option line that differs from the first; keep one sweep")
            scan.options = options
        elif section == "reference":
            scan.keywords[section] = number, f"{scan.value(section)} {content}"
        elif section == "end":
            raise scan.error(number, "data after [End]; keep one sweep")
        else:
            scan.rows.append((number, _numbers(scan, number, content)))
    if not scan.options:
        raise InputError(f"{name}: has no option line; add one such as '# Hz S RI R 50' above the data")
    return scan


def _options(scan: _Scan, number: int, content: str) -> dict[str, str]:
    """The words may come in any order, and each has a default."""
    options, words = dict(_DEFAULTS), iter(content[1:].split())
    for word in words:
        if word == "r":
            options["ohm"] = _resistance(scan, number, next(words, ""))
        elif kind := next((kind for kind, known in _OPTIONS.items() if word in known.split()), None):
            options[kind] = word
        else:
            raise scan.error(
                number,
                f"{quoted(word)} is not a Touchstone option; the option line reads like '# Hz S RI R 50', "
                "and a comment starts with !",
            )
    return options


def _resistance(scan: _Scan, number: int, word: str) -> str:
    if not 0 < _number(word) < math.inf:
        raise scan.error(number, f"the reference resistance must be a number above zero, not {quoted(word)}")
    return word


def _reference(scan: _Scan, ports: int) -> list[str]:
    if "reference" not in scan.keywords:
        return []
    line, value = scan.keywords["reference"]
    if len(value.split()) != ports:
        raise scan.error(line, f"[Reference] needs {ports} resistances, one for each port")
    return ["[Reference] " + " ".join(_resistance(scan, line, word) for word in value.split())]


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _numbers(scan: _Scan, number: int, content: str) -> list[str]:
    cells = content.split()
    for cell in cells:
        # A magnitude of zero is -inf dB.
        if not (math.isfinite(_number(cell)) or (cell == "-inf" and scan.options.get("format") == "db")):
            raise scan.error(
                number,
                f"{quoted(cell)} is not a number; Touchstone needs decimal points, spaces between values, "
                "and ! before a comment",
            )
    return cells


def _port_count(scan: _Scan, max_ports: int) -> int:
    suffix = SUFFIX.search(scan.name)
    ports = scan.count("number of ports")
    if ports is None and not (suffix and suffix[1]):
        raise InputError(
            f"{scan.name}: a Touchstone file's name must give its number of ports; end it in .s2p or .s4p"
        )
    ports = int(suffix[1]) if ports is None and suffix else ports or 0
    if ports > max_ports:
        raise InputError(
            f"{scan.name}: has {ports} ports, over the limit of {max_ports}; export only those that you need"
        )
    if ports < 2:
        raise InputError(
            f"{scan.name}: has {ports} port(s); a line's gain needs a 2-port or 4-port measurement"
        )
    if ports != 2 and scan.options["parameter"] in "gh":
        raise InputError(f"{scan.name}: G and H parameters describe two ports only; export S parameters")
    return ports


def _records(scan: _Scan, ports: int, size: int) -> list[list[str]]:
    """Each frequency with its values. It starts a line, and may go on over several."""
    records: list[list[str]] = []
    start = 0
    is_version_1 = not scan.value("version").startswith("2")

    def wrong_size(count: int, cause: str) -> InputError:
        return scan.error(
            start, f"{count} values, but with {ports} ports each frequency needs {size}; {cause}"
        )

    for index, (number, cells) in enumerate(scan.rows):
        if records and len(records[-1]) < size:
            # Values come in pairs, so an odd count is a new frequency's line, or a damaged one.
            if len(records[-1]) + len(cells) > size or (is_version_1 and len(cells) % 2):
                problem = f"line {number} does not fit the rest; correct it, and check the number of ports"
                raise wrong_size(len(records[-1]), problem)
            records[-1] += cells
            continue
        start, before = number, float(records[-1][0]) if records else -1.0
        if float(cells[0]) <= before or float(cells[0]) < 0:
            if ports == 2 and all(len(row) == _NOISE_VALUES for _, row in scan.rows[index:]):
                break  # version 1 appends noise parameters without a heading
            raise scan.error(
                number, f"frequency {cells[0]} is repeated or out of order; keep one rising sweep"
            )
        if len(cells) > size:
            raise wrong_size(len(cells), "correct the line, and check the number of ports")
        records.append(list(cells))
    if records and len(records[-1]) < size:
        raise wrong_size(len(records[-1]), "the file may be cut off")
    return records
