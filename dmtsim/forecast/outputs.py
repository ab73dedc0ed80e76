"""The files that a forecast leaves: its plot, and a scenario of the likely case to go on from."""

from pathlib import Path
from typing import Any

import yaml
from matplotlib.figure import Figure

from dmtsim.line.outputs import write_files

_HEAD = """\
# The likely case of a line, from its modem's status page. The run has a point for each direction.
"""
_TAIL = """\
stop: {errors: 100, bits: 1e7}

# To ask "what if", uncomment one of these. They change the downstream direction.
# The rate at other margins:
# sweep: {loading.margin: [3 dB, 6 dB, 9 dB, 12 dB]}
# The rate among other neighbours:
# sweep: {preset: [crowded, typical]}
"""


def write_forecast(folder: Path, down: dict[str, Any], up: dict[str, Any], figure: Figure) -> dict[str, Path]:
    """`down` and `up` are the two directions' scenario keys."""
    # A case replaces whole sections, and `{}` leaves a section to the preset again.
    upstream = {key: up.get(key, {}) for key in down | up if up.get(key) != down.get(key)}
    keys = down | {"also": [{"name": "upstream"} | upstream]}
    text = yaml.safe_dump(keys, sort_keys=False, default_flow_style=None, width=110)
    return write_files(folder, lambda name: f"{_HEAD}name: {name}\n{text}{_TAIL}", figure)
