"""A trial: a plugin's results on a few fixed inputs, as evidence that it still behaves as it did.

The inputs reach further than a short run does, to high peaks and to late times.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dmtsim.errors import InputError
from dmtsim.modem.constellations import MAPPINGS
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.payload import RandomLabels
from dmtsim.modem.profile import Profile
from dmtsim.modem.soft_detector import Known
from dmtsim.modem.transmitter import Transmitter
from dmtsim.plugins.adapters import NOISE_FRAME, OwnTransform, symbol_facts
from dmtsim.plugins.binder_trial import balancing_calls, precoder_calls
from dmtsim.plugins.calling import Call
from dmtsim.plugins.decoding import OwnCode, OwnDetector
from dmtsim.plugins.registry import (
    BALANCING,
    CODE,
    DETECTOR,
    EQUALIZER,
    LOADING,
    NOISE,
    PRECODER,
    describe_failure,
)
from dmtsim.transforms.registry import get_transform

# Line time, in frames of noise. On ADSL, 1024 frames are half a minute.
_FRAMES = (0, 1, 4, 16, 64, 256, 1024)
# From a tone that carries 15 bits with room to spare, to one that carries nothing.
_SNRS_DB = (70.0, -5.0)
# The usual margin, and the gap of uncoded QAM at a BER of 1e-7.
_LOADING_GOAL = {"margin_db": 6.0, "gap_db": 9.8}
# A received signal over the transmitted one: from no loss to the 80 dB of a very long line.
_RECEIVED_LEVELS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4)
_SYMBOLS = 16
# The last symbol's peak over the rms. A Gaussian signal on ADSL gets there once in ten years.
_HIGHEST_PEAK = 8.0
_CODE_BITS = (
    500  # a code is tried on frames of about so many bits at each noise level; a slow one takes 0.1 s
)
_CODE_SIGMAS = (0.5, 0.7, 1.0, 1.5)  # of the noise on BPSK: from what most codes correct to what none does
# A detector trains on so many symbols. Their noise has this variance on the grid, at which 3% of them are
# wrong.
_KNOWN_SYMBOLS, _GRID_VARIANCE = 256, 0.35
# Another processor rounds differently, and an ill-conditioned design magnifies that.
_ROUNDING_ELSEWHERE = 1e-4
# Kept in a digest: far above the rounding of float64, and fine enough to show one sample in a frame.
_DECIMALS = 8


@dataclass(frozen=True)
class Role:
    """A plugin with its options, and what its inputs look like in a point's link."""

    call: Call | OwnTransform
    profile: Profile
    taps: int = 0  # of an equalizer
    transmits: bool = False  # a stage before the DAC
    bits: int | tuple[int, ...] | None = None  # of a detector's tones, if the scenario gives them
    mapping: str = "adsl"


class Sketch(NamedTuple):
    """One array of a result in two numbers, which a change anywhere in the array moves."""

    description: str  # its shape, or what came in its place
    log_norm: float = 0.0
    # On a fixed random vector, over the norm. It has no sign, because an eigenvector's sign is arbitrary.
    projection: float = 0.0
    failure: str = ""  # what was raised, in words that may hold this machine's paths

    def rounded(self) -> tuple[str, float, float]:
        return self.description, round(self.log_norm, _DECIMALS) + 0.0, round(self.projection, _DECIMALS)


def trial(role: Role) -> list[Sketch] | None:
    """None if the plugin gives two results for one input, so that its results show nothing."""
    # Compared as finely as an identity is, or a faint randomness would change each identity without a note.
    first, again = ([each.rounded() for each in _outcome(next(_calls(role)))] for _ in range(2))
    return [sketch for call in _calls(role) for sketch in _outcome(call)] if first == again else None


def are_alike(ours: list[Sketch], theirs: list[Sketch]) -> bool:
    """Whether they differ by no more than rounding does."""
    return len(ours) == len(theirs) and all(
        one.description == other.description and np.allclose(one[1:3], other[1:3], 0, _ROUNDING_ELSEWHERE)
        for one, other in zip(ours, theirs, strict=True)
    )


def first_failure(ours: list[Sketch], theirs: list[Sketch]) -> str | None:
    """What their trial raised and ours did not."""
    usual = {each.description for each in ours}
    return next((each.failure for each in theirs if each.failure and each.description not in usual), None)


def _outcome(call: Callable[[], Any]) -> list[Sketch]:
    """A plugin need not cope with these inputs: a recording may end before their time."""
    with np.errstate(all="ignore"):
        try:
            result = call()
        except InputError as error:
            cause: Any = error.__cause__ or error
            return [Sketch(f"raised {type(cause).__name__}", failure=describe_failure(cause))]
        if hasattr(result, "bits"):
            result = result.bits, result.gains
        return [_sketch(each) for each in (result if isinstance(result, tuple) else [result])]


def _sketch(result: Any) -> Sketch:
    try:
        array = np.asarray(result, complex)
    except (TypeError, ValueError):
        return Sketch(type(result).__name__)
    values = np.nan_to_num(array.ravel().view(float))
    if not (peak := np.abs(values).max(initial=0)):
        return Sketch(f"zeros {array.shape}")
    values = values / peak
    norm = np.sqrt(np.sum(values**2))
    projection = np.sum(values * np.random.default_rng(0).uniform(-1, 1, values.size)) / norm
    return Sketch(str(array.shape), float(np.log(peak) + np.log(norm)), float(abs(projection)))


def _calls(role: Role) -> Iterator[Callable[[], Any]]:
    call, profile, rng = role.call, role.profile, np.random.default_rng(0)
    if isinstance(call, OwnTransform):
        yield from _transform_calls(call, profile, rng)
        return
    called = partial(call, **symbol_facts(profile))
    if call.plugin.kind == LOADING:
        snr_db = np.linspace(*_SNRS_DB, profile.data_tones.size)
        for each in (snr_db, rng.permutation(snr_db)):
            yield partial(called, each, min_bits=profile.min_bits, max_bits=profile.max_bits, **_LOADING_GOAL)
    elif call.plugin.kind == NOISE:
        for frame in _FRAMES:
            time_s = (frame * NOISE_FRAME + np.arange(NOISE_FRAME)) / profile.sample_rate_hz
            yield partial(called, time_s, rng=np.random.default_rng(frame))
    elif call.plugin.kind == CODE:
        yield from _code_calls(OwnCode.of(call), rng)
    elif call.plugin.kind == DETECTOR:
        yield partial(_detected, OwnDetector(call), profile, role.bits, role.mapping)
    elif call.plugin.kind == BALANCING:
        yield from balancing_calls(call, profile, rng)
    elif call.plugin.kind == PRECODER:
        yield from precoder_calls(call, profile, rng)
    elif call.plugin.per_tone:
        sent = _points(rng, _SYMBOLS + 2 * role.taps, profile.data_tones.size)  # more equations than weights
        signal = sent[..., None] * _points(rng, sent.shape[1], role.taps)
        yield partial(called, signal + 0.1 * _points(rng, *signal.shape), sent=sent, taps=role.taps)
    elif call.plugin.kind == EQUALIZER:
        yield from _teq_calls(called, profile, role.taps, rng)
    else:
        yield from _stage_calls(called, profile, role.transmits, rng)


def _teq_calls(
    called: Callable[..., Any], profile: Profile, taps: int, rng: np.random.Generator
) -> Iterator[Callable[[], Any]]:
    """A line that decays over a tenth of a symbol, 40 dB above its noise. Ripple makes a design unique."""
    size = profile.fft_size
    lags = np.arange(2 * size + taps)
    response = np.exp(-10 * lags / size) * (1 + 0.3 * rng.normal(size=lags.size))
    response *= 1e-2 / np.linalg.norm(response)
    variance = float(profile.tone_energy_v2(profile.data_tones).mean() / size)
    facts = {"taps": taps, "signal_variance": variance, "noise_autocorrelation": 1e-8 * variance * 0.5**lags}
    sent, noise = rng.normal(0, np.sqrt(variance), (2, _SYMBOLS * profile.symbol_samples))
    colour = np.sqrt(0.75e-8) * 0.5**lags  # this filter gives the noise the autocorrelation above
    received = _filtered(sent, response) + _filtered(noise, colour)
    called = partial(called, sent_samples=sent, received_samples=received)
    for delay in (0, taps // 2):
        yield partial(
            called, response, delay=delay, window=slice(delay, delay + profile.cyclic_prefix + 1), **facts
        )


def _filtered(samples: np.ndarray, taps: np.ndarray) -> np.ndarray:
    size = 2 * max(samples.size, taps.size)
    return np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(taps, size))[: samples.size]


def _stage_calls(
    called: Callable[..., Any], profile: Profile, transmits: bool, rng: np.random.Generator
) -> Iterator[Callable[[], Any]]:
    length, rms_v = profile.symbol_samples, float(np.sqrt(profile.power_through(np.ones(1))))
    rows = rng.normal(0, rms_v, (_SYMBOLS, length))
    rows[:, length // 2] = np.linspace(0, _HIGHEST_PEAK * rms_v, _SYMBOLS) * (-1) ** np.arange(_SYMBOLS)
    for frame in _FRAMES:
        for samples in [rows] if transmits else [level * rows.ravel() for level in _RECEIVED_LEVELS]:
            yield partial(
                called, samples, first_sample=frame * NOISE_FRAME // length * length, nominal_rms_v=rms_v
            )


def _code_calls(code: OwnCode, rng: np.random.Generator) -> Iterator[Callable[[], Any]]:
    messages = rng.integers(0, 2, (-(-_CODE_BITS // code.n), code.k), np.uint8)
    noise = rng.normal(size=(len(messages), code.n))

    def decoded(sigma: float) -> np.ndarray:
        return code.decode(2 * (1 - 2.0 * code.encode(messages) + sigma * noise) / sigma**2)

    # The last two change the counts too: `fast` sets the blocks' length.
    yield lambda: (code.encode(messages), np.array([1, code.fast, code.call.plugin.soft]))
    yield from (partial(decoded, sigma) for sigma in _CODE_SIGMAS)


def _detected(detector: OwnDetector, profile: Profile, bits: Any, mapping: str) -> tuple[Any, ...]:
    """What a detector makes of noisy points, after any training. Unless given, the table has three sizes."""
    sizes = np.broadcast_to(
        2 + 2 * (profile.data_tones % 3) if bits is None else bits, profile.data_tones.shape
    )
    mapper, tones = ToneMapper(sizes[sizes > 0], MAPPINGS[mapping]), profile.data_tones[sizes > 0]
    transmitter = Transmitter(profile, get_transform("mdct"), tones, mapper, np.ones(tones.size), ())
    labels = RandomLabels(0, mapper.bits)(range(_KNOWN_SYMBOLS + _SYMBOLS))
    points = mapper.points(labels) + np.sqrt(_GRID_VARIANCE) * _points(
        np.random.default_rng(0), *labels.shape
    )
    known = Known(labels[_SYMBOLS:], points[_SYMBOLS:]) if detector.trains else None
    variance = np.full(tones.size, _GRID_VARIANCE)
    verdict = detector.for_table(transmitter, mapping, variance, known)(points[:_SYMBOLS], variance)
    return tuple(each for each in verdict if each is not None)


def _transform_calls(
    own: OwnTransform, profile: Profile, rng: np.random.Generator
) -> Iterator[Callable[[], Any]]:
    tones = np.zeros((_SYMBOLS, profile.fft_size // 2), complex)
    energy_v2 = profile.tone_energy_v2(profile.data_tones)
    tones[:, profile.data_tones] = _points(rng, _SYMBOLS, energy_v2.size) * np.sqrt(energy_v2)
    samples = np.fft.irfft(tones, profile.fft_size)
    yield partial(own.unchecked, "ifft", tones)
    for level in _RECEIVED_LEVELS:
        yield partial(own.unchecked, "fft", level * samples)


def _points(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Complex Gaussian, of unit energy."""
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
