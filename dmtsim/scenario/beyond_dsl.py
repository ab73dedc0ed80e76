"""Checks of the models that were made for telephone cables, when a link runs far from DSL's speed."""

from collections.abc import Iterator

import numpy as np

from dmtsim.channel.crosstalk import fext_coupling, next_coupling
from dmtsim.channel.loops import Loop
from dmtsim.channel.radio import AUDIO_HZ
from dmtsim.channel.taps import sample_response
from dmtsim.display import with_unit
from dmtsim.dsp.convolution import MAX_TAPS
from dmtsim.link.timeline.blocks import least_block_symbols
from dmtsim.modem.profile import Profile
from dmtsim.scenario.impairments import crosstalk_of
from dmtsim.scenario.library import Library
from dmtsim.scenario.problems import KeyPath, KeyProblem
from dmtsim.scenario.schema.noise import ImpulseKeys, NoiseKeys
from dmtsim.scenario.schema.section import Section
from dmtsim.scenario.schema.settings import Settings
from dmtsim.scenario.schema.tracking import EventKeys, TimelineKeys

# Above this symbol rate, 25 times DSL's, the default times of impulses and timelines make no sense: an
# impulse would last over ten symbols, and a timeline over a million.
_FAST_SYMBOLS_HZ = 100e3
_HIGHEST_DUMP_RATE_HZ = 100e6  # a round limit above the 70.7 MHz of the widest DSL profile
_HIGHEST_CABLE_MODEL_HZ = 500e6  # the cables' models were fitted below this, most of them far below


def check_beyond_dsl(settings: Settings, profile: Profile, loop: Loop | None, library: Library) -> None:
    """KeyProblem for a feature whose model does not hold at this profile's sample rate."""
    if profile.is_dsl:
        return
    rate = with_unit(profile.sample_rate_hz, "Hz")
    if settings.channel.modem and profile.sample_rate_hz > _HIGHEST_DUMP_RATE_HZ:
        raise KeyProblem(
            ("channel", "modem"),
            f"a DSL modem measures its line only up to 35 MHz, which says nothing about a link at {rate}; "
            "give a measured `file` instead",
        )
    if loop and not library.once((loop, profile, "fits"), lambda: _fits(loop, profile)):
        raise KeyProblem(
            ("channel",),
            f"at {rate}, this cable delays and smears a pulse over more samples than the {MAX_TAPS} that a "
            "response may have; shorten the cable, or lower the sample rate",
        )
    events = settings.timeline.events if settings.timeline else []
    _check_noise(settings.noise, ("noise",), profile, loop, library)
    for index, event in enumerate(events):
        _check_noise(event, ("timeline", "events", index), profile, loop, library)
    for index, impulses in enumerate(settings.noise.impulses):
        _check_impulses(impulses, ("noise", "impulses", index), profile)
    if settings.timeline:
        _require_times(settings.timeline, ("duration",), ("timeline",), profile)


def notes_beyond_dsl(settings: Settings, profile: Profile, loop: Loop | None) -> Iterator[str]:
    """What a user should know about features that run, but not as they do in DSL."""
    if profile.is_dsl:
        return
    if loop and (top_hz := profile.frequency_hz(profile.data_tones)[-1]) > _HIGHEST_CABLE_MODEL_HZ:
        yield (
            f"The cable's model is extrapolated to {with_unit(top_hz, 'Hz', '.3g')}, far above the "
            "frequencies to which it was fitted. A measured `channel.file` is more reliable there."
        )
    if settings.timeline:
        yield from _timeline_notes(settings.timeline, profile)


def _fits(loop: Loop, profile: Profile) -> bool:
    """Whether the loop's impulse response fits into the longest filter."""
    with np.errstate(all="ignore"):  # a loss of thousands of dB overflows
        tones_hz = profile.frequency_hz(profile.data_tones)
        taps = sample_response(loop.insertion_gain, profile.sample_rate_hz, tones_hz).taps
    return taps.size < MAX_TAPS and bool(np.isfinite(taps).all())


def _check_noise(
    keys: NoiseKeys | EventKeys, where: KeyPath, profile: Profile, loop: Loop | None, library: Library
) -> None:
    if keys.radio and profile.sample_rate_hz < 4 * AUDIO_HZ:
        raise KeyProblem(
            (*where, "radio"),
            f"an AM station is {with_unit(2 * AUDIO_HZ, 'Hz')} wide, which is more than this profile's whole "
            "band; describe a narrow interferer by `noise.psd`",
        )
    top_hz = profile.frequency_hz(profile.data_tones[-1:])
    for source in crosstalk_of(keys.crosstalk, where, profile, loop, library):
        count, length_m = source.count, source.shared_length_m
        coupling = (
            next_coupling(top_hz, count) if length_m is None else fext_coupling(top_hz, count, length_m)
        )
        if coupling[0] > 1:
            raise KeyProblem(
                (*where, "crosstalk"),
                f"the crosstalk formulas hold for weakly coupled telephone pairs, and at "
                f"{with_unit(top_hz[0], 'Hz', '.3g')} they would couple more power than the neighbours send; "
                "give the crosstalk's spectrum as `noise.psd` or `noise.file`",
            )


def _check_impulses(keys: ImpulseKeys, where: KeyPath, profile: Profile) -> None:
    repeats = keys.type != "isolated"
    _require_times(keys, ("start", "duration", *["rate"] * repeats), where, profile)
    if repeats and keys.rate > profile.sample_rate_hz:
        raise KeyProblem(
            (*where, "rate"), "is more than one burst a sample, which is steady noise; use `noise.awgn`"
        )


def _require_times(keys: Section, names: tuple[str, ...], where: KeyPath, profile: Profile) -> None:
    missing = [f"`{name}`" for name in names if name not in keys.model_fields_set]
    if missing and profile.symbol_rate_hz > _FAST_SYMBOLS_HZ:
        raise KeyProblem(
            where,
            f"needs {', '.join(missing)}, since the defaults are made for DSL's symbols of 250 µs, and "
            f"this link's symbols last {with_unit(1 / profile.symbol_rate_hz, 's', '.3g')}",
        )


def _timeline_notes(keys: TimelineKeys, profile: Profile) -> Iterator[str]:
    block_s = least_block_symbols(profile) / profile.symbol_rate_hz
    if keys.duration <= block_s:
        yield (
            f"The receiver judges its SNR only every {with_unit(block_s, 's', '.3g')}, so it cannot react "
            "within this timeline. Lengthen `timeline.duration`."
        )
    elif (shifts := keys.rate_adaptation) and keys.duration < min(shifts.down_after, shifts.up_after):
        yield (
            "The rate cannot adapt, because the timeline ends before `timeline.rate_adaptation.down_after` "
            "and `up_after` have passed. The receiver judges its SNR every "
            f"{with_unit(block_s, 's', '.3g')}, so set those keys to a few times that."
        )
