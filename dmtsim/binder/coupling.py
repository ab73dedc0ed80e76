"""How strongly each pair of a binder couples into each other pair: two models, and a user's own matrix."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations
from typing import Protocol

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.cancelling import stop_if_cancelled
from dmtsim.channel.coupled_paths import SHORTEST_M, Paths, coupled_paths, gain_along
from dmtsim.channel.crosstalk import fext_coupling
from dmtsim.channel.loops import Loop
from dmtsim.channel.taps import sample_response, tapered_taps
from dmtsim.dsp.levels import from_db
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.kernels.counters import stream_key
from dmtsim.modem.profile import Profile

WORST_CASE, RANDOM = "worst-case", "random"
# A random pair's offset from the worst case has a beta distribution with these two shapes, between these two
# levels. That is how we recall the fit of ATIS 0600024: its mean is -16.3 dB, and its deviation 7.9 dB.
_BETA_SHAPES = (11.0, 6.6)
_OFFSET_RANGE_DB = (-60.0, 10.0)
_FEWEST_TAPS = 1024  # of a response from a file, as of a loop's
# A real filter's gain is real at half the sample rate. A file's phase is turned there by (f / f_half)^this,
# which leaves the lower nine tenths of the band within 3 degrees.
_EDGE_EXPONENT = 32

Responses = dict[tuple[int, int], ImpulseResponse]  # by (victim, disturber); uncoupled pairs are left out


@dataclass(frozen=True, eq=False)
class Pair:
    """One line's twisted pair. `start_m` is the distance of its network end from the exchange."""

    start_m: float
    loop: Loop | None  # None for a channel that is not made of cable
    response: ImpulseResponse


class Coupling(Protocol):
    def responses(self, pairs: Sequence[Pair], profile: Profile) -> Responses:
        """The far-end crosstalk's impulse responses, each on the time axis of its victim's symbols."""


@dataclass(frozen=True)
class CouplingModel:
    """Far-end crosstalk of power gain K f^2 d |H|^2, over a shared length d and along a path of gain H.

    The pairs' unbalance is a capacitance, so the voltage gain is j f times a real number of either sign.
    """

    kind: str  # WORST_CASE or RANDOM
    offset_db: float
    seed: int

    def responses(self, pairs: Sequence[Pair], profile: Profile) -> Responses:
        loops = [pair.loop for pair in pairs if pair.loop]
        # Places are measured in the direction in which the signals travel.
        is_down, tones_hz = profile.direction == "down", profile.frequency_hz(profile.data_tones)
        firsts_m = np.array([pair.start_m for pair in pairs])
        lengths_m = np.array([loop.length_m for loop in loops])
        firsts_m = firsts_m if is_down else -(firsts_m + lengths_m)
        meeting_m, lasts_m = np.maximum.outer(firsts_m, firsts_m), firsts_m + lengths_m
        shared_m = np.minimum.outer(lasts_m, lasts_m) - meeting_m
        neighbours = np.count_nonzero(shared_m > SHORTEST_M, axis=1) - 1

        @cache
        def along(paths: Paths) -> ImpulseResponse:
            """The worst case for one disturber and one shared metre."""

            def gain(hz: FloatArray) -> ComplexArray:
                return 1j * np.sqrt(fext_coupling(hz, 1, 1.0)) * gain_along(paths, hz)

            return sample_response(gain, profile.sample_rate_hz, tones_hz)

        @cache
        def delay(path: Loop) -> float:
            return _delay_s(path, float(np.sqrt(tones_hz[0] * tones_hz[-1]))) * profile.sample_rate_hz

        found: Responses = {}
        for victim, disturber in permutations(range(len(pairs)), 2):
            stop_if_cancelled()
            if (length_m := shared_m[victim, disturber]) > SHORTEST_M:
                from_m = meeting_m[victim, disturber] - firsts_m[[disturber, victim]]
                paths = coupled_paths(loops[disturber], loops[victim], length_m, *from_m)
                amplitude = self._amplitude(victim, disturber, int(neighbours[victim])) * np.sqrt(length_m)
                # Each transmitter starts its symbols as those of the others pass it.
                wait = round(delay(loops[victim]) - delay(paths[0][1]))
                found[victim, disturber] = ImpulseResponse(
                    amplitude * along(paths).taps, along(paths).lead - wait
                )
        return found

    def _amplitude(self, victim: int, disturber: int, neighbours: int) -> float:
        """The voltage coupling over the worst case's. Each pair of lines has its own random numbers."""
        random = np.random.default_rng(stream_key(self.seed, "coupling", *sorted((victim, disturber))))
        share, signs = random.beta(*_BETA_SHAPES), random.choice([-1.0, 1.0], 2)
        if self.kind == RANDOM:
            power = from_db(np.interp(share, (0, 1), _OFFSET_RANGE_DB))
        else:  # the neighbours share the worst case for their number equally
            one_hz = np.ones(1)
            power = (fext_coupling(one_hz, neighbours, 1.0) / fext_coupling(one_hz, 1, 1.0))[0] / neighbours
        return float(signs[int(victim < disturber)] * np.sqrt(power * from_db(self.offset_db)))


@dataclass(frozen=True, eq=False)
class GivenCoupling:
    """A user's coupling. `relative_at(frequencies)` is each crosstalk gain over the victim's own gain."""

    relative_at: Callable[[FloatArray], ComplexArray]  # (frequencies, victim, disturber)
    offset_db: float

    def responses(self, pairs: Sequence[Pair], profile: Profile) -> Responses:
        # A channel given by its taps has no room before its time zero, nor a soft end.
        needed = max(
            max(8 * each.response.lead, each.response.memory * (1 if each.loop else 2)) for each in pairs
        )
        length = 1 << (max(needed, _FEWEST_TAPS, profile.fft_size // 2) - 1).bit_length()
        band = np.linspace(0, 1, length + 1)
        relative, found = self.relative_at(band * profile.sample_rate_hz / 2), {}
        for victim, pair in enumerate(pairs):
            stop_if_cancelled()
            own = pair.response.at_tones(2 * length) * from_db(self.offset_db / 2)
            for disturber in np.flatnonzero(relative[:, victim].any(axis=0)).tolist():
                if disturber != victim:
                    gain = own * relative[:, victim, disturber]
                    turn = (np.angle(gain[-1]) + np.pi / 2) % np.pi - np.pi / 2
                    found[victim, disturber] = tapered_taps(
                        gain * np.exp(-1j * turn * band**_EDGE_EXPONENT), length
                    )
        return found


def _delay_s(loop: Loop, frequency_hz: float) -> float:
    """The cable's group delay from end to end, without the bridged taps."""
    around_hz, total_s = frequency_hz * np.array([0.99, 1.01]), 0.0
    for each in loop.pieces:
        series, shunt = each.cable.per_metre(around_hz)
        radians_m = (np.sqrt(series / shunt) * shunt).imag
        total_s += (
            np.diff(radians_m)[0] / np.diff(2 * np.pi * around_hz)[0] * each.length_m * (not each.bridged_tap)
        )
    return float(total_s)
