"""`dmtsim plot` and `dmtsim tones`: more from the results of a run."""

import re
import sys
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import typer

from dmtsim.cli.console import printable
from dmtsim.cli.destination import means_folder, means_standard_output
from dmtsim.cli.print_options import FormatOption, SizeOption, print_of
from dmtsim.cli.run import PluginOption
from dmtsim.errors import InputError

PointOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="N|KEY=VALUE",
        help="Only this point: its number from 0, or a swept value, as in channel.length=3km. Repeatable.",
    ),
]
LineOption = Annotated[
    int | None, typer.Option(metavar="N", help="Only this line of a binder, counted from 1.")
]


def plot(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Folders that `run` wrote.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="[default: DIR, or results/comparison for several]")
    ] = None,
    kinds: Annotated[
        list[str] | None,
        typer.Option(
            "--kind",
            metavar="KIND",
            help="Only this plot: ber, fer, rate, throughput, information, margin, found, cdf, tones, "
            "budget, loss, errors, equalizer, papr, spectrum, constellation, timing, timeline, delay, "
            "line-rates, line-spectra or rate-region. Repeatable.",
        ),
    ] = None,
    x: Annotated[
        str | None, typer.Option("--x", metavar="KEY", help="The axis: a swept key, ebn0_db or snr_db.")
    ] = None,
    point: PointOption = None,
    line: LineOption = None,
    tone: Annotated[int | None, typer.Option(metavar="N", help="Of the constellation.")] = None,
    formats: FormatOption = None,
    size: SizeOption = None,
    _plugins: PluginOption = None,
) -> None:
    """Draw the plots and the report of a run again, draw further plots, or compare runs.

    With --line N, the files go to line-N inside the default folder, so that those of the binder stay.
    """
    look = print_of(formats, size)

    from dmtsim.runner.storage.record import RunRecord

    records = [RunRecord.load(folder) for folder in folders]
    if line is not None:
        records = [record.line(line) for record in records]

    from dmtsim.report import write_plots, write_report
    from dmtsim.report.plots.requests import SWEPT_KINDS, Request

    own_folder = folders[0] if folders[0].is_dir() else folders[0].parent
    usual = own_folder if len(folders) == 1 else Path("results", "comparison")
    target = out or (usual if line is None else usual / f"line-{line}")
    kinds = kinds or [*["ber"] * (x is not None), *["constellation"] * (tone is not None)]
    if x is not None and not set(kinds) & {*SWEPT_KINDS, "line-rates"}:
        raise InputError("--x goes with --kind ber, fer, rate, throughput, information, margin or line-rates")
    if tone is not None and "constellation" not in kinds:
        raise InputError("--tone goes with --kind constellation")
    if kinds or point:
        requests = [Request(kind, x, _point_choice(point), tone) for kind in kinds or ["tones"]]
        written = write_plots(records, target, requests, look)
    else:
        written = write_report(records, target, look=look, keep_requested=target == own_folder)
    for path in written:
        print(printable(str(path)))


def tones(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `run` wrote.")],
    point: PointOption = None,
    line: LineOption = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Or - for standard output. [default: DIR/tones.csv]")
    ] = None,
) -> None:
    """Write the per-tone tables of a run as CSV."""
    from dmtsim.outputs import write_atomically
    from dmtsim.report.table import tone_csv
    from dmtsim.runner.storage.record import TONES_FILE, RunRecord

    record = RunRecord.load(folder)
    lines = tone_csv(record if line is None else record.line(line), _point_choice(point))
    if out and means_standard_output(out):
        sys.stdout.writelines(each.removesuffix("\r\n") + "\n" for each in lines)
        return
    if out is None:
        target = (folder if folder.is_dir() else folder.parent) / TONES_FILE
    else:
        target = Path(out, TONES_FILE) if means_folder(out) else Path(out)
    write_atomically(target, lines)
    print(printable(str(target)))


def _point_choice(typed: list[str] | None) -> list[Any] | None:
    """Values of different keys narrow the choice; several values of one key, and numbers, widen it.

    >>> _point_choice(["3", "a=1", "b=2", "a=4"])
    [3, {'a': '1', 'b': '2'}, {'a': '4', 'b': '2'}]
    """
    if not typed:
        return None
    numbers: list[Any] = []
    values: dict[str, list[str]] = {}
    for each in typed:
        key, equals, value = each.partition("=")
        if equals:
            values.setdefault(key.strip(), []).append(value.strip())
        elif re.fullmatch(r"-?[0-9]{1,9}", each):
            numbers.append(int(each))
        else:
            raise InputError(f"--point {each}: expected a number or KEY=VALUE, as in channel.length=3km")
    return numbers + [dict(zip(values, each, strict=True)) for each in product(*values.values()) if values]
