"""Reading the cables, loops and disturbers that ship with dmtsim."""

from functools import cache
from typing import Any

import yaml

from dmtsim.bundled import CONFIGS, bundled_files
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import known_name


def bundled_keys(kind: str, name: str) -> dict[str, Any]:
    """The keys of a "cable", "loop" or "disturber". Callers share them, so they must not be changed."""
    if isinstance(name, str) and name.lower().endswith((".yaml", ".yml")):
        raise InputError(
            f"{name}: only a scenario reads a {kind} from a file; this function takes the name of a bundled "
            f"{kind}, which `dmtsim list` shows"
        )
    return _parsed(kind, known_name(name, kind, bundled_files(CONFIGS / f"{kind}s")))


@cache
def _parsed(kind: str, name: str) -> dict[str, Any]:
    return yaml.safe_load((CONFIGS / f"{kind}s" / f"{name}.yaml").read_bytes())
