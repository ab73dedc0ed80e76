import math

import numpy as np
import pytest
from scipy.special import erfc

import dmtsim
from dmtsim.link.start_up.bit_energy import bit_energy_j
from dmtsim.modem.bit_table import Allocation

FLAT = {"channel": "flat", "equalizer": "none", "training": "ideal"}


def summary(**keys):
    return dmtsim.build_link(FLAT | keys).summary()


def test_gray_16_qam_has_the_textbooks_ber():
    keys = {"mapping": "gray", "loading": {"bits": 4}, "noise": {"ebn0": "10 dB"}, "stop": {"bits": 4e6}}
    (point,) = dmtsim.run(FLAT | keys, progress=False).points
    textbook = 3 / 8 * erfc(math.sqrt(0.4 * 10))
    assert point["ber_theory"] == pytest.approx(textbook, rel=1e-4)
    assert point["ber_low"] < textbook < point["ber_high"]
    assert (point["ebn0_db"], point["snr_db"]) == pytest.approx((10, 10 + 10 * math.log10(4)))


def test_the_prefix_costs_its_share_of_the_symbol_when_it_counts():
    without, counted = (summary(loading={"bits": 2}, noise={"ebn0": 8, "ebn0_prefix": on}) for on in (0, 1))
    assert counted["ebn0_db"] == pytest.approx(8)
    assert without["snr_db"] - counted["snr_db"] == pytest.approx(10 * math.log10(544 / 512))


def test_check_bytes_cost_the_codes_rate():
    coded = summary(loading={"bits": 4}, noise={"ebn0": 8}, coding={"reed_solomon": {"n": 64, "r": 16}})
    assert coded["ebn0_db"] == pytest.approx(8)
    assert coded["snr_db"] == pytest.approx(8 + 10 * math.log10(4 * 48 / 64), abs=0.03)


def test_tones_without_bits_bring_no_energy():
    table = Allocation(np.array([2, 0, 4]), np.array([1, 1, 0.5]), 0.0, 0.0, 6.0)
    assert bit_energy_j(np.array([3.0, 100.0, 6.0]), table, None, counts_prefix=False) == 1


def test_a_loaded_loop_reports_the_energy_of_its_received_samples():
    keys = {"channel": "csa6", "profile": {"pilot": None}, "noise": {"awgn": -125, "boost": 3}}
    link = dmtsim.build_link(keys | {"training": "ideal"})
    signals = link.signals(300)
    energy_j = np.sum(signals.received[:, 32:] ** 2) / 300 / 100 / signals.sample_rate_hz
    measured_db = 10 * np.log10(energy_j / signals.bits.sum()) + 30 - (-125 + 3)
    assert link.summary()["ebn0_db"] == pytest.approx(measured_db, abs=0.15)


def test_a_silent_line_has_none():
    assert summary(noise="none")["ebn0_db"] is None


def test_adaptive_loading_is_refused():
    with pytest.raises(dmtsim.InputError, match=r"noise\.ebn0: Eb/N0 needs .* give `loading\.bits`"):
        dmtsim.load_scenario({"noise": {"ebn0": 10}})


def test_links_of_unlike_payload_share_no_training():
    sweep = {"loading.bits": [2, 4], "noise.ebn0_prefix": [False, True]}
    results = dmtsim.run(
        FLAT | {"noise": {"ebn0": 9}, "sweep": sweep, "stop": {"symbols": 1}}, progress=False
    )
    assert [point["ebn0_db"] for point in results.points] == pytest.approx([9] * 4)
    assert dmtsim.load_scenario(results.scenario).resolved() == results.scenario
