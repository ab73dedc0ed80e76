import numpy as np
import pytest

from dmtsim.errors import InputError
from dmtsim.paper.accuracy import measure_accuracy, qam_tones
from dmtsim.paper.c_source import vector_inputs
from dmtsim.transforms import get_transform
from dmtsim.transforms.fixed.reference import IntegerMachine
from dmtsim.transforms.fixed.scaling import build_design, scalings_of
from dmtsim.transforms.protocol import ranged
from dmtsim.transforms.stages.catalog import ALGORITHMS

FORMS = [(name, scaling) for name in ALGORITHMS for scaling in scalings_of(name)]
both_directions = pytest.mark.parametrize("direction", ["ifft", "fft"])


def exact(direction, words):
    half = words.shape[-1] // 2
    if direction == "ifft":
        return np.fft.irfft(words[..., :half] + 1j * words[..., half:], 2 * half)
    spectrum = np.fft.rfft(words)[..., :-1]
    return np.concatenate([spectrum.real, spectrum.imag], axis=-1)


def worst_cases(direction, size, wordlength):
    """The signs of a matrix row are the input that drives that output furthest. Here are all of them."""
    rows, top = exact(direction, np.eye(size)).T, 2 ** (wordlength - 1) - 1
    return np.where(np.vstack([rows, -rows]) >= 0, top, -top - 1)


def run_words(form, wordlength, direction, words):
    return getattr(get_transform(form[0], wordlength, form[1]), f"{direction}_words")(words)


def assert_equals_twin(form, direction, size, wordlength):
    inputs = np.array(list(vector_inputs(size, wordlength).values()))
    words, exponents = run_words(form, wordlength, direction, inputs)
    twin = IntegerMachine(build_design(form[0], direction, size, form[1]), wordlength)
    for row, *result in zip(inputs, words, exponents, strict=True):
        np.testing.assert_equal(result, twin.run(row))
    assert -(2 ** (wordlength - 1)) <= words.min() < words.max() < 2 ** (wordlength - 1)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS, ids="-".join)
@pytest.mark.parametrize(("size", "wordlength"), [(8, 8), (16, 32), (512, 8), (128, 17)])
@both_directions
def test_the_compiled_model_equals_its_twin(form, direction, size, wordlength):
    assert_equals_twin(form, direction, size, wordlength)


@pytest.mark.parametrize("scaling", ["stage", "sub-block"])
@both_directions
def test_a_32_bit_accumulator_filled_to_its_last_bit_equals_the_twins_64(scaling, direction):
    assert_equals_twin(("mdct", scaling), direction, 8192, 16)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("scaling", ["stage", "sub-block"])
@pytest.mark.parametrize("wordlength", [16, 32])
@both_directions
def test_full_scale_input_never_wraps(algorithm, scaling, direction, wordlength):
    inputs = worst_cases(direction, 512, wordlength)
    words, exponents = run_words((algorithm, scaling), wordlength, direction, inputs)
    expected = exact(direction, inputs)
    worst = np.abs(np.ldexp(words, exponents[:, None]) - expected).max(axis=1)
    # One wrapped word would be wrong by about the whole peak.
    assert np.all(worst <= 2.0 ** (10 - wordlength) * np.abs(expected).max(axis=1))


@pytest.mark.parametrize("form", [f for f in FORMS if f[1] in ("static", "halving")], ids="-".join)
@both_directions
def test_fixed_shifts_saturate_where_others_would_wrap(form, direction):
    inputs = worst_cases(direction, 512, 16)
    words, exponents = run_words(form, 16, direction, inputs)
    assert len(set(exponents)) == 1
    # 32-bit words have 64-bit accumulators. Saturation acts alike at both widths, and an overflow would not.
    wide, wide_exponents = run_words(form, 32, direction, inputs << 16)
    np.testing.assert_array_equal(exponents, wide_exponents)
    assert np.abs(words - wide / 2**16).max() < 2**15 / 20
    # A wrapped word would turn the sign of the output that its input drives.
    driven = np.arange(1024), np.arange(1024) % 512
    expected = exact(direction, inputs)[driven]
    assert np.all((np.sign(words[driven]) == np.sign(expected)) | (np.abs(expected) < 1e-6))


def test_sub_block_scaling_makes_16_bit_mdct_fit_for_most_15_bit_tones():
    accuracy = measure_accuracy("mdct", 16, scaling="sub-block")
    assert min(accuracy.ifft_snr_db, accuracy.fft_snr_db) >= 65
    assert accuracy.tones_fit_for_15_bits >= 220


@pytest.mark.parametrize("algorithm", ["cooley-tukey", "split-radix"])
def test_halving_has_the_noise_that_theory_gives_it(algorithm):
    # Each rounding adds 1/12 of a step squared, up to 1/8 where a sum is only halved. Each later stage
    # halves that, so together they leave twice as much. An output part has 1/1024 of the input's power.
    accuracy = measure_accuracy(algorithm, 16, scaling="halving", backoff_db=15)
    signal = (2**15 * 10 ** (-15 / 20)) ** 2 / 1024
    assert 10 * np.log10(signal / (2 / 8)) < accuracy.fft_snr_db < 10 * np.log10(signal / (2 / 12)) + 0.3
    assert run_words((algorithm, "halving"), 16, "fft", np.zeros(512))[1] == 9


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("size", [8, 64, 2048])
def test_static_shifts_leave_room_for_white_signals(algorithm, size):
    # At 28 bits rounding is far below this, and a single saturated word far above.
    transform, tones = get_transform(algorithm, 28, "static"), qam_tones(2**16 // size, size)
    tones = tones * 0.99 / np.abs(tones.real).max()
    samples = np.fft.irfft(tones, size)
    assert np.abs(transform.ifft(tones) - samples).max() < 1e-3 * samples.std()
    assert np.abs(transform.fft(samples) - tones).max() < 1e-3


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_static_shifts_leave_no_more_room_than_four_times_the_rms(algorithm):
    # The strongest output of the FFT is tone 0, the sum of 512 samples with an rms of half the full scale.
    peak = 4 * 0.5 * np.sqrt(512)
    assert run_words((algorithm, "static"), 16, "fft", np.zeros(512))[1] == np.ceil(np.log2(peak))


def test_a_fixed_gain_puts_the_rms_at_the_back_off():
    transform = get_transform("split-radix", 8, "sub-block", backoff_db=20).ranged(np.sqrt(2), 3.0)
    # Full scale is then ten times the rms of a sample, or of a tone's part, and a step is 1/128 of that.
    impulse = np.eye(8)[0]
    for value, expected in ((-99, -30), (99, 30 * 127 / 128), (0.1, 0), (0.2, 30 / 128)):
        np.testing.assert_allclose(transform.fft(value * impulse), np.full(4, expected), rtol=1e-12)
    np.testing.assert_allclose(transform.ifft(-99 * impulse[:4]), np.full(8, -10 / 8), rtol=1e-12)


def test_each_db_of_back_off_costs_halving_a_db():
    near, far = (measure_accuracy("cooley-tukey", 16, scaling="halving", backoff_db=db) for db in (15, 25))
    assert near.fft_snr_db - far.fft_snr_db == pytest.approx(10, abs=0.2)


def test_ranging_leaves_other_transforms_alone():
    for transform in (get_transform("numpy"), get_transform("mdct", 16)):
        assert ranged(transform, 1.0, 1.0) is transform


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("mdct", 16, "halving"), "mdct has no scaling by halving"),
        (("mdct", 16, "block"), "stage, sub-block, static, halving"),
        (("mdct", 16, None), "unknown scaling"),
        (("mdct", None, "static"), "give a wordlength"),
        (("mdct", None, "stage", 12), "give a wordlength"),
        (("mdct", 16, "stage", -1), "0 to 60 dB"),
        (("mdct", 16, "stage", float("nan")), "0 to 60 dB"),
        (("mdct", 16, "stage", "12"), "0 to 60 dB"),
    ],
)
def test_bad_options_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        get_transform(*arguments)


def test_a_fixed_gain_needs_a_level():
    transform = get_transform("mdct", 16, backoff_db=12)
    with pytest.raises(InputError, match=r"ranged\(sample_rms="):
        transform.ranged(tone_rms=1).fft(np.ones(8))
    with pytest.raises(InputError, match="tone_rms must be a positive"):
        transform.ranged(tone_rms=0)
