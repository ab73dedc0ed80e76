"""Attenuation and attainable rate of one direction, from its per-tone tables."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.coding.limits import Side
from dmtsim.line.departures import Departure, find_departures
from dmtsim.line.diagnosis import Cause, diagnose
from dmtsim.line.dump import Band, Dump, ModemFigures
from dmtsim.line.faults import find_fault
from dmtsim.line.framed_rate import FramedRate, framed_rate, framing_notes, sync_margin_db
from dmtsim.line.gap import TRELLIS_GAIN_DB, USUAL_MARGIN_DB, attainable_bps, attenuation_db, snr_from_bits
from dmtsim.line.length import LengthEstimate
from dmtsim.line.model import can_model, model_of

Basis = Literal["SNR", "Hlog and QLN", "bits"]


@dataclass(frozen=True)
class BandReport:
    name: str
    first_tone: int
    last_tone: int
    attenuation_db: float | None  # from Hlog
    modem_attenuation_db: float | None


@dataclass(frozen=True)
class DirectionReport:
    """Our figures beside the modem's. None is what the dump cannot tell."""

    predicted_attainable_bps: float | None
    predicted_with_trellis_bps: float | None  # None too where the SNR already includes a coding gain
    predicted_from: Basis | None
    loaded_bits: int | None  # the sum of the modem's bit table
    bands: tuple[BandReport, ...]
    modem: ModemFigures
    framed: FramedRate | None = None  # with the modem's protection and delay, beside its attainable rate
    framed_at_present_margin: FramedRate | None = None  # beside its sync rate
    causes: tuple[Cause, ...] = ()
    departures: tuple[Departure, ...] = ()  # of Hlog from the fitted cable


def report_direction(
    dump: Dump, side: Side, asked_db: float | None, length: LengthEstimate | None
) -> tuple[DirectionReport, list[str]]:
    """The report, and notes on what it rests on. With no margin asked, the framed rate has the modem's."""
    margin_db = USUAL_MARGIN_DB if asked_db is None else asked_db
    direction = dump.down if side == "down" else dump.up
    tables = direction.tables
    snr_db, basis, notes = _snr_db(dump, side)
    fewest_bits = 2 if dump.standard == "ADSL" else 1
    notes += _margin_hint(direction.figures, margin_db) if snr_db is not None else []

    def rate_bps(gain_db: float) -> float | None:
        return None if snr_db is None else round(attainable_bps(snr_db + gain_db, margin_db, fewest_bits), -3)

    def band_report(band: Band) -> BandReport:
        ours_db = attenuation_db(tables["hlog"][band.first : band.last + 1]) if "hlog" in tables else None
        return BandReport(band.name, band.first, band.last, ours_db, band.attenuation_db)

    def framed_at(at_db: float | None) -> FramedRate | None:
        return (
            None
            if snr_db is None or at_db is None
            else framed_rate(dump, side, snr_db, basis == "bits", at_db)
        )

    synchronised_db = sync_margin_db(direction.figures) if asked_db is None else None
    framed = framed_at(margin_db if synchronised_db is None else synchronised_db)
    notes += framing_notes(dump, side) if framed else []
    # A fault acts on both directions alike, and the downstream Hlog is the wider and the better calibrated.
    fault = find_fault(direction) if side == "down" or "hlog" not in dump.down.tables else None
    notes += [fault.doubt] if fault and fault.doubt else []
    report = DirectionReport(
        framed=framed,
        framed_at_present_margin=framed_at(direction.figures.margin_db),
        causes=diagnose(dump, side, snr_db, framed.net_bps if framed else None, length, fault),
        departures=find_departures(direction, length),
        predicted_attainable_bps=rate_bps(0.0),
        predicted_with_trellis_bps=None if basis == "bits" else rate_bps(TRELLIS_GAIN_DB),
        predicted_from=basis,
        loaded_bits=int(np.nansum(tables["bits"])) if "bits" in tables else None,
        bands=tuple(map(band_report, direction.bands)),
        modem=direction.figures,
    )
    return report, [f"{side.capitalize()}stream: {note}" for note in notes]


def _margin_hint(modem: ModemFigures, margin_db: float) -> list[str]:
    """A modem that runs at its attainable rate shows the margin that it computes that rate for."""
    if modem.margin_db is None or not modem.sync_bps or not modem.attainable_bps:
        return []
    if abs(modem.sync_bps / modem.attainable_bps - 1) > 0.05 or abs(modem.margin_db - margin_db) < 1.5:
        return []
    return [
        f"The modem runs at its attainable rate with a margin of {modem.margin_db:g} dB. So it computes its "
        f"attainable rate for that margin, and not for {margin_db:g} dB. For a fair comparison, use "
        f"--margin {modem.margin_db:g}."
    ]


def _snr_db(dump: Dump, side: str) -> tuple[FloatArray | None, Basis | None, list[str]]:
    """The best SNR that the tables allow, by tone."""
    direction = dump.down if side == "down" else dump.up
    if "snr" in direction.tables:
        return direction.tables["snr"], "SNR", []
    if {"hlog", "qln"} <= direction.tables.keys() and can_model(direction):
        model = model_of(dump, side)
        snr_db = np.full(direction.tables["hlog"].size, np.nan)
        snr_db[model.tones] = model.snr_db
        return snr_db, "Hlog and QLN", [f"There is no SNR table. {model.psd_note}"]
    if "bits" in direction.tables:
        snr_db, note = snr_from_bits(direction)
        return snr_db, "bits", [f"{note} Tones that the modem left empty are not counted."]
    return (
        None,
        None,
        [("There is no prediction, since that needs an SNR table, a bit table, or both Hlog and QLN.")],
    )
