"""The crosstalk between all the lines of a binder: sample by sample, or tone by tone."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from dmtsim.arrays import ComplexArray
from dmtsim.binder.coupling import Responses
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.kernels.buffers import scratch
from dmtsim.modem.profile import Profile

# Crosstalk is computed in single precision. Its rounding lies 140 dB below the signal, and it is twice as
# fast.
Points = np.ndarray  # complex64, (lines, data tones, symbols)
_FFTS_A_RESPONSE = 3  # an overlap-save segment is so many responses long; longer ones fill much memory
_FAINTEST = 1e-15  # a line's own gain is taken to be at least this, so that gains relative to it stay finite


class Cover(IntEnum):
    """How well the prefix covers a binder's responses."""

    NONE = 0  # the crosstalk must be computed sample by sample
    BY_TONES = 1  # each tone's crosstalk is a factor times the disturber's point
    THROUGH_OWN_LINE = 2  # and it may as well be added at the victim's transmitter


@dataclass(frozen=True, eq=False)
class BinderMedium:
    """The responses from each transmitter to each receiver, with the front ends' filters.

    Each line's own response and noise stay in that line's `Medium`. This class adds what the others send.
    """

    profile: Profile
    own: tuple[ImpulseResponse, ...]
    taps: np.ndarray  # (victim, disturber, taps), with zeros on the diagonal
    lead: int

    @classmethod
    def of(cls, profile: Profile, own: tuple[ImpulseResponse, ...], responses: Responses) -> "BinderMedium":
        lead = max([0, *(each.lead for each in responses.values())])
        memory = max([0, *(each.memory for each in responses.values())])
        taps = np.zeros((len(own), len(own), lead + 1 + memory))
        for place, each in responses.items():
            taps[place][lead - each.lead :][: each.taps.size] = each.taps
        return cls(profile, own, taps, lead)

    @property
    def memory(self) -> int:
        return self.taps.shape[2] - 1 - self.lead

    @cached_property
    def own_gains(self) -> ComplexArray:
        """(data tones, lines)."""
        gains = np.array([each.at_tones(self.profile.fft_size)[self.profile.data_tones] for each in self.own])
        return np.where(np.abs(gains) < _FAINTEST, _FAINTEST, gains).T

    @cached_property
    def relative(self) -> np.ndarray:
        """(data tones, victim, disturber): each gain over the victim's own, with zeros on the diagonal."""
        size, tones = self.profile.fft_size, self.profile.data_tones
        gains = np.empty((tones.size, len(self.own), len(self.own)), np.complex64)
        for victim, disturber in np.ndindex(gains.shape[1:]):
            crosstalk = ImpulseResponse(self.taps[victim, disturber], self.lead).at_tones(size)[tones]
            gains[:, victim, disturber] = crosstalk / self.own_gains[:, victim]
        return gains

    def by_tones(self, sent: Points) -> Points:
        """Each line's crosstalk over its own gain, in a work buffer. The prefix must cover the responses."""
        return mixed(self.relative, sent, "binder crosstalk")

    def by_samples(self, sent: np.ndarray) -> np.ndarray:
        """(lines, samples) -> each line's crosstalk, on those samples whose inputs all lie in `sent`."""
        spectra, taps = self._spectra, self.taps.shape[2]
        size, count = 2 * (len(spectra) - 1), sent.shape[1] - taps + 1
        hop = size - taps + 1
        padded = np.pad(sent, ((0, 0), (0, -count % hop)))
        segments = fft.rfft(sliding_window_view(padded, size, axis=1)[:, ::hop])
        coupled = mixed(spectra, np.ascontiguousarray(segments.swapaxes(1, 2)), "binder crosstalk")
        return fft.irfft(coupled.swapaxes(1, 2))[..., taps - 1 :].reshape(len(sent), -1)[:, :count]

    @cached_property
    def _spectra(self) -> np.ndarray:
        """(frequencies, victim, disturber), for convolution by overlap-save."""
        size = 2 * fft.next_fast_len(-(-_FFTS_A_RESPONSE * self.taps.shape[2] // 2), real=True)
        rows = [fft.rfft(row, size).astype(np.complex64).T for row in self.taps]
        return np.stack(rows, axis=1)


def mixed(matrices: np.ndarray, points: Points, buffer: str) -> Points:
    """Each tone's points times that tone's (lines, lines) matrix, in the work buffer of this name."""
    out = scratch(buffer, points.shape, np.complex64)
    np.matmul(matrices, points.swapaxes(0, 1), out=out.swapaxes(0, 1))
    return out
