"""Each kind of plugin in the form in which the link uses it, with its results checked."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.dsp.levels import to_db
from dmtsim.dsp.streams import recorded, widened
from dmtsim.errors import InputError
from dmtsim.kernels.counters import stream_key
from dmtsim.modem.constellations import MAX_BITS
from dmtsim.modem.equalizers import Shortening
from dmtsim.modem.profile import Profile
from dmtsim.nature import Kind, Nature
from dmtsim.plugins.calling import SMALLEST, Call, checked, guarded, require_signal
from dmtsim.plugins.files import files_read
from dmtsim.transforms.protocol import Transform

NOISE_FRAME = 2**16
_MEASURED_FRAMES = 4


@dataclass(frozen=True)
class OwnEqualizer:
    call: Call
    profile: Profile = field(repr=False)

    @property
    def needs_samples(self) -> bool:
        return self.call.asks_for("sent_samples") or self.call.asks_for("received_samples")

    def teq(self, problem: Shortening, delay: int) -> FloatArray:
        """To the plugin, time starts with the response's first sample, and the window lies inside it."""
        first, width = delay + problem.response.lead, problem.cyclic_prefix + 1
        zeros = max(0, -first), max(0, first + width - problem.response.taps.size)
        first += zeros[0]
        samples = {}
        if problem.burst:
            # The plugin's response starts `lead` samples before time zero, so the received samples do too.
            (sent, heard), lead = problem.burst, problem.response.lead + zeros[0]
            received = recorded(heard)(widened(sent.span, lead, -lead))
            samples = {"sent_samples": sent.samples, "received_samples": received.samples}
        result = self.call(
            np.pad(problem.response.taps, zeros),
            taps=problem.taps,
            delay=first,
            window=slice(first, first + width),
            signal_variance=problem.signal_variance_v2,
            noise_autocorrelation=problem.noise_autocorrelation,
            **samples,
            **symbol_facts(self.profile),
        )
        teq = checked(self.call.plugin, result, None, "its coefficients")
        if teq.size > problem.taps:
            raise InputError(
                f"{self.call.plugin} returned {teq.size} coefficients, but the limit is {problem.taps}; "
                "return fewer, or raise equalizer.taps"
            )
        require_signal(self.call.plugin, teq)
        return np.pad(teq / np.linalg.norm(teq), (0, problem.taps - teq.size))

    def per_tone(self, sent: ComplexArray, received: ComplexArray) -> ComplexArray:
        result = self.call(received, sent=sent, taps=received.shape[2], **symbol_facts(self.profile))
        weights = checked(self.call.plugin, result, received.shape[1:], "each tone's weights", real=False)
        require_signal(self.call.plugin, weights)
        return weights


@dataclass(frozen=True)
class OwnLoading:
    call: Call
    margin_db: float
    even_sizes: bool

    def __call__(self, snr: FloatArray, profile: Profile, gap_db: float) -> tuple[IntArray, FloatArray]:
        limits = {"min_bits": profile.min_bits, "max_bits": profile.max_bits}
        result = self.call(
            to_db(snr), margin_db=self.margin_db, gap_db=gap_db, tones=profile.data_tones, **limits
        )
        if hasattr(result, "bits"):
            result = result.bits, result.gains
        is_pair = isinstance(result, tuple) and len(result) == 2 and np.ndim(result[0]) > 0
        whose, (bits, gains) = self.call.plugin, result if is_pair else (result, np.ones(snr.size))
        bits, gains = (
            checked(whose, bits, snr.shape, "each tone's bits"),
            checked(whose, gains, snr.shape, "gains"),
        )
        allowed = np.arange(0, MAX_BITS + 1, 2 if self.even_sizes else 1)
        if (wrong := bits[~np.isin(bits, allowed)]).size:
            sizes = "an even number, as Gray QAM is square," if self.even_sizes else "a whole number"
            raise InputError(
                f"{whose} gave a tone {wrong[0]:g} bits, but the bits must be {sizes} from 0 to {MAX_BITS}"
            )
        if np.any(gains[bits > 0] < SMALLEST):
            raise InputError(
                f"{whose} gave a loaded tone no power; a gain must be a power ratio above 0, not dB"
            )
        return bits.astype(np.int64), gains


@dataclass(frozen=True)
class OwnNoise:
    """Drawn in frames of fixed places, so that a sample depends on the key and its own index alone."""

    call: Call
    sample_rate_hz: float
    nature = Nature("noise of your own", Kind.IMPULSIVE)

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        end = first_sample + samples.size
        for start in range(first_sample - first_sample % NOISE_FRAME, end, NOISE_FRAME):
            low, high = max(start, first_sample), min(start + NOISE_FRAME, end)
            samples[low - first_sample : high - first_sample] += (
                scale * self._frame(key, start)[low - start : high - start]
            )

    def autocorrelation(self, lags: int) -> FloatArray:
        return self._measured_autocorrelation[:lags]

    def forget(self) -> None:
        """What was measured, since the user may have changed the plugin's values."""
        vars(self).pop("_measured_autocorrelation", None)

    @cached_property
    def _measured_autocorrelation(self) -> FloatArray:
        samples = np.zeros(_MEASURED_FRAMES * NOISE_FRAME)
        self.add_to(samples, 0, stream_key("autocorrelation"), 1.0)
        taper = np.hanning(samples.size)  # or the ends would spread a strong tone over the whole band
        power = np.abs(np.fft.rfft(samples * taper, 2 * samples.size)) ** 2
        return np.fft.irfft(power)[:NOISE_FRAME] / np.sum(taper**2)

    def _frame(self, key: int, start: int) -> FloatArray:
        time_s = np.arange(start, start + NOISE_FRAME) / self.sample_rate_hz
        rng = np.random.default_rng(stream_key(key, start))
        result = self.call(time_s, rng=rng, sample_rate_hz=self.sample_rate_hz)
        return checked(self.call.plugin, result, time_s.shape, "a voltage for each time")


@dataclass(frozen=True)
class OwnStage:
    call: Call
    profile: Profile = field(repr=False)
    nature = Nature("a stage of your own", Kind.NONLINEAR)

    def __call__(self, samples: FloatArray, first_sample: int) -> None:
        result = self.call(
            samples, first_sample=first_sample, nominal_rms_v=self._rms_v, **symbol_facts(self.profile)
        )
        changed = checked(self.call.plugin, result, samples.shape, "the samples")
        require_signal(self.call.plugin, changed, np.abs(samples).max(initial=0))
        samples[:] = changed

    @cached_property
    def _rms_v(self) -> float:
        return float(np.sqrt(self.profile.power_through(np.ones(1))))


@dataclass(eq=False)
class OwnTransform:
    name: str
    code: Callable[[], Transform] = field(repr=False)
    transform: Transform = field(repr=False)
    files: dict[str, str] = field(repr=False)  # digests of those that it has read, by path
    nature = Nature("a transform of your own", Kind.INEXACT)

    def __str__(self) -> str:
        return f"the transform {self.name!r}"

    def unchecked(self, direction: str, values: ArrayLike) -> Any:
        with files_read(self.files):
            return guarded(str(self), getattr(self.transform, direction), values)

    def ifft(self, tones: ArrayLike) -> FloatArray:
        *rows, count = np.shape(tones)
        whose = str(self)
        peak = np.abs(tones).max(initial=0)
        samples = checked(whose, self.unchecked("ifft", tones), (*rows, 2 * count), "the samples")
        require_signal(whose, samples, peak)
        return samples

    def fft(self, samples: ArrayLike) -> ComplexArray:
        *rows, count = np.shape(samples)
        whose = str(self)
        if not np.iscomplexobj(result := self.unchecked("fft", samples)):
            raise InputError(f"{whose} must return complex tones from fft")
        return checked(whose, result, (*rows, count // 2), "the tones", real=False)


def symbol_facts(profile: Profile) -> dict[str, Any]:
    """What any plugin may ask of the profile."""
    return {
        "cyclic_prefix": profile.cyclic_prefix,
        "fft_size": profile.fft_size,
        "sample_rate_hz": profile.sample_rate_hz,
        "tones": profile.data_tones,
    }
