"""What `--out` names in a command that writes one file: a file, a pipe or device, or standard output."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from dmtsim.cli.console import printable, write_binary
from dmtsim.errors import InputError

if TYPE_CHECKING:
    from dmtsim.outputs import Pieces

# Arguments that may be this are taken as text, because a Path would turn ./-, which names a file, into it.
STANDARD_STREAM = "-"


def means_standard_output(out: str) -> bool:
    """Whether the argument is -, or a name such as /dev/stdout.

    >>> means_standard_output("-"), means_standard_output("./-")
    (True, False)
    """
    from dmtsim.outputs.streams import is_standard_output

    return out == STANDARD_STREAM or is_standard_output(Path(out))


def means_folder(out: str) -> bool:
    """Whether the argument names a folder, which need not exist if the name ends in a slash.

    >>> means_folder("new/"), means_folder("new")
    (True, False)
    """
    return out.endswith(("/", os.sep)) or os.path.isdir(Path(out))  # noqa: PTH112 (never raises)


@contextmanager
def destination(out: str) -> Iterator["Destination"]:
    """Inside, what is printed goes to standard error if the data goes to standard output.

    >>> with destination("-") as target:
    ...     print("a message")
    """
    from dmtsim.outputs.streams import is_stream

    if means_standard_output(out):
        data_stream = sys.stdout
        with redirect_stdout(sys.stderr):
            yield Destination(Path("stdout"), is_stream=True, standard_output=data_stream)
    elif means_folder(out):
        raise InputError(f"{out or '.'}: this is a folder; --out takes the name of a file")
    else:
        yield Destination(Path(out), is_stream(Path(out)))


@dataclass(frozen=True)
class Destination:
    """Where a command's data goes, from `destination`."""

    path: Path
    is_stream: bool
    standard_output: TextIO | None = None

    @property
    def is_terminal(self) -> bool:
        return self.standard_output is not None and self.standard_output.isatty()

    def check_spares(self, input_name: str) -> None:
        """InputError if writing would overwrite this input, or the other half of its SigMF pair."""
        from dmtsim.cli.waveform_files import SIGMF_PAIR

        if self.is_stream:
            return
        out, source = self.path, Path("/dev/stdin" if input_name == STANDARD_STREAM else input_name)
        is_pair = {out.suffix, source.suffix} == set(SIGMF_PAIR)
        if os.path.realpath(out.with_suffix(source.suffix) if is_pair else out) == os.path.realpath(source):
            raise InputError(
                f"{out}: this is the input file, which would be overwritten; give --out another name"
            )

    def refuse_terminal(self, unless_text: bytes | None = None) -> None:
        """Binary data would garble a terminal, which takes some of the bytes for commands."""
        if self.is_terminal and (unless_text is None or not _is_plain_text(unless_text)):
            raise InputError("binary data is not written to a terminal; redirect it, or give --out a file")

    def write(self, contents: Mapping[Path, "Pieces"], is_damaged: bool = False) -> str:
        """Write the file, and its partner if it has one. Returns where they went, for a message."""
        from dmtsim.outputs import write_together
        from dmtsim.outputs.drafts import encoded

        if self.standard_output is not None:
            write_binary(self.standard_output, encoded(contents[self.path]))
            return "standard output"
        write_together(contents, is_damaged=is_damaged)
        return ", ".join(map(str, contents))


def _is_plain_text(data: bytes) -> bool:
    try:
        text = data.decode().replace("\r\n", "\n")
    except UnicodeDecodeError:
        return False
    return printable(text) == text
