"""The files that a scenario refers to. Each is read and parsed once, so a run does not see later edits."""

from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar

from dmtsim.bundled import CONFIGS
from dmtsim.channel.cables import Bt0Cable, Cable, TnoCable, get_cable
from dmtsim.channel.crosstalk import Disturber, bundled_disturber
from dmtsim.channel.faults import JOINTS, WET_CABLE, WET_LENGTH_M, Joint, WetCable
from dmtsim.channel.loops import Loop, Segment, bundled_pieces
from dmtsim.dsp.levels import TabulatedPsd
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.modem.constellations import MAX_BITS
from dmtsim.readers.limits import MAX_FILE_BYTES as MAX_DATA_BYTES
from dmtsim.scenario.document import Document
from dmtsim.scenario.limits import MAX_DEPTH, MAX_FILE_BYTES, MAX_LOOP_M
from dmtsim.scenario.problems import KeyProblem, at_key
from dmtsim.scenario.schema.channel import DEFAULT_CABLE, CableFile, ChannelKeys, LoopFile, SegmentKeys
from dmtsim.scenario.schema.lookup import SectionT, validate
from dmtsim.scenario.schema.noise import DisturberFile
from dmtsim.scenario.schema.profile import GENERIC, ProfileKeys
from dmtsim.scenario.schema.values import is_path

T = TypeVar("T")

# The generic profile. Its prefix, tones, PSD and highest gain follow from its other keys; see profiles.py.
_GENERIC_KEYS = {
    "base": GENERIC,  # marks every profile that descends from this one
    "standard": None,
    "direction": "down",
    "fft_size": 512,
    "pilot": None,
    "max_power": None,
    "min_bits": 1,
    "max_bits": MAX_BITS,
    "min_gain": -60.0,  # the lowest that the key allows, so that loading can water-fill
    "sync_interval": None,
    "sync_sequence": "down",
}


class Library:
    """Paths are relative to `folder`, the scenario's own."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.digests: dict[str, str] = {}  # of the user's files, by the path as typed
        self.used: dict[str, str] = {}  # the same, of the files that the present point has asked for
        self._results: dict[Hashable, tuple[Any, dict[str, str]]] = {}

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """The result of `make`, which is called once for each key. Its files count as used every time."""
        if key not in self._results:
            before, self.used = self.used, {}
            try:
                self._results[key] = make(), self.used
            finally:
                self.used = before
        result, files = self._results[key]
        self.used |= files
        return result

    def file(self, typed: str, max_bytes: int = MAX_DATA_BYTES) -> InputFile:
        def read() -> InputFile:
            path = self.folder / Path(typed).expanduser()
            # A scenario from Windows may come with backslashes.
            other = self.folder / typed.replace("\\", "/")
            file = InputFile.read(other if not _exists(path) and _exists(other) else path, max_bytes)
            self.digests[typed] = self.used[typed] = file.digest
            return file

        return self.once(("file", typed), read)

    def profile_keys(self, name: str, depth: int = 0) -> dict[str, Any]:
        """The keys that a profile and its bases set."""
        if depth > MAX_DEPTH:
            raise InputError(
                f"{name}: this profile is its own base, directly or through other files; "
                "make the last `base` a bundled profile"
            )
        if name == GENERIC:
            return dict(_GENERIC_KEYS)
        keys = self._section("profiles", name, ProfileKeys)
        base = self.profile_keys(beside(name, keys.base), depth + 1) if keys.base else {}
        return overlaid(base, keys.model_dump(exclude_unset=True, exclude={"base"}))

    def own_profile_keys(self, keys: ProfileKeys) -> set[str]:
        """The names of those that the user has set: here, and in profile files down to a bundled one."""
        names, base = set(keys.model_fields_set), keys.base
        while base and is_path(base):
            keys = self._section("profiles", base, ProfileKeys)
            names, base = names | keys.model_fields_set, keys.base and beside(base, keys.base)
        return names

    def bundled_base(self, keys: ProfileKeys) -> str | None:
        """The bundled profile from which this one descends, through any of the user's profile files."""
        base = keys.base
        while base and is_path(base):
            inner = self._section("profiles", base, ProfileKeys).base
            base = inner and beside(base, inner)
        return base

    def segments(self, channel: ChannelKeys) -> list[SegmentKeys]:
        """The pieces of cable that a channel names. One that gives its `attenuation` names none."""
        if channel.length is not None:
            return [SegmentKeys(cable=channel.cable or DEFAULT_CABLE, length=channel.length)]
        if channel.loop in (None, "flat"):
            return channel.segments or []
        if not is_path(str(channel.loop)):
            bundled = self.once(("loops", channel.loop), lambda: bundled_pieces(str(channel.loop)))
            return [
                SegmentKeys(cable=cable, length=length_m, bridged_tap=tap) for cable, length_m, tap in bundled
            ]
        with at_key("channel", "loop"):
            pieces = self._section("loops", str(channel.loop), LoopFile).segments
        return [each.model_copy(update={"cable": beside(str(channel.loop), each.cable)}) for each in pieces]

    def loop(self, channel: ChannelKeys) -> Loop | None:
        segments = []
        for index, piece in enumerate(self.segments(channel)):
            with at_key("channel", *(("segments", index) if channel.segments else ()), "cable"):
                segments.append(self._segment(piece))
        loop = Loop(tuple(segments))
        if loop.length_m > MAX_LOOP_M:
            raise KeyProblem(
                ("channel",), f"is longer than the limit of {MAX_LOOP_M / 1e3:g} km; check the units"
            )
        return loop if segments else None

    def _segment(self, keys: SegmentKeys) -> Segment | Joint:
        if keys.fault in JOINTS:
            ohm, farad = JOINTS[keys.fault]
            return Joint(ohm if keys.resistance is None else keys.resistance, keys.capacitance or farad)
        cable, length_m = self.cable(keys.cable), keys.length
        if keys.fault == WET_CABLE:
            sizes = keys.model_dump(include={"capacitance_ratio", "loss_tangent"}, exclude_none=True)
            cable, length_m = WetCable(cable, **sizes), WET_LENGTH_M if length_m is None else length_m
        return Segment(cable, length_m or 0.0, keys.bridged_tap)

    def disturber(self, name: str) -> Disturber:
        if not is_path(name):
            return self.once(("disturbers", name), lambda: bundled_disturber(name))
        keys = self._section("disturbers", name, DisturberFile)
        low, high = keys.lowpass, keys.highpass
        return Disturber(
            tabulated(keys.psd),
            keys.pulse_rate,
            keys.alternate_marks,
            (low.corner, low.exponent) if low else None,
            (high.stop, high.corner, high.exponent) if high else None,
            keys.next_loss,
        )

    def cable(self, name: str) -> Cable:
        if not is_path(name):
            return self.once(("cables", name), lambda: get_cable(name))
        keys = self._section("cables", name, CableFile)
        return Bt0Cable(**dict(keys.bt0)) if keys.bt0 else TnoCable(**dict(keys.tno or {}))

    def config_file(self, folder: str, name: str) -> InputFile:
        """A user's file, or the bundled one of this name."""
        if is_path(name):
            return self.file(name, MAX_FILE_BYTES)
        return InputFile.read(CONFIGS / folder / f"{name}.yaml", MAX_FILE_BYTES)

    def _section(self, folder: str, name: str, section: type[SectionT]) -> SectionT:
        def load() -> SectionT:
            file = self.config_file(folder, name)
            document = Document.parse(file.name, file.text())
            try:
                return validate(section, document.data)
            except KeyProblem as problem:
                raise document.error(problem) from None

        return self.once((folder, name), load)


def overlaid(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """A profile's keys over those of its base. A sample rate replaces a tone spacing, and the reverse.

    >>> overlaid({"tone_spacing": 4312.5, "fft_size": 512}, {"sample_rate": 48e3})
    {'fft_size': 512, 'sample_rate': 48000.0}
    """
    rivals = {key for group in ProfileKeys.rivals for key in group}
    replaced = rivals if rivals & over.keys() else set()
    return {key: value for key, value in under.items() if key not in replaced} | over


def tabulated(psd: float | list[list[float]], log_frequency: bool = False) -> TabulatedPsd:
    frequency_hz, level_dbm_hz = zip(*(psd if isinstance(psd, list) else [[0.0, psd]]), strict=True)
    return TabulatedPsd(frequency_hz, level_dbm_hz, log_frequency)


def beside(file: str, name: str) -> str:
    """A path that one file gives is relative to that file."""
    return str(Path(file).parent / name) if is_path(name) else name


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False
