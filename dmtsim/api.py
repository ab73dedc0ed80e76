"""The Python interface: run a scenario, or open the results of an earlier run."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dmtsim.display import USUAL_PRINT, Print, notify
from dmtsim.results import Results
from dmtsim.runner.execution.engine import execute, start_workers
from dmtsim.runner.execution.interrupts import deferred_interrupt
from dmtsim.runner.execution.searches import search_all
from dmtsim.runner.execution.sweep import Sweep
from dmtsim.runner.storage.folder import locked_folder
from dmtsim.runner.versions import versions
from dmtsim.scenario import Scenario, load_scenario
from dmtsim.scenario.points import examined_plugins
from dmtsim.scenario.remarks import scenario_notes

if TYPE_CHECKING:
    from distributed import Client

# Ctrl-C ends a run within two seconds, of which plots get this much.
_PARTIAL_REPORT_S = 0.7


def run(
    source: str | Path | Mapping[str, Any] | Scenario,
    *,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | Sequence[str] = (),
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    progress: bool = True,
) -> Results:
    """Simulate every point of a scenario. Ctrl-C returns what is there, with `partial` set.

    Args:
        source: A YAML file, the name of a bundled scenario, a dict or a Scenario.
        out: A folder for results, plots and checkpoints; a run continues from those it finds there.
            Without it nothing is written.
        overrides: Keys to replace, as {"noise.boost": 3} or ["noise.boost=3 dB"].
        workers: Local threads, by default one for each core. They are not used with a scheduler.
        scheduler: The address of a Dask scheduler, or a Client, which is left open.
        progress: Whether to show a progress bar.

    >>> keys = {"channel": "flat", "equalizer": "none", "loading": {"bits": 2}, "stop": {"symbols": 10}}
    >>> run(keys, progress=False).points[0]["bits"]
    4440
    """
    return run_scenario(load_scenario(source, overrides), out, workers, scheduler, progress)


def run_scenario(
    scenario: Scenario,
    out: str | Path | None,
    workers: int | None,
    scheduler: "str | Client | None",
    progress: bool = True,
    look: Print = USUAL_PRINT,
) -> Results:
    """As `run`, with a choice of how the plots go to files."""
    with ExitStack() as stack:
        examiner = stack.enter_context(examined_plugins(scenario))
        for note in examiner.notes():
            notify(note)
        with closing(start_workers(workers, scheduler)) as pool:
            folder = None
            if out is not None:
                folder = stack.enter_context(locked_folder(Path(out).expanduser(), examiner))
                # Slow to import, so neither after Ctrl-C nor for a run that draws nothing.
                from dmtsim.report import report_files, write_report
            checkpoints, interrupted = (
                folder.checkpoints if folder else None,
                stack.enter_context(deferred_interrupt()),
            )
            if any(point.find for point in scenario.points()):
                points, finished = search_all(scenario.points(), checkpoints, pool, progress, interrupted)
            else:
                sweep = Sweep(scenario.points, checkpoints)
                execute(sweep, pool, progress, interrupted)
                points, finished = sweep.results(), sweep.finished
        partial = finished < scenario.point_count
        if notes := scenario_notes(scenario) + examiner.notes():
            points = [point | {"notes": [*notes, *point.get("notes", ())]} for point in points]
        results = Results(scenario.resolved(), versions(), points, partial, (scenario._source.folder,))
        if folder:
            folder.store(results, report_files(folder.path))
            write_report([results], folder.path, _PARTIAL_REPORT_S if partial else None, look)
    if partial:
        remedy = "Run it again to continue." if folder else "With out=, a run can be continued."
        notify(f"Interrupted after {finished} of {scenario.point_count} points: partial results. {remedy}")
    return results


def load_results(path: str | Path) -> Results:
    """Open a results folder, or a results.json.

    >>> load_results("results/quickstart").plot_ber()  # doctest: +SKIP
    """
    return Results.load(Path(path).expanduser())
