"""The blocks that keep a modem up, each alone and against theory."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

from benchmarks.tracking import resampling_error_db
from dmtsim import InputError
from dmtsim.channel import Loop, Segment, get_cable, get_loop, hybrid_gain, resample
from dmtsim.channel.resampling import Interpolator, highest_exact_tone
from dmtsim.modem import (
    AdaptiveFeq,
    SnrMonitor,
    TimingLoop,
    estimate_clock_offset,
    load_bits,
    swap_bits,
    train_echo_canceller,
)


@pytest.fixture
def random():
    return np.random.default_rng(18)


def gaussian(random, *shape):
    return random.normal(size=(*shape, 2)).view(complex)[..., 0] / 2**0.5


@pytest.mark.parametrize("keys", [{"channel": "csa4"}, {"channel": "csa6"}, {"profile": "adsl-up"}])
@pytest.mark.parametrize(("offset", "late"), [(0, 1e-3), (50e-6, 0.5), (-200e-6, 3.2)])
def test_the_resamplers_error_lies_70_db_below_every_tone_of_adsl(keys, offset, late):
    assert resampling_error_db(keys, offset, late)[1].max() < -70


@pytest.mark.parametrize(("size", "reach"), [(1024, 2048), (8192, 2048)])
def test_the_highest_exact_tone_is_just_that(size, reach):
    def error_db(tone):
        radians, got = 2 * np.pi * tone / size, np.empty(size)
        Interpolator(np.cos(radians * np.arange(-reach, size + reach + 2)), -reach, reach).sample(
            0, np.full(size, 0.5), got
        )
        return 10 * np.log10(2 * np.mean((got - np.cos(radians * (np.arange(size) + 0.5))) ** 2))

    tone = highest_exact_tone(size, reach)
    assert error_db(tone) < -70 < error_db(tone + 1)


def test_resample_keeps_leading_axes_and_is_zero_far_outside(random):
    samples = random.normal(size=(2, 3, 50))
    got = resample(samples, [7, 3, -1e9, 1e9])
    assert np.array_equal(got[..., :2], samples[..., [7, 3]])
    assert np.abs(got[..., 2:]).max() < 1e-12
    assert resample(samples, []).shape == (2, 3, 0)


@pytest.mark.parametrize("ppm", [-200, 0.3, 50])
def test_the_offset_is_found_from_a_repeated_symbol_in_noise(random, ppm):
    symbol = np.fft.irfft(gaussian(random, 257) * (np.arange(257) > 32), norm="ortho")
    samples = resample(np.tile(symbol, 50), 2500 + np.arange(32 * 512) / (1 + 1e-6 * ppm))
    spectra = np.fft.rfft((samples + 0.03 * random.normal(size=samples.size)).reshape(32, 512))
    assert 1e6 * estimate_clock_offset(spectra, lag=2) == pytest.approx(ppm, abs=0.3)


@pytest.mark.parametrize(("bandwidth", "interval"), [(0.001, 128), (0.004, 8), (0.1, 1)])
def test_the_loop_leaves_twice_its_bandwidth_of_the_noise(random, bandwidth, interval):
    loop, late, step, squares = TimingLoop(bandwidth, interval), 0.0, 0.0, []
    for noise in random.normal(size=20_000) / interval**0.5:
        squares.append(late**2 + late * step + step**2 / 3)  # the mean along the ramp
        late, step = late + step, -interval * loop.update(late + step / 2 + noise)
    assert np.mean(squares) == pytest.approx(2 * bandwidth, rel=0.1)


@pytest.mark.parametrize("interval", [1, 8])
def test_the_lag_is_the_error_that_a_drift_leaves_in_the_running_loop(interval):
    loop, drift, late, advance = TimingLoop(0.01, interval), 1e-7, 0.0, 0.0
    for first in range(0, 4000, interval):
        errors = late + np.cumsum(drift * np.arange(first, first + interval) - advance)
        late, advance = errors[-1], loop.update(errors.mean())
    assert loop.lag(drift) == pytest.approx(errors.mean(), rel=1e-3)


def test_the_adaptive_feq_converges_and_adds_half_its_step(random):
    gains, step, noise = np.exp(1j * random.uniform(-0.3, 0.3, 200)), 0.04, 1e-3
    feq, left = AdaptiveFeq(np.ones(200), step), []
    for _ in range(600):
        sent = np.exp(0.5j * np.pi * random.integers(4, size=200))
        feq.update(feq.equalize(gains * sent + noise**0.5 * gaussian(random, 200)), sent)
        left.append(np.mean(np.abs(feq.factors * gains - 1) ** 2))
    assert np.mean(left[300:]) == pytest.approx(step / 2 * noise, rel=0.1)


def test_the_monitor_averages_a_steady_tone_and_follows_a_changed_one_at_once(random):
    monitor, sent = SnrMonitor(2), np.ones((1000, 2))
    assert np.isnan(monitor.snr_db()).all()
    for levels in [[0.1, 0.01]] * 6 + [[0.1, 0.02]]:
        monitor.update(sent + levels * gaussian(random, 1000, 2), sent)
    assert monitor.symbols.tolist() == [7000, 1000]
    assert monitor.snr_db() == pytest.approx([20, 34], abs=0.4)


def test_the_monitor_forgets_what_lies_beyond_its_memory():
    monitor, sent = SnrMonitor(1, memory=400), np.ones((100, 1))
    for noise in [0.010] * 8 + [0.012]:
        monitor.update(sent + noise**0.5, sent)
    assert monitor.symbols.tolist() == [400]
    assert monitor.snr_db() == pytest.approx([-10 * np.log10((300 * 0.010 + 100 * 0.012) / 400)])


def test_a_swap_keeps_the_bits_and_waits_for_its_threshold():
    snr_db = np.linspace(50, 25, 60)
    table = load_bits(snr_db)
    notch = np.arange(60) == 20
    assert np.array_equal(swap_bits(snr_db - 0.8 * notch, table).bits, table.bits)
    assert swap_bits(snr_db - 0.8 * notch, table).margin_db == pytest.approx(table.margin_db - 0.8)
    swapped = swap_bits(snr_db - 20 * notch, table)
    assert swapped.bits.sum() == table.bits.sum()
    assert swapped.bits[20] <= table.bits[20] - 6
    assert swapped.margin_db > table.margin_db - 0.5


def test_the_canceller_is_the_least_squares_filter(random):
    sent, heard = random.normal(size=(2, 300))
    expected = np.linalg.lstsq(toeplitz(sent, np.r_[sent[0], np.zeros(19)]), heard, rcond=None)[0]
    assert train_echo_canceller([sent, 2 * sent], [heard, heard], 20) == pytest.approx(
        np.array([expected, expected / 2]), abs=1e-9
    )


def test_the_impedance_follows_the_line_formula_and_the_echo_its_reflection():
    frequency_hz = np.array([30e3, 138e3, 1e6])
    series, shunt = get_cable("24awg").per_metre(frequency_hz)
    own, turn = np.sqrt(series / shunt), np.tanh(np.sqrt(series * shunt) * 700)
    expected, loop = own * (100 + own * turn) / (own + 100 * turn), Loop(Segment("24awg", 700))
    assert loop.input_impedance(frequency_hz) == pytest.approx(expected)
    assert hybrid_gain(loop, frequency_hz) == pytest.approx((expected - 100) / (expected + 100))
    assert np.abs(hybrid_gain(loop, frequency_hz, expected)).max() < 1e-12


def test_the_echo_is_that_of_the_receivers_end():
    line, tap = Segment("26awg", 3000), Segment("26awg", 160, bridged_tap=True)  # a quarter wave at 300 kHz
    near, far = (abs(hybrid_gain(Loop(each), 300e3)) for each in ([line, tap], [tap, line]))
    assert far < 0.15 < 0.5 < near


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: resample([1j], [0]), "must be real"),
        (lambda: resample([1.0], [[0]]), "flat list"),
        (lambda: TimingLoop(0.01, interval=64), "at most"),
        (lambda: TimingLoop(0.01).update(float("nan")), "finite"),
        (lambda: estimate_clock_offset(np.ones((2, 8))), "at least"),
        (lambda: estimate_clock_offset(np.zeros((4, 8))), "no signal above tone 0"),
        (lambda: AdaptiveFeq([1, 1], 2), "at most 1"),
        (lambda: AdaptiveFeq([1, 1], 0.1).equalize([1, 2, 3]), "2 tones"),
        (lambda: SnrMonitor(2).update(np.ones((3, 2)), np.ones((4, 2))), "differ in shape"),
        (lambda: swap_bits([30.0], load_bits([30.0, 30.0])), "2 tones"),
        (lambda: train_echo_canceller([1.0, 2.0], [1.0, 2.0], 3), "taps"),
        (lambda: hybrid_gain("csa6", 1e5), "must be a Loop"),
        (lambda: hybrid_gain(get_loop("csa6"), 1e5, -5), "not negative"),
    ],
)
def test_a_wrong_argument_is_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
