"""The precoder or canceller of a running binder, designed from what the modems know of the coupling."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.binder.medium import Points
from dmtsim.binder.plan import BinderPlan
from dmtsim.binder.precoders import Precoder, unscaled_matrix
from dmtsim.dsp.levels import to_db
from dmtsim.kernels.compiling import compiled
from dmtsim.modem.constellations import MAX_BITS, adsl_constellation
from dmtsim.modem.profile import Profile

# Where a line's SNR without crosstalk is below this, 10 dB, its crosstalk is not cancelled. Few bits could be
# won there, and the estimate would be mostly noise, for which the other lines would pay with their power.
_USEFUL_SNR = 10.0
# Tomlinson-Harashima's modulo acts this far outside the constellation's own square, on the grid of odd
# integers. Noise must then be twice as large to wrap a point as to reach a neighbour, so the modulo costs
# neither the slicer nor the trellis code any margin. A block code works in more noise, and gets more room.
_GUARD, _GUARD_WITH_BLOCK_CODE = 1, 2


@dataclass(frozen=True, eq=False)
class Vectoring:
    """The matrices of all lines, (data tones, lines, lines). They act on points in volts.

    Each line receives its own points unchanged. So a line that must send less, to make room for the signals
    that cancel the crosstalk, has that loss in its `levels`.
    """

    group: tuple[int, ...]
    direction: str
    matrix: np.ndarray
    feedback: np.ndarray | None
    levels: FloatArray  # (data tones, lines): the factor on each line's own PSD
    growth: FloatArray  # (data tones, lines): the most by which the modulo raises the power of the points
    guard: int

    def feed_back(self, points: Points, half_widths_v: Sequence[FloatArray]) -> None:
        """Tomlinson-Harashima's first step, in place.

        `half_widths_v` has the modulo's half width on each line's data tones, and zero on unloaded tones.
        """
        assert self.feedback is not None
        _subtract_modulo(points, self.feedback, np.array(half_widths_v, np.float32))

    def sent_w_hz(self, own_w_hz: FloatArray) -> FloatArray:
        """(data tones, lines): the PSDs on the wires, when the lines' own points have these."""
        if self.direction == "up":
            return own_w_hz
        return np.einsum("kij,kj->ki", np.abs(self.matrix) ** 2, own_w_hz * self.growth)

    def residual(self, relative: np.ndarray) -> np.ndarray:
        """The crosstalk that is left of `BinderMedium.relative`, on the same scale."""
        left = Precoder(self.matrix, np.ones_like(self.levels), self.feedback, self.direction).residual(
            relative + np.eye(relative.shape[1])
        )
        return (left * np.sqrt(self.growth)[:, None]).astype(np.complex64)


def half_widths(bits: np.ndarray, guard: int) -> FloatArray:
    """Half the width of the modulo for constellations of these sizes, on the grid of odd integers."""
    return _sides()[bits] + guard


def cancelled_pairs(plan: BinderPlan, harm: FloatArray) -> np.ndarray:
    """(victim, disturber) truth values. `harm` is each crosstalk's power over the victim's noise, by tone."""
    is_member = np.isin(np.arange(len(plan.lines)), plan.group)
    pairs = np.outer(is_member, is_member) & ~np.eye(is_member.size, dtype=bool)
    if not (plan.vectoring and plan.vectoring.disturbers):
        return pairs
    lost_bits = np.where(pairs, np.log2(1 + harm).sum(axis=0), -1)
    return pairs & (np.argsort(np.argsort(-lost_bits, kind="stable")) < plan.vectoring.disturbers)


def design(
    plan: BinderPlan, known: ComplexArray, profiles: Sequence[Profile], clean_snr: FloatArray
) -> Vectoring:
    """`known` is the estimate of `BinderMedium.relative`, and `clean_snr` is (data tones, lines)."""
    assert plan.vectoring
    method, group, profile = plan.vectoring.method, plan.group, profiles[0]
    tones, inner, eye = profile.data_tones, np.ix_(range(len(known)), group, group), np.eye(len(group))
    own_w_hz = np.array([each.nominal_psd_w_hz[tones] for each in profiles]).T
    is_useful = clean_snr >= _USEFUL_SNR
    # Upstream, such a line's receiver has little but noise to offer to the others either.
    known = known * is_useful[..., None] * (is_useful[:, None] if profile.direction == "up" else 1)
    harm = np.abs(known) ** 2 * own_w_hz[:, None] * (clean_snr / own_w_hz)[..., None]
    coupling, kept = known[inner] + eye, cancelled_pairs(plan, harm)[np.ix_(group, group)]
    if own := plan.vectoring.own:
        unscaled = own(
            coupling.copy(), snr_db=to_db(clean_snr[:, group]), direction=profile.direction, tones=tones
        )
    else:
        unscaled = unscaled_matrix(coupling * (kept + eye), "thp" if method == "thp" else "zf")
    precoder = Precoder.scaled(coupling, unscaled, profile.direction, has_feedback=method == "thp")

    levels, growth = np.ones((2, *clean_snr.shape))
    matrix, feedback, guard = (
        _among_all(precoder.matrix / precoder.gains[:, None], inner, known),
        None,
        _GUARD,
    )
    if profile.direction == "down":
        levels[:, group] = precoder.gains**2 / _excess(precoder.matrix, [profiles[each] for each in group])
    if precoder.feedback is not None:
        feedback = np.zeros_like(matrix)
        feedback[inner] = precoder.feedback * precoder.gains[..., None] / precoder.gains[:, None]
        aims = [line.start_up.training.aim for line in plan.lines]
        guard = _GUARD_WITH_BLOCK_CODE if aims[0].plan.code else _GUARD
        # The subtracted crosstalk adds its power, but the modulo limits that growth.
        sent_w_hz = levels * own_w_hz
        subtracted = np.einsum("kij,kj->ki", np.abs(feedback) ** 2, sent_w_hz) / sent_w_hz
        bits = np.log2(1 + clean_snr * levels / [aim.gap for aim in aims]) * _loads_all_it_can(plan)
        growth = 1 / np.maximum(
            1 - subtracted, 1 / _most_growth(guard)[np.clip(bits, 1, MAX_BITS).astype(int)]
        )
    return Vectoring(tuple(group), profile.direction, matrix, feedback, levels / growth, growth, guard)


def _loads_all_it_can(plan: BinderPlan) -> list[bool]:
    """For each line, whether its SNR alone says how large its constellations will be."""
    is_whole = len(plan.group) == len(plan.lines)  # or else there is crosstalk that the SNR leaves out
    starts = [line.start_up for line in plan.lines]
    goals = [each.training.aim.goal for each in starts]
    return [
        is_whole and not plan.has_given_bits and goal.follows_snr and not goal.max_rate_bps for goal in goals
    ]


def _among_all(matrix: ComplexArray, inner: tuple[np.ndarray, ...], like: np.ndarray) -> np.ndarray:
    """The group's matrix inside one that leaves all other lines as they are."""
    whole = np.tile(np.eye(like.shape[1], dtype=np.complex64), (len(like), 1, 1))
    whole[inner] = matrix
    return whole


def _excess(matrix: ComplexArray, profiles: Sequence[Profile]) -> FloatArray:
    """(data tones, 1): by what factor the worst line would exceed its PSD, with all tones at their top gain.

    It is 1 for lines of equal PSD. A line that sends little on a tone may still cancel there, up to its mask.
    """
    tones = profiles[0].data_tones
    peaks = np.array([each.nominal_psd_w_hz[tones] * each.max_gains for each in profiles]).T
    masks = np.array([each.highest_w_hz for each in profiles]).T
    sent = np.einsum("kij,kj->ki", np.abs(matrix) ** 2, peaks)
    return np.max(sent / np.minimum(masks, peaks.max(axis=1, keepdims=True)), axis=1, keepdims=True)


@cache
def _sides() -> FloatArray:
    return np.array([0.0, *(adsl_constellation(bits).side for bits in range(1, MAX_BITS + 1))])


def _most_growth(guard: int) -> FloatArray:
    """By bits: the power of points that fill the modulo's square, over that of any constellation so large."""
    sizes = np.arange(1, MAX_BITS + 1)
    filled = (
        2 * half_widths(sizes, guard) ** 2 / 3 / [adsl_constellation(bits).energy for bits in sizes.tolist()]
    )
    from_here_on = np.maximum.accumulate(filled[::-1])[::-1]
    return np.concatenate(
        [from_here_on[:1], from_here_on[:1], from_here_on[:-1]]
    )  # a tone may get a bit less


@compiled
def _subtract_modulo(points: np.ndarray, feedback: np.ndarray, half_widths_v: np.ndarray) -> None:
    """Tomlinson-Harashima's feedback, in place: each line's points less its predecessors' crosstalk."""
    lines, tones, symbols = points.shape
    real, imag = np.empty((lines, symbols), np.float32), np.empty((lines, symbols), np.float32)
    x, y = np.empty(symbols, np.float32), np.empty(symbols, np.float32)
    for k in range(tones):
        for line in range(lines):
            row, width = points[line, k], np.float32(2) * half_widths_v[line, k]
            for s in range(symbols):
                x[s], y[s] = row[s].real, row[s].imag
            for earlier in range(line if width else 0):
                a, b = feedback[k, line, earlier].real, feedback[k, line, earlier].imag
                u, v = real[earlier], imag[earlier]
                for s in range(symbols):
                    x[s] -= a * u[s] - b * v[s]
                    y[s] -= a * v[s] + b * u[s]
            inverse = np.float32(1) / width if width else np.float32(0)
            for s in range(symbols):
                real[line, s] = x[s] - width * np.rint(x[s] * inverse)
                imag[line, s] = y[s] - width * np.rint(y[s] * inverse)
                row[s] = complex(real[line, s], imag[line, s])
