"""Acquiring a waveform of format 1, whose header does not state the bit table."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dmtsim.arrays import ByteArray, ComplexArray
from dmtsim.coding.plan import CodingPlan
from dmtsim.dsp.levels import to_dbm
from dmtsim.errors import InputError
from dmtsim.modem.first_format.layout import matching_plans, whitening
from dmtsim.modem.first_format.search import Found, find
from dmtsim.modem.profile import Profile
from dmtsim.modem.recording.decoding import Transmission
from dmtsim.modem.recording.resampling import Resampler, Retimed
from dmtsim.modem.recording.start_up import best_sampled, first_receiver
from dmtsim.modem.transmitter import Transmitter
from dmtsim.modem.waveform.header import Header, profile_as_sent
from dmtsim.transforms.registry import get_transform


def transmissions_of_format_one(
    resamplers: list[Resampler], own: Profile, plan: CodingPlan
) -> Iterator[Transmission]:
    """The first such waveform on any channel, once with each of the codes that may have sent it."""
    for resampler in resamplers:
        if found := find(own, resampler, resampler.length):
            yield from _readings(found, resampler, own, plan)
            return


def _readings(found: Found, resampler: Resampler, own: Profile, plan: CodingPlan) -> Iterator[Transmission]:
    layout, frames = found.layout, own.frames
    # The tones' gains are not known, so they count as a part of the channel.
    profile = profile_as_sent(
        replace(own, pilot=None), layout.tones, to_dbm(own.nominal_psd_w_hz[layout.tones])
    )
    transmitter = Transmitter(
        profile, get_transform("mdct"), layout.tones, layout.mapper, np.ones(layout.tones.size)
    )
    first, zero = layout.training.start, -frames.time(layout.training.start)

    def spectra(points: ComplexArray) -> ComplexArray:
        """The lines from the first training symbol on. Sync symbols are left out as unknown."""
        symbols = range(first, first + len(points))
        lines = np.zeros((len(frames.lines(symbols)), own.fft_size // 2), complex)
        lines[np.ix_(frames.data_rows(symbols), layout.tones)] = points * transmitter.grid_unit_v
        return lines

    known = layout.known_points(layout.training)
    signal = Retimed(resampler, found.origin - zero)
    hearing, demodulator = first_receiver(profile.without_sync(), spectra(known), signal)
    receiver, snr = hearing.fitted(demodulator)
    lines = range(frames.line(layout.header.start) - frames.line(first), -frames.line(first))
    points = receiver.receive(hearing.signal(demodulator.span(lines)), lines)[frames.data_rows(layout.header)]
    stated = layout.read_header(points / transmitter.grid_unit_v, layout.mapper.energy / snr)
    if not stated:
        return
    hearing = replace(hearing, sent=spectra(np.vstack([known, layout.header_points(stated)])))
    hearing = best_sampled(hearing.followed(demodulator), demodulator)
    facts = stated.data_bytes, stated.data_crc, stated.whitened
    is_unknown = True
    for codes in matching_plans(stated.codes_crc, layout.mapper.bits, plan):
        is_unknown, header = False, Header(profile, layout.mapper.bits, found.mapping, codes, *facts, 0)
        yield Transmission(1, header, hearing, demodulator, 0, zero, _whitening)
    if is_unknown:
        raise InputError(
            "the signal has the waveform format 1, and other codes; use the scenario that sent it"
        )


def _whitening() -> Callable[[ByteArray], ByteArray]:
    next_bytes = whitening()
    return lambda data: data ^ next_bytes(data.size)
