"""Messages for the terminal, numbers with fitting units, and HTML for notebook cells."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from html import escape
from itertools import groupby
from typing import Any, NamedTuple

_LEFT = 'style="text-align:left"'
_BACKTICKED = re.compile(r"`([^`\n]+(?:\n[^`\n]+)?)`")  # a wrapped comment may break it once
_MULTIPLES = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""))
# The prefixes that are usual for each unit, largest first.
_PREFIXES = {
    "m": ((1e3, "k"), (1.0, "")),
    "s": ((1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"), (1e-12, "p"), (1e-15, "f")),
    "F": ((1e-6, "µ"), (1e-9, "n"), (1e-12, "p")),
    "ohm": ((1e3, "k"), (1.0, "")),
    "Hz": _MULTIPLES,
    "bit/s": _MULTIPLES,
}
_LEAST_MEGABITS_BPS = 250e3  # with three decimals, a rate in Mbit/s still has three digits
_LEAST_KILOBITS_BPS = 10e3  # a whole number of kbit/s then has two digits
_LEAST_SECONDS = 0.01  # a shorter time would need three decimals in seconds
_MOST_KILOHERTZ_HZ = 100e6  # up to here a frequency in kHz has at most five digits
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Print(NamedTuple):
    """How plots go to files: whether as PDF too, and in what size if not their own."""

    pdf: bool = False
    size_in: tuple[float, float] | None = None


USUAL_PRINT = Print()


class Unit(NamedTuple):
    """A unit with its prefix: its `size` in the plain SI unit, and its `name`.

    >>> Unit(1e3, "kHz").text(48e3)
    '48 kHz'
    """

    size: float
    name: str

    def text(self, value: float, form: str = "g") -> str:
        """The value, which is given in the plain SI unit, written in this unit."""
        return f"{value / self.size:{form}} {self.name}".strip()


def unit_for(value: float, unit: str) -> Unit:
    """The largest multiple of `unit` that the value reaches. Units such as dB get no prefix.

    For an axis or a column, pass its largest value.

    >>> unit_for(50e9, "Hz")
    Unit(size=1000000000.0, name='GHz')
    >>> unit_for(0, "s").name, unit_for(3000, "dB").name
    ('s', 'dB')
    """
    prefixes = _PREFIXES.get(unit, ()) if value else ()
    size, prefix = next((each for each in prefixes if abs(value) >= each[0]), (*prefixes[-1:], (1.0, ""))[0])
    return Unit(size, prefix + unit)


def with_unit(value: float, unit: str, form: str = "g") -> str:
    """A value in the plain SI `unit`, written with the prefix that suits it. `form` formats the number.

    >>> with_unit(2.208e6, "Hz"), with_unit(1.5e-13, "s"), with_unit(187_654.0, "bit/s", ".1f")
    ('2.208 MHz', '150 fs', '187.7 kbit/s')
    """
    return unit_for(value, unit).text(value, form)


def frequency_text(frequency_hz: float) -> str:
    """A frequency for a message. All of DSL's band is told in kHz, as its standards tell it.

    >>> frequency_text(1104e3), frequency_text(93.75), frequency_text(25e9)
    ('1104 kHz', '93.75 Hz', '25 GHz')
    """
    return _frequency_unit(frequency_hz).text(frequency_hz)


def band_text(low_hz: float, high_hz: float) -> str:
    """A band of frequencies, in the unit that `frequency_text` gives its upper edge.

    >>> band_text(97.66e6, 24.9e9)
    '0.09766 to 24.9 GHz'
    """
    unit = _frequency_unit(high_hz)
    return f"{low_hz / unit.size:g} to {unit.text(high_hz)}"


def _frequency_unit(frequency_hz: float) -> Unit:
    return unit_for(1e3 if 1e3 <= frequency_hz < _MOST_KILOHERTZ_HZ else frequency_hz, "Hz")


def table_rate_unit(highest_bps: float) -> Unit:
    """The unit of a column or an axis of rates. All of DSL's usual rates share Mbit/s, upstream's too.

    >>> [table_rate_unit(each).name for each in (0, 150e3, 650e3, 200e9)]
    ['Mbit/s', 'kbit/s', 'Mbit/s', 'Gbit/s']
    """
    return unit_for(
        1e6 if not highest_bps or _LEAST_MEGABITS_BPS <= highest_bps < 1e6 else highest_bps, "bit/s"
    )


def line_time_unit(longest_s: float) -> Unit:
    """The unit of time on the line. It is the second for all but the shortest runs of DSL.

    >>> line_time_unit(0.25).name, line_time_unit(2e-4).name
    ('s', 'µs')
    """
    return unit_for(1.0 if longest_s >= _LEAST_SECONDS else longest_s, "s")


def modem_rate_unit(rate_bps: float) -> Unit:
    """The unit in which a rate reads well as a whole number: throughout DSL kbit/s, as modems print it.

    >>> [modem_rate_unit(each).name for each in (3515.6, 300e6, 2e9, 187.5e9)]
    ['bit/s', 'kbit/s', 'Mbit/s', 'Gbit/s']
    """
    if _LEAST_KILOBITS_BPS <= rate_bps < 1e9:
        return unit_for(1e3, "bit/s")
    return unit_for(rate_bps / 100, "bit/s")  # at least three digits


def modem_rate_text(rate_bps: float) -> str:
    """The rate as a whole number of `modem_rate_unit`.

    >>> modem_rate_text(8128.4e3)
    '8128 kbit/s'
    """
    return modem_rate_unit(rate_bps).text(rate_bps, ".0f")


def ber_text(ber: float) -> str:
    """A target BER as people write it.

    >>> ber_text(1e-7), ber_text(3.8e-3)
    ('1e-7', '3.8e-3')
    """
    digits, exponent = f"{ber:.5e}".split("e")
    return f"{float(digits):g}e{int(exponent)}"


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


def margin_text(facts: Mapping[str, Any]) -> str:
    """A link's margin. With a block code or a user's detector it may be unknown.

    >>> margin_text({"margin_db": 6.04}), margin_text({"margin_db": None})
    ('6.0 dB', 'unknown')
    """
    return "unknown" if facts["margin_db"] is None else f"{facts['margin_db']:.1f} dB"


def lines_text(numbers: Sequence[int]) -> str:
    """Rising line numbers in words, with three or more in a row as a range.

    >>> lines_text([2]), lines_text([1, 2]), lines_text([1, 3, 4, 5, 9])
    ('line 2', 'lines 1 and 2', 'lines 1, 3 to 5 and 9')
    """
    parts: list[str] = []
    for _, pairs in groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0]):
        run = [number for _, number in pairs]
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"line{'s' * (len(numbers) > 1)} {listed}"
