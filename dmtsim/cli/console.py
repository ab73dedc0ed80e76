"""Printing that shows users' text as it is, never as markup or terminal codes, and survives a closed pipe."""

import errno
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from dmtsim.display import notify
from dmtsim.display import printable as printable
from dmtsim.errors import RunError

# Windows reports a closed pipe as an invalid argument.
_PIPE_IS_CLOSED = (errno.EPIPE, errno.EINVAL, errno.ECONNRESET)
# A terminal that has hung up gives an I/O error.
_READER_IS_GONE = (*_PIPE_IS_CLOSED, errno.EIO, errno.EBADF)


@contextmanager
def closed_pipes_ignored() -> Iterator[None]:
    """Inside, a command does all its work even if nobody reads its output any more, as after `| head`.

    >>> with closed_pipes_ignored():
    ...     print("read or not")
    read or not
    """
    with ExitStack() as stack:
        # A stream that was closed before the start is None.
        out, err = (
            stream or stack.enter_context(open(os.devnull, "w", encoding="utf-8", errors="replace"))  # noqa: PTH123
            for stream in (sys.stdout, sys.stderr)
        )
        stack.enter_context(redirect_stderr(_ForgivingStream(err, holds_results=False)))
        stack.enter_context(redirect_stdout(_ForgivingStream(out, holds_results=True)))
        stack.callback(_flush)
        yield


def _flush() -> None:
    try:
        sys.stdout.flush()
    except RunError as error:
        notify(f"Error: {error}")
        sys.exit(1)
    sys.stderr.flush()


class _ForgivingStream:
    """A text stream that falls silent when its reader leaves. Results lost to a full disk are an error."""

    def __init__(self, stream: TextIO, holds_results: bool) -> None:
        self._stream, self._holds_results = stream, holds_results

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._forgiving():
            self._stream.write(text)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        with self._forgiving():
            self._stream.writelines(lines)

    def flush(self) -> None:
        with self._forgiving():
            self._stream.flush()

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            _silence(self._stream)
            if self._holds_results and error.errno not in _READER_IS_GONE:
                raise RunError(f"cannot write to standard output: {error.strerror}") from None


def write_binary(standard_output: TextIO, pieces: Iterable[bytes | memoryview]) -> None:
    """Write bytes past the text layer. A reader that leaves early, as `head` does, is no error.

    >>> write_binary(sys.stdout, [b"bytes"])  # doctest: +SKIP
    """
    standard_output.flush()
    try:
        for piece in pieces:
            rest = memoryview(piece)
            while rest:  # under `python -u` the stream has no buffer, and may take only a part
                rest = rest[standard_output.buffer.write(rest) :]
        standard_output.buffer.flush()
    except OSError as error:
        _silence(standard_output)
        if error.errno not in _PIPE_IS_CLOSED:
            raise RunError(f"cannot write to standard output: {error.strerror}") from None


def _silence(stream: TextIO) -> None:
    """What is still buffered needs somewhere to go, or Python complains when it exits."""
    with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), stream.fileno())


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int) -> None:
    """The first `text_columns` are aligned left, the others right. Nothing is ever cut off."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for number, heading in enumerate(headings):
        table.add_column(printable(heading), justify="left" if number < text_columns else "right")
    for row in rows:
        table.add_row(*map(printable, row))
    Console(markup=False, emoji=False, highlight=False, width=10_000).print(table)
