"""Whether a direction does as well as it should, and what in a page's own figures points to a fault."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from dmtsim.coding.limits import Side
from dmtsim.forecast.assumed import Line
from dmtsim.forecast.rates import RateRange, Simulated, range_of, simulate
from dmtsim.line.dump import ModemFigures
from dmtsim.line.gap import USUAL_MARGIN_DB
from dmtsim.line.modes import Mode

Verdict = Literal["above", "within", "ceiling", "capped", "unclear", "below", "far below"]

_HELD_BACK = 0.85  # a sync rate under this share of the attainable rate is limited by something else
_AT_THE_CAP = 0.97  # a framing comes this close to a cap
_SPARE_MARGIN_DB = 3.0  # operators set targets in steps of 3 dB, and a day's noise moves the margin by less
# A line is called faulty only if it falls short of the worst case by this much SNR as well. That is one bit
# on each tone, and about what makes of modem differ by in their attenuations and margins. Upstream gets a
# second bit for the operator's mask and filters, which a page does not show: a real TrendChip's highest
# upstream tones carry four bits less than its middle ones.
_ALLOWANCE_DB = {"down": 3.0, "up": 6.0}
_NARROWEST_PROFILE = "8d"  # it ends at 8.5 MHz, and has the power of 17a
_STRONGEST_BACK_OFF = "etsi-a"  # of the published European sets
# On a sound ADSL line, the upstream attenuation is 0.5 to 0.7 of the downstream one, since its tones are
# lower. A figure above the downstream one, by more than makes of modem differ, cannot come from the cable.
_ATTENUATIONS_DIFFER_DB = 6.0
_DOUBTFUL_FAULT = "wet or lossy cable"  # a sound line with paper or PVC insulation has this mark too
_LEAST_SAFE_MARGIN_DB = 2.0  # well under 3 dB, the lowest target that operators set


@dataclass(frozen=True)
class Comparison:
    """The modem's rate beside the range at the margin that this rate is for."""

    rate: Literal["sync", "attainable"]
    modem_bps: float
    expected: RateRange
    verdict: Verdict
    against_likely: float | None  # the modem's rate over the likely one, less 1


def target_margin_db(modem: ModemFigures) -> float:
    return USUAL_MARGIN_DB if modem.target_margin_db is None else modem.target_margin_db


def compared_rate(
    modem: ModemFigures, usual_db: float
) -> tuple[Literal["sync", "attainable"], float, float] | None:
    """The modem's most telling rate, and its margin. `usual_db` stands in for an unknown margin.

    A modem that is held back may lower its power or leave bands empty, so its sync rate and margin together
    understate the line. Its attainable rate does not.
    """
    if modem.attainable_bps and (modem.sync_bps or 0) < _HELD_BACK * modem.attainable_bps:
        return "attainable", modem.attainable_bps, target_margin_db(modem)
    if modem.sync_bps:
        return "sync", modem.sync_bps, usual_db if modem.margin_db is None else modem.margin_db
    return None


def compare(line: Line, side: Side, cases: Sequence[Simulated], usual_db: float) -> Comparison | None:
    """None if the modem's rate is not known."""
    modem = line.status.figures(side)
    if (compared := compared_rate(modem, usual_db)) is None:
        return None
    rate, modem_bps, margin_db = compared
    expected = range_of(cases, margin_db, modem.max_bps if rate == "sync" else None)
    verdict: Verdict
    if _is_at_ceiling(modem_bps, cases[-1], margin_db):
        verdict = "ceiling"
    elif modem_bps > expected.high_bps:
        verdict = "above"
    elif rate == "sync" and modem.max_bps and modem_bps >= _AT_THE_CAP * modem.max_bps:
        verdict = "capped"
    elif modem_bps >= expected.low_bps:
        verdict = "within"
    elif _may_be_capped(modem):
        verdict = "unclear"
    else:
        verdict = "below" if modem_bps >= _least_sound_bps(line, side, cases[0], margin_db) else "far below"
    against = round(modem_bps / expected.likely_bps - 1, 4) if expected.likely_bps else None
    return Comparison(rate, modem_bps, expected, verdict, against)


def _is_at_ceiling(modem_bps: float, best: Simulated, margin_db: float) -> bool:
    """Whether the modem has the best case's rate, and the standard rather than the noise sets that rate."""
    limit = best.links[margin_db].get("limit") or {}
    is_near = _AT_THE_CAP * best.rate_bps(margin_db) <= modem_bps <= best.rate_bps(margin_db) / _AT_THE_CAP
    return is_near and limit.get("cause") in ("max_bits", "framing")


def _may_be_capped(modem: ModemFigures) -> bool:
    """Whether the page leaves open that a cap, and not the line, sets the sync rate."""
    has_spare = modem.margin_db is None or modem.margin_db >= target_margin_db(modem) + _SPARE_MARGIN_DB
    return has_spare and not modem.attainable_bps and not modem.max_bps


def outruns_its_framing(modem: ModemFigures, best: Simulated) -> bool:
    """Whether the modem is faster than the framing that every modem supports allows, with its protection."""
    margin_db, link = next(iter(best.links.items()))
    is_framed = (link.get("limit") or {}).get("cause") == "framing" and not modem.uses_retransmission
    return is_framed and bool(modem.inp) and _AT_THE_CAP * (modem.sync_bps or 0) > best.rate_bps(margin_db)


def _least_sound_bps(line: Line, side: Side, worst: Simulated, margin_db: float) -> float:
    """The worst case's rate with the allowance, and with all that the page leaves open at its worst."""
    mode, named = line.mode, line.status.mode or Mode(line.mode.standard)
    if mode.standard == "VDSL2" and not named.profile:
        mode = replace(mode, profile=_NARROWEST_PROFILE)
    elif mode.annex == "A" and not named.annex and side == "down":
        mode = replace(mode, annex="B")  # which gives the lowest downstream tones to the upstream
    doubted = replace(line, mode=mode, band=line.band if line.is_band_known else "D1")
    case, margin_db = replace(worst.case, back_off=_STRONGEST_BACK_OFF), margin_db + _ALLOWANCE_DB[side]
    return simulate(doubted, case, side, [margin_db]).rate_bps(margin_db)


def fault_signs(line: Line) -> Iterator[str]:
    """Sentences on figures that no sound line has."""
    status, bands = line.status, line.status.band_attenuation_db
    if status.fault and status.fault != _DOUBTFUL_FAULT:
        yield (
            f"Hlog has the mark of a fault ({status.fault}). The fault is part of the attenuation, so the "
            "mended line would be faster than this forecast."
        )
    # VDSL2's higher upstream bands do lose more than its downstream, so there only the first bands are
    # compared.
    is_vdsl2 = line.mode.standard == "VDSL2"
    down_db, up_db = (
        (bands.get("D1"), bands.get("U0")) if is_vdsl2 else (line.attenuation_db, status.up.attenuation_db)
    )
    if down_db is not None and up_db is not None and up_db > down_db + _ATTENUATIONS_DIFFER_DB:
        yield (
            f"The attenuation is {up_db:g} dB upstream{' in band U0' * is_vdsl2}, but only {down_db:g} dB "
            f"downstream{' in band D1' * is_vdsl2}. A sound cable loses about half as much upstream, whose "
            "tones are lower. A corroded joint or a broken wire acts as a capacitor, and blocks just those "
            "tones. Check also that the two figures are not swapped."
        )


def warnings_of(line: Line) -> Iterator[str]:
    """Notes on a loss that may be a fault's, and on a margin that is too low to last."""
    if line.status.fault == _DOUBTFUL_FAULT:
        yield "If the extra loss in Hlog comes from water, the dry line would be faster than this forecast."
    for side, modem in (("downstream", line.status.down), ("upstream", line.status.up)):
        if modem.margin_db is not None and modem.margin_db < _LEAST_SAFE_MARGIN_DB:
            yield (
                f"The {side} margin is only {modem.margin_db:g} dB. The noise has probably risen since the "
                "modem connected, and a little more would cause errors."
            )
