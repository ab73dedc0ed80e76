"""What a user should know about a scenario that is valid, but may not be what was meant."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from dmtsim.scenario.points import Scenario
from dmtsim.scenario.problems import dotted
from dmtsim.scenario.sources import Source

# By the end of a key: the unit of a bare number, the range in which it was hardly meant, and the likely unit.
# The first entry that fits a key applies.
_BARE_NUMBERS = {
    "length": ("metres", 0, 20, "km"),
    "loading.rate": ("bit/s", 0, 32e3, "kbit/s"),
    "net_rate": ("bit/s", 0, 32e3, "kbit/s"),
    "max_rate": ("bit/s", 0, 32e3, "kbit/s"),
    "frequency": ("Hz", 0, 20e3, "kHz"),
    "highpass": ("Hz", 0, 2e3, "kHz"),
    "lowpass": ("Hz", 0, 20e3, "kHz"),
    "sample_rate": ("Hz", 0, 100e3, "kHz"),
    "impulses.duration": ("seconds", 0.099, float("inf"), "ms"),
    "lines.start": ("metres", 0, 20, "km"),
    "lines.rate": ("bit/s", 0, 32e3, "kbit/s"),
    "start": ("seconds", 0.99, float("inf"), "ms"),
}
_BEYOND_ASCII = re.compile(r"\w{0,20}[^\0-\x7f][^\s'\"]{0,20}")  # with enough around it to be recognized
_NO_PART_OF_A_KEY = ("sweep", "also", "from", "to", "draws", "uniform", "normal", "choice")


def scenario_notes(scenario: Scenario) -> list[str]:
    """Sentences for `dmtsim check` and for the notes of every point.

    An empty file is most likely one that was not saved. An empty dict is a way to ask for the defaults.

    >>> from dmtsim import load_scenario
    >>> scenario_notes(load_scenario({}))
    []
    >>> scenario_notes(load_scenario({"sweep": {"channel.length": [0.5, 5]}}))
    ['channel.length has no unit, so it runs from 0.5 to 5 metres. If you meant km, write "5 km".']
    """
    source = scenario._source
    # Which numbers are unlikely is known only for DSL.
    notes = list(_unit_notes(source)) if all(each.parts.profile.is_dsl for each in scenario.points()) else []
    binders = [each.parts.settings.binder for each in scenario.points()]
    is_idle = all(
        keys and all(each.channel or each.length is not None for each in keys.lines) for keys in binders
    )
    if is_idle and any(
        key == "channel" or key.startswith(("channel.l", "channel.a")) for key in scenario.axes
    ):
        notes.append(
            "Every line of the binder has its own `length` or `channel`, so sweeping the scenario's "
            "`channel` "
            "changes no line. Sweep a key such as `binder.lines.0.length` instead."
        )
    if not isinstance(source.document.data, dict):
        keys = "every key that is not overridden" if source.overrides else "every key"
        notes.append(f"The scenario file is empty or holds only comments, so {keys} has its default.")
    if source.guessed_encoding and (
        word := _BEYOND_ASCII.search(f"{scenario.description} {source.document.data}")
    ):
        notes.append(
            f"The scenario file is not in UTF-8, and was read as {source.guessed_encoding}. "
            f'If "{word[0]}" is not what you wrote, save the file as UTF-8.'
        )
    return notes


def _unit_notes(source: Source) -> Iterator[str]:
    typed: dict[str, list[float]] = defaultdict(list)
    for key, number in _bare_numbers("", source.document.data):
        typed[key].append(number)
    for each in source.overrides:
        typed.pop(_key(dotted(each.path)), None)
        for key, number in _bare_numbers(dotted(each.path), each.value):
            typed[key].append(number)
    for key, numbers in typed.items():
        for end in [end for end in _BARE_NUMBERS if f".{key}".endswith(f".{end}")][:1]:
            (unit, above, below, likely), low, high = _BARE_NUMBERS[end], min(numbers), max(numbers)
            if "options" not in key and above < high < below:
                reading = f"is {high:g}" if low == high else f"runs from {low:g} to {high:g}"
                remedy = f'If you meant {likely}, write "{high:g} {likely}".'
                yield f"{key} has no unit, so it {reading} {unit}. {remedy}"


def _bare_numbers(path: str, value: Any) -> Iterator[tuple[str, float]]:
    if isinstance(value, dict) and "key" in value and "between" in value:  # the range of a `find`
        yield from _bare_numbers(str(value["key"]), value["between"])
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _bare_numbers(f"{path}.{name}", item)
    elif not isinstance(value, bool):
        with suppress(TypeError, ValueError, OverflowError):
            yield _key(path), float(value)


def _key(path: str) -> str:
    words = path.lower().split(".")
    return ".".join(word for word in words if word and not word.isdigit() and word not in _NO_PART_OF_A_KEY)
