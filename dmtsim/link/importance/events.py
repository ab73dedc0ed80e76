"""The trellis code's short error events, and noise that is shifted toward one of them.

An error event is a difference between two sequences of points that the code allows. The Viterbi decoder
prefers the wrong sequence when the noise, projected on that difference, passes a border halfway between the
two. A shift of the noise's mean onto the border makes the event happen about every second time. Each event
is drawn in proportion to its Chernoff bound, so all the errors that come about in this way have weights of
similar size, however low the BER is.

An axis is a direction in which a point can move to a neighbour, which flips one bit of its coset. Each pair
of the trellis has four axes. A pattern says by how many steps an event moves along each axis.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.coding.wei_code import COSETS, NEXT_STATE, NO_TONE
from dmtsim.link.importance.covariance import NoiseCovariance

NO_EVENT = -1
LARGEST_EXPONENT = 690  # floats end at exp(709), and a sum of many such terms must fit
_AXES_A_PAIR = 4
# The largest squared distance of a short event, in squared steps between neighbouring points. The code's
# shortest events have 4. Each further unit brings ten to twenty times as many patterns, but below a BER of
# 1e-7 they cause fewer errors. The longer events are left to the windows of `windows.py`.
_LONGEST_SQUARED_DISTANCE = 6


class ShortEvents:
    """All short events of a symbol, by number. An event and its mirror image share a number.

    `entries` are those of `list_entries`. The variances are per tone and real part, and halved on a 1-bit
    tone: `assumed` is what the decoder weighs the tones by, and `rest` is all but the Gaussian noise.
    """

    def __init__(
        self, covariance: NoiseCovariance, entries: IntArray, assumed: FloatArray, rest: FloatArray
    ) -> None:
        self._covariance = covariance
        self._tones, self._steps = _axes(entries)
        self._metric = assumed.min() / assumed[self._tones]
        self._rest = self._metric**2 * rest[self._tones] / 4  # the grid's step is 2
        # The tables have a row for each pair at which an event can start, and a column for each pattern.
        patterns, shape = event_patterns(), (len(entries) // 2, len(event_patterns()))
        self._variance, exponents = np.empty(shape, np.float32), np.empty(shape, np.float32)
        squares = patterns**2
        for pair in range(shape[0]):
            axes = _axes_from(pair)
            tones, metric, on_axes = self._tones[axes], self._metric[axes], self._on_axes(axes)
            weighted = on_axes.T @ covariance.between(tones, tones) @ on_axes * np.outer(metric, metric)
            self._variance[pair] = np.einsum("pa,pa->p", patterns @ weighted, patterns)
            exponent = -self._tilts(pair, slice(None), squares) * (squares @ metric) / 4
            exponents[pair] = np.where(squares @ (self._steps[axes] == 0), -np.inf, exponent)
        exponents -= exponents.max()
        self._bounds = np.exp(exponents, out=exponents)  # the Chernoff bounds, relative to the largest
        self._pair_bounds = self._bounds.sum(axis=1, dtype=float)

    def draw(self, random: np.random.Generator) -> int:
        """An event, with a chance in proportion to its bound."""
        pair = random.choice(self._pair_bounds.size, p=self._pair_bounds / self._pair_bounds.sum())
        chances = self._bounds[pair].astype(float) / self._pair_bounds[pair]
        return int(pair * chances.size + random.choice(chances.size, p=chances))

    def shift(self, event: int) -> FloatArray:
        """The mean of the noise on all (2 tones) parts, given that the noise reaches the event's border."""
        pair, pattern = divmod(event, len(event_patterns()))
        steps = event_patterns()[pattern]
        axes = _axes_from(pair)[steps != 0]
        pull = self._tilts(pair, pattern, steps**2) * steps[steps != 0] * self._metric[axes]
        return self._on_axes(axes) @ pull @ self._covariance.with_all(self._tones[axes])

    def identify(self, errors: ComplexArray) -> IntArray:
        """For (symbols, tones) decided points minus sent ones: each symbol's event, or NO_EVENT."""
        moves, events = np.rint(self._in_steps(errors)), np.full(len(errors), NO_EVENT)
        short = np.flatnonzero(np.einsum("sa,sa->s", moves, moves) <= _LONGEST_SQUARED_DISTANCE)
        pairs = np.argmax(moves[short] != 0, axis=1) // _AXES_A_PAIR
        patterns = moves[short[:, None], _axes_from(pairs)].astype(np.int8)
        numbers = np.array([_pattern_numbers()[pattern.tobytes()] for pattern in patterns], np.int64)
        events[short] = pairs * len(event_patterns()) + numbers
        return events

    def ratios(self, events: IntArray, noise: ComplexArray) -> FloatArray:
        """For each row: the chance of drawing its event, times the likelihood ratio of its noise.

        The likelihood ratio is the noise's density with the event's shift over its density without the shift.
        """
        pairs, patterns = np.divmod(events, len(event_patterns()))
        weighted = np.take_along_axis(self._in_steps(noise) * self._metric, _axes_from(pairs), axis=1)
        steps = event_patterns()[patterns]
        tilts = self._tilts(pairs, patterns, steps**2)
        toward = tilts * np.einsum("sa,sa->s", weighted, steps)
        exponent = np.logaddexp(toward, -toward) - tilts**2 * self._variance[pairs, patterns] / 2
        chances = self._bounds[pairs, patterns].astype(float) / self._pair_bounds.sum()
        return chances * np.exp(np.minimum(exponent, LARGEST_EXPONENT)) / 2

    def _tilts(
        self, pairs: int | IntArray, patterns: int | slice | IntArray, squares: FloatArray
    ) -> FloatArray:
        """The exponential tilt that moves the mean onto the border: its distance over the variance toward it.

        `squares` are the patterns' squared steps.
        """
        axes = _axes_from(pairs)
        border = np.einsum("...a,...a->...", squares, self._metric[axes]) / 2
        variance = self._variance[pairs, patterns] + np.einsum("...a,...a->...", squares, self._rest[axes])
        return np.asarray(border / np.maximum(variance, np.finfo(np.float32).tiny))

    def _in_steps(self, points: ComplexArray) -> FloatArray:
        """(symbols, tones) points as (symbols, axes) numbers of steps along each axis."""
        return (points[:, self._tones] * _reciprocal(self._steps)).real

    def _on_axes(self, axes: IntArray) -> FloatArray:
        """The (2 axes, axes) matrix that takes the parts of these axes' tones to steps along the axes."""
        return np.diag(_reciprocal(self._steps[axes]).conj()).view(float).T


@cache
def event_patterns() -> FloatArray:
    """(patterns, axes) steps, from the start of the event's first pair. Mirror images are left out.

    >>> np.unique(np.sum(event_patterns() ** 2, axis=1), return_counts=True)[1].tolist()
    [12, 256, 2816]
    """
    paths = list(_coset_paths(0, ()))
    width = max(map(len, paths))
    # Two steps along one axis lead to another point of the same coset.
    patterns = list(2 * np.eye(_AXES_A_PAIR, width))
    for path in paths:
        flipped = np.flatnonzero(path)
        for signs in product((1, -1), repeat=flipped.size - 1):
            patterns.append(np.bincount(flipped, (1, *signs), width).astype(float))
    return np.array(patterns)


def _coset_paths(state: int, flips: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    """For each short trellis path from `state` back to state 0, the coset bits that it flips.

    The code is linear, so the paths that leave state 0 stand for those from every state.
    """
    for u in range(state & 1, len(COSETS), 2):
        longer = (*flips, *(int(coset) >> bit & 1 for coset in COSETS[u] for bit in (0, 1)))
        if 0 < sum(longer) <= _LONGEST_SQUARED_DISTANCE:
            following = int(NEXT_STATE[state, u >> 1 & 3])
            yield from _coset_paths(following, longer) if following else [longer]


@cache
def _pattern_numbers() -> dict[bytes, int]:
    patterns = event_patterns().astype(np.int8)
    return {(sign * each).tobytes(): number for number, each in enumerate(patterns) for sign in (1, -1)}


def _axes(entries: IntArray) -> tuple[IntArray, ComplexArray]:
    """Each axis's tone and step. The step is zero for the empty entry, and behind the last pair."""
    is_one_bit = entries[:, 1:] != NO_TONE
    tones = np.where(is_one_bit, entries, entries[:, :1]).ravel()
    steps = np.where(is_one_bit, 2 + 2j, [2j, 2]).ravel() * (tones != NO_TONE)
    padding = 0, event_patterns().shape[1]
    return np.pad(np.maximum(tones, 0), padding), np.pad(steps, padding)


def _axes_from(pair: int | IntArray) -> IntArray:
    """The axes that a pattern covers when it starts at this pair."""
    return _AXES_A_PAIR * np.asarray(pair)[..., None] + np.arange(event_patterns().shape[1])


def _reciprocal(steps: ComplexArray) -> ComplexArray:
    return np.divide(1, steps, out=np.zeros_like(steps), where=steps != 0)
