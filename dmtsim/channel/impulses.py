"""Impulse noise: bursts of white Gaussian noise, placed in the line's own time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.gaussian import add_gaussian
from dmtsim.kernels.counters import stream_key
from dmtsim.nature import Kind, Nature

_ARRIVALS_PER_SLOT = 16  # random impulses are drawn in slots that hold this many on average; a round choice


@dataclass(frozen=True)
class ImpulseNoise:
    """One burst at `start`; or bursts from then on, every `spacing` samples or at random with that mean.

    Times are in samples from the first data symbol. Bursts that overlap merge into a longer one.
    """

    timing: str  # isolated, rein or random
    variance_v2: float
    duration: int
    start: float = 0.0
    spacing: float = math.inf
    nature = Nature("impulses", Kind.IMPULSIVE)

    @property
    def per_sample(self) -> float:
        """Bursts per sample, in the long run."""
        return 0.0 if self.timing == "isolated" else 1 / self.spacing

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        end = first_sample + samples.size
        done = first_sample
        for onset in self.onsets(first_sample - self.duration, end, key):
            low, high = max(onset, done), min(onset + self.duration, end)
            if low < high:
                burst = samples[low - first_sample : high - first_sample]
                add_gaussian(burst, key, low, scale * self.variance_v2**0.5)
                done = high

    def onsets(self, first: int, end: int, key: int) -> Iterable[int]:
        """The rising sample indices at which bursts begin; at least those from `first` to `end`."""
        if self.timing == "isolated":
            return [round(self.start)]
        if self.timing == "rein":
            return [round(self.start + n * self.spacing) for n in self._slots(first, end, self.spacing)]
        # A Poisson process is independent from slot to slot, so any stretch can be drawn alone.
        slot_length = _ARRIVALS_PER_SLOT * self.spacing
        onsets: list[int] = []
        for slot in self._slots(first, end, slot_length):
            rng = np.random.default_rng(stream_key(key, slot))
            places = np.sort(rng.random(rng.poisson(_ARRIVALS_PER_SLOT)))
            onsets += [round(self.start + (slot + place) * slot_length) for place in places.tolist()]
        return onsets

    def _slots(self, first: int, end: int, length: float) -> range:
        return range(max(0, int((first - self.start) // length)), int((end - self.start) // length) + 1)
