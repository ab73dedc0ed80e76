"""Text as terminals, web pages and spreadsheets leave it, made plain."""

import re
import unicodedata

from dmtsim.inputs import InputFile

_ESCAPE_SEQUENCE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\x1b[78]?")
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff\x1a", "")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width, as typed in Japan
    | {"\u2019": "'", "\u03bc": "u", "\u00b5": "u"}
)


def plain_text(file: InputFile) -> str:
    """The file's text with ASCII minus signs and spaces, and no terminal codes. Lines keep their numbers."""
    return made_plain(file.text())


def made_plain(text: str) -> str:
    """The same for any piece of text.

    >>> made_plain("−1 µs")
    '-1 us'
    """
    return unicodedata.normalize("NFC", _ESCAPE_SEQUENCE.sub("", text)).translate(_PLAIN)


def quoted(value: object) -> str:
    """A piece of the user's file, short enough for a message."""
    text = str(value).strip()
    return repr(text if len(text) <= 50 else text[:47] + "...")
