"""The keys of a binder: its lines, and how they couple."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from dmtsim.binder.coupling import RANDOM, WORST_CASE
from dmtsim.readers.limits import MAX_COUPLING_PORTS
from dmtsim.scenario.limits import MAX_LOOP_M
from dmtsim.scenario.problems import KeyProblem, shown
from dmtsim.scenario.schema.binder_methods import BalancingKeys, VectoringKeys
from dmtsim.scenario.schema.channel import CableName, ChannelKeys, Length
from dmtsim.scenario.schema.modem import RATE
from dmtsim.scenario.schema.section import Section, is_none
from dmtsim.scenario.schema.values import Choice, Count, Quantity, Switch, Text

MOST_LINES = 48  # the size of a common vectoring card; the cost grows with the square of the number
_EMPTY: Any = ""
_Port = Annotated[int, Count(1, MAX_COUPLING_PORTS)]


class LineKeys(Section):
    """One line of the binder, or several equal ones.

    A line without a `length` or a `channel` of its own is like the scenario's `channel`.
    """

    short_key = "count"
    rivals = (("length", "cable"), ("channel",))

    count: Annotated[int, Count(1, MOST_LINES)] = 1
    """The number of such lines. `lines: 8` is short for `lines: {count: 8}`."""
    start: Annotated[float, Quantity("m", 0, MAX_LOOP_M)] = 0.0
    """The distance from the exchange to the cabinet that feeds this line. Two lines couple where both run."""
    length: Length | None = None
    """The distance from `start` to the customer."""
    cable: CableName | None = None
    """The type of cable, beside `length`. The default is the scenario's `channel.cable`, or else `26awg`."""
    channel: ChannelKeys | None = None
    """In place of `length`: any channel, written as the scenario's own, such as a loop with bridged taps."""
    rate: Annotated[float, RATE] | None = None
    """The line's target net rate. Without `balancing` the line uses all its power, for the largest margin.
    With `balancing` it gets just enough power for the scenario's `loading.margin`.
    """
    vectored: Annotated[bool, Switch()] = True
    """If false, the line is left out of the vectored group, and its crosstalk is not cancelled."""

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        if isinstance(value, str) and value.rstrip()[-1:].isalpha():
            raise ValueError(f"expected a count or a line's keys, as in {{length: 1 km}}, not {shown(value)}")
        if isinstance(value, dict) and "profile" in value:
            raise KeyProblem(
                ("profile",), "all lines of a binder share the scenario's `profile`; give it there"
            )
        return super().expand(value)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse_rivals()
        if self.cable and self.length is None:
            raise KeyProblem(("cable",), "needs `length` beside it")
        return self


class CouplingKeys(Section):
    """The far-end crosstalk between each two lines. Give a model's name, or the path of a file."""

    short_key = "model"
    rivals = (("model", "seed"), ("file", "variable", "ports"))

    model: Annotated[str, Choice(RANDOM, WORST_CASE)] | None = None
    """With `random`, the default, each two lines couple by their own random amount, 16 dB below the worst
    case on average. With `worst-case`, a line's neighbours together cause the crosstalk that 1% of cables
    exceed, as `noise.crosstalk` has it.
    """
    seed: Annotated[int, Count(0, 2**64)] | None = None
    """The seed of the model's random numbers. The default is the scenario's `seed`."""
    offset: Annotated[float, Quantity("dB", -100, 40)] = 0.0
    """Makes all the crosstalk between the lines so much stronger."""
    file: Annotated[str, Text()] | None = None
    """The path of a [file that holds the coupling](coupling-files.md)."""
    variable: Annotated[str, Text()] | None = None
    """The name of the array to read, if `file` holds several."""
    ports: Annotated[list[_Port], Field(max_length=MAX_COUPLING_PORTS)] | None = None
    """If `file` is a Touchstone file: the ports at the lines' transmitters, and then those at their
    receivers.
    """

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        if is_none(value):
            raise ValueError(
                "lines of a binder always couple; for a line without crosstalk, use `binder: none`"
            )
        return {"file": value} if isinstance(value, str) and "." in value else super().expand(value)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse_rivals()
        for key in ("variable", "ports"):
            if getattr(self, key) is not None and not self.file:
                raise KeyProblem((key,), "needs `file` beside it; add that key, or remove this one")
        return self


class BinderKeys(Section):
    """Several lines in one cable, which disturb each other. See [A binder](binder.md).

    All other keys of the scenario apply to each line. The keys under `noise` give the noise from outside.
    """

    short_key = "lines"

    lines: Annotated[list[LineKeys], Field(min_length=1, max_length=MOST_LINES)]
    """The lines, from 2 to 48 in all."""
    coupling: CouplingKeys = Field(_EMPTY, validate_default=True)
    balancing: BalancingKeys = Field(_EMPTY, validate_default=True)
    vectoring: VectoringKeys = Field(_EMPTY, validate_default=True)
    path: Annotated[str, Choice("auto", "samples")] = "auto"
    """With `auto`, the crosstalk is computed tone by tone wherever the prefix covers the responses, which is
    faster. With `samples` it always passes through impulse responses. `binder.path` in the results says
    which.
    """

    @property
    def line_count(self) -> int:
        return sum(each.count for each in self.lines)

    @property
    def is_vectored(self) -> bool:
        return self.vectoring.type != "none"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 2 <= self.line_count <= MOST_LINES:
            remedy = "; for one line, remove `binder`" if self.line_count < 2 else ""
            raise KeyProblem(
                ("lines",),
                f"a binder has 2 to {MOST_LINES} lines, and this one has {self.line_count}{remedy}",
            )
        members = sum(each.count for each in self.lines if each.vectored)
        if self.is_vectored and members < 2:
            raise KeyProblem(("vectoring",), "needs at least two lines that do not say `vectored: false`")
        if self.is_vectored and self.vectoring.pilots_for(members) < members:
            raise KeyProblem(
                ("vectoring", "pilots"),
                f"{members} lines need as many orthogonal sequences; use at least "
                f"{1 << (members - 1).bit_length()}",
            )
        return self
