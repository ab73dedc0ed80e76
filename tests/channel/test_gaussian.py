import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from dmtsim.channel.gaussian import add_gaussian, plain_gaussian, splitmix64
from dmtsim.errors import InputError
from dmtsim.kernels.counters import stream_key

GAMMA = 0x9E3779B97F4A7C15
KEY = stream_key(1, "noise")


def noise(count, key=KEY, first=0):
    out = np.zeros(count)
    add_gaussian(out, key, first, 1.0)
    return out


def test_splitmix64_gives_the_reference_implementations_outputs():
    states = np.arange(1, 4, dtype=np.uint64) * GAMMA + 1234567
    assert splitmix64(states).tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@pytest.mark.parametrize("first", [0, -12345, 2**40 + 1, -(2**63), 2**63 - 200_001])
def test_equals_its_twin(first):
    np.testing.assert_allclose(noise(200_000, first=first), plain_gaussian(KEY, first, 200_000), atol=1e-11)


@given(st.integers(-(2**62), 2**62), st.lists(st.integers(0, 700), max_size=8))
def test_any_split_gives_identical_samples(first, cuts):
    whole = np.linspace(-1, 1, 700)
    pieces = whole.copy()
    add_gaussian(whole, KEY, first, 0.3)
    for start, stop in itertools.pairwise([0, *sorted(cuts), 700]):
        add_gaussian(pieces[start:stop], KEY, first + start, 0.3)
    np.testing.assert_array_equal(pieces, whole)


def test_adds_scaled_noise_to_a_strided_view_only():
    out = np.ones(400)
    add_gaussian(out[::2], KEY, 5, 1e-3)
    np.testing.assert_allclose(out[::2], 1 + 1e-3 * noise(200, first=5), rtol=1e-15)
    assert (out[1::2] == 1).all()


@pytest.mark.slow
def test_variance_and_tails_of_two_billion_samples():
    chunk, chunks = 2**16, 2**15
    total, power, outliers = chunk * chunks, 0.0, []
    for index in range(chunks):
        x = noise(chunk, first=index * chunk)
        power += np.einsum("i,i", x, x)
        outliers.append(x[np.abs(x) > 3])
    assert power / total == pytest.approx(1, abs=4 * (2 / total) ** 0.5)  # 0.012%
    outliers = np.concatenate(outliers)
    for level, sign in itertools.product([3, 3.5, 4, 4.5, 5, 5.5], [1, -1]):
        low, high = stats.poisson.interval(0.9999, total * special.ndtr(-level))  # 41 expected at 5.5 sigma
        assert low <= np.count_nonzero(sign * outliers > level) <= high


def test_the_body_of_the_distribution_is_normal():
    counts, _ = np.histogram(special.ndtr(noise(2**22)), bins=1000, range=(0, 1))
    assert 1e-3 < stats.chisquare(counts).pvalue < 1 - 1e-3


def state_giving(word):
    """SplitMix64 backwards."""
    for shift, multiplier in [(31, 0x94D049BB133111EB), (27, 0xBF58476D1CE4E5B9), (30, 1)]:
        word = (word ^ word >> shift ^ word >> 2 * shift) * pow(multiplier, -1, 2**64) % 2**64
    return word


@pytest.mark.parametrize(("rank", "least_sigmas"), [(0, 8.5), (1000, 7.5), (50_000, 7.05)])
def test_reaches_beyond_seven_sigma(rank, least_sigmas):
    """Waiting would take 4e11 samples, so solve for the indices at which the radius word is tiny."""
    seed = int(splitmix64(np.array([(KEY + GAMMA) % 2**64], dtype=np.uint64))[0])
    words = range(rank << 12, (rank + 1) << 12)
    pairs = [(state_giving(word) - seed) * pow(GAMMA, -1, 2**64) % 2**64 for word in words]
    firsts = [pair // 32 * 64 + pair % 32 for pair in pairs if pair < 2**62]
    points = np.array([noise(33, first=first)[::32] for first in firsts])
    np.testing.assert_allclose(np.hypot(*points.T), np.sqrt(-2 * np.log((rank + 0.5) / 2**52)), rtol=1e-11)
    assert points.max() > least_sigmas
    assert points.min() < -least_sigmas


def largest_correlation(a, b, skip_lag_zero=False):
    """Over all circular lags, in standard errors. Among 2^18 lags, chance passes 6 once in 2000 tries."""
    a, b = ((x - x.mean()) / x.std() for x in (a, b))
    correlation = np.fft.irfft(np.fft.rfft(a) * np.fft.rfft(b).conj()) / len(a) ** 0.5
    return np.abs(correlation[len(a) // 2 - 1 : 0 : -1] if skip_lag_zero else correlation).max()


def test_samples_and_their_powers_are_uncorrelated_at_every_lag():
    x = noise(2**18)
    assert largest_correlation(x, x, skip_lag_zero=True) < 6
    assert largest_correlation(x**2, x**2, skip_lag_zero=True) < 6


@pytest.mark.parametrize(
    ("key", "first"),
    [(KEY, 2**18), (KEY, -(2**18)), (KEY, 2**33), (KEY, 2**62), (KEY + 1, 0), (KEY ^ 2**62, 0), (0, 0)],
)
def test_blocks_and_keys_are_independent(key, first):
    a, b = noise(2**18), noise(2**18, key, first)
    assert largest_correlation(a, b) < 6
    assert largest_correlation(a**2, b**2) < 6


def test_paths_that_only_read_alike_when_joined_get_different_keys():
    assert len({stream_key(*path) for path in [(1, 12), (11, 2), (112,), (1, 1, 2)]}) == 4


def test_tones_of_symbols_are_gaussian_too():
    """The receiver sees the FFT of the noise, where a lattice in the generator would show."""
    power = np.abs(np.fft.rfft(noise(544 * 20_000).reshape(-1, 544)[:, 32:])[:, 1:-1]) ** 2 / 512
    assert np.abs(power.mean(axis=0) - 1).max() < 4.5 / 20_000**0.5
    low, high = stats.poisson.interval(0.9999, power.size * np.exp(-9))
    assert low <= np.count_nonzero(power > 9) <= high


@pytest.mark.parametrize(
    ("out", "key", "sigma"),
    [
        (np.zeros(4, np.float32), 1, 1.0),
        (np.zeros((2, 2)), 1, 1.0),
        (np.broadcast_to(0.0, 4), 1, 1.0),
        (np.zeros(4), -1, 1.0),
        (np.zeros(4), 1, -1.0),
        (np.zeros(4), 1, np.nan),
    ],
)
def test_bad_arguments_are_refused(out, key, sigma):
    with pytest.raises(InputError, match="noise"):
        add_gaussian(out, key, 0, sigma)
