"""The pilot tone's own equalizer, and the noise on the pilot's phase."""

from dataclasses import replace

import numpy as np

from dmtsim.arrays import ComplexArray
from dmtsim.link.chain import Chain
from dmtsim.modem.receiver import Feq
from dmtsim.modem.transmitter import Transmitter

# The length of one measurement of the pilot: about 4096 ADSL symbols, which give a variance to 2%.
_SAMPLES = 2_300_000
_SYMBOLS = (512, 4096)  # the least and the most symbols of that measurement
# A floor on the phase's variance, about what floating-point rounding leaves. It keeps the pilot's SNR finite.
_LEAST_VARIANCE = 1e-24


def train_pilot(chain: Chain) -> Feq:
    """The FEQ that turns the pilot into 1. With a per-tone equalizer it also cancels interference.

    Its phase is that of the pilot without noise. A real modem may lock to any phase, since it then trains
    its equalizers there. Here the equalizers are trained already, so the loop must lock to their phase.
    """
    weights = np.zeros(chain.receiver.demodulator.differences, complex)
    if weights.size:
        heard = _heard(chain)
        centred = heard - heard.mean(axis=0)
        weights -= np.linalg.lstsq(centred[:, 1:], centred[:, 0], rcond=1e-7)[0]
    exact = chain.with_exact_fft().but(noise=(), neighbours=(), dac=None, adc=None, echo=None)
    own = chain.transmitter
    ifft, no_gain = exact.receiver.transform, np.zeros(own.tones.size)
    pilot_alone = Transmitter(own.profile, ifft, own.tones, own.mapper, no_gain, own.stages)
    [alone] = _heard(replace(exact, transmitter=pilot_alone), symbols=1)
    gains = np.array([1 / (alone[0] + alone[1:] @ weights or 1.0)], complex)
    return Feq(gains, weights[:, None] * gains)


def pilot_phase_variance(chain: Chain, feq: Feq) -> float:
    """The variance of the pilot's phase on a common clock, in square radians: 1 / (2 SNR) in white noise."""
    return max(float(np.var((_heard(chain) @ np.append(feq.gains, feq.weights)).imag)), _LEAST_VARIANCE)


def _heard(chain: Chain, symbols: int = 0) -> ComplexArray:
    """A row for each symbol: the FFT's output on the pilot, and then the demodulator's differences."""
    usual = int(np.clip(_SAMPLES // chain.profile.symbol_samples, *_SYMBOLS))
    receiver = chain.receiver.unequalized(np.array([chain.profile.pilot]))
    count = symbols or usual + -usual % chain.chunk_symbols  # whole chunks
    return replace(chain.but(impulses=()), receiver=receiver).points(range(count))
