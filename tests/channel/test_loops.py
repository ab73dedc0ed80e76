"""Cables and loops against published losses, another toolbox's responses, and scikit-rf."""

from pathlib import Path

import numpy as np
import pytest

import dmtsim
from dmtsim.channel import Loop, Segment
from dmtsim.scenario.library import Library
from dmtsim.scenario.schema.channel import ChannelKeys

KFT_M = 304.8
LIBRARY = Library(Path())


def loss_db(loop, frequency_hz, termination_ohm=100):
    return -20 * np.log10(np.abs(loop.insertion_gain(frequency_hz, termination_ohm)))


def straight(cable, length_m):
    return Loop((Segment(LIBRARY.cable(cable), length_m),))


def attenuation_db_m(cable, frequency_hz):
    series, shunt = LIBRARY.cable(cable).per_metre(np.array(frequency_hz, float))
    return 20 / np.log(10) * np.sqrt(series * shunt).real


@pytest.mark.parametrize(
    ("cable", "kft", "frequency_hz", "published_db", "within_db"),
    [
        ("26awg", 9.0, 196e3, 35, 0.7),  # PairGain
        ("24awg", 12.3, 196e3, 35, 0.7),
        ("26awg", 27, [13.3e3, 28e3], [50.12, 65.35], 0.4),  # ADTRAN DDS
        ("24awg", 36.25, [13.3e3, 28e3], [50.00, 62.50], 0.4),
        (  # ADTRAN HDSL2
            "26awg",
            9.0,
            [3e3, 10e3, 50e3, 100e3, 150e3, 196e3, 200e3, 250e3, 325e3],
            [12.0, 15.0, 25.5, 30.0, 32.75, 35.0, 35.25, 37.5, 42.0],
            1.2,
        ),
    ],
)
def test_published_losses_at_135_ohm(cable, kft, frequency_hz, published_db, within_db):
    assert loss_db(straight(cable, kft * KFT_M), frequency_hz, 135) == pytest.approx(
        published_db, abs=within_db
    )


@pytest.mark.parametrize(
    ("cable", "db_kft", "ohm_kft", "db_km"), [("26awg", 3.880, 83.3, 13.81), ("24awg", 2.841, 51.9, 11.90)]
)
def test_published_attenuation_and_resistance(cable, db_kft, ohm_kft, db_km):
    assert attenuation_db_m(cable, [196e3])[0] * KFT_M == pytest.approx(db_kft, rel=0.015)
    assert attenuation_db_m(cable, [300e3])[0] * 1000 == pytest.approx(db_km, rel=0.08)
    dc_gain = straight(cable, KFT_M).insertion_gain(0.0).real
    assert 200 / dc_gain - 200 == pytest.approx(ohm_kft, rel=0.05)


# From a separate implementation of the same models.
DB_KM = {
    "26awg": (14.46, 25.40),
    "24awg": (11.08, 20.39),
    "bt-dwug": (10.11, 18.03),
    "cad55": (10.08, 18.26),
    "0.32mm": (17.26, 30.62),
    "0.4mm": (14.24, 24.74),
    "0.5mm": (10.69, 19.56),
    "0.63mm": (8.48, 16.18),
    "0.9mm": (6.10, 11.55),
    "cat5": (11.06, 19.51),
    "b05a": (10.11, 17.90),
    "t05u": (8.68, 15.59),
    "t05b": (8.27, 14.89),
    "t05h": (10.54, 20.36),
}
CSA_HZ, OTHER_HZ = [40e3, 100e3, 300e3, 500e3, 1000e3], [40e3, 100e3, 300e3, 600e3, 1100e3]
LOOP_DB = {
    "csa1": (21.7, 27.1, 39.4, 43.6, 61.6),
    "csa2": (19.9, 25.7, 37.1, 41.0, 58.4),
    "csa3": (23.0, 27.9, 37.8, 48.0, 70.8),
    "csa4": (21.8, 29.1, 42.5, 49.7, 67.0),
    "csa5": (22.8, 31.0, 36.6, 44.3, 62.2),
    "csa6": (24.2, 29.5, 39.7, 49.3, 69.7),
    "csa7": (20.6, 26.5, 38.3, 49.5, 72.3),
    "csa8": (22.6, 27.4, 40.5, 51.9, 74.6),
    "mid-csa": (16.1, 19.6, 26.4, 35.9, 48.8),
    "t1.601-7": (36.3, 44.2, 59.5, 80.7, 109.9),
    "t1.601-9": (36.2, 51.7, 61.2, 71.1, 96.4),
    "t1.601-13": (33.7, 47.0, 60.3, 73.1, 100.0),
}


@pytest.mark.parametrize("cable", DB_KM)
def test_every_cable(cable):
    assert 1000 * attenuation_db_m(cable, [300e3, 1e6]) == pytest.approx(DB_KM[cable], abs=0.006)


@pytest.mark.parametrize("name", LOOP_DB)
def test_every_loop(name):
    frequency_hz = CSA_HZ if name.startswith("csa") else OTHER_HZ
    assert loss_db(LIBRARY.loop(ChannelKeys(loop=name)), frequency_hz) == pytest.approx(
        LOOP_DB[name], abs=0.06
    )


@pytest.mark.parametrize("number", [1, 2, 4, 6, 8])
def test_csa_loops_match_the_dmtteq_toolbox(shared_data, number):
    rate_hz = 2.208e6
    theirs = 2 * np.fft.rfft(np.loadtxt(shared_data / "csa-loops" / f"csaloop{number}.time")[:, 1] / rate_hz)
    gain, f = LIBRARY.loop(ChannelKeys(loop=f"csa{number}")).insertion_gain, np.arange(257) * 4312.5
    aliased = gain(f) + gain(rate_hz - f).conj() + gain(rate_hz + f)  # their files have no anti-alias filter
    assert np.abs(20 * np.log10(np.abs(aliased / theirs))).max() < 0.3
    assert np.sum(np.abs(aliased - theirs) ** 2) < 1e-6 * np.sum(np.abs(theirs) ** 2)


def test_a_bridged_tap_matches_scikit_rf():
    skrf = pytest.importorskip("skrf")
    f, cable = np.linspace(10e3, 2e6, 50), LIBRARY.cable("24awg")
    series, shunt = cable.per_metre(f)
    medium = skrf.media.DefinedGammaZ0(
        skrf.Frequency.from_f(f, unit="hz"),
        z0_port=100,
        z0=np.sqrt(series / shunt),
        gamma=np.sqrt(series * shunt),
    )
    network = medium.line(700, "m") ** medium.shunt_delay_open(90, "m") ** medium.line(300, "m")
    ours = Loop((Segment(cable, 700), Segment(cable, 90, bridged_tap=True), Segment(cable, 300)))
    np.testing.assert_allclose(ours.insertion_gain(f), network.s[:, 1, 0], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("profile", "length_m"),
    [("adsl-down", each) for each in (100, 300, 1000, 2000, 3000, 4000, 5000)]
    + [(name, each) for name in ("adsl-up", "adsl2plus-down") for each in (100, 5000)]
    + [("vdsl2-17a-down", 100), ("vdsl2-17a-down", 1500)],
)
def test_the_links_own_taps_match_the_loop_on_every_loaded_tone(profile, length_m):
    link = dmtsim.build_link({"profile": profile, "channel": {"length": length_m}, "training": 128})
    chain = link.chain
    tones, rate_hz = chain.transmitter.tones, chain.transmitter.profile.sample_rate_hz
    taps = chain.path.medium.response.taps
    gain = np.fft.rfft(taps, 2**17)[tones * 2**17 // chain.transmitter.profile.fft_size]
    assert rate_hz / chain.transmitter.profile.fft_size == 4312.5
    assert (
        np.abs(20 * np.log10(np.abs(gain)) + loss_db(straight("26awg", length_m), tones * 4312.5)).max()
        < 0.06
    )
