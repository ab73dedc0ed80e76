"""Messages for the terminal, and HTML for notebook cells. Whatever goes in is text, and is escaped."""

import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from html import escape
from typing import NamedTuple

_LEFT = 'style="text-align:left"'
_BACKTICKED = re.compile(r"`([^`\n]+(?:\n[^`\n]+)?)`")  # a wrapped comment may break it once
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Print(NamedTuple):
    """How plots go to files: whether as PDF too, and in what size if not their own."""

    pdf: bool = False
    size_in: tuple[float, float] | None = None


USUAL_PRINT = Print()


def notify(text: str) -> None:
    """Tell the user on standard error. That nobody listens is no reason to stop."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(printable(text), file=sys.stderr, flush=True)


def printable(text: str) -> str:
    r"""The text with its terminal codes spelled out.

    >>> print(printable("\x1b[2Jname"))
    \x1b[2Jname
    """
    return _CONTROL_CHARACTERS.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def html_text(text: str) -> str:
    """The text, escaped, with what stands between backticks as code.

    >>> html_text("Set `a<b`.")
    'Set <code>a&lt;b</code>.'
    >>> html_text("`--set\\nseed=2`")
    '<code>--set\\nseed=2</code>'
    """
    return _BACKTICKED.sub(r"<code>\1</code>", escape(text))


def html_title(title: str, *lines: str) -> str:
    """A bold title over lines of text.

    >>> html_title("<b>", "1 < 2")
    '<p><strong>&lt;b&gt;</strong><br>1 &lt; 2</p>'
    """
    below = "".join(f"<br>{html_text(line)}" for line in lines if line)
    return f"<p><strong>{escape(title)}</strong>{below}</p>"


def html_table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    head = f"<thead>{_row('th', header)}</thead>" if header else ""
    body = "".join(_row("td", row) for row in rows)
    return f'<table style="margin-left:0">{head}<tbody>{body}</tbody></table>'


def html_listing(summary: str, text: str) -> str:
    """Preformatted text that unfolds on a click."""
    return f"<details><summary>{escape(summary)}</summary><pre>{escape(text)}</pre></details>"


def html_card(*parts: str) -> str:
    """Joins what the functions above return. Its classes keep MathJax away from dollar signs."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _row(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(f"<{tag} {_LEFT}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"
