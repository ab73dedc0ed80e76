"""The level in a notch and upstream power back-off, each against a direct calculation."""

import numpy as np
import pytest

import dmtsim
from dmtsim.modem.back_off import BackOff, electrical_length_db, limit_w_hz
from dmtsim.modem.notches import level_dbm_hz


def test_the_level_in_a_notch_is_that_of_real_cosines_one_symbol_long():
    profile = next(dmtsim.load_scenario({"profile": "adsl-up"}).points()).parts.profile
    size, time, tones = 64, np.arange(68), np.arange(6, 11)
    # A tone with a random point is a cosine and a sine with independent amplitudes.
    radians = 2 * np.pi * np.outer(tones, time) / size
    pulses = np.vstack([np.cos(radians), np.sin(radians)])
    in_notch = np.linspace(20, 24, 161)
    spectra = pulses @ np.exp(-2j * np.pi * np.outer(time, in_notch) / size)
    # By Parseval's theorem, this scale gives a flat band of such tones a mean level of one.
    leakage = 2 * np.sum(np.abs(spectra) ** 2, axis=0) / (size * time.size)
    expected_dbm_hz = -38 + 2.5 + 10 * np.log10(leakage.max())
    # The level is sought in steps of a quarter tone, which can miss the top of a side lobe by a little.
    assert level_dbm_hz(profile, (20 * 4312.5, 24 * 4312.5), tones) == pytest.approx(expected_dbm_hz, abs=0.1)


def test_the_notch_of_a_bridged_tap_leaves_the_electrical_length_alone():
    def power_gain(hz):
        loss_db = 20 * np.sqrt(hz / 1e6) + 15 * np.exp(-(((hz - 4e6) / 0.3e6) ** 2))
        return 10 ** (-loss_db / 10)

    assert electrical_length_db(power_gain, 12e6) == pytest.approx(20)


def test_a_backed_off_signal_arrives_at_the_reference_level_within_its_band():
    mhz, length_db = np.array([2.0, 4.0, 5.0, 9.0]), 5.0
    sent_w_hz = np.minimum(1e-7, limit_w_hz(1e6 * mhz, [BackOff(3e6, 6e6, 47.3, 21.14)], length_db))
    sent_dbm_hz = 10 * np.log10(sent_w_hz) + 30
    assert (sent_dbm_hz - length_db * np.sqrt(mhz))[1:3] == pytest.approx(-47.3 - 21.14 * np.sqrt(mhz[1:3]))
    assert sent_dbm_hz[[0, 3]] == pytest.approx([-40, -40])
