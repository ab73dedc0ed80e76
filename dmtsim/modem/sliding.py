"""The moments of one stretch of training at every delay, for little more than the price of one.

Moving the FFT's window on by a sample changes each tone by one real number, the difference between the
sample that leaves and the one that enters: Y(p + 1) = (Y(p) - d(p)) / turn. So the moments at a run of delays
follow from one FFT and from the products of those differences.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.dsp.streams import Stream
from dmtsim.modem.moments import Moments
from dmtsim.modem.profile import Profile

_RUN_DELAYS = 192  # delays that follow from one FFT; a round choice, since the work grows with its square


@dataclass(frozen=True, eq=False)
class Trial:
    """Training symbols from number zero on: (symbols, tones) as sent, and the samples that arrived.

    If some symbols are left out, `rows` gives the number of each symbol in `sent`.
    """

    profile: Profile
    tones: IntArray
    sent: ComplexArray
    received: Stream
    rows: IntArray | None = None

    @cached_property
    def turn(self) -> ComplexArray:
        return np.exp(-2j * np.pi * self.tones / self.profile.fft_size)

    def windows(self, delay: int, length: int) -> FloatArray:
        """(symbols, length): each symbol's samples from `delay` after its prefix."""
        first = self.profile.cyclic_prefix + delay - self.received.start
        assert first >= 0
        rows = sliding_window_view(self.received.samples[first:], length)[:: self.profile.symbol_samples]
        return rows[: len(self.sent)] if self.rows is None else rows[self.rows]


class SlidingMoments:
    """`at(delay)` for a demodulator with no TEQ and `differences`. Ask in rising order, for speed."""

    def __init__(self, trial: Trial, differences: int, last_delay: int) -> None:
        self._trial, self._differences, self._last_delay = trial, differences, last_delay
        self._xx = np.sum(trial.sent.real**2 + trial.sent.imag**2, axis=0)
        self._delays = range(0)

    def at(self, delay: int) -> Moments:
        if delay not in self._delays:
            self._start_run(delay)
        p = delay - self._delays.start + self._differences
        past = slice(p - self._differences, p)
        dd = self._dd[past, past]
        du = self._du[past] - (np.triu(dd) @ self._turns[past].view(float)).view(complex)
        turn = self._turns[p]
        return Moments(
            self._xx,
            self._xu[p] * turn,
            self._uu[p],
            np.ascontiguousarray(self._dx[past][::-1]),
            du[::-1] * turn.conj(),
            np.ascontiguousarray(dd[::-1, ::-1]),
        )

    def _start_run(self, delay: int) -> None:
        """U(p) = Y(p) turn^p has no rotation: U(p + 1) = U(p) - d(p) turn^p."""
        trial, size = self._trial, self._trial.profile.fft_size
        self._delays = range(delay, min(delay + _RUN_DELAYS, self._last_delay + 1))
        places = len(self._delays) + self._differences
        samples = trial.windows(delay - self._differences, places + size)
        first = np.ascontiguousarray(np.fft.rfft(samples[:, :size])[:, trial.tones])
        d = np.ascontiguousarray((samples[:, :places] - samples[:, size:]).T)
        circle = np.exp(-2j * np.pi * np.arange(size) / size)
        self._turns = turns = circle[np.outer(np.arange(places), trial.tones) % size]
        self._dd = d @ d.T
        self._dx = (d @ trial.sent.view(float)).view(complex)
        # E[d(p) U(p)]
        self._du = (d @ first.view(float) - np.tril(self._dd, -1) @ turns.view(float)).view(complex)
        xu_steps = self._dx * turns.conj()
        uu_steps = 2 * (self._du * turns.conj()).real - np.diag(self._dd)[:, None]
        self._xu = np.sum(trial.sent * first.conj(), axis=0) - (np.cumsum(xu_steps, axis=0) - xu_steps)
        self._uu = np.sum(np.abs(first) ** 2, axis=0) - (np.cumsum(uu_steps, axis=0) - uu_steps)
