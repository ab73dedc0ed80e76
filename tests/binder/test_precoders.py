import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmtsim import InputError
from dmtsim.binder import design_precoder
from dmtsim.channel import Loop, Segment
from tests.binder.textbook import VDSL_RATES, VDSL_TONES, coupling, whole_bits, within_two


def channel_of(cable, frequency_hz, lines, metres, offset_db):
    own = Loop([Segment(cable, metres)]).insertion_gain(frequency_hz)
    return own[:, None, None] * coupling(frequency_hz, lines, metres, offset_db)


def random_channel(seed, lines, strength):
    parts = np.random.default_rng(seed).standard_normal((2, 5, lines, lines))
    return (parts[0] + 1j * parts[1]) * np.where(np.eye(lines), 1, strength)


@pytest.mark.parametrize(("lines", "metres"), VDSL_RATES)
def test_the_rates_of_a_vdsl2_binder(lines, metres):
    channel = channel_of("26awg", 4312.5 * VDSL_TONES, lines, metres, -6)

    def rates(precoder, actual=channel):
        return whole_bits(precoder.snr_db(actual, -60, -140), 12.8, 15).sum(axis=0) * 4000 / 1e6

    none, partial = design_precoder(channel, "none"), design_precoder(channel, cancelled=within_two(lines))
    means = [rates(each).mean() for each in (none, partial, design_precoder(channel))]
    found = [*means, rates(none, channel * np.eye(lines)).mean(), rates(none).min()]
    assert found == pytest.approx(VDSL_RATES[lines, metres], rel=1e-3)


@pytest.mark.parametrize(
    ("offset_db", "metres", "expected", "worst_thp"),
    [
        (-6, 50, (465.24, 1154.88, 1154.88, 1154.88), None),
        (-6, 100, (377.78, 1034.64, 1036.25, 1036.32), None),
        (-6, 200, (269.47, 564.14, 567.10, 567.22), None),
        (10, 50, (87.23, 1147.58, 1154.88, 1154.88), None),
        (10, 100, (57.24, 945.55, 1036.90, 1036.32), 1000.13),
        (10, 200, (36.60, 468.62, 575.45, 567.22), 513.31),
    ],
)
def test_the_rates_of_a_gfast_binder(offset_db, metres, expected, worst_thp):
    channel = channel_of("b05a", 51750.0 * np.arange(43, 2048), 10, metres, offset_db)

    def rates(method, actual=channel):
        snr_db = design_precoder(actual, method).snr_db(actual, -76.16, -140)
        return whole_bits(snr_db, 10.75, 12).sum(axis=0) * 48000 / 1e6

    found = [
        *(rates(method).mean() for method in ("none", "zf", "thp")),
        rates("none", channel * np.eye(10))[0],
    ]
    assert found == pytest.approx(expected, rel=1e-3)
    assert worst_thp is None or rates("thp").min() == pytest.approx(worst_thp, rel=1e-3)


def test_equal_couplings_reach_the_bound_on_the_loss_of_zero_forcing():
    precoder = design_precoder([np.eye(8) * 1.05 - 0.05])
    assert 1 / precoder.gains**2 == pytest.approx(1.089509, rel=1e-6)


@settings(max_examples=30, deadline=None)
@given(st.integers(0, 999), st.integers(2, 6), st.floats(0.01, 1), st.sampled_from(["zf", "thp"]))
def test_a_precoder_leaves_only_what_it_feeds_back_and_keeps_the_psd(seed, lines, strength, method):
    channel = random_channel(seed, lines, strength)
    precoder = design_precoder(channel, method)
    arrived = channel @ precoder.matrix / (np.einsum("kii->ki", channel) * precoder.gains)[..., None]
    assert np.allclose(arrived, np.eye(lines) + (0 if method == "zf" else precoder.feedback), atol=1e-7)
    assert np.linalg.norm(precoder.matrix, axis=2).max(axis=1) == pytest.approx(1)


def test_the_upstream_snr_is_that_of_simulated_points():
    channel, random = random_channel(1, 3, 0.4)[:1], np.random.default_rng(2)
    canceller = design_precoder(channel, direction="up")
    sent, noise = (random.standard_normal((3, 80000)).view(complex) for _ in range(2))
    equalized = (channel[0] @ sent + 0.01 * noise) / np.diag(channel[0])[:, None]
    measured_db = -10 * np.log10(np.mean(np.abs(canceller.matrix[0] @ equalized - sent) ** 2, axis=1) / 2)
    assert measured_db == pytest.approx(canceller.snr_db(channel, -60, -100)[0], abs=0.1)


@pytest.mark.parametrize(
    ("arguments", "keywords", "words"),
    [
        ((np.ones((3, 2)),), {}, "shape"),
        ((np.zeros((1, 2, 2)),), {}, "diagonal"),
        ((np.full((1, 2, 2), np.nan),), {}, "channel"),
        ((np.eye(2)[None], "mmse"), {}, "none, zf, thp"),
        ((np.eye(2)[None], "thp"), {"direction": "up"}, "own data"),
        ((np.eye(2)[None],), {"direction": "left"}, "down or up"),
        ((np.eye(2)[None],), {"cancelled": [1, 0]}, "2 by 2"),
    ],
)
def test_bad_input_is_named(arguments, keywords, words):
    with pytest.raises(InputError, match=words):
        design_precoder(*arguments, **keywords)
