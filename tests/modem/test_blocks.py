"""Loading, TEQ design and the FEQ, alone on plain arrays; and the sliding moments against direct ones."""

import numpy as np
import pytest
import scipy.linalg

import dmtsim
from dmtsim.dsp.streams import Stream
from dmtsim.modem import design_teq, estimate_feq, load_bits
from dmtsim.modem.sliding import SlidingMoments, Trial


def test_load_bits_gives_the_links_table():
    tones = dmtsim.build_link({"profile": {"max_power": None}}).summary()["tones"]
    table = load_bits(tones["snr_db"], margin_db=6)
    assert table.bits.tolist() == tones["bits"].tolist()
    assert 10 * np.log10(table.gains) == pytest.approx(tones["gain_db"])


def test_load_bits_takes_rows_a_total_and_unused_tones():
    snr_db = np.array([[45, 30, np.nan, 22.0], [25, 25, 25, 25]])
    table = load_bits(snr_db, total_bits=12)
    assert table.bits.sum(axis=1).tolist() == [12, 12]
    assert table.bits[0, 2] == 0
    assert np.all(table.gains.sum(axis=1) <= [3 + 1e-9, 4 + 1e-9])
    assert table.margin_db[1] == load_bits(snr_db[1], total_bits=12).margin_db


@pytest.mark.parametrize("noise", [1e-3, 1.0])
def test_design_teq_solves_the_generalized_eigenproblem(noise):
    response = np.random.default_rng(1).normal(size=(2, 300)) * 0.95 ** np.arange(300)
    for one, design in zip(
        response, design_teq(response, 8, 16, 5, noise_autocorrelation=noise), strict=True
    ):
        matrix = scipy.linalg.convolution_matrix(one, 8)
        inside, outside = matrix[5:22], np.delete(matrix, slice(5, 22), axis=0)
        best = scipy.linalg.eigh(inside.T @ inside, outside.T @ outside + noise * np.eye(8))[1][:, -1]
        assert abs(design @ best) == pytest.approx(np.linalg.norm(best))


def test_estimate_feq_is_unbiased_in_noise():
    rng = np.random.default_rng(2)
    sent = rng.choice([1, -1, 1j, -1j], (2, 20_000, 3))
    received = sent * [0.5j, 2, -1] + rng.normal(size=sent.shape)
    assert estimate_feq(sent, received) == pytest.approx(np.array([[-2j, 0.5, -1]] * 2), rel=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: load_bits("high"), "snr_db"),
        (lambda: load_bits([30.0], margin_db=[1, 2]), "margin_db"),
        (lambda: load_bits([30.0], total_bits=16), "total_bits"),
        (lambda: design_teq([1.0, 0.5], 0, 4, 0), "taps"),
        (lambda: design_teq([1.0, 0.5], 2, 4, 9), "delay"),
        (lambda: design_teq([1.0, 0.5], 2, 4, 0, "mmsee"), "did you mean 'mmse'"),
        (lambda: estimate_feq(np.ones((4, 2)), np.ones((4, 3))), "symbols, tones"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises(dmtsim.InputError, match=message):
        call()


def test_sliding_moments_equal_those_of_filtering_and_transforming():
    profile = next(dmtsim.load_scenario({"profile": "adsl-up"}).points()).parts.profile
    rng, tones = np.random.default_rng(3), profile.data_tones
    samples, teq = rng.normal(size=4000), rng.normal(size=(1, 6))
    sent = rng.normal(size=(40, 2 * tones.size)).view(complex)
    trial = Trial(profile, tones, sent, Stream(samples, -100))
    filtered = Trial(profile, tones, sent, Stream(np.convolve(samples, teq[0]), -100))
    sliding = SlidingMoments(trial, 5, last_delay=400)
    for delay in (-20, -19, 171, 172, 400):
        y = np.fft.rfft(filtered.windows(delay, 64))[:, tones]
        signal, total = sliding.at(delay).behind(teq, trial.turn)
        assert total[0] == pytest.approx(np.sum(np.abs(y) ** 2, axis=0))
        assert signal[0] == pytest.approx(
            np.abs(np.sum(y * sent.conj(), 0)) ** 2 / np.sum(np.abs(sent) ** 2, 0)
        )
