"""The binders on which spectrum balancing is timed and tested, as arguments of `balance`."""

from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel import Loop, Segment
from dmtsim.channel.crosstalk import fext_coupling

TONE_SPACING_HZ = 4312.5
# The tones of VDSL2's profile 17a with band plan 998.
VDSL2_TONES = {
    "down": np.r_[33:870, 1206:1972, 2783:4096],
    "up": np.r_[870:1206, 1972:2783],
}


def power_gain(cable: str, length_m: float, frequency_hz: np.ndarray) -> FloatArray:
    return np.abs(Loop([Segment(cable, length_m)]).insertion_gain(frequency_hz)) ** 2


def binder_gains(cable: str, spans_m: list[tuple[float, float]], frequency_hz: np.ndarray) -> FloatArray:
    """Worst-case FEXT between lines that each run from a transmitter's place to a receiver's."""
    gains = np.zeros((frequency_hz.size, len(spans_m), len(spans_m)))
    paths: dict[float, FloatArray] = {}
    for victim, (start_m, end_m) in enumerate(spans_m):
        for disturber, (other_start_m, other_end_m) in enumerate(spans_m):
            shared_m = min(end_m, other_end_m) - max(start_m, other_start_m)
            if shared_m > 0:
                path_m = end_m - other_start_m
                if path_m not in paths:
                    paths[path_m] = power_gain(cable, path_m, frequency_hz)
                coupling = 1 if victim == disturber else fext_coupling(frequency_hz, 1, shared_m)
                gains[:, victim, disturber] = coupling * paths[path_m]
    return gains


def near_far(lines: int = 2) -> dict[str, Any]:
    """ADSL: 5 km from the exchange, 3 km from a cabinet at 4 km, and further lines that start in between."""
    spans_m = [(0.0, 5000.0), (4000.0, 7000.0), (2000.0, 6000.0), (3000.0, 6500.0), (1000.0, 5500.0)]
    gains = binder_gains("24awg", spans_m[:lines], np.arange(33.0, 256.0) * TONE_SPACING_HZ)
    return {"gains": gains, "noise_dbm_hz": -140, "power_dbm": 20.4, "gap_db": 12.8}


def mckinley() -> dict[str, Any]:
    """The near-far pair of McKinley's thesis, in the conventions of the program that goes with it."""
    frequency_hz = (32.5 + np.arange(224)) * TONE_SPACING_HZ
    gains = binder_gains("24awg", [(0.0, 5000.0), (4000.0, 7000.0)], frequency_hz)
    # That program's FEXT constant is 3.779e-20 for a metre. Its gains are the load's voltage over the
    # source's, which makes a quarter of the power for each section, and the path into line 2 has three.
    stronger = 3.779e-20 / fext_coupling(np.ones(1), 1, 1.0)[0]
    gains *= np.array([[1, stronger], [stronger / 16, 1]]) / 4
    return {"gains": gains, "noise_dbm_hz": -140, "power_dbm": 10 * np.log10(110), "gap_db": 12.95}


def vdsl2(lines: int, direction: str) -> dict[str, Any]:
    """Lines of 300 to 1200 m from one cabinet. Each pair's FEXT lies 0 to 20 dB below the worst case."""
    lengths_m = np.linspace(300, 1200, lines).tolist()
    spans_m = [(0.0, each) if direction == "down" else (-each, 0.0) for each in lengths_m]
    gains = binder_gains("26awg", spans_m, VDSL2_TONES[direction] * TONE_SPACING_HZ)
    below_db = np.triu(np.random.default_rng(1).uniform(0, 20, (lines, lines)), 1)
    gains *= 10 ** (-(below_db + below_db.T) / 10)
    limits = {"power_dbm": 14.5, "mask_dbm_hz": -53.0, "min_bits": 2}
    return {"gains": gains, "noise_dbm_hz": -140, "gap_db": 12.8, **limits}
