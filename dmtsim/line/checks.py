"""A dump against itself. What no line can have is refused; parts that disagree get a warning."""

from collections.abc import Iterator

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.dsp.levels import to_db
from dmtsim.errors import InputError
from dmtsim.line.dump import SYMBOLS_PER_S, TONE_COUNTS, Direction, Dump, named_standard
from dmtsim.line.gap import GAP_DB, TRELLIS_GAIN_DB, USUAL_MARGIN_DB, attainable_bps, attenuation_db

_RANGES = {
    "margin_db": ("a margin", "dB", -64.0, 64.0),
    "attenuation_db": ("an attenuation", "dB", -6.0, 127.0),
    "power_dbm": ("a power", "dBm", -64.0, 31.0),
    "target_margin_db": ("a target margin", "dB", 0.0, 64.0),
    "inp": ("an impulse protection", "symbols", 0.0, 1000.0),
    "delay_s": ("a delay", "s", 0.0, 1.0),
    "sync_bps": ("a sync rate", "bit/s", 0.0, 5e8),
    "attainable_bps": ("an attainable rate", "bit/s", 0.0, 1e9),
}
_CODED_GAP_DB = GAP_DB - 6  # with the most that a modem's codes gain
_HIGHEST_SNR_DB = 100.0
_HIGHEST_BUDGET_DB = 125.0  # a PSD of -35 dBm/Hz over a noise of -160
_HIGHEST_LIKELY_MARGIN_DB = 45.0
_PAYLOAD_SHARES = (0.35, 1.05)  # of the bit table; a slow line with much protection has about half
_SHORT_TABLES = {"ADSL2+": (256,), "VDSL2": (256, 512, 1024)}
_LEAST_COVERAGE = 0.7
_GAPS_DB = (0.0, 30.0)  # of the SNR over what the bits and the margin account for
_ATTENUATION_WITHIN_DB = 10.0
_HLOG_STEP_DB, _HLOG_CLEAN_ABOVE_DB, _FILTERS_END_TONE = 8.0, -50.0, 70


def check_dump(dump: Dump, names: str) -> list[str]:
    """Notes on whatever disagrees. `names` are the files, for the message of a refusal."""
    notes = []
    if named_standard(dump.mode) is None:
        notes.append(f"The dump names no standard: {dump.standard} is assumed from its number of tones.")
    for side, direction in (("downstream", dump.down), ("upstream", dump.up)):
        if impossible := list(_impossible(direction)):
            raise InputError(
                f"{names}: no line has {' or '.join(impossible)} {side}. The modem may print tenths of a "
                "dB, or other units. Correct these figures in the file, or delete the modem's summary from "
                "it"
            )
        problems = (*_against_mode(dump, direction), *_against_figures(direction), *_among_tables(direction))
        notes += [f"Warning, {side}: {problem}" for problem in problems]
    return notes


def _impossible(direction: Direction) -> Iterator[str]:
    figures = direction.figures
    wrong = [
        f"{what} of {value:g} {unit}"
        for key, (what, unit, low, high) in _RANGES.items()
        if (value := getattr(figures, key)) is not None and not low <= value <= high
    ]
    yield from wrong
    if "bits" not in direction.tables:
        return
    bits = direction.tables["bits"]
    most, usual = np.nanmax(bits), np.nanmedian(bits)
    margin_db, loss_db = figures.margin_db or 0, figures.attenuation_db or 0
    if margin_db <= _RANGES["margin_db"][-1] and _least_snr_db(most) + margin_db > _HIGHEST_SNR_DB:
        yield f"a margin of {margin_db:g} dB on tones of {most:g} bits"
    if not wrong and _least_snr_db(usual) + loss_db > _HIGHEST_BUDGET_DB:
        yield f"an attenuation of {loss_db:g} dB on tones of {usual:g} bits"


def _least_snr_db(bits: float) -> float:
    return float(to_db(2**bits - 1)) + _CODED_GAP_DB


def _against_mode(dump: Dump, direction: Direction) -> Iterator[str]:
    in_use = direction.tables.get("bits", direction.tables.get("snr"))
    if in_use is None:
        return
    last = int(np.flatnonzero(np.isfinite(in_use))[-1])
    is_adsl_upstream = direction is dump.up and dump.standard != "VDSL2"
    if last >= (count := 64 if is_adsl_upstream else TONE_COUNTS[dump.standard]):
        yield (
            f"the tables reach tone {last}, but {dump.standard} ends at {count - 1}. Either the dump names "
            "the wrong standard, or it misstates how many tones each table entry stands for."
        )
    is_short = len(in_use) in _SHORT_TABLES.get(named_standard(dump.mode) or "", ())
    if is_short and last == len(in_use) - 1:
        yield (
            f"the tables stop at tone {last}, which is still in use, although {dump.standard} has higher "
            "tones. The tables may be cut off, or each entry may stand for several tones. If so, the "
            "predicted rate is too low."
        )


def _against_figures(direction: Direction) -> Iterator[str]:
    tables, figures = direction.tables, direction.figures
    doubt = (
        "The table may be incomplete, or come from another line or an earlier connection, or its tones may "
        "have been assigned to the wrong direction."
    )
    if (figures.margin_db or 0) > _HIGHEST_LIKELY_MARGIN_DB:
        yield f"a margin of {figures.margin_db:g} dB is rare. The modem may print tenths of a dB."
    if figures.sync_bps and "bits" in tables:
        carried_bps = SYMBOLS_PER_S * np.nansum(tables["bits"])
        if not _PAYLOAD_SHARES[0] <= figures.sync_bps / carried_bps <= _PAYLOAD_SHARES[1]:
            yield (
                f"the bit table carries {carried_bps / 1e3:.0f} kbit/s, but the sync rate is "
                f"{figures.sync_bps / 1e3:g} kbit/s. {doubt}"
            )
    if "snr" in tables:
        # A modem's own figure is for a target margin that it does not print.
        least_bps = attainable_bps(tables["snr"], 3 * USUAL_MARGIN_DB) / 2
        most_bps = attainable_bps(tables["snr"] + TRELLIS_GAIN_DB, min(figures.margin_db or 0, 0)) * 1.1
        rate_bps = figures.attainable_bps or figures.sync_bps
        if rate_bps and (rate_bps > most_bps or (figures.attainable_bps and rate_bps < least_bps)):
            yield (
                f"the SNR table allows about {attainable_bps(tables['snr'], USUAL_MARGIN_DB) / 1e3:.0f} "
                f"kbit/s, but the modem reports {rate_bps / 1e3:g} kbit/s. {doubt}"
            )
    for band in direction.bands if "hlog" in tables else ():
        ours_db = attenuation_db(tables["hlog"][band.first : band.last + 1])
        if ours_db and band.attenuation_db and abs(ours_db - band.attenuation_db) > _ATTENUATION_WITHIN_DB:
            yield (
                f"Hlog gives band {band.name} an attenuation of {ours_db:.1f} dB, but the modem reports "
                f"{band.attenuation_db:g} dB. If Hlog is wrong, so are the length and the channel."
            )


def _among_tables(direction: Direction) -> Iterator[str]:
    tables = direction.tables
    if "hlog" in tables and (tone := _step_in(tables["hlog"])):
        yield (
            f"Hlog jumps at tone {tone}, but a cable's loss changes smoothly. The table may be faulty, and "
            "with it the estimated length and the simulated channel."
        )
    if "bits" not in tables:
        return
    bits = tables["bits"]
    for quantity, values in tables.items():
        share = np.isfinite(values[np.isfinite(bits)]).mean()
        if quantity != "margin" and share < _LEAST_COVERAGE:
            yield (
                f"the {quantity} table covers only {share:.0%} of the tones that carry bits. The table may "
                "be cut off, or the dump may misstate how many tones each entry stands for."
            )
    if "snr" in tables and (both := np.isfinite(tables["snr"]) & (bits < 15)).any():
        margin_db = direction.figures.margin_db
        gap_db = np.median(tables["snr"][both] - to_db(2 ** bits[both] - 1)) - (margin_db or 0)
        if gap_db < _GAPS_DB[0] or (margin_db is not None and gap_db > _GAPS_DB[1]):
            yield (
                f"the SNR is {gap_db - GAP_DB:+.0f} dB from what the bits and the margin need. The SNR "
                "table and the bit table may come from different lines or times, or the SNR may not be in "
                "dB."
            )


def _step_in(hlog_db: FloatArray) -> int | None:
    clean_db = np.where(hlog_db > _HLOG_CLEAN_ABOVE_DB, hlog_db, np.nan)[_FILTERS_END_TONE:]
    steps = np.flatnonzero(abs(np.diff(clean_db)) > _HLOG_STEP_DB)
    return int(steps[0]) + _FILTERS_END_TONE + 1 if steps.size else None
