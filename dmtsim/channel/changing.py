"""Noise that comes and goes in line time."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.noise import DerivedNoise, StationaryNoise
from dmtsim.kernels.buffers import scratch

_STEP = 32  # a ramp holds each level for this many samples, far fewer than a symbol has


@dataclass(frozen=True)
class Spell:
    """Something sets in at `start_s` and fades from `end_s`, each in a straight line over `ramp_s`."""

    start_s: float = -math.inf
    end_s: float = math.inf
    ramp_s: float = 0.0

    def share(self, time_s: FloatArray) -> FloatArray:
        """How far the spell has set in at each time, from 0 to 1.

        >>> Spell(1, 4, ramp_s=2).share(np.arange(7.0)).tolist()
        [0.0, 0.0, 0.5, 1.0, 1.0, 0.5, 0.0]
        """
        return self._risen(time_s - self.start_s) - self._risen(time_s - self.end_s)

    def moves_within(self, first_s: float, last_s: float) -> bool:
        return any(first_s <= edge + self.ramp_s and edge <= last_s for edge in (self.start_s, self.end_s))

    def _risen(self, since_s: FloatArray) -> FloatArray:
        return np.clip(since_s / self.ramp_s, 0, 1) if self.ramp_s else (since_s >= 0).astype(float)


@dataclass(frozen=True)
class Envelope:
    """A source's amplitude: its own spell, which ramps in power, times the boosts, which ramp in dB."""

    own: Spell
    boosts_db: tuple[tuple[Spell, float], ...]

    def amplitude(self, time_s: FloatArray) -> FloatArray:
        level_db = sum((boost * spell.share(time_s) for spell, boost in self.boosts_db), 0 * time_s)
        return np.sqrt(self.own.share(time_s)) * 10 ** (level_db / 20)

    def at(self, time_s: float) -> float:
        return float(self.amplitude(np.array([time_s]))[0])

    def moves_within(self, first_s: float, last_s: float) -> bool:
        spells = (self.own, *(spell for spell, _ in self.boosts_db))
        return any(spell.moves_within(first_s, last_s) for spell in spells)


@dataclass(frozen=True, eq=False)
class ChangingNoise(DerivedNoise):
    """A source whose amplitude follows an envelope in line time."""

    envelope: Envelope
    sample_rate_hz: float

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        first_step, skipped = divmod(first_sample, _STEP)
        steps = range(first_step, (first_sample + samples.size) // _STEP + 1)
        step_s = _STEP / self.sample_rate_hz
        if not self.envelope.moves_within(steps.start * step_s, steps.stop * step_s):
            if amplitude := self.envelope.at(steps.start * step_s):
                self.source.add_to(samples, first_sample, key, scale * amplitude)
            return
        noise: FloatArray = scratch("changing noise", (len(steps), _STEP))
        noise[:] = 0
        self.source.add_to(noise.reshape(-1), first_step * _STEP, key, scale)
        noise *= self.envelope.amplitude(np.arange(steps.start, steps.stop, dtype=float) * step_s)[:, None]
        samples += noise.reshape(-1)[skipped : skipped + samples.size]

    def autocorrelation(self, lags: int) -> FloatArray:
        """The autocorrelation at time zero."""
        return self.envelope.at(0.0) ** 2 * self.source.autocorrelation(lags)


@dataclass(frozen=True, eq=False)
class ScaledNoise(DerivedNoise):
    amplitude: float

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        self.source.add_to(samples, first_sample, key, scale * self.amplitude)

    def autocorrelation(self, lags: int) -> FloatArray:
        return self.amplitude**2 * self.source.autocorrelation(lags)


def held(noise: StationaryNoise, time_s: FloatArray) -> StationaryNoise:
    """Steady noise with the mean power that `noise` has at these times. Steady noise is returned as it is."""
    if isinstance(noise, ChangingNoise):
        return ScaledNoise(noise.source, float(np.sqrt(np.mean(noise.envelope.amplitude(time_s) ** 2))))
    if isinstance(noise, DerivedNoise) and (source := held(noise.source, time_s)) is not noise.source:
        return replace(noise, source=source)
    return noise
