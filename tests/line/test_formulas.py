"""Rates and lengths from tables whose right answers are known."""

import numpy as np
import pytest

from dmtsim.channel import Loop, Segment
from dmtsim.line import analyse_line
from dmtsim.line.dump import Band, Direction
from dmtsim.line.gap import attainable_bps
from dmtsim.line.length import estimate_length

TONES = np.arange(40, 256)


def gain_db(cable, length_m):
    return 20 * np.log10(np.abs(Loop(Segment(cable, length_m)).insertion_gain(TONES * 4312.5)))


@pytest.mark.parametrize("fewest_bits", [1, 2])
def test_a_tone_counts_once_its_bits_round_to_the_smallest_constellation(fewest_bits):
    bits = fewest_bits + np.array([-0.6, -0.4, 0.3])
    snr_db = 10 * np.log10(2**bits - 1) + 9.75 + 6
    assert attainable_bps(snr_db, 6, fewest_bits) == pytest.approx(4000 * bits[1:].sum())


def test_a_flat_snr_gives_the_gap_formulas_rate_without_and_with_the_trellis_codes_gain(tmp_path):
    rows = "".join(f"{tone} {40.0 * (tone in TONES)}\n" for tone in range(256))
    (dump := tmp_path / "dump.txt").write_text(f"Mode: ADSL2 Annex A\nTone number  SNR\n{rows}")
    report = analyse_line(dump, margin_db=6).downstream
    expected = [4000 * TONES.size * np.log2(1 + 10 ** ((40 - 9.75 - 6 + gain) / 10)) for gain in (0, 4.2)]
    found = [report.predicted_attainable_bps, report.predicted_with_trellis_bps]
    assert found == pytest.approx(expected, abs=500)


@pytest.mark.parametrize("cable", ["26awg", "24awg"])
def test_a_plain_cables_length_is_found_from_its_hlog(cable):
    hlog_db = np.r_[np.full(TONES[0], np.nan), gain_db(cable, 1800)]
    estimate = estimate_length(Direction({"hlog": hlog_db}, (Band("D1", 40, 255),)))
    assert estimate.length_m[cable] == pytest.approx(1800, abs=1)
    assert estimate.misfit_db < 0.05


@pytest.mark.parametrize("cable", ["26awg", "24awg"])
def test_a_plain_cables_length_is_found_from_the_modems_attenuation(cable):
    attenuation_db = -10 * np.log10(np.mean(10 ** (gain_db(cable, 1800) / 10)))
    estimate = estimate_length(Direction({}, (Band("D1", 40, 255, attenuation_db),)))
    assert estimate.length_m[cable] == pytest.approx(1800, abs=1)
