"""The parts of a point that come from measurements: a response file, a noise table or a modem's dumps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.lowpass import lowpass_taps
from dmtsim.display import band_text
from dmtsim.dsp.levels import TabulatedPsd
from dmtsim.line.model import LineModel, line_model
from dmtsim.modem.profile import Profile
from dmtsim.readers.noise import read_noise_psd
from dmtsim.readers.responses import ResponseOptions, read_channel
from dmtsim.readers.scale import Scale
from dmtsim.scenario.library import Library, tabulated
from dmtsim.scenario.problems import at_key
from dmtsim.scenario.schema.channel import ChannelKeys
from dmtsim.scenario.schema.settings import Settings


@dataclass(frozen=True, eq=False)
class Measured:
    taps: FloatArray | None
    noise: tuple[TabulatedPsd, ...]
    notes: tuple[str, ...]


def modem_profile(channel: ChannelKeys, library: Library) -> dict[str, Any] | None:
    return _modem(channel, library).profile if channel.modem else None


def read_measured(settings: Settings, profile: Profile, library: Library) -> Measured:
    channel, rate_hz, scale = settings.channel, profile.sample_rate_hz, Scale.of(profile)
    taps, noise, tones_hz = None, [], profile.frequency_hz(profile.data_tones)
    notes: tuple[str, ...] = ()
    if channel.taps:
        # A sweep's points share the section. It is kept with the result, so that its id stays its own.
        _, taps = library.once(("taps", id(channel)), lambda: (channel, np.array(channel.taps)))
    if channel.lowpass:
        shape = channel.lowpass, channel.order or 1, rate_hz
        with at_key("channel", "lowpass"):
            taps = library.once(
                (shape, profile.bands, profile.fft_size), lambda: lowpass_taps(*shape, tones_hz)
            )
    if channel.modem:
        model = _modem(channel, library)
        with at_key("channel", "modem"):
            taps = library.once((model, rate_hz), lambda: model.taps(rate_hz))
        noise.append(
            library.once((model, "noise"), lambda: _table(model.noise_frequency_hz, model.noise_dbm_hz))
        )
        notes = model.assumptions
    if channel.file:
        columns = tuple(channel.columns) if channel.columns else None
        ports = tuple(channel.ports) if channel.ports else None
        options = ResponseOptions(
            columns, channel.sample_rate, channel.gain or 0.0, channel.variable, ports, scale
        )
        with at_key("channel", "file"):
            file = library.file(channel.file)
            key = channel.file, options, rate_hz, profile.bands
            taps, notes = library.once(key, lambda: read_channel(file, rate_hz, tones_hz, options))
    if settings.noise.file:
        with at_key("noise", "file"):
            table = library.file(settings.noise.file)
            noise.append(library.once((table.digest, scale), lambda: _table(*read_noise_psd(table, scale))))
        notes = (*notes, *_beyond_table("The noise file", noise[-1], profile))
    if (psd := settings.noise.psd) is not None:
        noise.append(library.once(("noise", id(psd)), lambda: (psd, tabulated(psd)))[1])
        if isinstance(psd, list):
            notes = (*notes, *_beyond_table("`noise.psd`", noise[-1], profile))
    return Measured(taps, tuple(noise), tuple(notes))


def _beyond_table(name: str, noise: TabulatedPsd, profile: Profile) -> list[str]:
    low_hz, high_hz = noise.frequency_hz[0], noise.frequency_hz[-1]
    first_hz, last_hz = profile.frequency_hz(profile.data_tones[[0, -1]])
    if low_hz - profile.tone_spacing_hz <= first_hz and last_hz <= high_hz + profile.tone_spacing_hz:
        return []
    return [
        f"{name} covers {band_text(low_hz, high_hz)}, which leaves out some data "
        "tones. Those tones get the noise level at the nearer end of that range."
    ]


def _modem(channel: ChannelKeys, library: Library) -> LineModel:
    paths, direction = tuple(channel.modem or ()), channel.direction or "down"
    with at_key("channel", "modem"):
        return library.once(
            (paths, direction, channel.line),
            lambda: line_model([library.file(path) for path in paths], direction, channel.line),
        )


def _table(frequency_hz: FloatArray, level_dbm_hz: FloatArray) -> TabulatedPsd:
    return TabulatedPsd(tuple(frequency_hz.tolist()), tuple(level_dbm_hz.tolist()))
