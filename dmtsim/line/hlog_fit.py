"""Fitting Hlog with everything that a sound line may have, and with or without a fault.

The cable is any mixture of the bundled cables, which is a non-negative least-squares problem. Taps, filters
and a joint are either there or not, so they are picked from lists of marks, one part at a time.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.line import marks
from dmtsim.line.hlog_points import HlogPoints

Part = Literal["tap", "ripple", "high-pass", "low-pass", "resistive", "capacitive", "wet"]
Pick = tuple[Part, int]  # a part, and the row of its marks

_AMPLE_POINTS = 50  # about twice as many as a fit with several parts has unknowns
# How much too high and too low a modem's Hlog may be. Splitters and plugs add loss, but nothing adds gain.
_MOST_GAIN_DB = 1.75
_MOST_LOSS_DB = 2.5
_MODEL_ERROR_DB = 0.03  # rms; the rounding of Hlog, and the reflections that the marks leave out
_NOISE_SHARE = 0.17  # of the measurement noise, which counts as model error since its estimate is uncertain
_NOISE_ALLOWANCE = 1.3  # that estimate of its variance may be too low by this factor
# Each part must lower the misfit by this factor to be believed. Otherwise many taps could imitate anything.
_PRICES: dict[Part, float] = {
    "tap": 1.2,
    "high-pass": 1.05,
    "low-pass": 1.4,
    "ripple": 1.2,
    "resistive": 1.0,
    "capacitive": 1.0,
    "wet": 1.15,
}
_INSULATION_PRICE = 1.15  # of lossy insulation, which is no pick since it can have any size
_MOST_OF: dict[Part, int] = {"tap": 4, "ripple": 2, "high-pass": 1, "low-pass": 1}
_OFFSET_PULL = 0.015  # dB of misfit for each dB of offset, so that the offset is zero unless Hlog needs it
_STIFF = 100.0  # the weight of an equation that must hold
_RIDGE = 1e-5  # keeps the nearly equal cables from making the problem singular
_MOST_ROUNDS = 8  # a search has nearly always settled after three
_MOST_TRIED = 50  # of a part's marks, in the order of their promise


@dataclass(frozen=True)
class Fit:
    """One explanation of Hlog. A lower `score` is better: the misfit in dB rms, times the parts' prices."""

    picks: tuple[Pick, ...]
    score: float
    cable_db: float  # the cable's loss at 1 MHz
    insulation_db: float  # a further loss in proportion to the frequency, at 1 MHz
    offset_db: float  # a loss at all frequencies


class _Split(NamedTuple):
    """Weighted curves, split into what the cables' smooth curves span and what lies outside that span."""

    smooth: FloatArray  # as coordinates in the span
    rough: FloatArray
    rough_db2: FloatArray
    wavy: FloatArray  # what lies outside the trend
    wavy_db2: FloatArray


class HlogFitter:
    """Fits one direction's Hlog."""

    def __init__(self, points: HlogPoints) -> None:
        frequency_hz, loss_db, edges_hz = points.frequency_hz, points.loss_db, points.edges_hz
        # Marks differ most at low frequencies, where the tones are few for each octave.
        weights = frequency_hz**-0.25 * points.reliability
        self._weights = weights / np.linalg.norm(weights)
        self._loss_db = loss_db
        self.marks: dict[Part, FloatArray] = {
            "tap": marks.tap_marks(frequency_hz),
            "ripple": marks.ripple_marks(frequency_hz),
            "high-pass": marks.filter_marks(edges_hz[0] / frequency_hz),
            "low-pass": marks.filter_marks(frequency_hz / edges_hz[1]),
            "resistive": marks.joint_marks(frequency_hz, marks.RESISTIVE_JOINTS),
            "capacitive": marks.joint_marks(frequency_hz, marks.CAPACITIVE_JOINTS),
            "wet": marks.wet_marks(frequency_hz),
        }
        cables, insulation = marks.cable_marks(frequency_hz, loss_db), frequency_hz / 1e6
        self._cable_count = len(cables)
        smooth = np.vstack([np.ones_like(loss_db), cables, insulation]) * self._weights
        self._basis, self._smooth = np.linalg.qr(smooth.T)
        # Only notches and ripples lie outside this smaller span, so it shows which of them are worth a try.
        rough_guide = frequency_hz[:, None] ** np.array([0, 0.5, 1]) * self._weights[:, None]
        self._trend = np.linalg.qr(rough_guide)[0]
        # A part fits a few points by chance more easily than many, so it must then gain more.
        self.caution = max(1.0, _AMPLE_POINTS / loss_db.size)
        self._parts = {part: self._split(rows) for part, rows in self.marks.items()}
        self._measured = self._split(loss_db)
        self._noise_db2 = min(_NOISE_ALLOWANCE * points.noise_db**2, float(self._measured.rough_db2))
        self.least_score = float(np.hypot(_MODEL_ERROR_DB, _NOISE_SHARE * np.sqrt(self._noise_db2)))

    def search(self, is_lossy: bool, joint: Part | None = None, start: tuple[Pick, ...] = ()) -> Fit:
        """The best fit that is found from `start`, with one `joint` or none, and perhaps lossy insulation."""
        picks = tuple(pick for pick in start if pick[0] in _MOST_OF)
        best = self._with(picks, joint, is_lossy)
        for _ in range(_MOST_ROUNDS):
            before = best
            parts = [part for part, _ in best.picks]
            more = [
                self._with(best.picks, part, is_lossy)
                for part in _MOST_OF
                if parts.count(part) < _MOST_OF[part]
            ]
            best = min(best, *more, key=_score) if more else best
            for pick in best.picks:
                others = list(best.picks)
                others.remove(pick)
                changes = [pick[0]] if pick[0] == joint else [pick[0], None]
                best = min(best, *(self._with(tuple(others), each, is_lossy) for each in changes), key=_score)
            if best.score > 0.99 * before.score:
                break
        return best

    def best_two_taps(self) -> tuple[Pick, ...]:
        """A start for a search. Two taps' notches can merge, so the best single tap may be neither."""
        taps = self._parts["tap"].wavy[: marks.MATCHED_TAPS]
        alone_db2 = np.sum(taps**2, axis=1) - 2 * taps @ self._measured.wavy
        both_db2 = np.add.outer(alone_db2, alone_db2) + 2 * taps @ taps.T
        return tuple(("tap", int(row)) for row in np.unravel_index(both_db2.argmin(), both_db2.shape))

    def _split(self, loss_db: FloatArray) -> _Split:
        smooth = (loss_db * self._weights) @ self._basis
        rough = loss_db * self._weights - smooth @ self._basis.T
        wavy = loss_db * self._weights - (loss_db * self._weights) @ self._trend @ self._trend.T
        return _Split(smooth, rough, np.sum(rough**2, axis=-1), wavy, np.sum(wavy**2, axis=-1))

    def _with(self, picks: tuple[Pick, ...], part: Part | None, is_lossy: bool) -> Fit:
        """The best fit with these picks, and with one more of this part."""
        rest = self._split(self._loss_db - sum(self.marks[each][row] for each, row in picks))
        added = self._parts[part] if part else self._split(np.zeros((1, self._loss_db.size)))
        inside = rest.smooth - added.smooth
        # No choice of cable changes what lies outside the smooth curves' span, so that is a lower bound.
        outside_db2 = rest.rough_db2 + added.rough_db2 - 2 * added.rough @ rest.rough
        matrix = self._equations(is_lossy)
        least_db2, best_row, best = np.inf, 0, np.zeros(0)
        rows = np.argsort(added.wavy_db2 - 2 * added.wavy @ rest.wavy)
        if part in _MOST_OF:
            rows = np.append(rows[:_MOST_TRIED], np.argsort(outside_db2)[:_MOST_TRIED])
        for row in dict.fromkeys(rows.tolist()):
            if outside_db2[row] >= least_db2:
                continue
            sizes, misfit_db = self._solve(matrix, inside[row])
            if (total_db2 := misfit_db**2 + outside_db2[row]) < least_db2:
                least_db2, best_row, best = total_db2, row, sizes
        picks = (*picks, (part, best_row)) if part else picks
        score = np.sqrt(max(least_db2 - self._noise_db2, 0) + self.least_score**2)
        cables, insulation = np.split(best[1:-1], [self._cable_count])
        price = np.prod([_PRICES[each] for each, _ in picks]) * (_INSULATION_PRICE if is_lossy else 1)
        sizes_db = map(float, (cables.sum(), insulation.sum(), best[0] - _MOST_GAIN_DB))
        return Fit(picks, float(score * price**self.caution), *sizes_db)

    def _equations(self, is_lossy: bool) -> FloatArray:
        """The unknowns are the offset above its lowest value, the sizes, and the offset below its highest."""
        smooth = self._smooth if is_lossy else self._smooth[:, : 1 + self._cable_count]
        unit = np.eye(smooth.shape[1] + 1)
        rows = [np.pad(smooth, ((0, 0), (0, 1))), _STIFF * (unit[0] + unit[-1]), _OFFSET_PULL * unit[0]]
        return np.vstack([*rows, _RIDGE * unit])

    def _solve(self, matrix: FloatArray, inside: FloatArray) -> tuple[FloatArray, float]:
        from scipy.optimize import nnls  # slow to import, and every run imports this package

        wanted = np.zeros(len(matrix))
        wanted[: inside.size] = inside + _MOST_GAIN_DB * self._smooth[:, 0]
        wanted[inside.size : inside.size + 2] = (
            _STIFF * (_MOST_GAIN_DB + _MOST_LOSS_DB),
            _OFFSET_PULL * _MOST_GAIN_DB,
        )
        sizes, misfit_db = nnls(matrix, wanted, maxiter=100 * len(matrix))
        return sizes, float(misfit_db)


def _score(fit: Fit) -> float:
    return fit.score
