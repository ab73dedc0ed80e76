"""Choosing what to receive: which of a recording's channels, and which of the transmissions on it."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from dmtsim.display import with_unit
from dmtsim.dsp.recordings import Recording
from dmtsim.errors import InputError
from dmtsim.modem.profile import Profile
from dmtsim.modem.recording.acquisition import Acquired, acquire
from dmtsim.modem.recording.resampling import Resampler
from dmtsim.modem.recording.search import sightings
from dmtsim.modem.waveform.preamble import Preamble

_SAME_RATE_HZ = 0.5  # a WAV file states its rate as a whole number
_SHORTEST_PREAMBLE = 120  # symbols, in any format
_LISTED = 5  # a note gives the times of at most this many transmissions

T = TypeVar("T")


class NoSignal(InputError):
    """The recording holds no training sequence."""


def resamplers_of(recording: Recording, profile: Profile, channel: int | None) -> list[Resampler]:
    """One for each channel that is to be searched."""
    rate_hz, own_hz = recording.sample_rate_hz or profile.sample_rate_hz, profile.sample_rate_hz
    is_same = abs(rate_hz - own_hz) <= _SAME_RATE_HZ or np.isclose(rate_hz, own_hz, rtol=1e-12)
    ratio = 1.0 if is_same else rate_hz / own_hz
    if recording.length < (needed := round(_SHORTEST_PREAMBLE * profile.symbol_samples * ratio)):
        raise InputError(
            f"{recording.length} samples are too few to hold a signal: at {with_unit(rate_hz, 'Hz')}, the "
            f"preamble before the data already takes over {needed}"
        )
    if rate_hz <= 2 * profile.frequency_hz(profile.data_tones[:1])[0]:
        raise InputError(
            f"a sample rate of {with_unit(rate_hz, 'Hz')} is too low for any of this profile's tones"
        )
    if channel is not None and not 1 <= channel <= recording.channels:
        raise InputError(f"there is no channel {channel}; the recording has {recording.channels}")
    numbers = range(recording.channels) if channel is None else [channel - 1]
    return [Resampler(recording, number, ratio) for number in numbers]


def locate(
    resamplers: list[Resampler], profile: Profile, number: int | None, read: Callable[[Acquired, float], T]
) -> tuple[T, list[str]]:
    """What `read` makes of the chosen transmission, and notes on the choice.

    `read` is also given the instant at which the next transmission begins on that channel. Without a
    `number`, that is the first transmission for which `read` raises no InputError.
    """
    found = _transmissions(resamplers, profile)
    if not found:
        raise NoSignal
    times_s = [max(min(each.values()), 0) / profile.sample_rate_hz for each in found]
    listed = ", ".join(with_unit(each, "s", ".3g") for each in times_s[:_LISTED])
    listed += ", ..." if times_s[_LISTED:] else ""
    if number is not None and not 1 <= number <= len(found):
        raise InputError(f"there is no transmission {number}; the recording holds {len(found)}, at {listed}")
    problems: list[str] = []
    for index in range(len(found)) if number is None else [number - 1]:
        try:
            heard = [
                each for channel, time in found[index].items() if (each := acquire(channel, time, profile))
            ]
            if not heard:
                continue
            best = max(heard, key=lambda each: np.log1p(each.snr).sum())
            used = best.hearing.signal.resampler
            result = read(best, next((each[used] for each in found[index + 1 :] if used in each), math.inf))
        except InputError as error:
            problems.append(f"transmission {index + 1} of {len(found)}: {error}" if found[1:] else str(error))
            continue
        notes = [f"Skipped {problem}." for problem in problems] + _channel_notes(best, heard)
        if len(found) > 1:
            notes.append(
                f"The recording holds {len(found)} transmissions, at about {listed}. This is number "
                f"{index + 1}; choose another with --transmission."
            )
        return result, notes
    raise InputError("; ".join(problems[:_LISTED])) if problems else NoSignal


def _transmissions(resamplers: list[Resampler], profile: Profile) -> list[dict[Resampler, int]]:
    """For each transmission in order: the channels that hold it, and when it begins on each."""
    apart = len(Preamble(profile.fft_size).training) * profile.symbol_samples
    seen = [(time, each) for each in resamplers for time in sightings(each, each.length, profile)]
    found: list[dict[Resampler, int]] = []
    for time, channel in sorted(seen, key=lambda pair: pair[0]):
        if not found or time - min(found[-1].values()) >= apart:
            found.append({})
        found[-1][channel] = time
    return found


def _channel_notes(best: Acquired, heard: list[Acquired]) -> list[str]:
    used = best.hearing.signal.resampler
    if used.recording.channels == 1:
        return []
    note = f"Of the recording's {used.recording.channels} channels, channel {used.channel + 1} is used."
    if others := [str(each.hearing.signal.resampler.channel + 1) for each in heard if each is not best]:
        note += f" It has a higher SNR than channel {', '.join(others)}, which --channel can choose."
    return [note]
