"""What the crosstalk from a binder's other lines does to one line's receiver."""

from collections.abc import Iterable

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.noise import Neighbours
from dmtsim.dsp.streams import Stream, pieces
from dmtsim.kernels.buffers import scratch
from dmtsim.modem.moments import Moments
from dmtsim.modem.receiver import Demodulator, Feq
from dmtsim.modem.sounder import CHUNK_SAMPLES
from dmtsim.transforms.registry import get_transform

# The length of the longest probe: 1000 symbols of ADSL, and 64 of VDSL2. Crosstalk that the prefix covers is
# measured exactly by any number of symbols. The part that leaks between tones scatters by 0.14 dB in ADSL.
_SAMPLES = 560_000
_FEWEST_SYMBOLS = 32


def neighbour_moments(neighbours: Iterable[Neighbours], demodulator: Demodulator) -> Moments:
    """The mean moments of the crosstalk alone, like those of `Moments.of_noise` for stationary noise."""
    profile, total = demodulator.profile, Moments.of_noise(np.zeros(demodulator.lags), demodulator)
    for whole, probe in ((each, probe) for each in neighbours for probe in each.probes()):
        # The scatter of a part that is small on every tone matters less, so it gets fewer symbols.
        share = np.max(probe.equal_level_w_hz / np.maximum(whole.equal_level_w_hz, np.finfo(float).tiny))
        symbols = max(int(share * _SAMPLES) // profile.symbol_samples, _FEWEST_SYMBOLS)
        for lines in pieces(range(symbols), max(1, CHUNK_SAMPLES // profile.symbol_samples)):
            span = demodulator.span(lines)
            heard = scratch("probed crosstalk", len(span))
            heard[:] = 0
            probe.add_to(heard, span.start, 0, symbols**-0.5)  # so that the sums over all symbols are means
            spectra, differences = demodulator.demodulate(
                Stream(heard, span.start), lines, get_transform("mdct")
            )
            total += Moments.summed(np.zeros_like(spectra), spectra, differences, profile.data_tones)
    return total


def neighbour_power_v2(neighbours: tuple[Neighbours, ...], demodulator: Demodulator, feq: Feq) -> FloatArray:
    """The crosstalk's power on each data tone after the equalizer."""
    if not neighbours:
        return np.zeros(feq.gains.size)
    return np.maximum(neighbour_moments(neighbours, demodulator).power_after(feq), 0)
