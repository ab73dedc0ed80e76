"""The seeded choices from which a scenario is drawn."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
Keys = dict[str, Any]


class Dice:
    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng([2002, seed])

    def pick(self, options: Sequence[T]) -> T:
        return options[int(self._random.integers(len(options)))]

    def chance(self, probability: float) -> bool:
        return bool(self._random.random() < probability)

    def between(self, low: float, high: float) -> int:
        return round(self._random.uniform(low, high))

    def some(self, options: dict[str, tuple[float, Any]]) -> Keys:
        """Each key with its own chance, from key -> (chance, value)."""
        return {key: value for key, (probability, value) in options.items() if self.chance(probability)}
