"""Broadcom: the status header of every reply, `--stats` and `--pbParams`. A direction is "D" or "U"."""

import re
from statistics import median_low

from dmtsim.errors import InputError
from dmtsim.line.dump import Band, ModemFigures, Span, band_names
from dmtsim.readers.limits import MAX_TONES

_VALUE = r"(?:- *)?\d+(?:[.,]\d+)?|N/A"
_RATES = r"[^\n]{0,40}?Upstream rate\s*=\s*(\d+) Kbps,\s*Downstream rate\s*=\s*(\d+) Kbps"
_POWER_ROW = r"TX Power\(dBm\):"
_NO_POWER_DBM = -128.0
VECTORING_STATES = (1, 3)  # those values of "Vectoring State" at which the canceller runs


def check_whole(name: str, text: str) -> None:
    """A band plan that lost its end would silently lose a band."""
    _, plan, rest = text.rpartition("Band Plan")
    columns = re.search(r"VDSL Band Status(.*)", rest)
    if plan and (
        not columns or len(_row(rest, _POWER_ROW)) < len(columns[1].split()) or not columns[1].strip()
    ):
        raise InputError(
            f"{name}: the output of --pbParams is cut off before its TX Power row; capture it again"
        )


def mode(text: str) -> str:
    found = re.findall(r"^[ \t]*Mode:[ \t]*(.*)", text, re.MULTILINE)
    return found[-1] if found else ""


def profile(text: str) -> str:
    found = re.findall(r"VDSL2 Profile:[ \t]*(.*)", text)
    return found[-1] if found else ""


def vectored(text: str) -> bool | None:
    """From the reply to `--vectoring`."""
    found = re.findall(r"(?i)Vectoring state:\s*(\d)", text)
    return int(found[-1]) in VECTORING_STATES if found else None


def trellis(text: str, letter: str) -> bool:
    return not re.search(rf"Trellis:[ \t]*(OFF|.{{0,12}}{letter}:OFF)", text)


def figures(text: str, letter: str) -> ModemFigures:
    def from_stats(label: str) -> float | None:
        return dict(zip("DU", _row(text, label), strict=False)).get(letter)

    # A second bearer, for retransmission's own messages, repeats these rows.
    first_bearer = re.split(r"\n\s*Bearer 1\s*\n\s*INP:", text)[0]
    inp, inp_rein, delay_ms = (
        dict(zip("DU", _row(first_bearer, label), strict=False)).get(letter)
        for label in (r"\bINP:", r"\bINPRein:", r"\bdelay:")
    )
    # Q is the number of codewords in a data unit of retransmission. The first such row is the first bearer's.
    unit_codewords = re.search(r"^[ \t]*Q:\s*(\d+|N/A)(?:[ \t]+(\d+))?", text, re.MULTILINE)
    codewords = unit_codewords[1 + "DU".index(letter)] if unit_codewords else None
    return ModemFigures(
        inp=inp,
        inp_rein=inp_rein,
        retransmits=int(codewords) > 0 if codewords and codewords.isdigit() else None,
        delay_s=None if delay_ms is None else delay_ms / 1e3,
        sync_bps=_rate_bps(text, "(?:Bearer|Channel|Path):", letter),
        attainable_bps=_rate_bps(text, "Max:", letter),
        margin_db=from_stats(r"SNR \(dB\):"),
        attenuation_db=from_stats(r"Attn\(dB\):") or None,  # 0.0 on VDSL2
        power_dbm=from_stats(r"Pwr\(dBm\):"),
    )


def bands(text: str, letter: str) -> list[Band]:
    """The bands of the final plan, and those of the first plan that the line then gave up."""
    final = _plan(text, "Medley", letter)
    offered = _plan(text, "Discovery", letter)
    given_up = [(a, b) for a, b in offered if not any(a <= last and first <= b for first, last in final)]
    ranges = sorted(final + given_up)
    heading = re.findall(r"VDSL Band Status(.*)", text)
    columns = heading[-1].split() if heading else []
    attenuation = dict(zip(columns, _row(text, r"Line Attenuation\(dB\):"), strict=False))
    power = dict(zip(columns, _row(text, _POWER_ROW), strict=False))
    return [
        Band(name, *span, attenuation.get(name) or None, power.get(name), span in final or not final)
        for name, span in zip(band_names(letter, ranges), ranges, strict=True)
    ]


def _plan(text: str, phase: str, letter: str) -> list[Span]:
    found = re.findall(rf"{phase} Phase.*\s+(?:[UD]S:.*\s+)??{letter}S:(.*)", text)
    pairs = re.findall(r"\((\d{1,5}),\s*(\d{1,5})\)", found[-1]) if found else []
    return [(int(first), int(last)) for first, last in pairs if int(first) < int(last) < MAX_TONES]


def _rate_bps(text: str, label: str, letter: str) -> float | None:
    """Every reply repeats the rates as they were at that moment, so take the middle one."""
    rates = [int(pair["UD".index(letter)]) for pair in re.findall(label + _RATES, text)]
    rates = [rate for rate in rates if rate]  # an idle second bearer prints 0
    return 1e3 * median_low(rates) if rates else None


def _row(text: str, label: str) -> list[float | None]:
    found = re.findall(label + "(.*)", text)
    cells = re.findall(_VALUE, found[-1]) if found else []
    values = [None if cell == "N/A" else float(cell.replace(" ", "").replace(",", ".")) for cell in cells]
    return [value if value is not None and abs(value) < -_NO_POWER_DBM else None for value in values]
