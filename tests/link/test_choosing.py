"""Start-up finds the receiver that carries the most after the margin test, which the SNR does not show."""

from statistics import fmean

import pytest

import dmtsim


def rate_bps(keys):
    return dmtsim.build_link(keys).summary()["net_rate_bps"]


@pytest.mark.slow
def test_a_trained_teq_carries_as_much_as_an_ideal_one_without_a_prefix():
    keys = {
        "profile": {"base": "adsl-down-overlapped", "cyclic_prefix": 0},
        "channel": {"cable": "0.4mm", "length": 6141},
        "noise": {"awgn": -150, "radio": [{"frequency": 968835, "power": -80}]},
        "equalizer": {"type": "min-isi", "taps": 8},
        "loading": {"margin": 12},
        "coding": {"trellis": True, "reed_solomon": True, "interleaver_depth": 8},
    }
    ideal_bps = rate_bps(keys | {"training": "ideal"})
    trained_bps = [rate_bps(keys | {"seed": seed}) for seed in range(8)]
    assert min(trained_bps) > 0.97 * ideal_bps
    assert fmean(trained_bps) > 0.985 * ideal_bps


@pytest.mark.slow
def test_a_small_table_finds_the_receiver_of_lower_snr_that_carries_more():
    segments = [{"length": 4859}, {"length": 403, "bridged_tap": True}, {"length": 75}]
    keys = {
        "profile": {"base": "adsl2plus-up", "max_power": 1},
        "channel": {"segments": [each | {"cable": "26awg"} for each in segments]},
        "frontend": {"transmit_filter": True},
        "coding": {"inp": 2, "max_delay": 0.004, "trellis": True},
    }
    found, best = ({"type": "mssnr", "taps": 32}, {"type": "mssnr", "taps": 16, "delay": 18})
    assert rate_bps(keys | {"equalizer": found}) >= 0.99 * rate_bps(keys | {"equalizer": best})
