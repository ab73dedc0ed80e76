"""A point's identity: a hash of the keys that decide its counts, and of the files that those keys name.

Only keys that differ from their defaults are hashed, and no class of the link is. So a later release can add
keys and rebuild the link without orphaning stored checkpoints. A file counts by its content, not by its name.
"""

import hashlib
import json
from typing import Any, NamedTuple

from dmtsim.scenario.library import Library
from dmtsim.scenario.preset_files import SECTIONS
from dmtsim.scenario.profiles import DEFAULT_PROFILE
from dmtsim.scenario.schema.section import Section
from dmtsim.scenario.schema.settings import Settings
from dmtsim.transforms.registry import BUILT_IN

_LIMITS = {"stop", "find", "expect", "draws"}  # they decide only which points run, and for how long
# These keys are left out of their section. A timeline's duration is a limit too. The other two have defaults
# that depend on other keys, so the value in force is hashed.
_HASHED_APART = {"timeline": ("duration",), "noise": ("awgn",), "profile": ("base",)}
# Training never meets these. A key that is missing here only costs a sweep some shared trainings.
_AFTER_TRAINING = {"preset", "packets", "clock", "timeline", "estimator", "detector"}
_NOISE_AFTER_TRAINING = ("boost", "impulses")


class Identities(NamedTuple):
    point: str  # equal for points that give the same counts, as long as their plugins' code is the same
    training: str  # equal for points that train alike


def trains_in_float(settings: Settings) -> bool:
    """The built-in float transforms differ only by rounding, so one training serves them all."""
    return settings.transform.wordlength is None and settings.transform.backend in BUILT_IN


def identities(settings: Settings, awgn_dbm_hz: float | None, library: Library) -> Identities:
    """`library.used` must hold the point's files. `awgn_dbm_hz` is the level in force, given or not."""

    def digest(key: str, *left_out: str) -> str:
        section = getattr(settings, key)
        if not isinstance(section, Section):
            return _digest(section)

        def make() -> tuple[Section, str]:
            # A profile's key replaces its base's once it is typed at all, even as `none`.
            keys = section.model_dump(
                exclude_unset=key == "profile", exclude_defaults=key != "profile", exclude=set(left_out)
            )
            return section, _digest(_by_content(keys, library.digests))

        # A sweep's points share most sections, which may hold long lists. Each section is kept beside its
        # digest, so that its id stays its own.
        return library.once(("identity", id(section), left_out), make)[1]

    given = {key for key, value in settings if value != Settings.model_fields[key].default} - _LIMITS
    point = {key: digest(key, *_HASHED_APART.get(key, ())) for key in given}
    point = {
        key: each for key, each in point.items() if key not in SECTIONS or each != _digest({})
    }  # empty is absent
    base = settings.profile.base or (None if settings.channel.modem else DEFAULT_PROFILE)
    # The files include those that only other files name.
    apart = [_by_content(base, library.digests), awgn_dbm_hz, list(library.used.values())]
    later = set(_AFTER_TRAINING)
    if trains_in_float(settings):
        later.add("transform")
    if (
        settings.loading.bits is not None and settings.noise.ebn0 is None
    ):  # such links train for the default goal
        later |= {"loading", "coding", "mapping"}
    if settings.binder:  # its balancing and its precoder are chosen for the bits that will be loaded
        later -= {"loading", "coding", "mapping"}
        later -= (
            {"clock", "timeline", "detector", "transform"}
            if settings.binder.balancing.type != "none"
            else set()
        )
    training = {key: point[key] for key in point.keys() - later}
    training["noise"] = digest("noise", *_HASHED_APART["noise"], *_NOISE_AFTER_TRAINING)
    return Identities(_digest([point, apart]), _digest([training, apart]))


def _by_content(value: Any, files: dict[str, str]) -> Any:
    """The value with each file's name replaced by its digest."""
    if isinstance(value, dict):
        return {key: item if key == "options" else _by_content(item, files) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_by_content(item, files) for item in value]
    return files.get(value, value) if isinstance(value, str) else value


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
