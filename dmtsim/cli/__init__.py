"""The `dmtsim` command. Commands import what is slow to load only when they run."""

import sys
from typing import Annotated

import typer

from dmtsim.cli.browse import check, list_bundled, schema
from dmtsim.cli.console import closed_pipes_ignored, printable
from dmtsim.cli.data_set import data_set
from dmtsim.cli.line import line
from dmtsim.cli.own_data import probe, transmit
from dmtsim.cli.paper import export_c, paper
from dmtsim.cli.plot import plot, tones
from dmtsim.cli.recordings import receive, train
from dmtsim.cli.run import run
from dmtsim.cli.starters import new, notebooks
from dmtsim.errors import OUT_OF_MEMORY, InputError, RunError
from dmtsim.version import __version__

__all__ = ["main"]

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(run)
app.command()(plot)
app.command()(tones)
app.command()(new)
app.command()(notebooks)
app.command("list")(list_bundled)
app.command()(check)
app.command()(schema)
app.command()(line)
app.command()(probe)
app.command()(train)
app.command()(transmit)
app.command()(receive)
app.command("data-set")(data_set)
app.command()(paper)
app.command("export-c")(export_c)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dmtsim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """An ADSL and VDSL2 link simulator. Start with: dmtsim run quickstart"""


@closed_pipes_ignored()
def main(arguments: list[str] | None = None) -> None:
    """Run the command line. It exits with 2 for a mistake in the input and with 1 if a run fails.

    >>> main(["run", "quickstart", "--workers", "2"])  # doctest: +SKIP
    """
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # names that the terminal cannot encode
    try:
        app(arguments, prog_name="dmtsim")
    except (InputError, RunError) as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print(f"Error: {OUT_OF_MEMORY}", file=sys.stderr)
        sys.exit(1)
