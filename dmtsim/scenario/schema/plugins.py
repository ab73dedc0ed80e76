"""The keys that name users' own algorithms, and set their options."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from dmtsim.kernels.arguments import folded, shown, suggestion
from dmtsim.plugins.calling import unit_of_option
from dmtsim.plugins.registry import BUILT_IN, NOISE, STAGE, plugins_of
from dmtsim.scenario.limits import MAX_LIST_ITEMS
from dmtsim.scenario.schema.section import Section, is_none
from dmtsim.scenario.schema.values import Kind, Quantity, Text

_WORDS = {"true": True, "false": False, "none": None}


@dataclass(frozen=True)
class Named(Kind):
    """A built-in name, or that of a plugin of this kind."""

    kind: str
    register: str

    def parse(self, value: Any) -> str:
        name, known = "none" if value is None else Text().parse(value), list(BUILT_IN[self.kind])
        if folded(name) not in map(folded, known):
            known += plugins_of(self.kind)
        for option in known:
            if folded(option) == folded(name):
                return option
        raise ValueError(f"{shown(name)} is not known; {unknown_name_advice(name, known, self.register)}")

    def json_schema(self) -> dict[str, Any]:
        return {"type": "string", "examples": list(BUILT_IN[self.kind])}

    def __str__(self) -> str:
        return ", ".join([*BUILT_IN[self.kind], f"a name given to `{self.register}`"])


def unknown_name_advice(name: str, known: list[str], register: str) -> str:
    hint = suggestion(name, known) if known else "none is registered"
    return (
        hint
        if hint.endswith("?")
        else f"{hint}. To use your own, register it with `{register}`, and on the command line load its file "
        "with --plugin"
    )


class OptionValue(Quantity):
    """A number, a word or a list of them. It is a Quantity so that a sweep can take a range of it."""

    def __init__(self) -> None:
        super().__init__("", -math.inf, math.inf)

    def parse(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.parse(item) for item in value]
        if value is None or isinstance(value, int):
            return value
        text = Text().parse(value)
        try:
            number = float(text)
        except ValueError:
            return _WORDS.get(text.lower(), text)
        if not math.isfinite(number):
            return text
        return int(text) if text.lstrip("+-").isdigit() else number


class OptionNumber(Quantity):
    """An option's value where only a number will do, in the unit that the option's name ends in."""

    def __init__(self, name: str) -> None:
        super().__init__(unit_of_option(name), -math.inf, math.inf)

    def parse(self, value: Any) -> float:
        plain = OptionValue().parse(value)  # a whole number stays one
        return plain if isinstance(plain, int | float) else super().parse(value)


class Options(Kind):
    def parse(self, value: Any) -> dict[str, Any]:
        if value == "":
            return {}
        if not isinstance(value, dict):
            raise ValueError(f"expected names with their values, as in {{ratio_db: 10}}, not {shown(value)}")
        return {key: OptionValue().parse(item) for key, item in value.items()}

    def json_schema(self) -> dict[str, Any]:
        return {"type": "object"}

    def __str__(self) -> str:
        return "names with values"


OptionKeys = Annotated[dict[str, Any], Options()]


class SourceKeys(Section):
    short_key = "type"

    type: Annotated[str, Named(NOISE, "register_noise")]
    """The name under which you registered the noise source."""
    options: OptionKeys | None = None
    """The values of the noise source's parameters, by their names."""


class StageKeys(Section):
    short_key = "type"

    type: Annotated[str, Named(STAGE, "register_stage")]
    """The name under which you registered the function."""
    options: OptionKeys | None = None
    """The values of the function's parameters, by their names."""


class StagesKeys(Section):
    """A stage is a Python function of your own that changes the samples, such as a model of an amplifier.

    The stages run in the order in which you list them, during training as well as on the data. See
    [Your own algorithms](own-algorithms.md).
    """

    transmit: list[StageKeys] = Field([], max_length=MAX_LIST_ITEMS)
    """The stages in the transmitter. They run after the cyclic prefix is added, and before clipping and the
    DAC.
    """
    receive: list[StageKeys] = Field([], max_length=MAX_LIST_ITEMS)
    """The stages in the receiver. They run after the ADC and before the equalizer."""

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        return {} if is_none(value) else super().expand(value)
