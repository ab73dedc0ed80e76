"""Crosstalk that is computed tone by tone, turned into the samples that arrive at one receiver."""

from collections.abc import Callable

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.kernels.buffers import other_stages
from dmtsim.modem.profile import Profile
from dmtsim.modem.transmitter import Transmitter
from dmtsim.transforms.registry import get_transform


class Arrival:
    """Whole symbols with their prefix, which arrive together with the peak of the line's own response."""

    def __init__(self, profile: Profile, response: ImpulseResponse) -> None:
        self.profile, size = profile, profile.fft_size
        self.modulator = Transmitter.uniform(profile.without_sync(), get_transform("mdct"), 2)
        self._delay = int(np.argmax(np.abs(response.taps))) - response.lead
        # The line's own gain on each data tone, without the phase that the delay will give back.
        undelayed = np.exp(2j * np.pi * (profile.data_tones * self._delay % size) / size)
        self.gains: ComplexArray = response.at_tones(size)[profile.data_tones] * undelayed

    def add_to(
        self, samples: FloatArray, first_sample: int, spectra: Callable[[range], ComplexArray]
    ) -> None:
        """`spectra` gives the (lines, N) tones of some line symbols, already multiplied by `gains`."""
        span, length = (
            range(first_sample - self._delay, first_sample - self._delay + samples.size),
            self.profile.symbol_samples,
        )
        lines = range((span.start - self.profile.transmit_window) // length, -(-span.stop // length))
        with other_stages():
            samples += self.modulator.modulate(spectra(lines), lines.start).within(span)
