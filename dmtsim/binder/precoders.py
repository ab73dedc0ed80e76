"""Precoders and cancellers: on each tone, the matrix that undoes the crosstalk between a binder's lines."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.dsp.levels import from_db, to_db
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_finite, shown

METHODS = ("none", "zf", "thp")
_FAINTEST = 1e-12  # a line's gain through a user's matrix is taken to be at least this, for dividing by it


@dataclass(frozen=True, eq=False)
class Precoder:
    """What `design_precoder` returns. Both matrices are (tones, lines, lines).

    Downstream, the lines send `matrix @ points`, and line i receives its point times `gains[:, i]` and its
    own channel's gain. Tomlinson-Harashima first subtracts `feedback @ points` from the points, line by line
    and modulo the constellation's width; otherwise `feedback` is None. Upstream, `matrix` is the canceller,
    which multiplies the equalized points, and the gains are 1.

    >>> precoder = design_precoder([[[1, 0.5], [0, 1]]])
    >>> precoder.gains.round(3).tolist()
    [[0.894, 0.894]]
    """

    matrix: ComplexArray
    gains: FloatArray
    feedback: ComplexArray | None
    direction: str

    @classmethod
    def scaled(
        cls, coupling: ComplexArray, matrix: ComplexArray, direction: str, *, has_feedback: bool = False
    ) -> "Precoder":
        """The precoder that acts like `matrix`, with real gains, and with no line above its PSD.

        `coupling` is the channel over each victim's own gain.
        """
        own = np.einsum("kij,kji->ki", *((matrix, coupling) if direction == "up" else (coupling, matrix)))
        own = np.where(np.abs(own) < _FAINTEST, _FAINTEST, own)
        if direction == "up":
            return cls(matrix / own[..., None], np.ones(own.shape), None, direction)
        beta = np.maximum(np.linalg.norm(matrix, axis=2).max(axis=1, keepdims=True), _FAINTEST)
        matrix, gains = matrix * (np.abs(own) / own / beta)[:, None], np.abs(own) / beta
        feedback = np.tril(coupling @ matrix, -1) / gains[..., None] if has_feedback else None
        return cls(matrix, gains, feedback, direction)

    def residual(self, coupling: ComplexArray) -> ComplexArray:
        """What is left of each disturber's point in each victim's, after the victim's equalizer."""
        whole = self.matrix @ coupling if self.direction == "up" else coupling @ self.matrix
        left = whole / self.gains[..., None] - np.eye(whole.shape[1])
        return left if self.feedback is None else left - self.feedback

    def snr_db(self, channel: ArrayLike, psd_dbm_hz: ArrayLike, noise_dbm_hz: ArrayLike) -> FloatArray:
        """Each line's SNR, (tones, lines), on a channel that may differ from the one that was designed for.

        All lines send the same PSD. The two levels are numbers, or have one value for each tone. The small
        loss of power by Tomlinson-Harashima's modulo is left out.

        >>> channel = [[[0.01, 0.001], [0.001j, 0.01]]]
        >>> design_precoder(channel, "none").snr_db(channel, -60, -140).round(1).tolist()
        [[20.0, 20.0]]
        >>> design_precoder(channel, "zf").snr_db(channel, -60, -140).round(1).tolist()
        [[40.0, 40.0]]
        """
        coupling, own = _relative(channel)
        if coupling.shape != self.matrix.shape:
            raise InputError(
                f"the channel has shape {coupling.shape}, but the precoder has {self.matrix.shape}"
            )
        psd, level = (
            _per_tone(each, name, len(own))
            for each, name in ((psd_dbm_hz, "psd_dbm_hz"), (noise_dbm_hz, "noise_dbm_hz"))
        )
        noise = from_db(level - psd)[:, None] / np.abs(own * self.gains) ** 2
        if self.direction == "up":
            noise = np.einsum("kij,kj->ki", np.abs(self.matrix) ** 2, noise)
        return -to_db(noise + np.sum(np.abs(self.residual(coupling)) ** 2, axis=2))


def design_precoder(
    channel: ArrayLike, method: str = "zf", *, direction: str = "down", cancelled: ArrayLike | None = None
) -> Precoder:
    """The precoder, or upstream the canceller, for complex gains H of shape (tones, victim, disturber).

    With A = diag(H)^-1 H, "zf" (zero-forcing) is the inverse of A. Downstream it is divided by its largest
    row norm, so that no line exceeds its PSD. "thp" (Tomlinson-Harashima) sends through Q of A^H = QR, and
    subtracts the crosstalk of each line's predecessors in advance. "none" leaves the lines as they are.

    For partial cancellation, `cancelled` is a (victim, disturber) table of truth values. The other entries of
    A are then taken to be zero.

    >>> channel = np.array([[[1, 0.1], [0.2j, 1]]])
    >>> np.abs(channel @ design_precoder(channel).matrix).round(3).tolist()
    [[[0.981, 0.0], [0.0, 0.981]]]
    """
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {shown(method)}")
    if direction not in ("down", "up"):
        raise InputError(f"direction must be down or up, not {shown(direction)}")
    if (method, direction) == ("thp", "up"):
        raise InputError("upstream, each transmitter knows only its own data and cannot precode; use zf")
    coupling = _relative(channel)[0]
    lines = coupling.shape[1]
    kept = np.ones((lines, lines), bool) if cancelled is None else np.asarray(cancelled)
    if kept.shape != (lines, lines) or kept.dtype != bool:
        raise InputError(f"cancelled must be a {lines} by {lines} array of True and False")
    matrix = unscaled_matrix(coupling * (kept | np.eye(lines, dtype=bool)), method)
    return Precoder.scaled(coupling, matrix, direction, has_feedback=method == "thp")


def unscaled_matrix(coupling: ComplexArray, method: str) -> ComplexArray:
    if method == "thp":
        return np.linalg.qr(coupling.conj().swapaxes(1, 2))[0]
    if method == "none":
        return np.broadcast_to(np.eye(coupling.shape[1], dtype=complex), coupling.shape)
    try:
        return np.asarray(np.linalg.inv(coupling), complex)
    except np.linalg.LinAlgError:  # on some tone, two lines cannot be told apart
        return np.asarray(np.linalg.pinv(coupling), complex)


def _relative(channel: ArrayLike) -> tuple[ComplexArray, ComplexArray]:
    """The gains over each victim's own, and those own gains."""
    gains = as_finite(channel, "channel").astype(complex)
    if gains.ndim != 3 or gains.shape[1] != gains.shape[2] or not gains.size:
        raise InputError(f"channel must have the shape (tones, lines, lines), not {gains.shape}")
    own = np.einsum("kii->ki", gains)
    if not own.all():
        raise InputError("channel has a zero on its diagonal, so a line carries nothing; leave that tone out")
    return gains / own[..., None], own


def _per_tone(level: ArrayLike, name: str, tones: int) -> FloatArray:
    levels = as_finite(level, name, real=True, min_axes=0)
    if levels.shape not in ((), (tones,)):
        raise InputError(
            f"{name} must be a number, or one for each of the {tones} tones; it has shape {levels.shape}"
        )
    return np.broadcast_to(levels, tones)
