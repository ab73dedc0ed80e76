"""The `channel` key, and the files that describe loops and cables."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from dmtsim.dsp.convolution import MAX_TAPS
from dmtsim.readers.limits import MAX_PORTS
from dmtsim.scenario.limits import MAX_LIST_ITEMS, MAX_LOOP_M
from dmtsim.scenario.problems import KeyProblem
from dmtsim.scenario.schema.section import Section
from dmtsim.scenario.schema.values import Choice, Count, Quantity, Reference, Switch, Text

CableName = Annotated[str, Reference("cables")]
Length = Annotated[float, Quantity("m", 0, MAX_LOOP_M)]
Words = list[Annotated[str, Text()]]
_Positive = Annotated[float, Quantity("", 1e-15, 1e12)]
_Number = Annotated[float, Quantity("", -1e6, 1e6)]
_Exponent = Annotated[float, Quantity("", -10, 10)]

DEFAULT_LOOP = "csa6"
DEFAULT_CABLE = "26awg"


class SegmentKeys(Section):
    cable: CableName = DEFAULT_CABLE
    """The kind of pair."""
    length: Length
    """Its length."""
    bridged_tap: Annotated[bool, Switch()] = False
    """An open stub that hangs on the line at this place."""


Segments = Annotated[list[SegmentKeys], Field(min_length=1, max_length=MAX_LIST_ITEMS)]


class ChannelKeys(Section):
    """A loop's name, flat, or one of: segments; cable and length; taps; file; modem."""

    short_key = "loop"
    rivals = (
        ("loop",),
        ("segments",),
        ("length", "cable"),
        ("taps",),
        ("file", "columns", "sample_rate", "gain", "variable", "ports"),
        ("modem", "direction", "line"),
    )

    loop: Annotated[str, Reference("loops", ("flat",))] | None = None
    """A ready loop; csa6 if no channel is given."""
    segments: Segments | None = None
    """Pieces of cable from the transmitter to the receiver, between 100 ohm terminations."""
    cable: CableName | None = None
    """With `length`: a loop of one piece; 26awg if left out."""
    length: Length | None = None
    """The length of that piece."""
    taps: Annotated[list[_Number], Field(min_length=1, max_length=MAX_TAPS)] | None = None
    """An impulse response at the profile's sample rate."""
    file: Annotated[str, Text()] | None = None
    """A measured impulse or frequency response."""
    columns: Words | None = None
    """Names for the file's columns, where its header has none."""
    sample_rate: Annotated[float, Quantity("Hz", 1e3, 1e11)] | None = None
    """Of an impulse response that has no time column."""
    gain: Annotated[float, Quantity("dB", -300, 300)] | None = None
    """Added to the file's response."""
    variable: Annotated[str, Text()] | None = None
    """Which array of a .mat file to read."""
    ports: Annotated[list[Annotated[int, Count(1, MAX_PORTS)]], Field(max_length=4)] | None = None
    """Of a Touchstone file: the near pair and then the far pair, as in [1, 3, 2, 4], or [from, to]."""
    modem: Annotated[Words, Field(min_length=1, max_length=MAX_LIST_ITEMS)] | None = None
    """A modem's dumps. They also supply the profile and the noise."""
    direction: Annotated[str, Choice("down", "up")] | None = None
    """Which direction of the dump to simulate; down if left out."""
    line: Annotated[int, Count(1, MAX_LIST_ITEMS)] | None = None
    """Which line of a dump that holds several, from 1; the first if left out."""

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        return super().expand(value) or {"loop": DEFAULT_LOOP}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse_rivals()
        if all(getattr(self, group[0]) is None for group in self.rivals):
            for main, *others in self.rivals:
                if given := [key for key in others if getattr(self, key) is not None]:
                    raise KeyProblem((given[0],), f"needs `{main}` beside it")
            raise ValueError("describes no line; for a perfect one write `channel: flat`")
        if self.taps and not any(self.taps):
            raise KeyProblem(("taps",), "are all zero, so nothing would arrive; give one a value")
        return self


class LoopFile(Section):
    segments: Segments
    """As in a scenario's channel."""


class Bt0Keys(Section):
    r0: _Positive
    ac: _Positive
    l0: Annotated[float, Quantity("", 1e-6, 1e-2)]
    linf: Annotated[float, Quantity("", 1e-6, 1e-2)]
    fm: _Positive
    b: _Exponent
    cinf: Annotated[float, Quantity("", 1e-9, 1e-6)]
    c0: _Number = 0.0
    ce: _Exponent = 0.0
    g0: _Number = 0.0
    ge: _Exponent = 0.0


class TnoKeys(Section):
    zinf: _Positive
    nvf: Annotated[float, Quantity("", 0.01, 1)]
    rs: Annotated[float, Quantity("", 1e-4, 10)]
    ql: _Positive
    qh: _Positive
    qx: _Positive
    qy: _Number
    phi: _Exponent
    qc: _Number = 0.0
    fd: _Positive = 1.0


class CableFile(Section):
    rivals = (("bt0",), ("tno",))

    bt0: Bt0Keys | None = None
    """The BT0 model, in SI units per kilometre."""
    tno: TnoKeys | None = None
    """The TNO/EAB model, in SI units per metre."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse_rivals()
        if self.bt0 is None and self.tno is None:
            raise ValueError("a cable file needs `bt0` or `tno`")
        return self
