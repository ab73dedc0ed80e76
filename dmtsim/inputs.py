"""The one place where a user's file is read and decoded."""

import codecs
import hashlib
import io
import re
import sys
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

from dmtsim.errors import InputError

STANDARD_INPUT = "standard input"  # its name in messages
_READ_BYTES = 2**24  # a read reserves memory for all that it asks for, so it does not ask for the whole limit

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A byte that Windows-1252 lacks, kana or Greek, or two kanji of which one is no quote or dash and a letter.
_JAPANESE = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\x82\x83][\x9f-\xf1]|\x83.\x83"
    rb"|[\x88-\x9f](?:[\x80-\xfc][\x88-\x9f]|.[\x88-\x9f][\x80-\xfc])"
)


@dataclass(frozen=True)
class InputFile:
    """A file's name, for messages, and its content."""

    name: str
    data: bytes = field(repr=False)

    @classmethod
    def read(cls, path: str | Path, max_bytes: int) -> "InputFile":
        path = Path(path)
        try:
            if path.is_dir():
                raise InputError(f"{path}: this is a folder; name a file in it")
            with path.open("rb") as stream:
                return cls._from_stream(str(path), stream, max_bytes)
        except FileNotFoundError:
            raise InputError(f"{path}: no such file; check the path") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror})") from None

    @classmethod
    def read_standard_input(cls, max_bytes: int) -> "InputFile":
        """All of standard input. Only a command's own argument - leads here, never a name in a scenario.

        >>> InputFile.read_standard_input(2**20).name  # doctest: +SKIP
        'standard input'
        """
        if sys.stdin is None:
            raise InputError(f"{STANDARD_INPUT}: cannot be read (it is closed)")
        try:
            return cls._from_stream(STANDARD_INPUT, sys.stdin.buffer, max_bytes)
        except OSError as error:
            raise InputError(f"{STANDARD_INPUT}: cannot be read ({error.strerror})") from None

    @classmethod
    def _from_stream(cls, name: str, stream: BinaryIO, max_bytes: int) -> "InputFile":
        content = io.BytesIO()
        while True:
            wanted = min(_READ_BYTES, max_bytes + 1 - content.tell())
            count = content.write(stream.read(wanted))
            if content.tell() > max_bytes:
                raise InputError(
                    f"{name}: larger than the limit of {max_bytes / 2**20:g} MiB for such a file"
                )
            if count < wanted:
                return cls(name, content.getvalue())

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    def text(self) -> str:
        """The content as text with LF line ends, from UTF-8, UTF-16, UTF-32, Shift-JIS or Windows-1252."""
        try:
            text = self.data.decode(self.encoding, errors="dmtsim-cp1252")
        except UnicodeDecodeError as error:
            if error.encoding == "utf-8" and b"\0" not in self.data:
                line = error.object.count(b"\n", 0, error.start) + 1
                raise InputError(
                    f"{self.name}, line {line}: the text is in an unknown encoding; save it as UTF-8"
                ) from None
            text = "\0"
        if "\0" in text:
            raise InputError(f"{self.name}: not a text file, or cut off within a character; save it as UTF-8")
        return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")

    @property
    def guessed_encoding(self) -> str | None:
        """The name of the legacy encoding that `text` assumes, if the file is not in Unicode.

        >>> InputFile("a.yaml", "Привет".encode("cp1251")).guessed_encoding
        'Windows-1252'
        """
        if (encoding := self.encoding) == "cp932":
            return "Shift-JIS"
        return None if _decodes(self.data, encoding) else "Windows-1252"

    @property
    def encoding(self) -> str:
        """The codec that `text` uses. The first lines of a file are enough to tell it.

        >>> InputFile("a.csv", "0,1".encode("utf-16")).encoding
        'utf-16'
        """
        for mark, encoding in _MARKS:
            if self.data.startswith(mark):
                return encoding
        # Unmarked UTF-16 of mostly Latin text has a zero in every other byte.
        head = self.data[:400]
        for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
            if zeros.count(0) > len(zeros) / 2:
                return encoding
        return "cp932" if _is_shift_jis(self.data) else "utf-8"


def _is_shift_jis(data: bytes) -> bool:
    """Much Western text is valid Shift-JIS too, so it takes bytes that only Japanese would have."""
    return not _decodes(data, "utf-8") and _decodes(data, "cp932") and bool(_JAPANESE.search(data))


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """What is not UTF-8 is Windows-1252, also in a file that two editors have left with both."""
    if not isinstance(error, UnicodeDecodeError) or error.encoding != "utf-8":
        raise error
    if not _decodes(wrong := error.object[error.start : error.end], "cp1252"):
        raise error
    return wrong.decode("cp1252"), error.end


codecs.register_error("dmtsim-cp1252", _as_cp1252)
