"""`dmtsim line`: what a modem's dump says about its line."""

import json
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

from dmtsim.cli.console import print_table, printable


def line(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="The saved output (dump) of one modem.")
    ],
    margin: Annotated[
        float | None,
        typer.Option(
            metavar="DB",
            help="Predict the rates at this noise margin.  [default: 6; for the rate with framing, the "
            "modem's own target]",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the plot and the scenario.")
    ] = Path("results/line"),
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of the tables.")] = False,
    number: Annotated[
        int | None,
        typer.Option(
            "--line", metavar="N", help="If the files hold several lines, report only line N (from 1)."
        ),
    ] = None,
) -> None:
    """Plot a modem's per-tone tables, predict its rate, and write a scenario of its line.

    Reads Broadcom, FRITZ!Box, OpenWrt and TrendChip dumps.
    """
    from dmtsim.line import analyse_line

    analysis = analyse_line(files, margin, number)
    findings = analysis.to_dict()
    try:
        written = {kind: str(path) for kind, path in analysis.save(out).items()}
    finally:  # the findings are worth having even where nothing can be saved
        if not as_json:
            _print_findings(findings)
            for other in findings["other_lines"] if number is None else ():
                print()
                _print_findings(other)
    if as_json:
        print(json.dumps(findings | {"plot": None, "scenario": None} | written, indent=2, allow_nan=False))
        return
    print()
    for kind, path in written.items():
        print(f"{kind.capitalize()}: {printable(path)}")


def _print_findings(findings: dict[str, Any]) -> None:
    from dmtsim.line import tables

    print(f"{tables.title(findings)}\n")
    print_table(tables.RATE_HEADINGS, tables.rate_rows(findings), text_columns=1)
    print()
    print_table(tables.BAND_HEADINGS, tables.band_rows(findings), text_columns=2)
    print(f"\n{tables.length_sentence(findings)}")
    for sentence in tables.cause_sentences(findings):
        print(textwrap.fill(sentence, 100, subsequent_indent="  "))
    for note in findings["notes"]:
        print(textwrap.fill(f"Note: {note}", 100, subsequent_indent="  "))
