"""A preset: the keys of a deployed line, laid under a scenario's own."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dmtsim.scenario.assignments import Assignment, assign_all, displaced
from dmtsim.scenario.library import Library
from dmtsim.scenario.measured import modem_profile
from dmtsim.scenario.preset_files import matching_blocks, read_preset
from dmtsim.scenario.problems import KeyProblem, at_key
from dmtsim.scenario.profiles import merged_profile_keys, with_default_channel
from dmtsim.scenario.schema.lookup import validate
from dmtsim.scenario.schema.noise import CrosstalkKeys, NoiseKeys
from dmtsim.scenario.schema.section import Section, is_none, shapes
from dmtsim.scenario.schema.settings import TEXTBOOK, Settings

_NOISE_FLOOR = {"awgn", "crosstalk", "distortion", "echo_loss"}
_GEOMETRY = {
    "tones",
    "fft_size",
    "cyclic_prefix",
    "tone_spacing",
    "sample_rate",
    "suffix",
    "transmit_window",
    "receive_window",
}

Keys = dict[str, Any]


@dataclass(frozen=True)
class Layered:
    """A point's keys: the scenario's `own`, and those `merged` with its preset."""

    own: Keys
    merged: Keys
    notes: tuple[str, ...] = ()

    @property
    def from_preset(self) -> Keys:
        """The merged keys that the scenario did not give itself."""
        return _added(self.merged, self.own, Settings)


def layered(data: Keys, assignments: Sequence[Assignment], library: Library) -> Layered:
    """A path into a list that only the preset gives, as noise.crosstalk.0.count, changes that list."""
    if "preset" not in data and all(each.path != ("preset",) for each in assignments):
        return Layered(own := assign_all(data, assignments, library), own)
    into_lists = [each for each in assignments if each.path[:2] == ("noise", "crosstalk") and each.path[2:]]
    own = assign_all(data, [each for each in assignments if each not in into_lists], library)
    deciding = validate(Settings, {key: own[key] for key in ("preset", "profile", "channel") if key in own})
    deciding = with_default_channel(deciding, library)
    if deciding.preset == TEXTBOOK:
        return Layered(own := assign_all(own, into_lists, library), own)
    preset, remarks = _preset_keys(deciding, own, library)
    preset, left_out = _applicable(preset, deciding, own, library)
    displacements = tuple(_displacement_notes(preset, own, deciding.preset))
    preset, on_the_binder = _in_a_binder(preset, own, deciding.preset)
    notes = (*remarks, *left_out, *displacements, *on_the_binder)
    if into_lists:
        noise = _merged(preset, own, Settings).get("noise")
        listed = noise.get("crosstalk", []) if isinstance(noise, dict) else []
        own = assign_all(own, [Assignment(("noise", "crosstalk"), listed, ""), *into_lists], library)
    return Layered(own, _merged(preset, own, Settings), notes)


def _preset_keys(settings: Settings, own: Keys, library: Library) -> tuple[Keys, tuple[str, ...]]:
    """The keys and the notes of the blocks that match the profile."""
    profile = merged_profile_keys(settings.profile, modem_profile(settings.channel, library), library)
    with at_key("preset"):
        blocks = library.once(("preset", settings.preset), lambda: read_preset(settings.preset, library))
    matching = matching_blocks(profile["standard"], profile["direction"], settings.profile.base)
    keys: Keys = {}
    chosen = [block for block in blocks if block.name in matching]
    # Without its retransmission, a preset goes back to the interleaving that retransmission had replaced.
    coding = own["coding"] if isinstance(own.get("coding"), dict) else {}
    unwanted = {"retransmission"} if is_none(coding.get("retransmission", True)) else set()
    for block in chosen:
        keys = _merged(keys, _without(block.keys, "coding", unwanted), Settings)
    return keys, tuple(block.note for block in chosen if block.note)


def _in_a_binder(preset: Keys, own: Keys, name: str) -> tuple[Keys, tuple[str, ...]]:
    """A binder simulates the vectored group for which a preset's vectored crosstalk stands."""
    if is_none(own.get("binder")) or not _has_crosstalk(preset):
        return preset, ()
    listed = shapes(NoiseKeys)["crosstalk"].tidy("", preset["noise"]["crosstalk"])
    outside = [each for each in listed if not validate(CrosstalkKeys, each).vectored]
    if outside == listed:
        return preset, ()
    preset = preset | {"noise": preset["noise"] | {"crosstalk": outside}}
    note = f"The binder's lines take the place of the {name} preset's vectored neighbours."
    if isinstance(own["binder"], dict) and "vectoring" in own["binder"]:
        return preset, (note,)
    return preset | {"binder": {"vectoring": "zf"}}, (f"{note} They use `binder.vectoring: zf`.",)


def _applicable(
    preset: Keys, settings: Settings, own: Keys, library: Library
) -> tuple[Keys, tuple[str, ...]]:
    """Without what the scenario has measured, or has ruled out."""
    name, notes = settings.preset, []
    if settings.channel.modem:
        preset = {key: value for key, value in preset.items() if key not in ("noise", "frontend", "profile")}
        note = f"The profile, front end and noise come from the modem's dump, and not from the {name} preset."
        return preset, (note,)
    noise = own["noise"] if isinstance(own.get("noise"), dict) else {}
    if noise.keys() & {"file", "psd", "snr", "ebn0"}:
        notes += _left_out(preset, "noise", _NOISE_FLOOR, name, "The scenario sets the total noise")
        preset = _without(preset, "noise", _NOISE_FLOOR)
    elif not _is_cable(settings, library) and "crosstalk" not in noise and _has_crosstalk(preset):
        preset = _without(preset, "noise", {"crosstalk"})
        notes.append(
            f"The {name} preset's crosstalk is left out, because crosstalk depends on the line's length and "
            "this channel has none. To add crosstalk, give `noise.crosstalk` with a `length`."
        )
    if settings.profile.model_fields_set & {"fft_size", "cyclic_prefix", "tone_spacing", "sample_rate"}:
        notes += _left_out(preset, "profile", _GEOMETRY, name, "The scenario sets the symbol's size")
        preset = _without(preset, "profile", _GEOMETRY)
    if str(own.get("mapping")).lower() == "gray":
        notes += _left_out(preset, "coding", {"trellis"}, name, "Gray QAM cannot carry the trellis code")
        preset = _without(preset, "coding", {"trellis"})
    elif (
        isinstance(coding := own.get("coding"), dict)
        and not is_none(coding.get("code"))
        and "trellis" not in coding
    ):
        notes += _left_out(preset, "coding", {"trellis"}, name, "The scenario gives `coding.code`")
        preset = _without(preset, "coding", {"trellis"})
    return preset, tuple(notes)


def _is_cable(settings: Settings, library: Library) -> bool:
    return settings.channel.attenuation is not None or bool(library.segments(settings.channel))


def _has_crosstalk(preset: Keys) -> bool:
    return isinstance(preset.get("noise"), dict) and "crosstalk" in preset["noise"]


def _left_out(preset: Keys, section: str, keys: set[str], name: str, reason: str) -> list[str]:
    """The note for those of these keys that the preset has, if it has any."""
    given = preset[section] if isinstance(preset.get(section), dict) else {}
    *others, last = [f"`{section}.{key}`" for key in given if key in keys] or [""]
    listed = f"{', '.join(others)} and {last}" if others else last
    verb = "are" if " and " in listed else "is"
    return [f"{reason}, so the {name} preset's {listed} {verb} left out."] if listed else []


def _displacement_notes(preset: Keys, own: Keys, name: str) -> Iterator[str]:
    """Notes on the preset's keys that the scenario's rule out, as `reed_solomon` rules out `inp`."""
    for section, under in preset.items():
        inner = shapes(Settings)[section].item
        if isinstance(under, dict) and isinstance(inner, type) and not is_none(own.get(section)):
            with suppress(ValueError):  # the merge reports it
                given = inner.expand(own[section])
                for key in given:
                    rivals = set(displaced(inner, key, given[key], under)) - given.keys()
                    yield from _left_out(
                        preset, section, rivals, name, f"The scenario gives `{section}.{key}`"
                    )
                    given = given | dict.fromkeys(rivals)  # so that each is named once


def _without(preset: Keys, section: str, keys: set[str]) -> Keys:
    if not isinstance(preset.get(section), dict):
        return preset
    return preset | {section: {key: value for key, value in preset[section].items() if key not in keys}}


def _merged(under: Keys, over: Keys, section: type[Section]) -> Keys:
    """Key by key. A list, or `none`, replaces all that lies under it."""
    gone = {rival for key in over for rival in displaced(section, key, over[key], under)}
    merged = {key: value for key, value in under.items() if key not in gone}
    for key, value in over.items():
        shape = shapes(section).get(key)
        if key in merged and shape and not shape.depth and isinstance(inner := shape.item, type):
            try:
                if not is_none(value) and not is_none(merged[key]):
                    value = _merged(inner.expand(merged[key]), inner.expand(value), inner)
            except ValueError as error:
                raise KeyProblem((key,), str(error)) from None
        merged[key] = value
    return merged


def _added(merged: Keys, own: Keys, section: type[Section]) -> Keys:
    added = {}
    for key, value in merged.items():
        if key not in own:
            added[key] = value
        elif value != own[key] and isinstance(inner := shapes(section)[key].item, type):
            added[key] = _added(value, inner.expand(own[key]), inner)
    return {key: value for key, value in added.items() if value != {}}
