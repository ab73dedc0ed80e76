"""The figures that `dmtsim paper` derives from its measurements, on inputs whose answers are known."""

import numpy as np
import pytest

from dmtsim.paper.accuracy import Accuracy, accuracy_of
from dmtsim.paper.trial import _contender
from dmtsim.transforms.numpy_fft import NumpyTransform


class WrongOnTone5(NumpyTransform):
    """Its FFT is too large by a hundredth on tone 5, and by a thousandth on all other tones."""

    def fft(self, samples):
        return super().fft(samples) * np.where(np.arange(8) == 5, 1.01, 1.001)


@pytest.mark.filterwarnings("ignore:divide by zero")  # Its IFFT is exact.
def test_the_worst_tone_is_named_and_all_tones_together_have_the_mean_of_their_errors():
    accuracy = accuracy_of(WrongOnTone5(), "wrong", 16, "stage", size=16, symbols=4)
    assert accuracy.tone_snr_db == pytest.approx([60, 60, 60, 60, 40, 60, 60])
    assert accuracy.worst_tone == 5
    assert accuracy.both_snr_db == pytest.approx(-10 * np.log10((6 * 0.001**2 + 0.01**2) / 7))


def test_a_tone_is_fit_for_15_bits_if_the_gap_formula_gives_it_as_many():
    bits = np.array([14.5, 14.99, 15.01, 16])
    snr_db = 10 * np.log10(2**bits - 1) + 9.8 + 6
    assert Accuracy("mdct", 16, 0.0, 0.0, snr_db, "stage").tones_fit_for_15_bits == 2


def test_the_cost_in_operations_is_that_of_the_papers_table_1_for_both_directions():
    assert _contender("cooley-tukey", "stage").operations == 2 * (9216 + 13824)
