"""`dmtsim run`."""

import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from dmtsim.cli.console import printable
from dmtsim.cli.print_options import FormatOption, SizeOption, print_of
from dmtsim.cli.table import print_points
from dmtsim.display import notify

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML file, or a name from `dmtsim list`.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a key, as in noise.boost=3dB. Repeatable."),
]


def _load_plugins(sources: list[str] | None) -> list[str] | None:
    """What a plugin prints as it loads goes to standard error, since standard output may carry data."""
    for source in sources or ():
        from dmtsim.plugins.registry import load_plugin

        with redirect_stdout(sys.stderr):
            load_plugin(source)
    return sources


PluginOption = Annotated[
    list[str] | None,
    typer.Option(
        "--plugin",
        metavar="FILE_OR_MODULE",
        callback=_load_plugins,
        help="Python code that registers your own algorithms. Repeatable.",
    ),
]

_INTERRUPTED_STATUS = 130
_VERDICT_STATUS = {"fail": 3, "undecided": 4}  # 1 is a run that broke down, and 2 a mistake in the input


def run(
    source: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="[default: results/NAME]")] = None,
    overrides: SetOption = None,
    _plugins: PluginOption = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Threads. [default: one a core]")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print results.json, not the table.")] = False,
    formats: FormatOption = None,
    size: SizeOption = None,
) -> None:
    """Simulate a scenario, or continue an interrupted run.

    Writes results.json, points.csv, plots and report.html to DIR. If the scenario has `expect`, the exit
    status is 3 when a point fails, and otherwise 4 when one is undecided.
    """
    look = print_of(formats, size)

    with _lasting_objects():
        from dmtsim.scenario import load_scenario

    scenario = load_scenario(source, overrides or ())

    with _lasting_objects():
        from dmtsim import api, report  # noqa: F401  (the run will need it)
        from dmtsim.runner.storage.folder import default_folder
        from dmtsim.runner.storage.record import json_pieces

    folder = out or default_folder(scenario.name)
    # Batch systems end a job with SIGTERM.
    previous = signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        results = api.run_scenario(scenario, folder, workers, scheduler, look=look)
    except KeyboardInterrupt:
        notify("Interrupted. What was saved is intact.")
        _exit_interrupted()
    finally:
        signal.signal(signal.SIGTERM, previous)
    if as_json:
        sys.stdout.writelines(json_pieces(results))
    else:
        from dmtsim.report.presets import preset_advice

        print_points(results.points, results.scenario)
        if advice := preset_advice(results):
            print(advice)
        print(printable(f"{'Partial results' if results.partial else 'Results'}: {folder / 'report.html'}"))
    if results.partial:
        _exit_interrupted()
    verdicts = {point.get("verdict") for point in results.points}
    for verdict, status in _VERDICT_STATUS.items():
        if verdict in verdicts:
            raise typer.Exit(status)


@contextmanager
def _lasting_objects() -> Iterator[None]:
    """Imports make no garbage, yet the collector would search their objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()


def _exit_interrupted() -> NoReturn:
    """Leave at once: an ordinary exit would wait for a thread that is still training or compiling."""
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(_INTERRUPTED_STATUS)
