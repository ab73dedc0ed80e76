"""A subscriber loop as a cascade of ABCD two-ports."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.channel.cables import Cable, get_cable
from dmtsim.channel.faults import Joint
from dmtsim.channel.library import bundled_keys
from dmtsim.channel.taps import sample_response
from dmtsim.dsp.levels import LINE_OHM
from dmtsim.dsp.units import as_quantity
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_finite, shown

# The characteristic impedance diverges at 0 Hz while the gain has a limit, which this reaches.
_NEAR_DC_HZ = 1e-6
_CHECKED_BAND = np.arange(6, 256) / 512  # of the sample rate: the tones that ADSL may use


@dataclass(frozen=True, init=False)
class Segment:
    """A piece of cable, in line or as a bridged tap: an unused open-ended pair that hangs on the line.

    The cable is a bundled one's name, or a model. The length is in metres, or is text with a unit.

    >>> Segment("26awg", "9 kft").length_m
    2743.2
    """

    cable: Cable
    length_m: float
    bridged_tap: bool = False

    def __init__(self, cable: Cable | str, length_m: float | str, bridged_tap: bool = False) -> None:
        if bridged_tap not in (True, False):
            raise InputError(f"bridged_tap must be True or False, not {shown(bridged_tap)}")
        object.__setattr__(self, "cable", cable if hasattr(cable, "per_metre") else get_cable(cable))
        object.__setattr__(self, "length_m", as_quantity(length_m, "m", "a segment's length", low=0))
        object.__setattr__(self, "bridged_tap", bool(bridged_tap))


@dataclass(frozen=True, init=False)
class Loop:
    """A telephone line: segments in order from the transmitter, with each bridged tap and joint at its place.

    >>> loop = Loop([Segment("26awg", 2000), Segment("24awg", 150, bridged_tap=True), Segment("26awg", 500)])
    >>> loop.length_m
    2500.0
    """

    segments: tuple[Segment | Joint, ...]

    def __init__(self, segments: Iterable[Segment | Joint] | Segment | Joint) -> None:
        pieces = tuple(segments) if isinstance(segments, Iterable) else (segments,)
        if isinstance(segments, str) or not all(isinstance(each, Segment | Joint) for each in pieces):
            raise InputError(
                'a Loop takes a list of segments, as in Loop([Segment("26awg", 3000)]); '
                'for a bundled loop, use get_loop("csa6")'
            )
        object.__setattr__(self, "segments", pieces)

    @property
    def length_m(self) -> float:
        """From end to end, without the taps."""
        return sum(segment.length_m for segment in self.segments if not segment.bridged_tap)

    @property
    def pieces(self) -> tuple[Segment, ...]:
        """The segments that are made of cable, which are all but the joints."""
        return tuple(each for each in self.segments if isinstance(each, Segment))

    @property
    def joint_places_m(self) -> tuple[float, ...]:
        """The distance of each joint from the transmitter."""
        ends_m = accumulate(0.0 if each.bridged_tap else each.length_m for each in self.segments)
        return tuple(at for at, each in zip(ends_m, self.segments, strict=True) if isinstance(each, Joint))

    def insertion_gain(self, frequency_hz: ArrayLike, termination_ohm: float = LINE_OHM) -> ComplexArray:
        """The complex voltage gain between two terminations Z, in the shape of `frequency_hz`.

        H = 2Z / (AZ + B + Z(CZ + D)) for the loop's ABCD matrix: 1 for no line at all. H(-f) = conj(H(f)).

        >>> f"{20 * np.log10(abs(get_loop('csa6').insertion_gain(300e3))):.1f} dB"
        '-39.7 dB'
        """
        signed_hz, volts, amperes = self._at_source(frequency_hz, termination_ohm)
        gain = 2 * termination_ohm / (volts + termination_ohm * amperes)
        return np.where(signed_hz < 0, np.conj(gain), gain)[()]

    def input_impedance(self, frequency_hz: ArrayLike, termination_ohm: float = LINE_OHM) -> ComplexArray:
        """In ohm, into the first segment, with the termination at the far end: (AZ + B) / (CZ + D).

        >>> f"{get_loop('csa6').input_impedance(300e3):.0f}"
        '114-18j'
        """
        signed_hz, volts, amperes = self._at_source(frequency_hz, termination_ohm)
        return np.where(signed_hz < 0, np.conj(volts / amperes), volts / amperes)[()]

    def _at_source(
        self, frequency_hz: ArrayLike, termination_ohm: float
    ) -> tuple[FloatArray, ComplexArray, ComplexArray]:
        """The frequencies, and the volts and amperes that go in at their sizes."""
        signed_hz = as_finite(frequency_hz, "frequency_hz", real=True, min_axes=0)
        as_finite(termination_ohm, "termination_ohm", min_axes=0)
        if np.any(np.real(termination_ohm) <= 0):
            raise InputError(f"termination_ohm must be above zero, not {shown(termination_ohm)}")
        f = np.maximum(np.abs(signed_hz), _NEAR_DC_HZ)
        # Walk from the load, which draws one ampere, back to the source.
        volts, amperes = np.full(f.shape, termination_ohm + 0j), np.ones(f.shape, complex)
        lines = {}
        for cable in {segment.cable for segment in self.pieces}:
            series, shunt = cable.per_metre(f)
            impedance = np.sqrt(series / shunt)
            lines[cable] = impedance * shunt, impedance
        for segment in reversed(self.segments):
            if isinstance(segment, Joint):
                volts = volts + amperes * segment.impedance_ohm(f)
                continue
            gamma, impedance = lines[segment.cable]
            phase = gamma * segment.length_m
            if segment.bridged_tap:
                amperes = amperes + volts * np.tanh(phase) / impedance
            else:
                cosh, sinh = np.cosh(phase), np.sinh(phase)
                volts, amperes = (
                    cosh * volts + impedance * sinh * amperes,
                    sinh / impedance * volts + cosh * amperes,
                )
        return signed_hz, volts, amperes

    def impulse_response(self, sample_rate_hz: float | str) -> FloatArray:
        """FIR taps with the loop's `insertion_gain`, within 0.04 dB above 1.2% of the sample rate.

        There are 1024, or a higher power of two. Time zero is at index len(taps) // 8, since a band-limited
        pulse starts early. The taps are shifted by under half a sample, which keeps them short.

        >>> taps = get_loop("csa6").impulse_response(2.208e6)
        >>> len(taps), int(taps.argmax()) - len(taps) // 8
        (1024, 34)
        """
        rate_hz = as_quantity(sample_rate_hz, "Hz", "sample_rate_hz", low=1)
        return sample_response(self.insertion_gain, rate_hz, _CHECKED_BAND * rate_hz).taps


def get_loop(name: str) -> Loop:
    """A bundled test loop: "csa1" to "csa8", "mid-csa", "t1.601-7", "t1.601-9" or "t1.601-13".

    >>> get_loop("csa6") == Loop([Segment("26awg", "9 kft")])
    True
    """
    return Loop(Segment(*piece) for piece in bundled_pieces(name))


def bundled_pieces(name: str) -> list[tuple[str, float, bool]]:
    """Of each segment of a bundled loop: its cable's name, its length in metres, and whether it is a tap."""
    return [
        (keys["cable"], as_quantity(keys["length"], "m", name), keys.get("bridged_tap", False))
        for keys in bundled_keys("loop", name)["segments"]
    ]
