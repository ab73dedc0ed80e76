"""From `channel.attenuation` to the loop for which a modem would print that figure."""

from typing import NamedTuple

import numpy as np

from dmtsim.channel.attenuation import cable_attenuation_db, length_with_attenuation_m
from dmtsim.channel.loops import Loop, Segment
from dmtsim.display import band_text
from dmtsim.modem.profile import Profile
from dmtsim.scenario.library import Library
from dmtsim.scenario.limits import MAX_LOOP_M
from dmtsim.scenario.problems import KeyProblem, at_key
from dmtsim.scenario.profiles import DEFAULT_PROFILE, merged_profile_keys
from dmtsim.scenario.schema.channel import DEFAULT_CABLE
from dmtsim.scenario.schema.profile import ProfileKeys
from dmtsim.scenario.schema.settings import Settings

_TOP_OF_U0_HZ = 300e3  # every annex ends its lowest upstream band at or below 276 kHz


class _Tones(NamedTuple):
    """The tones over which the attenuation is averaged."""

    bands: tuple[tuple[int, int], ...]
    spacing_hz: float
    name: str


def loop_with_attenuation(settings: Settings, profile: Profile, library: Library) -> tuple[Loop, str]:
    """The loop of a channel that gives its `attenuation`, and a note on what was assumed."""
    channel, tones = settings.channel, _averaged_tones(settings, profile, library)
    assert channel.attenuation is not None
    attenuation_db, name = channel.attenuation, channel.cable or DEFAULT_CABLE
    with at_key("channel", "cable"):
        cable = library.cable(name)
    hz = tones.spacing_hz * np.concatenate([np.arange(first, last + 1) for first, last in tones.bands])
    length_m = library.once(
        ("length", name, attenuation_db, tones),
        lambda: length_with_attenuation_m(cable, attenuation_db, hz, MAX_LOOP_M),
    )
    if length_m is None:
        raise KeyProblem(
            ("channel", "attenuation"),
            f"cannot be reached: the longest loop, {MAX_LOOP_M / 1e3:g} km of {name}, loses only "
            f"{cable_attenuation_db(cable, MAX_LOOP_M, hz):.1f} dB over {tones.name}; lower it, or choose a "
            "thinner `cable`",
        )
    edges_hz = (float(f"{each:.3g}") for each in (hz.min(), hz.max()))
    note = (
        f"The loop is taken to be one plain piece of {name}, whose length (`length_m`) gives this "
        f"attenuation over {tones.name}, {band_text(*edges_hz)}."
    )
    return Loop(Segment(cable, length_m)), note


def _averaged_tones(settings: Settings, profile: Profile, library: Library) -> _Tones:
    """These come from a bundled profile, so that both directions and every preset get the same loop."""
    band = settings.channel.band
    if not profile.is_standard:
        if band:
            raise KeyProblem(
                ("channel", "band"),
                "names a band of a DSL standard, but this profile has symbols of its own; remove it, and "
                "give the attenuation over all the profile's tones",
            )
        return _Tones(profile.bands, profile.tone_spacing_hz, "the profile's own tones")
    side = "up" if band and band.startswith("U") else "down"
    twin = _bundled_twin(settings.profile, side, library)
    keys = library.profile_keys(twin)
    bands, spacing_hz = tuple((first, last) for first, last in keys["tones"]), keys["tone_spacing"]
    if not band:
        return _Tones(bands, spacing_hz, f"the tones of {twin}")
    first_number = 0 if side == "up" and bands[0][1] * spacing_hz < _TOP_OF_U0_HZ else 1
    named = {f"{band[0]}{number}": each for number, each in enumerate(bands, first_number)}
    if band not in named:
        raise KeyProblem(("channel", "band"), f"{twin} has no band {band}, but only {', '.join(named)}")
    return _Tones((named[band],), spacing_hz, f"band {band} of {twin}")


def _bundled_twin(keys: ProfileKeys, side: str, library: Library) -> str:
    """The bundled profile of this direction that belongs to the scenario's profile."""
    base = library.bundled_base(keys) or DEFAULT_PROFILE
    standard = merged_profile_keys(keys, None, library)["standard"]
    if library.profile_keys(base)["standard"] != standard:
        return f"{standard}-{side}"
    if library.profile_keys(base)["direction"] == side:
        return base
    return f"{base.removesuffix('-overlapped').rpartition('-')[0]}-{side}"
