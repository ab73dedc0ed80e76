"""Numbers with units, as people type them."""

import math
import numbers
import re
import unicodedata
from decimal import Decimal

from dmtsim.errors import InputError
from dmtsim.kernels.arguments import shown

_BIT_RATES = {
    prefix + name: factor
    for prefix, factor in (("", "1"), ("k", "1e3"), ("m", "1e6"), ("g", "1e9"), ("t", "1e12"))
    for name in ("bit/s", "bits/s", "b/s", "bps")
}
# Instruments state a sample rate in samples a second, as in 48 kS/s, 2 GSa/s or 100 MSPS.
_FREQUENCIES = {
    prefix + name: factor
    for prefix, factor in (("", "1"), ("k", "1e3"), ("m", "1e6"), ("g", "1e9"), ("t", "1e12"))
    for name in ("hz", "s/s", "sa/s", "sps")
}
# By SI unit: the spellings in lower case, and their exact factors. Nobody means millihertz here.
_UNITS: dict[str, dict[str, str]] = {
    "": {},
    "bits": {"bit": "1", "bits": "1"},
    "symbols": {"symbol": "1", "symbols": "1"},
    "dB": {"db": "1"},
    "dBm": {"dbm": "1"},
    "dBm/Hz": {"dbm/hz": "1"},
    "m": {"m": "1", "km": "1e3", "ft": "0.3048", "feet": "0.3048", "kft": "304.8", "mi": "1609.344"},
    "Hz": _FREQUENCIES,
    "s": {
        "s": "1",
        "sec": "1",
        "ms": "1e-3",
        "us": "1e-6",
        "μs": "1e-6",
        "ns": "1e-9",
        "ps": "1e-12",
        "fs": "1e-15",
        "min": "60",
        "h": "3600",
    },
    "bit/s": _BIT_RATES,
    "ppm": {"ppm": "1", "ppb": "1e-3"},
    "ppm/s": {"ppm/s": "1", "ppb/s": "1e-3"},
    "ohm": {"ohm": "1", "ohms": "1", "ω": "1", "kohm": "1e3", "kohms": "1e3", "kω": "1e3"},
    "F": {"f": "1", "uf": "1e-6", "μf": "1e-6", "nf": "1e-9", "pf": "1e-12"},
}
_ADVICE = {
    "": "a plain number",
    "bits": "a plain number",
    "symbols": "a plain number",
    "m": "m, km, ft, kft or mi",
    "Hz": "Hz, kHz, MHz, GHz or THz",
    "s": "fs, ps, ns, us, ms, s, min or h",
    "ohm": "ohm or kohm",
    "F": "pF, nF or uF",
    "bit/s": "bit/s, kbit/s, Mbit/s, Gbit/s or Tbit/s",
}
_QUANTITY = re.compile(
    r"([+-]?) ?((?:\d+(?:[_ ]\d{3})*(?:\.\d*)?|\.\d+)(?:e[+-]?\d{1,4})?) *(.*)", re.I | re.ASCII
)
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))


def parse_quantity(value: object, unit: str) -> float:
    """The value in `unit`, which is also what a bare number is in. ValueError says what is wrong.

    >>> parse_quantity("9 kft", "m"), parse_quantity("−140dBm/Hz", "dBm/Hz"), parse_quantity("2.208e6", "Hz")
    (2743.2, -140.0, 2208000.0)
    """
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        remedy = "; to try several values, list them under `sweep`" if isinstance(value, list | dict) else ""
        if isinstance(value, dict) and value.keys() & {"uniform", "normal", "choice"}:
            remedy = "; a random value goes under `draws`"
        raise ValueError(f"expected a number, not {shown(value)}{remedy}")
    number = _parse_text(value, unit) if isinstance(value, str) else float(Decimal(value))
    if not math.isfinite(number):
        raise ValueError(f"{shown(value)} is not a finite number; infinity and NaN are not allowed")
    return number + 0.0


def as_quantity(value: object, unit: str, what: str, low: float = -math.inf) -> float:
    """`parse_quantity` for an argument of a public block, which must be `low` or more."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
        raise InputError(f"{what} must be one number, not {shown(value)}")
    try:
        number = parse_quantity(value if isinstance(value, str) else float(value), unit)
    except ValueError as error:
        raise InputError(f"{what}: {error}") from None
    if number < low:
        raise InputError(f"{what} must be at least {f'{low:g} {unit}'.strip()}, not {shown(value)}")
    return number


def _parse_text(typed: str, unit: str) -> float:
    if not typed.strip():
        raise ValueError("has no value; give one, or remove the key")
    # Checked first, since normalising would turn 10^9 with a raised nine into 109.
    if any(unicodedata.category(character) == "No" for character in typed):
        raise ValueError(f"{shown(typed)} has a raised digit or a fraction sign; write it as 1e9 or 0.5")
    text = unicodedata.normalize("NFKC", typed).translate(_DASHES).strip()
    if text.lower().lstrip("+-.") in ("nan", "inf", "infinity"):
        return math.nan
    if ":" in text or ".." in text:
        raise ValueError(
            f"{shown(typed)} is not a number; a range goes under `sweep`, as {{from: 10, to: 20, step: 2}}"
        )
    if re.search(r"10 ?(\^|\*\*)", text):
        raise ValueError(f"{shown(typed)} is not a number; write a power of ten as in 1e-7")
    if "," in text:
        raise ValueError(
            f"{shown(typed)} has a comma; use a decimal point, no thousands separator, and [ ] for a list"
        )
    match = _QUANTITY.fullmatch(text)
    if not match:
        raise ValueError(f"expected a number, not {shown(typed)}")
    sign, digits, suffix = match.groups()
    suffix = suffix.replace(" ", "")
    if unit == "bit/s" and re.fullmatch(r"[kKMGT]?B(/s|ps)", suffix):
        raise ValueError(f"{shown(typed)} reads as bytes, because of its capital B; use {_ADVICE[unit]}")
    factor = _UNITS[unit].get(suffix.lower()) if suffix else "1"
    if factor is None:
        raise ValueError(f"{shown(typed)} has the wrong unit; use {_ADVICE.get(unit, unit)}")
    return float(Decimal(sign + re.sub("[_ ]", "", digits)) * Decimal(factor))
