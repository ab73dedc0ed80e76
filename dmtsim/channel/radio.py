"""Ingress from an AM broadcast station."""

import math
from dataclasses import dataclass

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.gaussian import add_gaussian
from dmtsim.dsp.levels import LINE_OHM
from dmtsim.kernels.compiling import compiled
from dmtsim.nature import Kind, Nature

# The modulation's rms depth and its bandwidth are those of the usual laboratory test of DSL against AM radio.
_DEPTH_RMS = 0.32
AUDIO_HZ = 5e3
# The programme is drawn at about this rate and joined by straight lines, whose images are 60 dB down.
_KNOT_RATE_HZ = 138e3
_AUDIO_TAPS = 255  # the length of the programme's low-pass filter; its edge is then about 2 kHz wide


@dataclass(frozen=True)
class RadioIngress:
    """A carrier, modulated 32% rms by noise that is flat up to 5 kHz."""

    frequency_hz: float
    carrier_w: float
    sample_rate_hz: float
    nature = Nature("radio ingress", Kind.BOUNDED)

    def add_to(self, samples: FloatArray, first_sample: int, key: int, scale: float) -> None:
        step = max(1, round(self.sample_rate_hz / _KNOT_RATE_HZ))
        first_knot, skip = divmod(first_sample, step)
        white = np.zeros((skip + samples.size) // step + 1 + _AUDIO_TAPS)
        add_gaussian(white, key, first_knot, _DEPTH_RMS)
        lag = np.arange(_AUDIO_TAPS) - _AUDIO_TAPS // 2
        lowpass = np.sinc(2 * AUDIO_HZ * step / self.sample_rate_hz * lag) * np.hanning(_AUDIO_TAPS)
        programme = np.convolve(white, lowpass / np.linalg.norm(lowpass), "valid")
        envelope_v = scale * math.sqrt(2 * self.carrier_w * LINE_OHM) * (1 + programme)
        turns_per_sample = self.frequency_hz / self.sample_rate_hz
        first_turn = (turns_per_sample * first_sample + key % 997 / 997) % 1
        _add_carrier(samples, envelope_v, step, skip, first_turn, turns_per_sample)

    def autocorrelation(self, lags: int) -> FloatArray:
        lag_s = np.arange(lags) / self.sample_rate_hz
        envelope = 1 + _DEPTH_RMS**2 * np.sinc(2 * AUDIO_HZ * lag_s)
        return self.carrier_w * LINE_OHM * envelope * np.cos(2 * np.pi * self.frequency_hz * lag_s)


@compiled
def _add_carrier(
    samples: FloatArray, envelope: FloatArray, step: int, skip: int, first_turn: float, turns: float
) -> None:
    phasor, rotation = np.exp(2j * np.pi * first_turn), np.exp(2j * np.pi * turns)
    knot, place = 0, skip
    for n in range(samples.size):
        samples[n] += (envelope[knot] + (envelope[knot + 1] - envelope[knot]) * (place / step)) * phasor.real
        phasor *= rotation
        place += 1
        if place == step:
            knot, place = knot + 1, 0
