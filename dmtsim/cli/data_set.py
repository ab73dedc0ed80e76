"""`dmtsim data-set`: a link's sent and received points in a file, for machine learning."""

from typing import Annotated

import typer

from dmtsim.cli.console import printable
from dmtsim.cli.destination import Destination, destination
from dmtsim.cli.own_data import link_of, scenario_of
from dmtsim.cli.run import PluginOption, ScenarioArgument, SetOption
from dmtsim.errors import InputError

_FORMATS = ("npz", "mat", "csv")


def data_set(
    source: ScenarioArgument,
    symbols: Annotated[int, typer.Option(metavar="N", min=1, help="The number of DMT symbols.")],
    out: Annotated[
        str,
        typer.Option(metavar="FILE", help="A name ending in .npz, .mat or .csv; or - for standard output."),
    ],
    first_symbol: Annotated[
        int, typer.Option(metavar="N", min=0, help="Start at this symbol, for other bits and other noise.")
    ] = 0,
    overrides: SetOption = None,
    _plugins: PluginOption = None,
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help=f"One of {', '.join(_FORMATS)}.  [default: from the name; npz for a pipe or a device]",
        ),
    ] = None,
) -> None:
    """Write the sent and received QAM points of a scenario's link, as a data set for machine learning."""
    from dmtsim.cli.data_set_files import WRITERS

    with destination(out) as target:
        chosen = _format_to_write(target, file_format)
        target.check_spares(source)
        if chosen != "csv":
            target.refuse_terminal()
        data = link_of(scenario_of(source, overrides)).data_set(symbols, first_symbol)
        written = target.write({target.path: WRITERS[chosen](data)})
        print(f"{symbols} symbols, each with {data.bits.sum()} bits on {data.tones.size} tones.")
        print(printable(f"Data set: {written}"))


def _format_to_write(target: Destination, file_format: str | None) -> str:
    ending = target.path.suffix.lower().removeprefix(".")
    if file_format is None:
        if not (ending in _FORMATS or target.is_stream):
            raise InputError(
                f"{target.path}: a data set's name must end in .npz, .mat or .csv; or give --format"
            )
        return ending if ending in _FORMATS else "npz"
    chosen = file_format.lower().removeprefix(".")
    if chosen not in _FORMATS:
        raise InputError(f"--format {file_format}: use one of {', '.join(_FORMATS)}")
    if ending in _FORMATS and ending != chosen:
        raise InputError(f"--format {file_format} contradicts the name {target.path}; change one of them")
    return chosen
