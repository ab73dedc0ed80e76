"""The files that `dmtsim line` leaves: a plot, and a scenario to go on from."""

import os
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path

import yaml
from matplotlib.figure import Figure

from dmtsim.errors import InputError
from dmtsim.figures import render
from dmtsim.line.dump import Direction, Dump
from dmtsim.line.model import can_model
from dmtsim.line.protection import coding_keys
from dmtsim.outputs import explaining_disk_errors, output_folder

_SCENARIO = """\
# What can this line carry? The profile, the channel and the noise come from the modem's dump.
name: {name}
{channel}loading: {{mode: max-rate, margin: {margin_db:g} dB}}
stop: {{errors: 100, bits: 1e7}}

# To ask "what if", uncomment one of these.
# The rate at other margins:
# sweep: {{loading.margin: [0 dB, 3 dB, 6 dB, 9 dB, 12 dB]}}
# The errors when the noise rises after start-up:
# sweep: {{noise.boost: {{from: {margin_db:g} dB, to: {highest_boost_db:g} dB, step: 1 dB}}}}
"""


def write_outputs(
    folder: Path, files: Sequence[Path], dump: Dump, margin_db: float, figure: Figure
) -> dict[str, Path]:
    """Write a dump's plot and, if one of its directions can be simulated, its scenario."""
    side = "down" if can_model(dump.down) else "up" if can_model(dump.up) else None

    def scenario(name: str) -> str:
        channel: dict[str, object] = {
            "modem": [_seen_from(folder, path) for path in files],
            "direction": side,
        }
        channel |= {"line": dump.number} if dump.number else {}
        keys = yaml.safe_dump({"channel": channel}, sort_keys=False, allow_unicode=True, width=10_000)
        coding = _retransmission_keys(dump, dump.down if side == "down" else dump.up)
        keys += yaml.safe_dump({"coding": coding}, sort_keys=False, default_flow_style=None) if coding else ""
        return _SCENARIO.format(name=name, channel=keys, margin_db=margin_db, highest_boost_db=margin_db + 6)

    return write_files(folder, scenario, figure, has_scenario=side is not None)


def _retransmission_keys(dump: Dump, direction: Direction) -> dict[str, object]:
    """The modem's codes, if it retransmits. An SNR from the bit table has the trellis code's gain already."""
    keys = coding_keys(direction.figures, dump.standard)
    if "retransmission" not in keys:
        return {}
    is_measured = "snr" in direction.tables or {"hlog", "qln"} <= direction.tables.keys()
    return {"scrambler": True, "trellis": direction.trellis and is_measured} | keys


def write_files(
    folder: Path, scenario: Callable[[str], str], figure: Figure, has_scenario: bool = True
) -> dict[str, Path]:
    """Write NAME.png and NAME.yaml, under the first NAME that holds no scenario but `scenario(NAME)`."""
    picture = render(figure, "png")
    if os.path.isfile(folder):  # noqa: PTH113 (never raises)
        raise InputError(f"{folder}: this is a file; name a folder for the plot and the scenario")
    with output_folder(folder) as outputs, explaining_disk_errors(folder):
        for number in count(1):
            name = "my-line" if number == 1 else f"my-line-{number}"
            text, path = scenario(name), folder / f"{name}.yaml"
            if not path.exists() or (path.is_file() and path.read_bytes() == text.encode()):
                break
        written = {"plot": outputs.write(f"{name}.png", [picture])}
        if has_scenario:
            written["scenario"] = outputs.write(path.name, [text])
    return written


def _seen_from(folder: Path, path: Path) -> str:
    """A relative path where the two share a folder that might be moved as a whole."""
    folder, path = folder.resolve(), path.resolve()
    if folder.parts[:2] != path.parts[:2]:
        return path.as_posix()
    return Path(os.path.relpath(path, folder)).as_posix()
