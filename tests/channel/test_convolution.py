import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import fftconvolve

from dmtsim.dsp.convolution import MAX_TAPS_IN_SERIES, FirFilter
from dmtsim.dsp.convolution_fft import SIZES, filter_segments, filter_spectrum
from dmtsim.errors import InputError


def signals(tap_count, outputs):
    rng = np.random.default_rng([tap_count, outputs])
    return rng.normal(size=tap_count) / tap_count**0.5, rng.normal(size=outputs + tap_count - 1)


def assert_filters_within_bounds(tap_count, outputs, reference):
    """NaN all around the input spoils any stray read, and the margins of the output show any stray write."""
    taps, samples = signals(tap_count, outputs)
    guarded = np.pad(samples, 99, constant_values=np.nan)[99:-99]
    room = np.full(outputs + 198, 7.0)
    FirFilter(taps).apply(guarded, room[99:-99])
    expected = np.pad(reference(samples, taps, "valid"), 99, constant_values=7.0)
    np.testing.assert_allclose(room, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("tap_count", [1, 2, 15, 16, 17, 32, 33, 34, 505, 506, 512, 513])
def test_equals_numpy_at_awkward_lengths(tap_count):
    for outputs in [1, 2, 7, 8, 63, 64, 65, 78, 79, 479, 480, 481, 960, 961, 1441, 5000]:
        assert_filters_within_bounds(tap_count, outputs, np.convolve)


@given(st.integers(1, 1200), st.integers(1, 9000))
def test_equals_numpy_at_any_length(tap_count, outputs):
    assert_filters_within_bounds(tap_count, outputs, np.convolve)


@pytest.mark.parametrize(
    ("tap_count", "outputs"), [(2048, 150_001), (16384, 400_000), (MAX_TAPS_IN_SERIES, 3)]
)
def test_long_filters_equal_scipy(tap_count, outputs):
    assert_filters_within_bounds(tap_count, outputs, fftconvolve)


@pytest.mark.parametrize("size", SIZES)
def test_every_fft_size(size):
    hop = size - 40
    taps, samples = signals(41, 3 * hop)
    out = np.zeros(3 * hop)
    filter_segments(samples, out, filter_spectrum(taps[::-1], size), hop)
    np.testing.assert_allclose(out, np.convolve(samples, taps, "valid"), rtol=0, atol=1e-13)


@pytest.mark.parametrize("tap_count", [1, 16, 100])
def test_any_layout_and_dtype(tap_count):
    taps, samples = signals(tap_count, 2000)
    fir = FirFilter(taps)
    frozen = np.frombuffer(b"x" + samples.tobytes(), offset=1)
    for x in (samples[::-2], frozen, samples.astype(np.float32), (samples * 99).astype(int), list(samples)):
        np.testing.assert_allclose(fir.apply(x), np.convolve(x, taps, "valid"), rtol=0, atol=1e-11)
    expected = fir.apply(samples)
    np.testing.assert_array_equal(fir.apply(samples, np.empty(4000)[::2]), expected)
    np.testing.assert_array_equal(fir.apply(samples, out=samples[-2000:]), expected)


@pytest.mark.parametrize("tap_count", [1, 16, 100])
def test_a_chunk_of_history_alone_gives_no_output(tap_count):
    assert FirFilter(np.ones(tap_count)).apply(np.ones(tap_count - 1)).shape == (0,)


def test_threads_and_pickled_copies_agree():
    taps, samples = signals(300, 50_000)
    fir = FirFilter(taps)
    chunks = [samples * scale for scale in range(16)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(fir.apply, chunks))
    copy = pickle.loads(pickle.dumps(fir))
    np.testing.assert_array_equal(results, [copy.apply(chunk) for chunk in chunks])


def test_a_warm_call_allocates_little():
    taps, samples = signals(2048, 150_001)
    fir = FirFilter(taps)
    out = fir.apply(samples)
    tracemalloc.start()
    fir.apply(samples, out)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 50_000


@pytest.mark.parametrize("taps", [[], [[1.0]], [1j], [np.nan], ["1"], np.ones(MAX_TAPS_IN_SERIES + 1)])
def test_bad_taps_are_refused(taps):
    with pytest.raises(InputError, match="taps"):
        FirFilter(taps)


def test_bad_samples_and_outputs_are_refused():
    fir = FirFilter(np.ones(4))
    with pytest.raises(InputError, match="too few"):
        fir.apply(np.ones(2))
    with pytest.raises(InputError, match="real numbers"):
        fir.apply(np.ones(9, complex))
    for out in (np.ones(5), np.ones(7), np.ones(6, np.float32), np.broadcast_to(0.0, 6)):
        with pytest.raises(InputError, match="out must be"):
            fir.apply(np.ones(9), out)
