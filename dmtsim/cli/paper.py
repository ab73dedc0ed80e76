"""`dmtsim paper` and `dmtsim export-c`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from dmtsim.cli.console import print_table, printable


def paper(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for paper.json and the figures.")
    ] = Path("results/paper"),
    as_json: Annotated[bool, typer.Option("--json", help="Print paper.json instead of the tables.")] = False,
) -> None:
    """Test the claims of the paper by Chan, Kuo and Wu, from which the default FFT, mdct, comes.

    Measures operation counts (its Table 1), time (Table 2), fixed-point accuracy (Figure 12), and the cost on
    a microcontroller.
    """
    from dmtsim.outputs import make_folder
    from dmtsim.paper.reproduction import reproduce
    from dmtsim.paper.tables import text_tables

    folder = make_folder(out)
    print("Counting operations, timing and emulating the C code, and measuring the SNR ...", file=sys.stderr)
    reproduction = reproduce()
    if as_json:
        print(reproduction.to_json())
        if reproduction.table_2.skipped:
            print(printable(f"Table 2 was not measured: {reproduction.table_2.skipped}"), file=sys.stderr)
        for reason in reproduction.trial.skipped:
            print(printable(reason), file=sys.stderr)
    else:
        for table in text_tables(reproduction):
            print(f"\n{table.title}\n")
            if table.rows:
                print_table(table.headings, table.rows, table.text_columns)
                print()
            print(printable("\n".join(table.remarks)))
    written = ", ".join(map(str, reproduction.save(folder)))
    print(printable(f"\nWrote {written}"), file=sys.stderr)


def export_c(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the C files.")] = Path("results/c"),
    backend: Annotated[str, typer.Option(help="The algorithm: mdct, split-radix or cooley-tukey.")] = "mdct",
    size: Annotated[int, typer.Option(help="Real samples per symbol: a power of two, 8 to 16384.")] = 512,
    wordlength: Annotated[int, typer.Option(help="Bits per word, 8 to 32.")] = 16,
    name: Annotated[
        str | None, typer.Option(help="Prefix of the files and identifiers.  [default: dmt_BACKEND_SIZE]")
    ] = None,
    overwrite: Annotated[
        bool,
        typer.Option("--overwrite", help="Replace existing files of the same name that have other content."),
    ] = False,
    scaling: Annotated[
        str,
        typer.Option(
            help="How values are kept from overflowing: stage or sub-block, which adapt to the data; static "
            "or halving, which are fixed. mdct cannot use halving."
        ),
    ] = "stage",
) -> None:
    """Write the fixed-point IFFT and FFT as C99, with test vectors."""
    from dmtsim.paper import c_export

    paths = c_export.export_c(
        out,
        backend=backend,
        size=size,
        wordlength=wordlength,
        name=name,
        overwrite=overwrite,
        scaling=scaling,
    )
    print(printable("\n".join(map(str, paths))))
    print(
        printable(f"The first lines of {paths[-1].name} say how to build and run the check."), file=sys.stderr
    )
