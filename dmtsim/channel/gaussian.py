"""White Gaussian noise that is a pure function of a key and the sample's index.

Box-Muller turns a uniform radius word and a uniform angle word into two normal samples. The words of pair p
are output p of two SplitMix64 generators (Steele, Lea and Flood, 2014), which needs no earlier output.
Samples come in blocks of 64: the cosine halves of 32 pairs, then their sine halves. The radius has 52 bits,
so the noise reaches 8.57 sigma, which true Gaussian noise passes once in 1e17 samples.
"""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.errors import InputError
from dmtsim.kernels import vectors
from dmtsim.kernels.buffers import scratch
from dmtsim.kernels.compiling import FLOAT, INTEGER, OUTPUT, kernel
from dmtsim.kernels.counters import GAMMA, splitmix64
from dmtsim.kernels.vectors import LANES, Pointer, Value

_PAIRS = 32  # part of the stream's definition, whatever the vectors' width
_BLOCK = 2 * _PAIRS
_TILE = 8 * _BLOCK  # samples at a time, in the L1 cache
_WORK_ROW = _TILE // 2 + 8
# Polynomials in x^2, lowest power first, that interpolate at Chebyshev's nodes. They are written out because
# a fit at run time would differ in its last bits from one processor to the next.
_LOG_SERIES = (  # -4 atanh(x) / x, for |x| <= 3 - sqrt 8
    *(-3.999999999999891, -1.333333333594341, -0.7999998974325744),
    *(-0.5714433431999245, -0.44348471174636994, -0.39216040391921064),
)
_COSINE_SERIES = (  # cos(pi x), for |x| <= 1/2
    *(0.9999999999992482, -4.9348022002498855, 4.058712107539018, -1.3352623152877476),
    *(0.2353254367875966, -0.025776317139388986, 0.0018399903949882304),
)
_SINE_SERIES = (  # sin(pi x) / x, for |x| <= 1/2
    *(3.141592653589636, -5.16771277998817, 2.5501640359157465, -0.5992644340828),
    *(0.0821447957818496, -0.007364009390585127, 0.0004474973039967673),
)
_ONE_BITS, _SQRT_HALF_BITS, _TWO_TO_52_BITS = np.array([1.0, 0.5**0.5, 2.0**52]).view(np.int64).tolist()


def add_gaussian(out: FloatArray, key: int, first_sample: int, sigma: float) -> None:
    """out[i] += sigma * g(key, first_sample + i), where g is standard normal and `out` is 1-D float64.

    >>> whole, part = np.zeros(100), np.zeros(10)
    >>> add_gaussian(whole, key=7, first_sample=-50, sigma=1.0)
    >>> add_gaussian(part, key=7, first_sample=0, sigma=1.0)
    >>> np.array_equal(part, whole[50:60])
    True
    """
    if not isinstance(out, np.ndarray) or out.dtype != np.float64 or out.ndim != 1 or not out.flags.writeable:
        raise InputError("noise is added in place, to a writable 1-D float64 array")
    if not 0 <= sigma < math.inf:
        raise InputError(f"the noise's standard deviation must be finite and not negative, not {sigma}")
    target = out if out.flags.carray else out.copy()
    first_block, skip = divmod(int(first_sample), _BLOCK)
    work = scratch("kernel", 3 * _WORK_ROW + _BLOCK)
    _add_noise(target, *_seeds(key).view(np.int64), first_block, skip, float(sigma), work)
    if target is not out:
        out[:] = target


def plain_gaussian(key: int, first_sample: int, count: int) -> FloatArray:
    """g(key, first_sample + i) for i < count in plain NumPy: the readable twin of `add_gaussian`."""
    block, place = np.divmod(first_sample + np.arange(count), _BLOCK)
    pair = (block * _PAIRS + place % _PAIRS).astype(np.uint64)
    radius_word, angle_word = (splitmix64(pair * GAMMA + seed) for seed in _seeds(key))
    radius = np.sqrt(-2 * np.log(((radius_word >> 12) + 0.5) / 2**52))
    angle = np.pi * ((angle_word >> 12) / 2**52 - 0.5 + (angle_word & 1))
    return radius * np.where(place < _PAIRS, np.cos(angle), np.sin(angle))


@functools.lru_cache(maxsize=64)
def _seeds(key: int) -> np.ndarray:
    """Where the radius and angle generators start. Mixing the key keeps neighbouring keys unrelated."""
    if not 0 <= key < 2**63:
        raise InputError(f"a noise key must be from 0 to 2**63 - 1, not {key}")
    return splitmix64(np.array([(int(key) + step * GAMMA) % 2**64 for step in (1, 2)], dtype=np.uint64))


def _even_series(coefficients: Sequence[float], x: Value) -> Value:
    *lower, second, highest = coefficients
    square = x * x
    total = square * highest + second
    for coefficient in reversed(lower):
        total = square * total + coefficient
    return total


def _one_to_two(word: Value) -> Value:
    """A word's top 52 bits as a float in [1, 2)."""
    return (word >> 12 | _ONE_BITS).reinterpreted()


def _log_terms(uniform: Value) -> tuple[Value, Value]:
    """With uniform = m 2^e and m within a factor sqrt 2 of 1, its log is e ln 2 + 2 atanh((m-1) / (m+1))."""
    bits = uniform.reinterpreted() + (_ONE_BITS - _SQRT_HALF_BITS)
    exponent = (bits >> 52 | _TWO_TO_52_BITS).reinterpreted() - (2.0**52 + 1023)
    mantissa = ((bits & (2**52 - 1)) + _SQRT_HALF_BITS).reinterpreted()
    return exponent, (mantissa - 1.0) / (mantissa + 1.0)


def _words(like: Pointer, seed: Value, first_block: Value, count: Value) -> Iterator[tuple[Value, Value]]:
    """Loop over `count` vectors of a generator's words, with their numbers."""
    state, steps = like.variable(), vectors.constant([pair * GAMMA % 2**64 for pair in range(LANES)])
    state[0] = (steps + (first_block * (_PAIRS * GAMMA % 2**64) + seed)).reinterpreted()
    for n in vectors.loop(0, count):
        yield n, splitmix64(state[0].reinterpreted())
        state[0] = (state[0].reinterpreted() + LANES * GAMMA % 2**64).reinterpreted()


@vectors.traced
def _add_blocks(
    out: Pointer,
    blocks: Value,
    radius_seed: Value,
    angle_seed: Value,
    first: Value,
    sigma: Value,
    work: Pointer,
) -> None:
    """In several short loops, whose turns the CPU overlaps. One long chain of operations would stall it."""
    radii, exponents, angles = (work.shifted(i * _WORK_ROW) for i in range(3))
    count = blocks * (_PAIRS // LANES)
    for n, word in _words(work, radius_seed, first, count):
        radii[n] = _one_to_two(word)
        vectors.prefetch(out + 2 * n)
    for n in vectors.loop(0, count):
        exponents[n], radii[n] = _log_terms(radii[n] - (1 - 2.0**-53))
    for n, word in _words(work, angle_seed, first, count):
        radii[n] = exponents[n] * (-2 * math.log(2)) + radii[n] * _even_series(_LOG_SERIES, radii[n])
        angles[n] = word.reinterpreted()
    radii, angles = radii.with_lanes(2 * LANES), angles.with_lanes(2 * LANES)
    for n in vectors.loop(0, count >> 1):
        word, pair = angles[n].reinterpreted(), n * (2 * LANES)
        # The angle spans half a turn; the word's lowest bit adds the other half, by negating the radius.
        radius = ((vectors.sqrt(radii[n]) * sigma).reinterpreted() ^ word << 63).reinterpreted()
        half_turns = _one_to_two(word) - 1.5
        cosines = out.shifted(pair + (pair & -_PAIRS)).with_lanes(2 * LANES)
        cosines[0] += radius * _even_series(_COSINE_SERIES, half_turns)
        cosines.shifted(_PAIRS)[0] += radius * (_even_series(_SINE_SERIES, half_turns) * half_turns)


@kernel(OUTPUT, INTEGER, INTEGER, INTEGER, INTEGER, FLOAT, OUTPUT)
def _add_noise(
    out: FloatArray, radius_seed: int, angle_seed: int, block: int, skip: int, sigma: float, work: FloatArray
) -> None:
    at, edge = -skip, work[-_BLOCK:]
    while at < len(out):
        whole = min(len(out) - at, _TILE) // _BLOCK if at >= 0 else 0
        # A partial block takes the same arithmetic, so that a split changes no bit.
        partial = range(max(at, 0), 0 if whole else min(at + _BLOCK, len(out)))
        for i in partial:
            edge[i - at] = out[i]
        blocks = max(whole, 1)
        _add_blocks(out[at:] if whole else edge, blocks, radius_seed, angle_seed, block, sigma, work)
        for i in partial:
            out[i] = edge[i - at]
        at, block = at + blocks * _BLOCK, block + blocks
