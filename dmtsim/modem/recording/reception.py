"""Receiving a recording: from its samples to the bytes, and to what the receiver has measured on the way."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

import numpy as np

from dmtsim.arrays import ByteArray, FloatArray
from dmtsim.display import with_unit
from dmtsim.dsp.recordings import Recording
from dmtsim.errors import InputError
from dmtsim.modem.recording import diagnosis
from dmtsim.modem.recording.acquisition import Acquired, read_announcement, read_header
from dmtsim.modem.recording.decoding import MEASURABLE_VARIANCE, Decoded, Transmission, decode
from dmtsim.modem.recording.format_one import transmissions_of_format_one
from dmtsim.modem.recording.locating import NoSignal, locate, resamplers_of
from dmtsim.modem.recording.settings import Choice, Listener
from dmtsim.modem.recording.start_up import Equalized, best_sampled, tone_gains, train
from dmtsim.modem.waveform.named_code import matching_code
from dmtsim.modem.waveform.preamble import FORMAT
from dmtsim.modem.waveform.sending import Whitening
from dmtsim.transforms.registry import get_transform

_UNTRAINED = (
    "The built-in detector was used. Yours needs training on known symbols with the data's constellations, "
    "and a recording has none."
)


@dataclass(frozen=True, eq=False)
class Received:
    """A decoded transmission. `damage` says why the data fails its checksum, and is None if it passes."""

    transmission: Transmission
    equalized: Equalized
    decoded: Decoded
    damage: str | None
    channel_gains: FloatArray  # of power, on each loaded tone
    notes: tuple[str, ...] = ()

    @property
    def snr(self) -> FloatArray:
        """Each loaded tone's SNR as it was sent: on the data if possible, or else on the preamble."""
        decoded, trained = self.decoded, self.equalized.snr
        if decoded.measured < self.transmission.hearing.kept.size:
            return trained
        energy, variance = self.transmission.header.mapper.energy, decoded.noise / decoded.measured + 1e-30
        return np.where(
            variance < MEASURABLE_VARIANCE, energy / variance, np.minimum(trained, energy / variance)
        )

    @property
    def margin_db(self) -> float | None:
        """That of the worst tone, as a link's summary states it. A block code's margin is unknown."""
        header = self.transmission.header
        return None if header.plan.code else float(header.margins_db(self.snr).min())

    @property
    def clock_offset(self) -> float:
        """The share by which the recorder's clock was fast, on average over the transmission."""
        signal, last = self.transmission.hearing.signal, self.decoded.history[-1]
        if self.decoded.lost_from is not None:
            return signal.shift.slope_at(signal.shift.zero_at)
        time = self.transmission.zero + last.time
        return (last.instant - signal.instant(0)) / time - 1


def receive(
    recording: Recording, listener: Listener, write: Callable[[bytes], object], choice: Choice
) -> Received:
    """Decode a transmission, and pass its bytes to `write` in pieces. InputError says why there is none."""
    profile = listener.profile
    resamplers = resamplers_of(recording, profile, choice.channel)
    try:
        found, notes = locate(resamplers, profile, choice.transmission, partial(_read, listener))
        if listener.detection and listener.detection.own and listener.detection.own.trains:
            notes = [*notes, _UNTRAINED]
        return replace(_receive(found, _train(found, listener), listener, write), notes=tuple(notes))
    except NoSignal:
        pass
    readings = transmissions_of_format_one(resamplers, profile, listener.plan)
    if (first := next(readings, None)) is None:
        raise InputError(diagnosis.no_signal(resamplers, profile))
    # This format does not state the tones' gains, without which no TEQ can be designed. A fixed-point FFT
    # may need that TEQ in front of it.
    listener = replace(listener, equalizers=(), transform=get_transform("mdct"))
    equalized = _train(first, listener)
    # Several codes may fit this format's header. The data's checksum tells which of them were used.
    whole = (each for each in chain([first], readings) if not _missing(each))
    found = next((each for each in whole if not _receive(each, equalized, listener, len).damage), first)
    _check_is_whole(found)
    return _receive(found, equalized, listener, write)


def _read(listener: Listener, acquired: Acquired, next_start: float) -> Transmission:
    own = listener.profile
    if not (announced := read_announcement(acquired)):
        raise InputError(diagnosis.no_header(acquired, None))
    if not announced.header_bytes:
        raise InputError("this signal is a probe, which carries no data; give it to `dmtsim train`")
    if not (header := read_header(acquired, announced, own)):
        raise InputError(diagnosis.no_header(acquired, announced))
    if header.plan.code:
        header = replace(header, code=matching_code(header.plan.code, header.code_crc, listener.code))
    known = acquired.knowing(header.profile, announced, header.to_bytes())
    hearing = best_sampled(known.hearing, known.demodulator)
    zero, start = (lines * own.symbol_samples for lines in (len(hearing.lines), -header.guard_symbols))
    _check_is_whole(found := Transmission(FORMAT, header, hearing, known.demodulator, start, zero, Whitening))
    if next_start < _end(found):
        raise InputError("the signal breaks off, since another begins before its data has ended")
    return found


def _train(found: Transmission, listener: Listener) -> Equalized:
    hearing = replace(found.hearing, transform=listener.transform)
    return train(hearing, found.demodulator, listener.equalizers, found.header.mapper.energy)


def _receive(
    found: Transmission, equalized: Equalized, listener: Listener, write: Callable[[bytes], object]
) -> Received:
    crc, whitening = 0, found.whitening()

    def restore(piece: ByteArray) -> None:
        nonlocal crc
        data = (whitening(piece) if found.header.is_whitened else piece).tobytes()
        crc = zlib.crc32(data, crc)
        write(data)

    decoded = decode(found, equalized, listener, restore)
    damage = None if crc == found.header.data_crc else diagnosis.damage(found, equalized, decoded)
    return Received(
        found, equalized, decoded, damage, np.abs(tone_gains(found.hearing, found.demodulator)) ** 2
    )


def _end(found: Transmission) -> float:
    """The instant at which the data ends."""
    data = found.header.profile.frames.span(found.header.data_symbols)
    return found.hearing.signal.instant(found.zero + data.stop + found.demodulator.delay)


def _missing(found: Transmission) -> int:
    """How many samples the recording ends before the data does."""
    resampler = found.hearing.signal.resampler
    return max(round(_end(found) * resampler.ratio) - resampler.recording.length, 0)


def _check_is_whole(found: Transmission) -> None:
    if missing := _missing(found):
        seconds = missing / found.hearing.signal.resampler.ratio / found.header.profile.sample_rate_hz
        raise InputError(
            f"the signal is cut off: its {found.header.data_bytes} bytes need {missing} more samples, or "
            f"{with_unit(seconds, 's', '.3g')}"
        )
