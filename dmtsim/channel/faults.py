"""Faults of a loop: a bad joint or a broken wire as an impedance in series, and wet cable."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.channel.cables import Cable, get_cable
from dmtsim.dsp.units import as_quantity
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_finite

# The default sizes are round choices, and no measurements. Real faults vary over decades.
# Of each kind of joint: its resistance in ohm and its capacitance in farad. None is an element that it lacks.
JOINTS: dict[str, tuple[float | None, float | None]] = {
    "resistive-joint": (500.0, None),
    "capacitive-joint": (10e3, 700e-12),
    "open-wire": (None, 100e-12),
}
WET_CABLE = "wet-cable"
WET_LENGTH_M = 300.0
WET_CAPACITANCE_RATIO = 2.0  # water in place of the air between the wires about doubles their capacitance
WET_LOSS_TANGENT = 0.4  # for soaked paper or dirty water; clean water between plastic wires loses far less
_WET_STATED_AT_HZ = 1e6  # a lossy capacitance falls with frequency, so its value needs a frequency


@dataclass(frozen=True, init=False)
class Joint:
    """A bad joint or a broken wire: a resistance and a capacitance in parallel, in series with the line.

    Its impedance is Z = 1 / (1/R + jwC). Leave out the element that it lacks: a resistive joint has only R,
    and an open wire only C. Each value is in ohm or farad, or is text with a unit.

    >>> from dmtsim.channel import Loop
    >>> f"{abs(Loop([Joint('200 ohm')]).insertion_gain(1e6)):.2f}"
    '0.50'
    """

    resistance_ohm: float
    capacitance_f: float
    length_m: ClassVar[float] = 0.0
    bridged_tap: ClassVar[bool] = False

    def __init__(
        self, resistance_ohm: float | str | None = None, capacitance_f: float | str | None = None
    ) -> None:
        ohm, farad = math.inf, 0.0
        if resistance_ohm is not None:
            ohm = as_quantity(resistance_ohm, "ohm", "a joint's resistance", low=0)
        if capacitance_f is not None:
            farad = as_quantity(capacitance_f, "F", "a joint's capacitance", low=0)
        if math.isinf(ohm) and not farad:
            raise InputError("a joint needs a resistance or a capacitance, or else no signal can cross it")
        object.__setattr__(self, "resistance_ohm", ohm)
        object.__setattr__(self, "capacitance_f", farad)

    def impedance_ohm(self, frequency_hz: FloatArray) -> ComplexArray:
        """At frequencies above zero.

        >>> f"{Joint(capacitance_f='1 nF').impedance_ohm(np.array([1e6]))[0].imag:.0f}"
        '-159'
        """
        conductance_s = 1 / self.resistance_ohm if self.resistance_ohm else math.inf
        return 1 / (conductance_s + 2j * np.pi * frequency_hz.astype(complex) * self.capacitance_f)


@dataclass(frozen=True, init=False)
class WetCable:
    """A cable with water between its wires, for use in a `Segment`. The wires' own impedance is unchanged.

    The shunt admittance is the dry cable's, times k (jf / 1 MHz)^(-2d/pi) / cos(d). Here k is the
    `capacitance_ratio` at 1 MHz, and tan(d) the `loss_tangent`. This law of a constant loss angle is causal.

    >>> dry, wet = (each.per_metre(np.array([1e6]))[1][0] for each in (get_cable("0.4mm"), WetCable("0.4mm")))
    >>> f"{wet.imag / dry.imag:.1f}, {wet.real / wet.imag:.1f}"
    '2.0, 0.4'
    """

    dry: Cable
    capacitance_ratio: float
    loss_tangent: float

    def __init__(
        self,
        dry: Cable | str,
        capacitance_ratio: float = WET_CAPACITANCE_RATIO,
        loss_tangent: float = WET_LOSS_TANGENT,
    ) -> None:
        ratio = as_quantity(capacitance_ratio, "", "capacitance_ratio", low=1)
        object.__setattr__(self, "dry", dry if hasattr(dry, "per_metre") else get_cable(dry))
        object.__setattr__(self, "capacitance_ratio", ratio)
        object.__setattr__(self, "loss_tangent", as_quantity(loss_tangent, "", "loss_tangent", low=0))

    def per_metre(self, frequency_hz: ArrayLike) -> tuple[ComplexArray, ComplexArray]:
        """Series impedance in ohm/m and shunt admittance in S/m, at frequencies above zero."""
        f = as_finite(frequency_hz, "frequency_hz", real=True, min_axes=0)
        series, shunt = self.dry.per_metre(f)
        angle = math.atan(self.loss_tangent)
        water = (1j * f / _WET_STATED_AT_HZ) ** (-2 * angle / np.pi) / math.cos(angle)
        return series, shunt * self.capacitance_ratio * water
