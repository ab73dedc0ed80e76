"""The `channel` key, and the files that describe loops and cables."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from dmtsim.channel.faults import JOINTS, WET_CABLE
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

_MOST_ATTENUATION_DB = 127.0  # the most that a modem can report; see xdsl2LineBandStatusLnAtten in RFC 5650

DEFAULT_LOOP = "csa6"
DEFAULT_CABLE = "26awg"
# The keys that give a fault's size, and the faults that have each.
_FAULTS_WITH = {
    "resistance": ("resistive-joint", "capacitive-joint"),
    "capacitance": ("capacitive-joint", "open-wire"),
    "capacitance_ratio": (WET_CABLE,),
    "loss_tangent": (WET_CABLE,),
}


class SegmentKeys(Section):
    cable: CableName = DEFAULT_CABLE
    """The type of cable of this segment."""
    length: Length | None = None
    """The length of this segment. Sound cable needs one, a joint or an open wire has none, and wet cable has
    300 m by default.
    """
    bridged_tap: Annotated[bool, Switch()] = False
    """If true, this segment is a bridged tap: an unused pair that branches off the line at this place, and is
    open at its far end.
    """
    fault: Annotated[str, Choice(*JOINTS, WET_CABLE)] | None = None
    """Makes this segment a [fault](faults.md): a bad joint or a broken wire at this place, or a piece of wet
    cable. `{fault: none}` without a length is a sound joint, for comparison in a sweep.
    """
    resistance: Annotated[float, Quantity("ohm", 0, 1e7)] | None = None
    """The resistance of a `resistive-joint` (500 ohm by default), or the resistance that lies in parallel
    with a `capacitive-joint` (10 kohm by default).
    """
    capacitance: Annotated[float, Quantity("F", 1e-13, 1e-6)] | None = None
    """The capacitance across a `capacitive-joint` (700 pF by default) or an `open-wire` (100 pF)."""
    capacitance_ratio: Annotated[float, Quantity("", 1, 10)] | None = None
    """The capacitance of `wet-cable` at 1 MHz, over that of the dry cable. The default is 2."""
    loss_tangent: Annotated[float, Quantity("", 0, 1)] | None = None
    """The loss that water adds to `wet-cable`: its conductance G over ωC. The default is 0.4."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.fault is None and "fault" in self.model_fields_set:
            return self  # a sweep may switch a fault off, and leave its size
        for key, faults in _FAULTS_WITH.items():
            if getattr(self, key) is not None and self.fault not in faults:
                needed = " or ".join(f"`fault: {each}`" for each in faults)
                raise KeyProblem((key,), f"needs {needed} in the same segment; set that, or remove this key")
        if self.fault is None and self.length is None:
            raise KeyProblem(("length",), "is missing; a segment needs a `length`, or a `fault`")
        if self.fault in JOINTS and (self.length or self.bridged_tap):
            raise KeyProblem(
                ("length" if self.length else "bridged_tap",),
                f"cannot be used with `fault: {self.fault}`, which lies at one point of the line; list the "
                "cable before and after the fault as segments of their own",
            )
        return self


Segments = Annotated[list[SegmentKeys], Field(min_length=1, max_length=MAX_LIST_ITEMS)]


class ChannelKeys(Section):
    """The channel is the line between the transmitter and the receiver.

    Give the name of a bundled loop, as in `channel: csa6`, or write `channel: flat` for a perfect line. Or
    describe the line in exactly one of seven ways: by `segments`, by `cable` and `length`, by `cable` and
    `attenuation`, by `taps`, by `lowpass`, by a `file`, or by a `modem`.
    """

    short_key = "loop"
    rivals = (
        ("loop",),
        ("segments",),
        ("length",),
        ("attenuation", "band"),
        ("taps",),
        ("lowpass", "order"),
        ("file", "columns", "sample_rate", "gain", "variable", "ports"),
        ("modem", "direction", "line"),
    )

    loop: Annotated[str, Reference("loops", ("flat",))] | None = None
    """The name of a bundled loop, or a file that holds the `segments` of your own loop. `flat` is a line
    without loss or distortion. A scenario that gives no channel uses `csa6`, or `flat` if its profile is
    generic.
    """
    segments: Segments | None = None
    """The pieces of cable and the faults that make up the loop, in order from the transmitter to the
    receiver. Both ends of the loop are terminated with 100 ohm.
    """
    cable: CableName | None = None
    """The type of cable of a loop that is one single piece. It needs `length` or `attenuation`. The default
    is `26awg`.
    """
    length: Length | None = None
    """The length of a loop that is one single piece of cable."""
    attenuation: Annotated[float, Quantity("dB", 0, _MOST_ATTENUATION_DB)] | None = None
    """In place of `length`: the downstream attenuation that a modem prints. Give the downstream figure for an
    upstream profile too. See [A line by its attenuation](real-lines.md#a-line-by-its-attenuation).
    """
    band: Annotated[str, Choice("D1", "D2", "D3", "U0", "U1", "U2", "U3")] | None = None
    """The one band to which `attenuation` belongs, since VDSL2 modems print a figure for each band. By
    default, `attenuation` is that of all downstream bands together.
    """
    taps: Annotated[list[_Number], Field(min_length=1, max_length=MAX_TAPS)] | None = None
    """The channel's impulse response, as a list of samples at the profile's sample rate."""
    lowpass: Annotated[float, Quantity("Hz", 1, 1e13)] | None = None
    """The corner frequency f0 of a channel that is a Butterworth low-pass, such as an LED. Its power gain is
    1 / (1 + (f / f0)^(2 `order`)).
    """
    order: Annotated[int, Count(1, 12)] | None = None
    """The order of the `lowpass`. The default is 1."""
    file: Annotated[str, Text()] | None = None
    """The path of a file that holds a measured impulse response or frequency response.
    [Your own line](own-line.md) lists the formats.
    """
    columns: Words | None = None
    """The names of the columns of `file`, as in [frequency_hz, gain_db, phase_deg]. They replace the file's
    header, so use them if the header is missing or is not understood.
    """
    sample_rate: Annotated[float, Quantity("Hz", 1e3, 1e13, (1e3, 1e11))] | None = None
    """The sample rate of the impulse response in `file`, if the file has no column of times. By default it is
    the rate that the file states, or else the profile's.
    """
    gain: Annotated[float, Quantity("dB", -300, 300)] | None = None
    """A gain that is applied at every frequency to the response in `file`."""
    variable: Annotated[str, Text()] | None = None
    """The name of the array to read, if `file` is a MATLAB .mat file."""
    ports: Annotated[list[Annotated[int, Count(1, MAX_PORTS)]], Field(max_length=4)] | None = None
    """Which ports to use, if `file` is a Touchstone file (the S-parameters that a network analyser saves). If
    each wire has its own port, give the two ports at the transmitter's end and then the two at the receiver's
    end, as in [1, 3, 2, 4]. If each end of the pair is one port, give the transmitter's port and then the
    receiver's, as in [1, 2].
    """
    modem: Annotated[Words, Field(min_length=1, max_length=MAX_LIST_ITEMS)] | None = None
    """The paths of one or more dumps, which are the measurements that a real modem prints. The channel, the
    noise and the profile are then all taken from the dumps. See [Your own line](own-line.md).
    """
    direction: Annotated[str, Choice("down", "up")] | None = None
    """Which direction of the line in `modem` to simulate. The default is `down`."""
    line: Annotated[int, Count(1, MAX_LIST_ITEMS)] | None = None
    """Which line to simulate, if the dumps in `modem` describe several lines. They are numbered from 1, and
    the default is the first.
    """

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        return super().expand(value) or {"loop": DEFAULT_LOOP}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse_rivals()
        if self.cable and self.length is None and self.attenuation is None:
            for other in (group[0] for group in self.rivals if getattr(self, group[0]) is not None):
                raise KeyProblem(("cable",), f"cannot be used together with `{other}`; keep one of the two")
            raise KeyProblem(
                ("cable",), "needs `length` or `attenuation` beside it; add one of them, or remove this key"
            )
        if all(getattr(self, group[0]) is None for group in self.rivals):
            for main, *others in self.rivals:
                if given := [key for key in others if getattr(self, key) is not None]:
                    raise KeyProblem(
                        (given[0],), f"needs `{main}` beside it; add `channel.{main}`, or remove this key"
                    )
            raise ValueError(
                "describes no line; name a loop, give a `length` or an `attenuation`, or write "
                "`channel: flat` for a perfect line"
            )
        if self.taps and not any(self.taps):
            raise KeyProblem(
                ("taps",), "are all zero, so no signal would arrive; make at least one tap nonzero"
            )
        return self


class LoopFile(Section):
    segments: Segments
    """The pieces of cable that make up the loop, written as in a scenario's `channel.segments`."""


class Bt0Keys(Section):
    r0: _Positive
    """The resistance at 0 Hz, in ohm/km."""
    ac: _Positive
    """The coefficient of the skin effect, which makes the resistance grow with frequency."""
    l0: Annotated[float, Quantity("", 1e-6, 1e-2)]
    """The inductance at low frequencies, in H/km."""
    linf: Annotated[float, Quantity("", 1e-6, 1e-2)]
    """The inductance at high frequencies, in H/km."""
    fm: _Positive
    """The frequency, in Hz, at which the inductance lies halfway between `l0` and `linf`."""
    b: _Exponent
    """How steeply the inductance passes from `l0` to `linf`."""
    cinf: Annotated[float, Quantity("", 1e-9, 1e-6)]
    """The part of the capacitance that does not depend on frequency, in F/km."""
    c0: _Number = 0.0
    """The part of the capacitance that depends on frequency, as its value at 1 Hz in F/km."""
    ce: _Exponent = 0.0
    """The exponent with which the `c0` part of the capacitance falls with frequency."""
    g0: _Number = 0.0
    """The conductance between the two wires at 1 Hz, in S/km."""
    ge: _Exponent = 0.0
    """The exponent with which the conductance grows with frequency."""


class TnoKeys(Section):
    zinf: _Positive
    """The input impedance of an endless cable (its characteristic impedance) at high frequencies, in ohm."""
    nvf: Annotated[float, Quantity("", 0.01, 1)]
    """The speed of a wave on the cable at high frequencies, as a fraction of the speed of light."""
    rs: Annotated[float, Quantity("", 1e-4, 10)]
    """The resistance at 0 Hz, in ohm/m."""
    ql: _Positive
    """A fitted number without a unit, as are `qh`, `qx` and `qy`. All four appear in the formula for Z under
    `tno`. A larger `ql` raises the inductance at low frequencies.
    """
    qh: _Positive
    """A larger `qh` lowers the resistance at high frequencies."""
    qx: _Positive
    """The number `qx` in the formula for Z."""
    qy: _Number
    """The number `qy` in the formula for Z."""
    phi: _Exponent
    """The loss of the insulation: the angle by which the phase of Y falls short of 90°, in radians."""
    qc: _Number = 0.0
    """The fraction of the capacitance that has no loss and does not depend on frequency."""
    fd: _Positive = 1.0
    """The frequency, in Hz, above which the insulation's loss sets in."""


class CableFile(Section):
    """A cable's file gives the parameters of one of two cable models, `bt0` or `tno`.

    Write the file's path wherever a scenario takes the name of a cable.
    """

    rivals = (("bt0",), ("tno",))

    bt0: Bt0Keys | None = None
    """The parameters of the BT0 model, in SI units per kilometre. At a frequency f in Hz, the resistance is
    (r0^4 + ac f^2)^(1/4), the inductance is (l0 + linf (f/fm)^b) / (1 + (f/fm)^b), the capacitance is cinf +
    c0 f^-ce, and the conductance is g0 f^ge.
    """
    tno: TnoKeys | None = None
    """The parameters of the TNO/EAB model, in SI units per metre. At ω = 2πf, the series impedance is
    Z = jω zinf / v + rs (1 - qs qx + √((qs qx)² + 2u (qs² + u qy) / (qs² / qx + u qy))), and the shunt
    admittance is Y = jω ((1 - qc) (1 + jf / fd)^(-2 phi / π) + qc) / (v zinf). Here v is nvf times the speed
    of light, qs = 1 / (qh² ql), and u = jω μ0 / (4π qh² rs), with the magnetic constant μ0.
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse_rivals()
        if self.bt0 is None and self.tno is None:
            raise ValueError("a cable file needs `bt0` or `tno`")
        return self
