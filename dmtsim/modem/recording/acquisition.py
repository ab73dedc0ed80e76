"""From a sighting to the header: find the sender's clock, its tones and its timing, and read what it says."""

from dataclasses import dataclass, replace

import numpy as np

from dmtsim.arrays import ComplexArray, IntArray
from dmtsim.dsp.streams import pieces
from dmtsim.errors import InputError
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Demodulator
from dmtsim.modem.recording.courses import Course
from dmtsim.modem.recording.hearing import Hearing
from dmtsim.modem.recording.resampling import Resampler, Retimed
from dmtsim.modem.recording.search import CLEAR_MATCH, tone_phases
from dmtsim.modem.recording.start_up import first_receiver
from dmtsim.modem.timing_loop import estimate_clock_offset
from dmtsim.modem.transmitter import Transmitter
from dmtsim.modem.waveform.header import Header, profile_as_sent
from dmtsim.modem.waveform.preamble import FORMAT, Announcement, Preamble
from dmtsim.modem.waveform.sending import preamble_spectra
from dmtsim.transforms.registry import get_transform

# The steps in which the clock's offset is measured: the share of the tones that is used, from the lowest on,
# and how many symbols apart the compared ones lie. Low tones and short lags measure over a wide range, and
# each later step measures more finely.
_CLOCK_STEPS = ((0.25, 1), (1, 1), (1, 4), (1, 16), (1, 64))


@dataclass(frozen=True, eq=False)
class Acquired:
    """A preamble on the sender's clock, with a demodulator that is good enough for 4-QAM."""

    hearing: Hearing
    demodulator: Demodulator

    @property
    def snr(self) -> np.ndarray:
        return self.hearing.fitted(self.demodulator)[1]

    def knowing(self, profile: Profile, announced: Announcement, header: bytes) -> "Acquired":
        """The same with the whole preamble as known symbols, which were sent with this profile."""
        profile = profile.without_sync()
        points = Preamble(profile.fft_size).points(announced, header, profile.data_tones)
        demodulator = replace(self.demodulator, profile=profile)
        hearing = replace(self.hearing, profile=profile, sent=_spectra(profile, points))
        return Acquired(hearing.followed(demodulator), demodulator)


def acquire(resampler: Resampler, time: int, own: Profile) -> Acquired | None:
    """Lock to the training that was sighted at this time. None if no tone holds it after all."""
    preamble, all_tones = Preamble(own.fft_size), np.arange(own.fft_size // 2)
    span = own.without_sync().frames.span(preamble.training)
    known = preamble.phases(preamble.training, all_tones)
    signal, slip = Retimed(resampler, time), 0.0
    for share, lag in _CLOCK_STEPS:
        turned = tone_phases(signal(span).samples.reshape(len(known), -1), own.fft_size) * known.conj()
        # A tone is sent if its phase stays the same, or at least turns steadily.
        sums = np.abs([turned.sum(axis=0), np.sum(turned[1:] * turned[:-1].conj(), axis=0)])
        tones = 1 + np.flatnonzero(sums.max(axis=0)[1:] ** 2 > CLEAR_MATCH * len(known))
        if not tones.size:
            return None
        used = np.isin(all_tones, tones[: int(np.ceil(share * tones.size))])
        slip += estimate_clock_offset(turned * used, lag) * own.fft_size / own.symbol_samples
        middle = span.stop / 2
        signal = replace(signal, shift=Course.straight(slip, middle), log_gain=Course.straight(0, middle))
    # Until the header gives the tones' levels, they count as a part of the channel.
    profile = profile_as_sent(replace(own.without_sync(), pilot=None), tones, np.zeros(tones.size))
    return Acquired(*first_receiver(profile, _spectra(profile, known[:, tones]), signal))


def read_announcement(acquired: Acquired) -> Announcement | None:
    hearing = acquired.hearing
    preamble = Preamble(hearing.profile.fft_size)
    announced = preamble.read_announcement(
        _votes(acquired, preamble.announcement), hearing.profile.data_tones, hearing.profile.cyclic_prefix
    )
    if announced and announced.format != FORMAT:
        raise InputError(
            f"the signal has the waveform format {announced.format}, but this version of dmtsim knows only "
            f"the formats up to {FORMAT}; update dmtsim"
        )
    if announced and announced.cyclic_prefix != hearing.profile.cyclic_prefix:
        raise InputError(wrong_prefix(announced.cyclic_prefix, hearing.profile))
    return announced


def read_header(acquired: Acquired, announced: Announcement, own: Profile) -> Header | None:
    preamble, tones = Preamble(own.fft_size), acquired.hearing.profile.data_tones
    votes = _votes(acquired, preamble.header(announced))
    return Header.from_bytes(preamble.read_header(announced, votes, tones), own)


def _votes(acquired: Acquired, lines: range) -> ComplexArray:
    """(lines, tones): the 4-QAM points on the known phases, weighted by each tone's SNR and symbol's fit."""
    hearing, (receiver, snr) = acquired.hearing, acquired.hearing.fitted(acquired.demodulator)
    tones: IntArray = hearing.profile.data_tones
    preamble, votes = Preamble(hearing.profile.fft_size), []
    for part in pieces(lines, len(hearing.lines)):
        points = receiver.receive(hearing.signal(acquired.demodulator.span(part)), part)
        points = points * preamble.phases(part, tones).conj() / np.abs(hearing.sent[0, tones])
        nearest = (np.sign(points.real) + 1j * np.sign(points.imag)) / np.sqrt(2)
        levels = np.abs(points - nearest) ** 2 @ snr / tones.size
        votes.append(points * snr / np.maximum(levels, 1)[:, None])
    return np.vstack(votes)


def _spectra(profile: Profile, points: ComplexArray) -> ComplexArray:
    return preamble_spectra(Transmitter.uniform(profile, get_transform("mdct"), 2), points)


def wrong_prefix(sent: int | str, own: Profile) -> str:
    return (
        f"the signal has a cyclic prefix of {sent} samples, but this profile's is {own.cyclic_prefix}; use "
        "the sender's profile"
    )
