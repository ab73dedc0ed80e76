"""A preset: the keys of a deployed line, laid under a scenario's own."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from dmtsim.bundled import CONFIGS, bundled_files
from dmtsim.errors import InputError
from dmtsim.scenario.assignments import Assignment, assign_all, displaced
from dmtsim.scenario.document import Document
from dmtsim.scenario.library import Library
from dmtsim.scenario.measured import modem_profile
from dmtsim.scenario.problems import KeyProblem, at_key, suggestion
from dmtsim.scenario.profiles import merged_profile_keys, with_default_channel
from dmtsim.scenario.schema.lookup import validate
from dmtsim.scenario.schema.profile import GENERIC
from dmtsim.scenario.schema.section import Section, is_none, shapes
from dmtsim.scenario.schema.settings import TEXTBOOK, Settings

SECTIONS = ("profile", "noise", "frontend", "loading", "coding", "packets")
_FAMILIES = {"adsl": ("adsl", "adsl1"), "adsl2": ("adsl", "adsl2"), "adsl2plus": ("adsl", "adsl2plus")}
_BLOCKS = (
    *("all", "down", "up", GENERIC),
    *(
        family + side
        for family in ("adsl", "adsl1", "adsl2", "adsl2plus", "vdsl2")
        for side in ("", "-down", "-up")
    ),
)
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
    preset, notes = _applicable(_preset_keys(deciding, library), deciding, own, library)
    notes += tuple(_displacement_notes(preset, own, deciding.preset))
    if into_lists:
        noise = _merged(preset, own, Settings).get("noise")
        listed = noise.get("crosstalk", []) if isinstance(noise, dict) else []
        own = assign_all(own, [Assignment(("noise", "crosstalk"), listed, ""), *into_lists], library)
    return Layered(own, _merged(preset, own, Settings), notes)


def _preset_keys(settings: Settings, library: Library) -> Keys:
    profile = merged_profile_keys(settings.profile, modem_profile(settings.channel, library), library)
    families, side = _FAMILIES.get(profile["standard"], ("vdsl2",)), profile["direction"]
    matching = {"all", side, settings.profile.base, *families, *(f"{family}-{side}" for family in families)}
    if profile["standard"] is None:  # what a preset says about DSL's families and directions does not apply
        matching = {"all", GENERIC}
    with at_key("preset"):
        blocks = library.once(("preset", settings.preset), lambda: _read(settings.preset, library))
    keys: Keys = {}
    for name, block in blocks.items():
        keys = _merged(keys, block, Settings) if name in matching else keys
    return keys


def _read(name: str, library: Library) -> dict[str, Keys]:
    file = library.config_file("presets", name)
    document = Document.parse(file.name, file.text())
    if not isinstance(document.data, dict):
        raise InputError(f"{file.name}: a preset needs a block of scenario keys, such as `all:`")
    known = (*_BLOCKS, *bundled_files(CONFIGS / "profiles"))
    for selector, block in document.data.items():
        try:
            if selector not in known:
                raise KeyProblem(
                    (), f"is no profile or family of profiles; {suggestion(str(selector), known)}"
                )
            if not isinstance(block, dict):
                raise KeyProblem((), f"expected keys ({', '.join(SECTIONS)})")
            for key in block.keys() - set(SECTIONS):
                raise KeyProblem((key,), f"a preset cannot set this; it takes {', '.join(SECTIONS)}")
            if validate(Settings, block).profile.base:
                raise KeyProblem(("profile",), "a preset follows the profile, and cannot choose one")
        except KeyProblem as problem:
            raise document.error(KeyProblem((selector, *problem.path), str(problem))) from None
    return dict(document.data)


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
        notes += _left_out(preset, "noise", {"awgn", "crosstalk"}, name, "The scenario sets the total noise")
        preset = _without(preset, "noise", {"awgn", "crosstalk"})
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
    listed = " and ".join(f"`{section}.{key}`" for key in given if key in keys)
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
