"""Symbol timing and the equalizer's delay: every delay at which the signal arrives is tried."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.cancelling import stop_if_cancelled
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.modem.equalizers import PASS_THROUGH, TEQ_COSTS, Shortening
from dmtsim.modem.moments import MAX_SNR, MIN_SNR
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Demodulator
from dmtsim.modem.sliding import SlidingMoments, Trial
from dmtsim.modem.windows import window_weights

# If there are more delays than this round number, a coarse grid of them is tried first, and then the delays
# around the best points of the grid.
_MOST_DELAYS = 320
_PEAKS = 4  # the number of those best points, beside the best for each length of TEQ; a round choice
_FINALISTS = 5  # this many of the trial's best TEQs get a long measurement; a round choice
_FEW_TONES = 48  # with at most this many tones in the trial, three times as many TEQs get one; a tuned value
# A candidate that scores below this share of the best score is dropped, unless the tones are few. A round
# choice.
_SURELY_WORSE = 0.9
# In finding when the tones arrive, this share of their energy is ignored at each end. The value is tuned.
_STRAY_ENERGY = 0.03


@dataclass(frozen=True)
class EqualizerChoice:
    """The equalizer that was asked for.

    `kind` is "none", "per-tone", a key of TEQ_COSTS, or the name of a user's design. That design is then
    `own_teq` or `own_per_tone`. With `needs_samples`, `own_teq` also gets training's burst.
    """

    kind: str
    taps: int
    delay: int | None
    own_teq: Callable[[Shortening, int], FloatArray] | None = None
    own_per_tone: Callable[[ComplexArray, ComplexArray], ComplexArray] | None = None
    needs_samples: bool = field(default=False, repr=False)

    @classmethod
    def given(cls, teq: FloatArray, delay: int | None = None) -> "EqualizerChoice":
        """The choice that uses this TEQ unchanged."""
        return cls("given", teq.size, delay, own_teq=lambda _problem, _delay: teq)

    @property
    def is_per_tone(self) -> bool:
        return self.kind == "per-tone" or self.own_per_tone is not None

    @property
    def lengths(self) -> list[int]:
        """The numbers of taps to try. For a built-in TEQ these are `taps`, half of that, and so on down to 1.

        A TEQ's design does not maximize the rate, so a shorter TEQ can carry more than a longer one.
        """
        if self.kind not in TEQ_COSTS:
            return [1 if self.kind == "none" else self.taps]
        return [-(-self.taps // 2**halvings) for halvings in range((self.taps - 1).bit_length() + 1)]


def likely_delays(
    choice: EqualizerChoice, profile: Profile, response: ImpulseResponse, tones: IntArray
) -> range:
    """The delays to try: from before the earliest of these tones arrives until after the latest has arrived.

    Every tone counts equally, however weak it is. On a long loop most of the energy lies in a late hump of
    low frequencies, far from where the other tones arrive.
    """
    if choice.delay is not None:
        return range(choice.delay, choice.delay + 1)
    prefix, size = profile.guard_samples, profile.fft_size
    strongest = strongest_window(response, prefix + 1)
    gain = response.at_tones(size)[tones] * np.exp(2j * np.pi * tones * (strongest - size // 2) / size)
    phases = np.zeros(size, complex)
    phases[tones] = np.exp(1j * np.angle(gain))
    arrived = np.cumsum(np.abs(np.fft.fft(phases.conj())) ** 2)
    places = np.searchsorted(arrived / arrived[-1], [_STRAY_ENERGY, 1 - _STRAY_ENERGY])
    (first, last), room = strongest - size // 2 + places, max(8, size // 32)
    earliest = min(first - prefix, strongest - prefix // 2)
    return range(earliest - room, max(last, strongest) + prefix + choice.lengths[0] + room)


def strongest_window(response: ImpulseResponse, width: int) -> int:
    """The delay at which a window of `width` samples holds most of the response's energy."""
    energy = np.convolve(response.taps**2, np.ones(width))
    # Where several windows hold all of it, the middle one leaves room on both sides.
    best = np.flatnonzero(energy >= energy.max() * (1 - 1e-12))
    return int(best[best.size // 2]) - (width - 1) - response.lead


def shortlist(
    choice: EqualizerChoice,
    problem: Shortening,
    trial: Trial,
    delays: range,
    score: Callable[[FloatArray], FloatArray],
    rounding: FloatArray,
) -> list[Demodulator]:
    """The few demodulators that deserve a long measurement.

    The best with all taps and the best without a TEQ are among them, unless they score far below the winner.

    `score` gives the bits for (..., tones) SNRs. `rounding` is the FFT's error on each tone, over the mean
    power of all tones.
    """
    lengths, profile = choice.lengths, trial.profile
    window = window_weights(profile.receive_window, trial.tones, profile.fft_size)
    reach = max(lengths[0] - 1, len(window)) if choice.is_per_tone else lengths[0] - 1 + len(window)
    sliding = SlidingMoments(trial, reach, delays[-1])
    tried: dict[int, tuple[FloatArray, FloatArray]] = {}

    def designs(delay: int) -> FloatArray:
        if choice.own_teq:
            return choice.own_teq(problem, delay)[None]
        if choice.kind == "none":
            return PASS_THROUGH[None]
        return problem.designs(TEQ_COSTS[choice.kind], delay, lengths)

    def try_out(some: Iterable[int]) -> None:
        fresh = sorted({delay for delay in some if delay in delays} - tried.keys())
        snrs, teqs = [], []
        for delay in fresh:
            stop_if_cancelled()
            moments = sliding.at(delay)
            if choice.is_per_tone:
                teqs.append(PASS_THROUGH[None])
                moments = moments.windowed(window, lengths[0] - 1) if len(window) else moments
                snrs.append(moments.solve(len(trial.sent))[1][None])
                continue
            teqs.append(designs(delay))
            if len(window):
                signal, total = moments.behind_window(teqs[-1], trial.turn, window)
            else:
                signal, total = moments.behind(teqs[-1], trial.turn)
            error = total - signal + rounding * total.mean(axis=1, keepdims=True)
            snrs.append(signal / np.maximum(error, signal / MAX_SNR + 1e-300) + MIN_SNR)
        if fresh:
            tried.update(zip(fresh, zip(score(np.array(snrs)), teqs, strict=True), strict=True))

    # A receive window makes the score change slowly with the delay, so it allows a coarser grid.
    step = max(-(-len(delays) // _MOST_DELAYS), len(window) // 8)
    if choice.is_per_tone:
        # A per-tone equalizer spans `taps` delays, so its score changes slowly too.
        step = max(step, choice.taps // 8)
    if choice.needs_samples:
        # A design that runs over samples is too slow for every delay, so the built-in mmse picks a few.
        guide = replace(choice, own_teq=_mmse_design, needs_samples=False)
        try_out(each.delay for each in shortlist(guide, problem, trial, delays, score, rounding))
    else:
        try_out(delays[::step])
    if step > 1 and not choice.needs_samples:
        grid = np.array([tried[delay][0] for delay in delays[::step]])
        peaks = {*np.argsort(-grid.max(axis=1))[:_PEAKS], *grid.argmax(axis=0)}
        shifts = range(1 - step, step, 1 + len(window) // 24)
        try_out(delays[::step][peak] + shift for peak in peaks for shift in shifts)

    # With few tones, the rate depends on rounding to whole bits and on the margin test. The trial's score
    # shows neither, so more finalists are kept.
    is_small = trial.tones.size <= _FEW_TONES
    places_wanted = (2 if choice.is_per_tone else _FINALISTS) * (3 if is_small else 1)
    order = sorted(tried)
    scores = np.array([tried[delay][0] for delay in order])
    ranked = np.argsort(-scores, axis=None, kind="stable")[:places_wanted]
    places = [divmod(int(place), scores.shape[1]) for place in ranked]
    places += [(int(scores[:, column].argmax()), column) for column in (0, scores.shape[1] - 1)]
    sizes, differences = ([1], choice.taps - 1) if choice.is_per_tone else (lengths, 0)
    return [
        Demodulator(profile, tried[order[row]][1][column, : sizes[column]].copy(), order[row], differences)
        for row, column in dict.fromkeys(places)
        if is_small or scores[row, column] >= _SURELY_WORSE * scores.max()
    ]


def _mmse_design(problem: Shortening, delay: int) -> FloatArray:
    return problem.designs(TEQ_COSTS["mmse"], delay, [problem.taps])[0]
