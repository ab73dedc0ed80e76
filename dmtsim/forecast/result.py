"""A line's forecast: the public function, and what it returns."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from dmtsim.coding.limits import Side
from dmtsim.display import html_card, html_table, html_title
from dmtsim.errors import InputError
from dmtsim.forecast import text
from dmtsim.forecast.assumed import Line, line_of, without_protection
from dmtsim.forecast.cases import scenario_of
from dmtsim.forecast.given import PerDirection, with_given, without_impossible
from dmtsim.forecast.rates import RateRange, Simulated, likely_of, range_of, simulate_cases
from dmtsim.forecast.verdict import (
    Comparison,
    compare,
    compared_rate,
    fault_signs,
    outruns_its_framing,
    target_margin_db,
    warnings_of,
)
from dmtsim.line.analysis import check_margin, paths_of
from dmtsim.line.dump import ModemFigures
from dmtsim.line.formats.status_files import read_status
from dmtsim.line.modes import parse_mode
from dmtsim.line.status import SIDES, Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BANDS = ("D1", "D2", "D3", "ALL")


@dataclass(frozen=True)
class CaseRate:
    """One case's rate at the margin of `DirectionForecast.expected`."""

    name: str
    meaning: str
    net_bps: float
    length_m: float


@dataclass(frozen=True)
class DirectionForecast:
    """What one direction should carry, beside what its modem says."""

    expected: RateRange  # at the margin that was asked for, and without a cap: like an attainable rate
    at_present_margin: RateRange | None  # within any cap that is known: like the sync rate
    comparison: Comparison | None
    modem: ModemFigures
    cases: tuple[CaseRate, ...]


@dataclass(frozen=True, eq=False)
class LineForecast:
    """The rates that a line should have, in `downstream` and `upstream`, and the `verdict` on those it has.

    >>> forecast = forecast_line(mode="G.dmt", attenuation_db=50)  # doctest: +SKIP
    >>> forecast.downstream.expected.low_bps < forecast.downstream.expected.high_bps  # doctest: +SKIP
    True
    """

    files: tuple[Path, ...]
    downstream: DirectionForecast
    upstream: DirectionForecast
    signs: tuple[str, ...]  # of a fault, in the modem's own figures
    notes: tuple[str, ...]
    _line: Line = field(repr=False)
    _simulated: dict[Side, list[Simulated]] = field(repr=False)

    @property
    def verdict(self) -> Literal["sound", "unclear", "slow", "suspect"] | None:
        """The verdict on the whole line, or None if no rate is known.

        It is "slow" below the range, "suspect" if something points to a fault, and "unclear" if a cap that
        the page does not show could explain a low rate.
        """
        verdicts = [each.comparison.verdict for each in (self.downstream, self.upstream) if each.comparison]
        if self.signs or "far below" in verdicts:
            return "suspect"
        if "below" in verdicts:
            return "slow"
        # Most upstream rates are capped, so a good downstream rate speaks for the whole line.
        return None if not verdicts else "unclear" if verdicts[0] == "unclear" else "sound"

    def to_dict(self) -> dict[str, Any]:
        """What `dmtsim line --json` prints under "forecast"."""
        line = self._line
        return {
            "mode": str(line.mode),
            "standard": line.mode.standard,
            "profile": line.mode.profile,
            "annex": line.mode.annex,
            "attenuation_db": line.attenuation_db,
            "band": line.band,
            "band_attenuation_db": dict(line.status.band_attenuation_db),
            "vectored": line.status.vectored,
            "read_from": dict(line.status.labels),
            "downstream": asdict(self.downstream),
            "upstream": asdict(self.upstream),
            "verdict": self.verdict,
            "signs": list(self.signs),
            "notes": list(self.notes),
        }

    def scenario(self, direction: Side = "down") -> dict[str, Any]:
        """The scenario keys of the likely case in one direction, "down" or "up"."""
        if direction not in SIDES:
            raise InputError(f"the direction is 'down' or 'up', not {direction!r}")
        keys = scenario_of(self._line, likely_of(self._simulated[direction]).case, direction)
        margin_db = (self.downstream if direction == "down" else self.upstream).expected.margin_db
        return keys | {"loading": {"margin": f"{margin_db:g} dB"}}

    def plot(self) -> "Figure":
        """Each direction's range beside the modem's rate, and the bits that each case loads."""
        from dmtsim.forecast.plot import plot_forecast

        return plot_forecast(self.to_dict(), self._simulated)

    def save(self, folder: str | Path) -> dict[str, Path]:
        """Write the "plot", and a "scenario" of the likely case in both directions. An edited one is kept."""
        from dmtsim.forecast.outputs import write_forecast

        return write_forecast(Path(folder), self.scenario("down"), self.scenario("up"), self.plot())

    def _repr_html_(self) -> str:
        found = self.to_dict()
        return html_card(
            html_title(text.title(found)),
            html_table(text.read_rows(found), text.READ_HEADINGS),
            html_table(text.rate_rows(found), text.RATE_HEADINGS),
            html_title("Verdict", *text.verdict_sentences(found)),
            html_title("Notes", *self.notes) if self.notes else "",
        )


def forecast_line(
    files: str | Path | Iterable[str | Path] = (),
    *,
    mode: str | None = None,
    attenuation_db: PerDirection = None,
    band: str | None = None,
    sync_bps: PerDirection = None,
    attainable_bps: PerDirection = None,
    snr_margin_db: PerDirection = None,
    cap_bps: PerDirection = None,
    inp: PerDirection = None,
    delay_s: PerDirection = None,
    retransmission: PerDirection = None,
    vectored: bool | None = None,
    margin_db: float | None = None,
    line: int | None = None,
) -> LineForecast:
    """Simulate what a line should carry in both directions, and compare that with what its modem reports.

    Give a saved status page or dump, or a `mode` and an `attenuation_db`. A figure that you give replaces the
    page's. Each is one value for downstream, or a pair (downstream, upstream).

    Args:
        files: The saved pages or dumps of one modem.
        mode: As a modem spells it, such as "ADSL2+", "G.992.5 Annex M" or "VDSL2 17a".
        attenuation_db: The line attenuation.
        band: The band of VDSL2 that the downstream attenuation is of, such as "D1", or "all".
        sync_bps: The rate at which the modem runs.
        attainable_bps: The modem's own estimate of the highest rate.
        snr_margin_db: The margin that the modem has now.
        cap_bps: The highest rate that the operator allows.
        inp: The impulse protection, in symbols.
        delay_s: The interleaver's delay.
        retransmission: Whether the line uses retransmission (G.INP).
        vectored: Whether the line is vectored. If that is not known, the range covers both.
        margin_db: The margin of the forecast. By default it is the modem's target, or 6 dB.
        line: Which line of a dump, if it holds several.

    >>> forecast_line(mode="ADSL2+", attenuation_db=39.5, sync_bps=(11e6, 1e6)).verdict  # doctest: +SKIP
    'sound'
    """
    check_margin(margin_db)
    if band is not None and str(band).upper().replace("DS", "D") not in _BANDS:
        raise InputError(f"the band is D1, D2, D3 or all, not {band!r}")
    paths, named_mode = paths_of(files), None if mode is None else parse_mode(str(mode))
    status = without_impossible(read_status(paths, named_mode, line)) if paths else Status(named_mode)
    given = {
        "attenuation_db": attenuation_db,
        "sync_bps": sync_bps,
        "attainable_bps": attainable_bps,
        "margin_db": snr_margin_db,
        "max_bps": cap_bps,
        "inp": inp,
        "delay_s": delay_s,
        "retransmits": retransmission,
    }
    status = with_given(status, given)
    if vectored is not None:
        status = replace(status, vectored=bool(vectored), labels={**status.labels, "vectored": "given"})
    own_band = band and band.upper().replace("DS", "D")
    return _forecast(paths, line_of(status, own_band, ", ".join(map(str, paths))), margin_db)


def _forecast(paths: tuple[Path, ...], line: Line, asked_db: float | None) -> LineForecast:
    margins_db: dict[Side, list[float]] = {}
    for side in SIDES:
        modem = line.status.figures(side)
        usual_db = target_margin_db(modem) if asked_db is None else float(asked_db)
        compared = compared_rate(modem, usual_db)
        wanted = (usual_db, modem.margin_db, compared[2] if compared else None)
        margins_db[side] = [each for each in wanted if each is not None]
    simulated = simulate_cases(line, margins_db)
    for side in SIDES:
        if outruns_its_framing(line.status.figures(side), simulated[side][-1]):
            line = without_protection(line, side)
            simulated |= simulate_cases(line, {side: margins_db[side]})
    down, up = (_direction(line, side, simulated[side], margins_db[side][0]) for side in SIDES)
    notes = (*line.notes, *warnings_of(line))
    return LineForecast(paths, down, up, tuple(fault_signs(line)), notes, line, simulated)


def _direction(line: Line, side: Side, cases: list[Simulated], margin_db: float) -> DirectionForecast:
    modem = line.status.figures(side)
    return DirectionForecast(
        range_of(cases, margin_db),
        None if modem.margin_db is None else range_of(cases, modem.margin_db, modem.max_bps),
        compare(line, side, cases, margin_db),
        modem,
        tuple(
            CaseRate(
                each.case.name, each.case.meaning, each.rate_bps(margin_db), each.links[margin_db]["length_m"]
            )
            for each in cases
        ),
    )
