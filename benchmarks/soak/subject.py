"""A scenario under test, and what a check finds out about it."""

import copy
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import dmtsim
from benchmarks.soak.scenarios import Keys


@dataclass(frozen=True)
class Finding:
    passed: bool
    share: float | None = None  # of the rate that it is held to
    remark: str = ""


@dataclass(frozen=True)
class Subject:
    keys: Keys
    _summaries: dict[str, Keys] = field(default_factory=dict, repr=False)

    def summary(self, keys: Keys, **overrides: Any) -> Keys:
        """Of the link with these keys. In the names of overrides, `__` stands for a dot."""
        paths = {key.replace("__", "."): value for key, value in overrides.items()}
        name = json.dumps([keys, paths], sort_keys=True)
        if name not in self._summaries:
            self._summaries[name] = dmtsim.build_link(keys, paths).summary()
        return self._summaries[name]

    @cached_property
    def parts(self) -> Any:
        """The scenario's values, with those of its profile and its preset filled in."""
        return next(dmtsim.load_scenario(self.keys).points()).parts


def without(keys: Keys, *paths: str) -> Keys:
    """A copy that lacks these dotted keys."""
    keys = copy.deepcopy(keys)
    for path in paths:
        section, _, key = path.rpartition(".")
        ((keys.get(section) or {}) if section else keys).pop(key, None)
    return keys


def run(keys: Keys, out: str | None = None) -> list[Keys]:
    return [dict(point) for point in dmtsim.run(keys, out=out, workers=1, progress=False).points]
