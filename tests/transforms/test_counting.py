import numpy as np
import pytest

from dmtsim.errors import InputError
from dmtsim.transforms import count_operations
from dmtsim.transforms.counting.operations import run_counted
from dmtsim.transforms.stages.catalog import ALGORITHMS

TABLE_1_TONES = [256, 512, 1024, 2048, 4096, 8192]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("size", [8, 16, 32, 512, 4096])
def test_what_is_counted_is_the_transform(algorithm, size):
    values, half = np.random.default_rng(size).normal(size=size), size // 2
    samples, _ = run_counted(algorithm, "ifft", values)
    np.testing.assert_allclose(samples, np.fft.irfft(values[:half] + 1j * values[half:], size), atol=1e-13)
    parts, _ = run_counted(algorithm, "fft", values)
    np.testing.assert_allclose(parts[:half] + 1j * parts[half:], np.fft.rfft(values)[:-1], atol=1e-10)


@pytest.mark.parametrize("direction", ["ifft", "fft"])
@pytest.mark.parametrize("tones", TABLE_1_TONES)
def test_counts_against_the_formulas_of_table_1(direction, tones):
    levels = int(np.log2(tones))
    ours, rival = (count_operations(name, direction, size=2 * tones) for name in ("mdct", "cooley-tukey"))
    assert ours.multiplications == tones * levels - 2 * tones + 2
    assert ours.additions <= 4.5 * tones * levels + tones
    assert (rival.multiplications, rival.additions) == (4 * tones * (levels + 1), 6 * tones * (levels + 1))


@pytest.mark.parametrize("direction", ["ifft", "fft"])
@pytest.mark.parametrize("size", [8, 64, 512, 2048])
def test_split_radix_against_the_formulas_of_sorensen(direction, size):
    levels, count = int(np.log2(size)), count_operations("split-radix", direction, size)
    assert count.multiplications == size // 2 * levels - 3 * size // 2 + 2
    assert count.additions == 3 * size // 2 * levels - 5 * size // 2 + 4


def test_the_smallest_ifft_counted_from_its_equations():
    # Odd sums 2, S(2) 1, two-point blocks 3, injection 2, butterflies 6, expansion 6; w(1) twice.
    count = count_operations("mdct", "ifft", 8)
    assert (count.multiplications, count.additions) == (2, 20)


@pytest.mark.parametrize("tones", [4, 8, 64, 256])
def test_the_additions_are_those_of_the_recursion(tones):
    def additions(points):
        if points == 2:
            return 1
        half = points // 2
        odd_sums, sine_middle, cosine_middle, injection = 2 * (half - 1), half - 1, 1, half
        butterflies = 1 + 4 * (half - 1)
        return odd_sums + sine_middle + cosine_middle + injection + butterflies + 2 * additions(half)

    # Both directions fold or unfold the samples. The IFFT also needs C(N). The FFT adds x(N) to each tone.
    shared = additions(tones) + 2 * (tones - 1)
    assert count_operations("mdct", "ifft", 2 * tones).additions == shared + 1
    assert count_operations("mdct", "fft", 2 * tones).additions == shared + tones


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("numpy", "fft", 512), "split-radix"),
        (("mdct", "forward", 512), "'ifft' or 'fft'"),
        (("mdct", "fft", 500), "power of two"),
        (("mdct", "fft", 512.0), "power of two"),
        (("mdct", "fft", 2**40), "power of two"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        count_operations(*arguments)
