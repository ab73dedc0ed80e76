"""`dmtsim new` and `dmtsim notebooks`: copies of bundled files, to edit. They never replace a file."""

import json
import os
import re
from pathlib import Path
from typing import Annotated

import typer

from dmtsim.bundled import NOTEBOOKS, SCENARIOS, bundled_files
from dmtsim.cli.console import printable
from dmtsim.cli.destination import STANDARD_STREAM
from dmtsim.errors import InputError

_SCHEMA_FILE = "dmtsim.schema.json"


def new(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The scenario to write, such as my.yaml.")],
    source: Annotated[
        str,
        typer.Option("--from", metavar="SCENARIO", help="The scenario to copy: a name from `dmtsim list`."),
    ] = "quickstart",
) -> None:
    """Copy a bundled scenario with its comments and data, to edit it.

    It also writes dmtsim.schema.json, with which editors can complete and check the scenario's keys.
    """
    from dmtsim.kernels.arguments import folded, shown, suggestion
    from dmtsim.scenario import load_scenario, scenario_schema

    bundled = bundled_files(SCENARIOS)
    wanted = folded(source.removesuffix(".yaml"))
    original = next((path for name, path in bundled.items() if folded(name) == wanted), None)
    if original is None:
        raise InputError(
            f"--from: no bundled scenario is called {shown(source)}; {suggestion(source, bundled)}"
        )
    if str(file) == STANDARD_STREAM:
        raise InputError("- stands for standard output, but a scenario comes with other files; name a file")
    if not file.suffix and not os.path.lexists(file):
        file = file.with_suffix(".yaml")
    if os.path.lexists(file):
        raise InputError(f"{file} exists already; name another file")
    data = {
        file.parent / name: (SCENARIOS / name).read_bytes() for name in load_scenario(original).input_digests
    }
    for path, content in data.items():
        if os.path.lexists(path) and not _holds(path, content):
            raise InputError(
                f"{path} is in the way: the scenario needs a data file of that name, with other content; "
                "use another folder"
            )
    # Without a name of its own, the copy and its results are called after the file.
    text = re.sub(r"(?m)^name:.*\n", "", original.read_text(encoding="utf-8"))
    _create(data | {file.parent / _SCHEMA_FILE: json.dumps(scenario_schema(), indent=2).encode()})
    _create({file: f"# yaml-language-server: $schema=./{_SCHEMA_FILE}\n{text}".encode()})
    print(printable(f"Edit it, then: dmtsim run {_quoted(file)}"))


def notebooks(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to copy the notebooks into.")],
) -> None:
    """Copy the tutorial notebooks. They run in any folder, with the `notebook` extra installed."""
    _create({folder / path.name: path.read_bytes() for path in sorted(NOTEBOOKS.glob("*.ipynb"))})
    print(printable(f"Open them with: jupyter lab {_quoted(folder)}"))


def _create(contents: dict[Path, bytes]) -> None:
    from dmtsim.outputs import create_file

    for path, content in contents.items():
        if create_file(path, [content]):
            print(printable(f"Wrote {path}"))
        elif not _holds(path, content):
            print(printable(f"Kept your {path}, which differs; delete it to get a fresh copy"))


def _holds(path: Path, content: bytes) -> bool:
    try:
        return path.is_file() and path.stat().st_size == len(content) and path.read_bytes() == content
    except OSError:
        return False


def _quoted(path: Path) -> str:
    return f'"{path}"' if " " in str(path) else str(path)
