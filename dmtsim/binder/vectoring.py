"""The precoder or canceller of a running binder, designed from what the modems know of the coupling."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.binder.modulo import GUARD, GUARD_WITH_BLOCK_CODE, Modulo, growth
from dmtsim.binder.plan import BinderPlan
from dmtsim.binder.precoders import Precoder, unscaled_matrix
from dmtsim.binder.spectra import FORBIDDEN_GAIN
from dmtsim.dsp.levels import to_db
from dmtsim.modem.profile import Profile

# Where a line's SNR without crosstalk is below this, 10 dB, its crosstalk is not cancelled. Few bits could be
# won there, and the estimate would be mostly noise, for which the other lines would pay with their power.
_USEFUL_SNR = 10.0


@dataclass(frozen=True, eq=False)
class Vectoring:
    """The matrices of all lines, (data tones, lines, lines). They act on points in volts.

    Each line receives its own points unchanged. So a line that must send less, to make room for the signals
    that cancel the crosstalk, has that loss in its `levels`.
    """

    group: tuple[int, ...]
    direction: str
    matrix: np.ndarray
    levels: FloatArray  # (data tones, lines): the factor on each line's own PSD
    growth: FloatArray  # (data tones, lines): the most by which the modulo raises the power of the points
    modulo: Modulo | None = None

    def sent_w_hz(self, own_w_hz: FloatArray) -> FloatArray:
        """(data tones, lines): the PSDs on the wires, when the lines' own points have these."""
        if self.direction == "up":
            return own_w_hz
        return np.einsum("kij,kj->ki", np.abs(self.matrix) ** 2, own_w_hz * self.growth)

    def residual(self, relative: np.ndarray) -> np.ndarray:
        """The crosstalk that is left of `BinderMedium.relative`, on the same scale."""
        feedback = self.modulo.feedback if self.modulo else None
        precoder = Precoder(self.matrix, np.ones_like(self.levels), feedback, self.direction)
        left = precoder.residual(relative + np.eye(relative.shape[1]))
        return (left * np.sqrt(self.growth)[:, None]).astype(np.complex64)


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
    is_sent = np.array([each.max_gains > FORBIDDEN_GAIN for each in profiles]).T
    is_useful = (clean_snr >= _USEFUL_SNR) & is_sent
    # Upstream, such a line's receiver has little but noise to offer to the others either.
    known = known * is_useful[..., None] * (is_useful if profile.direction == "up" else is_sent)[:, None]
    harm = np.abs(known) ** 2 * own_w_hz[:, None] * (clean_snr / own_w_hz)[..., None]
    coupling, kept = known[inner] + eye, cancelled_pairs(plan, harm)[np.ix_(group, group)]

    def linear(precoder: Precoder) -> Vectoring:
        levels, ones = np.ones((2, *clean_snr.shape))
        if profile.direction == "down":
            levels[:, group] = precoder.gains**2 / _excess(
                precoder.matrix, [profiles[each] for each in group]
            )
        matrix = _among_all(precoder.matrix / precoder.gains[:, None], inner, known)
        return Vectoring(tuple(group), profile.direction, matrix, levels, ones)

    if own := plan.vectoring.own:
        unscaled = own(
            coupling.copy(), snr_db=to_db(clean_snr[:, group]), direction=profile.direction, tones=tones
        )
    else:
        unscaled = unscaled_matrix(coupling * (kept + eye), "zf")
    plain = linear(Precoder.scaled(coupling, unscaled, profile.direction))
    if method != "thp":
        return plain
    precoder = Precoder.scaled(coupling, unscaled_matrix(coupling, "thp"), "down", has_feedback=True)
    assert precoder.feedback is not None
    feedback = np.zeros_like(plain.matrix)
    feedback[inner] = precoder.feedback * precoder.gains[..., None] / precoder.gains[:, None]
    return _better_on_each_tone(plan, plain, linear(precoder), feedback, clean_snr)


def _better_on_each_tone(
    plan: BinderPlan, plain: Vectoring, forward: Vectoring, feedback: np.ndarray, clean_snr: FloatArray
) -> Vectoring:
    """Tomlinson-Harashima where it wins more than its modulo costs, and zero-forcing elsewhere."""
    aims = [line.start_up.training.aim for line in plan.lines]
    guard, over_gap = (
        GUARD_WITH_BLOCK_CODE if aims[0].plan.code else GUARD,
        clean_snr / [aim.gap for aim in aims],
    )
    # Small constellations grow the most. A tone gets at least this many bits before it reaches its top gain,
    # unless the rate is given, or there is crosstalk from outside the group.
    follows_snr = [
        each.goal.follows_snr and not each.goal.max_rate_bps and not plan.has_own_rule for each in aims
    ]
    bits = (
        (np.log2(1 + over_gap * forward.levels).astype(int) - 1)
        * follows_snr
        * (len(plan.group) == len(aims))
    )
    bits = bits if plan.given_bits is None else np.zeros_like(bits) + np.reshape(plan.given_bits, (-1, 1))
    is_member = np.isin(np.arange(len(aims)), plan.group)
    grown = np.where(is_member, growth(bits, guard), 1)
    levels = forward.levels / grown
    wins = np.log2(1 + over_gap * levels).sum(axis=1) > np.log2(1 + over_gap * plain.levels).sum(axis=1)
    return Vectoring(
        plain.group,
        plain.direction,
        np.where(wins[:, None, None], forward.matrix, plain.matrix),
        np.where(wins[:, None], levels, plain.levels),
        np.where(wins[:, None], grown, 1),
        Modulo.of(feedback * wins[:, None, None], np.outer(is_member, wins), guard),
    )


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
