"""Why a line is slower than it might be: what its tables point to."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Literal

import numpy as np
from scipy.ndimage import median_filter

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.channel.cables import get_cable
from dmtsim.channel.loops import Loop, Segment
from dmtsim.dsp.levels import to_db
from dmtsim.line.dump import Direction, Dump, mask_of, spans
from dmtsim.line.faults import Fault, FaultKind
from dmtsim.line.gap import USUAL_MARGIN_DB, attainable_bps
from dmtsim.line.length import CABLES, LengthEstimate, cable_gain_db
from dmtsim.line.profile import power_limits_dbm, transmit_psd
from dmtsim.modem.profile import TONE_SPACING_HZ

_FAR_BELOW, _CAPPED_BELOW, _SPARE_MARGIN_DB = 0.8, 0.85, 2.0
_QUIET_DBM_HZ, _NOISY_DB = -140.0, 4.0
_FILTERS_END_TONE, _HLOG_FLOOR_DB, _FITTED_TONES = 48, -75.0, (32, 400)
_TAP_LENGTHS_M = np.geomspace(4, 1200, 200)
_PLAIN_MISFIT_DB, _TAP_EXPLAINS, _RECOVERY_DB = 0.5, 0.7, 1.0
_PEAK_DB, _PEAK_SURROUNDINGS, _EDGE_TONES, _DB_PER_BIT = 10.0, 49, 8, 3.0
_BROADCAST_HZ = (148e3, 1710e3)


@dataclass(frozen=True)
class Cause:
    """One thing that holds the rate down, and the evidence for it."""

    kind: Literal["cap", "bridged tap", "radio", "crosstalk"] | FaultKind
    evidence: str
    size: dict[str, float | None] | None = field(default=None, hash=False)  # of a fault, as it was fitted


def diagnose(
    dump: Dump,
    side: str,
    snr_db: FloatArray | None,
    predicted_bps: float | None,
    length: LengthEstimate | None,
    fault: Fault | None,
) -> tuple[Cause, ...]:
    """`predicted_bps` is the net rate that the tables allow. A clear tap or carrier is always named."""
    direction = dump.down if side == "down" else dump.up
    causes = list(_cap(direction, predicted_bps))
    length_m = length.length_m[CABLES[0]] if length else None
    mended = direction
    if fault and not fault.doubt:
        causes.append(Cause(fault.kind, fault.evidence, fault.size))
        mended = replace(direction, tables={"hlog": direction.tables["hlog"] + fault.loss_db})
    if tap := _bridged_tap(mended):
        causes.append(tap[0])
        length_m = tap[1]
    causes += islice(_radio(direction), 1)
    # A capped modem leaves tones empty, so its bits tell too little.
    is_hidden = causes and causes[0].kind == "cap" and not direction.tables.keys() & {"snr", "qln"}
    if snr_db is not None and length_m is not None and not is_hidden:
        causes += _noise(direction, snr_db, length_m, power_limits_dbm(dump.standard, side))
    return tuple(causes)


def _cap(direction: Direction, predicted_bps: float | None) -> Iterator[Cause]:
    modem = direction.figures
    if not modem.sync_bps:
        return
    possible_bps = modem.attainable_bps or predicted_bps or 0.0
    target_db = USUAL_MARGIN_DB if modem.target_margin_db is None else modem.target_margin_db
    has_surplus = modem.margin_db is not None and modem.margin_db > target_db + _SPARE_MARGIN_DB
    shortfall = f"The modem runs at {modem.sync_bps / 1e3:.0f} of a possible {possible_bps / 1e3:.0f} kbit/s"
    if modem.max_bps and modem.sync_bps > 0.98 * modem.max_bps:
        yield Cause("cap", f"The modem runs at the operator's limit of {modem.max_bps / 1e3:.0f} kbit/s.")
    elif modem.sync_bps < _CAPPED_BELOW * possible_bps and has_surplus:
        yield Cause(
            "cap",
            f"{shortfall}, with {modem.margin_db:g} dB of margin. Probably the operator limits the rate or "
            "asks for a high margin. It is also possible that the noise was higher when the modem "
            "connected.",
        )


def _bridged_tap(direction: Direction) -> tuple[Cause, float] | None:
    """Hlog as a cable's slope, an offset and one tap's notches. Also the length of the rest."""
    hlog_db = direction.tables.get("hlog", np.array([]))
    tones = np.flatnonzero(hlog_db > _HLOG_FLOOR_DB)
    in_use = mask_of([(band.first, band.last) for band in direction.bands if band.in_use], hlog_db.size)
    tones = tones[(tones > _FILTERS_END_TONE) & in_use[tones]]
    if tones.size < _FITTED_TONES[0]:
        return None
    tones = tones[:: -(-tones.size // _FITTED_TONES[1])]
    cable = get_cable(CABLES[0])
    km_db, half = cable_gain_db(cable, 1000, tones), Segment(cable, 500)
    notches_db = [np.zeros(tones.size)] + [
        to_db(
            abs(Loop((half, Segment(cable, tap_m, True), half)).insertion_gain(tones * TONE_SPACING_HZ)) ** 2
        )
        - km_db
        for tap_m in _TAP_LENGTHS_M.tolist()
    ]
    rest_db = (hlog_db[tones] - np.array(notches_db)).T
    basis = np.column_stack([km_db, np.ones(tones.size)])
    fits = np.linalg.lstsq(basis, rest_db)[0]
    misfit_db = np.sqrt(np.mean((rest_db - basis @ fits) ** 2, axis=0))
    # Unless Hlog rises again after the notch, a filter or another gauge would look the same.
    recovers = np.array(
        [
            each[-tones.size // 2 :].max() - each.min() > _RECOVERY_DB and each.argmin() < 0.9 * tones.size
            for each in notches_db
        ]
    )
    best = int(np.where(recovers, misfit_db, np.inf).argmin())
    if misfit_db[0] < _PLAIN_MISFIT_DB or misfit_db[best] > _TAP_EXPLAINS * misfit_db[0]:
        return None
    deepest_khz = tones[notches_db[best].argmin()] * TONE_SPACING_HZ / 1e3
    evidence = (
        f"Hlog has the notches of an open branch of about {float(f'{_TAP_LENGTHS_M[best - 1]:.2g}'):g} m, "
        f"the deepest near {deepest_khz:.0f} kHz. Look for unused extension wiring."
    )
    return Cause("bridged tap", evidence), max(0.0, 1000 * float(np.median(rest_db[:, best] / km_db)))


def _radio(direction: Direction) -> Iterator[Cause]:
    """QLN dates from start-up, and a station may have come on since. Bits are the coarsest evidence."""
    tables = direction.tables
    if "qln" in tables:
        yield from _narrow_noise(direction, tables["qln"], "QLN has narrow peaks")
    if "snr" in tables:
        # Loaded and empty tones differ in power, and so in SNR, on the best of lines.
        dips_db = np.where(np.isfinite(tables.get("bits", tables["snr"])), -tables["snr"], np.nan)
        yield from _narrow_noise(direction, dips_db, "The SNR has narrow dips")
    elif "bits" in tables:
        yield from _narrow_noise(direction, -_DB_PER_BIT * tables["bits"], "The bits dip")


def _narrow_noise(direction: Direction, harm_db: FloatArray, what: str) -> Iterator[Cause]:
    peaks: list[tuple[float, float]] = []
    for band in direction.bands:
        tones = band.tones[np.isfinite(harm_db[band.tones])]
        if not band.in_use or tones.size < 3 * _EDGE_TONES:
            continue
        excess_db = harm_db[tones] - median_filter(harm_db[tones], _PEAK_SURROUNDINGS, mode="nearest")
        excess_db[:_EDGE_TONES] = excess_db[-_EDGE_TONES:] = 0
        for first, last in spans(np.flatnonzero(excess_db >= _PEAK_DB), bridge=2):
            top = first + int(excess_db[first : last + 1].argmax())
            peaks.append((float(excess_db[top]), float(tones[top] * TONE_SPACING_HZ)))
    if peaks:
        strongest = sorted(peaks, reverse=True)[:3]
        places = ", ".join(f"{hz / 1e3:.0f} kHz ({db:.0f} dB)" for db, hz in strongest)
        more = f" and {len(peaks) - 3} more" if len(peaks) > 3 else ""
        is_broadcast = _BROADCAST_HZ[0] <= strongest[0][1] <= _BROADCAST_HZ[1]
        source = "an AM station" if is_broadcast else "a short-wave transmitter"
        yield Cause(
            "radio", f"{what} at {places}{more}. The likely source is {source} or a switching power supply."
        )


def _noise(
    direction: Direction, snr_db: FloatArray, length_m: float, limits_dbm: tuple[float, float]
) -> Iterator[Cause]:
    tones = np.flatnonzero(np.isfinite(snr_db))
    tones = tones[np.isin(tones, np.concatenate([band.tones for band in direction.bands]))]
    if tones.size < 2:
        return
    gain_db = cable_gain_db(get_cable(CABLES[0]), length_m, tones)
    if "hlog" in direction.tables:  # a tap's loss is no noise
        gain_db = np.where(np.isfinite(own := direction.tables["hlog"][tones]), own, gain_db)
    quiet_db = transmit_psd(direction, tones, None, limits_dbm).at(tones) + gain_db - _QUIET_DBM_HZ
    ours_bps, quiet_bps = (attainable_bps(each, USUAL_MARGIN_DB) for each in (snr_db[tones], quiet_db))
    if ours_bps >= _FAR_BELOW * quiet_bps:
        return
    share = (
        f"Noise holds the line to {ours_bps / quiet_bps:.0%} of the rate that it would carry with only the "
        f"background noise of {_QUIET_DBM_HZ:g} dBm/Hz"
    )
    yield Cause("crosstalk", f"{share}. {_shape_of_noise(direction, tones, gain_db)}")


def _shape_of_noise(direction: Direction, tones: IntArray, gain_db: FloatArray) -> str:
    qln_db = direction.tables["qln"][tones] if "qln" in direction.tables else np.full(tones.size, np.nan)
    if np.isnan(qln_db).all():
        return (
            "Crosstalk is the usual cause of noise over so wide a band, but the dump has no QLN (quiet "
            "line noise) that confirms it."
        )
    loud = qln_db > _QUIET_DBM_HZ + _NOISY_DB
    if loud.mean() < 0.25:
        return (
            f"The quiet line noise (QLN) is within {_NOISY_DB:g} dB of that background on most tones. So the "
            "noise is weak, lies on a few tones that matter, or was absent when the modem connected."
        )
    level = (
        f"The quiet line noise (QLN) is typically {np.median(qln_db[loud]) - _QUIET_DBM_HZ:.0f} dB above "
        "that background"
    )
    fext_db = gain_db + 20 * np.log10(tones)
    if np.std((qln_db - fext_db)[loud]) < np.std(qln_db[loud]):
        return f"{level}, and varies with frequency as far-end crosstalk does."
    return f"{level} over a wide band. The likely source is neighbouring lines or a noisy appliance."
