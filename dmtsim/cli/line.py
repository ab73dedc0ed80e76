"""`dmtsim line`: what a modem's status page or dump says about its line."""

import json
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from dmtsim.cli.console import print_table, printable
from dmtsim.cli.line_figures import (
    Attainable,
    Attenuation,
    Band,
    Cap,
    Delay,
    Inp,
    ModeName,
    Rate,
    Retransmission,
    SnrMargin,
    Vectoring,
    figures_of,
)
from dmtsim.errors import InputError


def line(
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...", help="One modem's saved status page, or its dump with per-tone tables."
        ),
    ] = None,
    mode: ModeName = None,
    attenuation: Attenuation = None,
    band: Band = None,
    rate: Rate = None,
    snr_margin: SnrMargin = None,
    attainable: Attainable = None,
    cap: Cap = None,
    inp: Inp = None,
    delay: Delay = None,
    retransmission: Retransmission = None,
    vectoring: Vectoring = None,
    margin: Annotated[
        float | None,
        typer.Option(
            metavar="DB",
            help="Predict the rates at this noise margin.  [default: the modem's own target, or 6; for a "
            "dump's plain formula, 6]",
        ),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the plot and the scenario.")
    ] = Path("results/line"),
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of the tables.")] = False,
    number: Annotated[
        int | None,
        typer.Option(
            "--line", metavar="N", help="If a dump holds several lines, report only line N (from 1)."
        ),
    ] = None,
    tables_only: Annotated[
        bool, typer.Option("--tables-only", help="Analyse a dump's tables, and skip the simulated forecast.")
    ] = False,
) -> None:
    """Say what a line should carry and whether it does, and write a plot and a scenario of it.

    Give a modem's saved status page, or just: dmtsim line --mode adsl2+ --attenuation 39.5

    A figure that you give replaces the page's. Write DOWN/UP for both directions, as in --rate 11182/1020.
    The per-tone tables in dumps of Broadcom, FRITZ!Box, OpenWrt and TrendChip modems are analysed too.
    """
    from dmtsim.forecast.assumed import TooLittleKnown
    from dmtsim.forecast.result import forecast_line
    from dmtsim.line import analyse_line
    from dmtsim.line.analysis import FORMAT
    from dmtsim.line.formats.status_files import is_dump, read_files

    paths = files or []
    given = figures_of(attenuation, rate, snr_margin, attainable, cap, inp, delay, retransmission)
    given |= {"mode": mode, "band": band, "vectored": vectoring}
    if tables_only and any(value is not None for value in given.values()):
        raise InputError(
            "--tables-only skips the forecast, which is all that the figures you gave are for; leave it out"
        )
    has_tables = tables_only or (bool(paths) and is_dump(read_files(paths)))
    analysis = analyse_line(paths, margin, number) if has_tables else None
    findings: dict[str, Any] = (
        analysis.to_dict() if analysis else {"format": FORMAT, "files": [str(path) for path in paths]}
    )
    try:
        forecast = None if tables_only else forecast_line(paths, margin_db=margin, line=number, **given)
    except TooLittleKnown:
        if not analysis:
            raise
        forecast = None
        findings["notes"].append(
            "The dump has no attenuation. To learn what the line should carry, give --attenuation."
        )
    findings["forecast"] = forecast and forecast.to_dict()
    if forecast and not analysis:
        findings |= {key: findings["forecast"][key] for key in ("standard", "notes")}
    try:
        written = {kind: str(path) for kind, path in (analysis or forecast).save(out).items()}  # type: ignore[union-attr]
    finally:  # the findings are worth having even where nothing can be saved
        if not as_json:
            _print_all(findings, has_tables, with_other_lines=number is None)
    if as_json:
        print(json.dumps(findings | {"plot": None, "scenario": None} | written, indent=2, allow_nan=False))
        return
    print()
    for kind, path in written.items():
        print(f"{kind.capitalize()}: {printable(path)}")


def _print_all(findings: dict[str, Any], has_tables: bool, with_other_lines: bool) -> None:
    if has_tables:
        _print_findings(findings)
    if findings["forecast"]:
        _print_forecast(findings["forecast"], follows_tables=has_tables)
    for other in findings["other_lines"] if has_tables and with_other_lines else ():
        print()
        _print_findings(other)


def _print_forecast(found: dict[str, Any], follows_tables: bool) -> None:
    """After a dump's findings, its figures and its length have been printed already."""
    from dmtsim.forecast import text

    if follows_tables:
        print(f"\nForecast for any {text.title(found)}\n")
    else:
        print(f"{text.title(found)}\n")
        print_table(text.READ_HEADINGS, text.read_rows(found), text_columns=2)
        print(f"\n{text.length_sentence(found)}\n")
    print_table(text.RATE_HEADINGS, text.rate_rows(found), text_columns=1)
    print()
    _print_wrapped([*text.verdict_sentences(found), *(f"Note: {note}" for note in found["notes"])])


def _print_wrapped(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        print(textwrap.fill(printable(sentence), 100, subsequent_indent="  ", break_on_hyphens=False))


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
