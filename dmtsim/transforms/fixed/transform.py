"""Bit-true fixed-point transforms that take and return floats. `arithmetic` and `scaling` state the rules."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.errors import InputError
from dmtsim.nature import Kind, Nature
from dmtsim.transforms.fixed.arithmetic import checked_algorithm, checked_wordlength
from dmtsim.transforms.fixed.kernel import Rows, run_plan
from dmtsim.transforms.fixed.plan import Plan, build_plan
from dmtsim.transforms.fixed.scaling import build_design, checked_scaling, overflow_factor
from dmtsim.transforms.protocol import MAX_BACKOFF_DB, as_samples, as_tones
from dmtsim.transforms.stages.catalog import checked_size


@dataclass(frozen=True)
class FixedPointTransform:
    """The "mdct", "split-radix" or "cooley-tukey" algorithm on words of 8 to 32 bits.

    Without a back-off, each symbol is ranged on its own, as by an ideal gain control: it is multiplied by
    the power of two that puts its largest sample, or largest real or imaginary part, between half and full
    scale, and is rounded to words. The output words are scaled back to floats. So neither the signal's
    level nor the other symbols of a call matter.

    With a back-off, all symbols get one gain, which `ranged` sets, and what exceeds full scale is clipped.

    >>> FixedPointTransform("mdct", 8).fft([0, 1, 0, 0, 0, 0, 0, 0]).real
    array([ 1.     ,  0.71875,  0.     , -0.71875])
    """

    backend: str
    wordlength: int
    scaling: str = "stage"
    backoff_db: float | None = None
    tone_rms: float | None = None
    sample_rms: float | None = None
    spare_db: float = 0.0  # lowers the input further; see `with_room_for`
    nature = Nature("fixed point", Kind.INEXACT)

    def __post_init__(self) -> None:
        checked_algorithm(self.backend)
        object.__setattr__(self, "wordlength", checked_wordlength(self.wordlength))
        object.__setattr__(self, "scaling", checked_scaling(self.backend, self.scaling))
        if self.backoff_db is not None and not _is_within(self.backoff_db, 0, MAX_BACKOFF_DB):
            raise InputError(f"the back-off must be from 0 to {MAX_BACKOFF_DB} dB, not {self.backoff_db!r}")
        for name in ("tone_rms", "sample_rms"):
            rms = getattr(self, name)
            if rms is not None and not _is_within(rms, 1e-200, 1e200):
                raise InputError(f"{name} must be a positive number from 1e-200 to 1e200, not {rms!r}")

    def ranged(self, tone_rms: float | None = None, sample_rms: float | None = None) -> "FixedPointTransform":
        """A copy whose fixed gains put these levels `backoff_db` below full scale.

        `tone_rms` is the rms magnitude of the strongest tone at the IFFT's input, whose real and imaginary
        parts get the back-off. `sample_rms` is that of the FFT's input. A level left out stays as it was.

        >>> clipping = FixedPointTransform("mdct", 16, backoff_db=20).ranged(sample_rms=0.1)
        >>> clipping.fft([-3, 0, 0, 0, 0, 0, 0, 0]).real.round(9)
        array([-1., -1., -1., -1.])
        """
        return replace(
            self,
            tone_rms=self.tone_rms if tone_rms is None else tone_rms,
            sample_rms=self.sample_rms if sample_rms is None else sample_rms,
        )

    def with_room_for(self, direction: str, examples: ComplexArray | FloatArray) -> "FixedPointTransform":
        """A copy whose input is lowered until rows like these, of tones or samples, saturate no word.

        Only static scaling needs that. Its shifts are made for a white input, and a narrow band
        overflows them.

        >>> sines = np.cos(np.pi / 4 * np.arange(512) + np.arange(100)[:, None])
        >>> static = FixedPointTransform("split-radix", 16, "static")
        >>> [round(abs(each.fft(sines)[0, 64])) for each in (static.with_room_for("fft", sines), static)]
        [256, 128]
        """
        if self.scaling != "static":
            return self
        is_tones = direction == "ifft"
        values = np.hstack([examples.real, examples.imag]) if is_tones else examples.real
        # Ranging each symbol puts its peak at full scale at the most.
        gain = self._gain(Rows.TONES if is_tones else Rows.SAMPLES) / 2 ** (self.wordlength - 1)
        words = values * (gain or 1 / np.maximum(np.abs(values).max(axis=1, keepdims=True), 1e-300))
        design = build_design(self.backend, direction, values.shape[1], self.scaling)
        return replace(self, spare_db=20 * math.log10(max(overflow_factor(design, words), 1)))

    def ifft(self, tones: ArrayLike) -> FloatArray:
        tones = as_tones(tones)
        count = tones.shape[-1]
        samples = np.empty((*tones.shape[:-1], 2 * count))
        self.ifft_into(np.ascontiguousarray(tones).reshape(-1, count), samples.reshape(-1, 2 * count))
        return samples

    def fft(self, samples: ArrayLike) -> ComplexArray:
        samples = as_samples(samples)
        count = samples.shape[-1] // 2
        tones = np.empty((*samples.shape[:-1], count), np.complex128)
        self.fft_into(samples.reshape(-1, 2 * count), tones.reshape(-1, count))
        return tones

    def ifft_into(self, tones: ComplexArray, out: FloatArray) -> None:
        self._run("ifft", Rows.TONES, tones.view(np.float64), out)

    def fft_into(self, samples: FloatArray, out: ComplexArray) -> None:
        self._run("fft", Rows.SAMPLES, samples, out.view(np.float64))

    def ifft_words(self, words: ArrayLike) -> tuple[IntArray, IntArray]:
        """What the exported C computes: (..., 2N) words -> (..., 2N) words and (...) exponents.

        Tones are N real parts, then N imaginary parts. The transform of the input is words * 2**exponent.
        """
        return self._run_words("ifft", words)

    def fft_words(self, words: ArrayLike) -> tuple[IntArray, IntArray]:
        """As `ifft_words`, from samples to tones."""
        return self._run_words("fft", words)

    def _run_words(self, direction: str, words: ArrayLike) -> tuple[IntArray, IntArray]:
        values, limit = as_samples(words), 2 ** (self.wordlength - 1)
        if not np.all((values == np.rint(values)) & (values >= -limit) & (values < limit)):
            raise InputError(
                f"words of {self.wordlength} bits are whole numbers from {-limit} to {limit - 1}"
            )
        out, size = np.empty(values.shape), values.shape[-1]
        exponents = self._run(direction, Rows.WORDS, values.reshape(-1, size), out.reshape(-1, size))
        return out.astype(np.int64), exponents.reshape(values.shape[:-1])

    def _run(self, direction: str, rows: Rows, values: FloatArray, out: FloatArray) -> IntArray:
        if values.shape != out.shape:
            raise InputError(f"an input of {values.shape} floats needs an output as large, not {out.shape}")
        plan = _plan(self.backend, direction, values.shape[-1], self.wordlength, self.scaling)
        share = 1.0 if rows == Rows.WORDS else 10 ** (-self.spare_db / 20)
        return run_plan(plan, rows, self._gain(rows), share, values, out)

    def _gain(self, rows: Rows) -> float:
        """From the input to words, or 0 to range each symbol."""
        if rows == Rows.WORDS:
            return 1.0
        if self.backoff_db is None:
            return 0.0
        name, parts = ("tone_rms", 2) if rows == Rows.TONES else ("sample_rms", 1)
        if (rms := getattr(self, name)) is None:
            raise InputError(
                f"a transform with a back-off must know its input's level; use transform.ranged({name}=...)"
            )
        return 2 ** (self.wordlength - 1) * 10 ** (-self.backoff_db / 20) * math.sqrt(parts) / float(rms)


def _is_within(value: object, low: float, high: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and low <= float(value) <= high


@lru_cache(maxsize=32)
def _plan(algorithm: str, direction: str, size: int, wordlength: int, scaling: str) -> Plan:
    return build_plan(build_design(algorithm, direction, checked_size(size), scaling), wordlength)
