"""`training: ideal`: the one place where a modem is handed the truth about its line."""

from typing import cast

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.medium import Medium
from dmtsim.dsp.responses import autocorrelation
from dmtsim.dsp.streams import pieces, recorded
from dmtsim.link.analog_path import AnalogPath
from dmtsim.link.start_up.echo import SILENCE, echo_alone
from dmtsim.link.start_up.neighbours import neighbour_moments
from dmtsim.modem.estimation import ChannelKnowledge
from dmtsim.modem.moments import Moments
from dmtsim.modem.receiver import Demodulator, Feq
from dmtsim.modem.sounder import CHUNK_SAMPLES
from dmtsim.modem.training import Finalist, Trainer

# The echo is not stationary, so its statistics are averaged and not computed. Over so many symbols, its
# power on a tone scatters by 0.07 dB.
_ECHO_SYMBOLS = 4096


def true_channel(path: AnalogPath, lags: int) -> ChannelKnowledge:
    """The path's response, and the autocorrelation of its noise, rounding, crosstalk and residual echo."""
    disturbance = _steady_autocorrelation(path, lags)
    if path.medium.echo or path.medium.neighbours:
        unsteady = echo_alone(path).but(neighbours=path.medium.neighbours)
        left = unsteady.hear(SILENCE, range(CHUNK_SAMPLES), 0).samples
        disturbance += autocorrelation(left, lags) / left.size
    return ChannelKnowledge(path.medium.response, disturbance)


class IdealTrainer(Trainer):
    """A trainer whose FEQ and SNR follow from exact moments, so that they have no error of measurement."""

    def finish(self, finalist: Finalist) -> tuple[Feq, FloatArray]:
        path, demodulator = cast(AnalogPath, self.sounder.line), finalist.demodulator
        moments = Moments.of_noise(_steady_autocorrelation(path, self.lags), demodulator)
        if path.medium.neighbours:
            moments += neighbour_moments(path.medium.neighbours, demodulator)
        moments = self._with_signal(moments, AnalogPath(Medium(path.medium.response)), demodulator)
        for part in pieces(range(_ECHO_SYMBOLS if path.medium.echo else 0), self.sounder.chunk_symbols):
            echo = echo_alone(path).hear(SILENCE, demodulator.span(part), 0)
            echo.samples[:] /= np.sqrt(_ECHO_SYMBOLS)  # so that the sums over all symbols are means
            nothing = np.zeros((len(part), self.profile.fft_size // 2), complex)
            moments += self.sounder.moments(demodulator, nothing, echo, part.start)
        return self.solve(moments, demodulator)

    def _with_signal(self, moments: Moments, silent: AnalogPath, demodulator: Demodulator) -> Moments:
        """Add the signal's moments. Each tone's real and imaginary part is sent alone over the silent line.

        In use these parts are uncorrelated, so the sums over all such probes are the exact moments of the
        signal, with all its interference between symbols and between tones.
        """
        profile, (before, after) = self.profile, demodulator.context(silent.delays)
        spacing, tones = before + after + 1, np.repeat(profile.active_tones, 2)
        probes = np.sqrt(profile.tone_energy_v2(tones) / 2) * np.resize([1, 1j], tones.size)
        for part in pieces(range(tones.size), max(1, CHUNK_SAMPLES // (spacing * profile.symbol_samples))):
            spectra = np.zeros((spacing * len(part), profile.fft_size // 2), complex)
            spectra[np.arange(after, len(spectra), spacing), tones[part]] = probes[part]
            sent = recorded(self.sounder.transmitter.modulate(spectra, 0))
            received = silent.hear(sent, demodulator.span(range(len(spectra))), 0)
            moments += self.sounder.moments(demodulator, spectra, received, 0)
        return moments


def _steady_autocorrelation(path: AnalogPath, lags: int) -> FloatArray:
    return path.medium.noise_autocorrelation(lags) + path.rounding_autocorrelation(lags)
