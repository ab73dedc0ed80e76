"""The biased noise. In each symbol it is raised on a window of tones, aimed at an error event, or left plain.

Coloured noise is correlated between tones, so the other tones move with the biased ones as their covariance
demands. The likelihood ratio is then exact. A symbol's weight is the true density of its noise over the mean
density of all the draws that might have produced it. The plain draws are among those, so no weight can exceed
1 / `plain_share`.

There are too many error events to sum their ratios for each symbol. A symbol that was aimed at an event
therefore counts only if the decoder makes exactly that error, and so only that event's ratio enters the sum.
This is multiple importance sampling with weights that add up to one for every error, and it is unbiased.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.coding.plan import CodingPlan
from dmtsim.link.importance.covariance import NoiseCovariance
from dmtsim.link.importance.events import LARGEST_EXPONENT, NO_EVENT, ShortEvents

# This many symbols share one window, since its covariance with all tones is costly. A round choice.
_SYMBOLS_A_DRAW = 16
# This share of the draws is spread evenly over all windows, in case the tones that are likely to err were
# misjudged. It affects only the estimate's variance, and is a round choice.
_EVEN_SHARE = 0.15


class WindowKind(NamedTuple):
    tones: int
    # For errors that span this many tones: their squared distance to the decision border, on the grid.
    squared_distance: float
    share: float  # the share of the biased symbols that get a window of this kind


def window_kinds(plan: CodingPlan) -> tuple[list[WindowKind], float]:
    """The windows that suit these codes, and the share of all symbols that stays unbiased.

    The shares were tuned for speed. They decide how fast an estimate converges, and never its mean.
    """
    # Each kind is (tones, squared distance, share). Without the trellis code, an error needs noise of size 1
    # on a single tone.
    kinds, has_reed_solomon = [(1, 1, 1.0)], plan.codeword.correctable_bytes > 0
    if plan.trellis and has_reed_solomon:
        # Reed-Solomon corrects most short events. It fails on clusters of errors that span dozens of tones.
        kinds = [(2, 4, 0.05), (8, 5, 0.1), (16, 6, 0.15), (32, 8, 0.25), (64, 10, 0.25)]
    elif plan.trellis:
        # The code's shortest errors span one pair of tones, and need noise of size 2 to reach their decision
        # border. Longer errors need a little more noise, but are far more numerous. These shares add up to
        # one half, and the other half of the biased symbols is aimed at the short events of `events.py`.
        kinds = [(1, 4, 0.025), (2, 4, 0.075), (4, 5, 0.075), (8, 5, 0.225), (16, 6, 0.1)]
    # Reed-Solomon needs the rate of the common errors too, which unbiased symbols measure best.
    return [WindowKind(*each) for each in kinds], 0.4 if has_reed_solomon else 0.1


@dataclass(frozen=True, eq=False)
class _Windows:
    tones: IntArray  # (windows, tones)
    whitening: FloatArray  # (windows, parts, parts): noise @ whitening has unit covariance
    raised: FloatArray  # (windows,): the factor on the variance
    chance: FloatArray  # (windows,): the probability that a symbol draws this window


class BiasedNoise:
    """`order` lists the loaded tones as the decoder meets them. Variances are per tone and real part.

    `noise` is the Gaussian noise's variance, and `total` includes interference. If the shares of the `kinds`
    add up to less than one, the other biased symbols are aimed at the `events`.
    """

    def __init__(
        self,
        covariance: NoiseCovariance,
        order: IntArray,
        kinds: list[WindowKind],
        plain_share: float,
        noise: FloatArray,
        total: FloatArray,
        events: ShortEvents | None,
    ) -> None:
        self._covariance, self._plain_share, self._events = covariance, plain_share, events
        self._event_share = (1 - plain_share) * (1 - sum(kind.share for kind in kinds))
        self._kinds = []
        for kind in kinds:
            width = min(kind.tones, order.size)
            starts = np.union1d(np.arange(0, order.size - width, max(1, width // 4)), [order.size - width])
            tones = order[starts[:, None] + np.arange(width)]
            own, whole = noise[tones].mean(axis=1), total[tones].mean(axis=1)
            # The variance is raised until the noise's expected squared length is that of a typical error: the
            # usual length in all directions, plus the noise's share of the distance to the border.
            raised = np.minimum(1 + kind.squared_distance * own / whole**2 / (2 * width), 1e6)
            exponent = -kind.squared_distance / (2 * whole)
            likely = np.exp(exponent - logsumexp(exponent))
            chance = (1 - plain_share) * kind.share * ((1 - _EVEN_SHARE) * likely + _EVEN_SHARE / len(tones))
            values, vectors = np.linalg.eigh(covariance.between(tones, tones))
            whitening = vectors / np.sqrt(np.maximum(values, 1e-14 * values[:, -1:]))[:, None, :]
            self._kinds.append(_Windows(tones, whitening, raised, chance))
        self._choices = [(kind, number) for kind in self._kinds for number in range(len(kind.tones))]
        self._limits = np.cumsum(np.concatenate([kind.chance for kind in self._kinds]))

    def shifts(self, noise: FloatArray, random: np.random.Generator) -> tuple[FloatArray, IntArray]:
        """What to add to the (symbols, 2 tones) plain noise, and the event that each symbol is aimed at."""
        shifts, aims = np.zeros(noise.shape), np.full(len(noise), NO_EVENT)
        draws = -(-len(noise) // _SYMBOLS_A_DRAW)
        # Stratified sampling: one draw from each equal slice of [0, 1) scatters less than independent draws.
        uniform = (random.permutation(draws) + random.random(draws)) / draws
        for draw, choice in enumerate(np.searchsorted(self._limits, uniform).tolist()):
            rows = slice(draw * _SYMBOLS_A_DRAW, (draw + 1) * _SYMBOLS_A_DRAW)
            if choice < len(self._choices):
                kind, number = self._choices[choice]
                tones, whitening = kind.tones[number], kind.whitening[number]
                white = noise[rows, _parts(tones)] @ whitening
                pull = (np.sqrt(kind.raised[number]) - 1) * white @ whitening.T
                shifts[rows] = pull @ self._covariance.with_all(tones)
            elif self._events and uniform[draw] < self._limits[-1] + self._event_share:
                aims[rows] = event = self._events.draw(random)
                shifts[rows] = np.outer(random.choice((-1, 1), len(noise[rows])), self._events.shift(event))
        return shifts, aims

    def weights(self, biased: FloatArray, aims: IntArray, errors: ComplexArray) -> FloatArray:
        """Each failed symbol's weight: its biased noise's true density over the density of the draws.

        `errors` are the (symbols, tones) decided points minus the sent ones.
        """
        by_part, ratio = np.ascontiguousarray(biased.T), np.full(len(biased), self._plain_share)
        for kind in self._kinds:
            white = np.swapaxes(kind.whitening, 1, 2) @ by_part[_parts(kind.tones)]
            raised = kind.raised[:, None]
            exponent = np.einsum("wps,wps->ws", white, white) * (1 - 1 / raised) / 2
            exponent -= kind.tones.shape[1] * np.log(raised)
            ratio += kind.chance @ np.exp(np.minimum(exponent, LARGEST_EXPONENT))
        if not self._events:
            return 1 / ratio
        made = self._events.identify(errors)
        short = made != NO_EVENT
        ratio[short] += self._event_share * self._events.ratios(made[short], biased[short].view(complex))
        return ((aims == NO_EVENT) | (aims == made)) / ratio


def _parts(tones: IntArray) -> IntArray:
    """The places of these tones' real and imaginary parts."""
    return (2 * tones[..., None] + np.arange(2)).reshape(*tones.shape[:-1], -1)
