"""A channel, a noise and a profile that behave as a dump's line does: what `channel: {modem: ...}` calls."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.channel.attenuation import mean_loss_db
from dmtsim.channel.minimum_phase import minimum_phase_log, shortest_taps
from dmtsim.dsp.levels import from_db
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.line.dump import Direction, Dump
from dmtsim.line.formats.detect import read_dump
from dmtsim.line.gap import snr_from_bits
from dmtsim.line.profile import (
    BaseProfile,
    TransmitPsd,
    base_profile,
    powered_tones,
    profile_mapping,
    transmit_psd,
    usable_tones,
)
from dmtsim.modem.profile import TONE_SPACING_HZ
from dmtsim.readers.smoothing import response_grid_hz, smooth_gain_db

_HLOG_PRECISION_DB = 0.04  # steps of 0.1 dB, rounded again for printing
_QLN_TRUSTED_WITHIN_DB = 6.0
_TYPICAL_NOISE_DBM_HZ = -130.0


@dataclass(frozen=True, eq=False)
class LineModel:
    """One direction of a line, ready to simulate."""

    profile: dict[str, Any]  # as in a scenario
    tones: IntArray
    snr_db: FloatArray  # on those tones, were there no intersymbol interference
    gain_frequency_hz: FloatArray
    gain_db: FloatArray
    noise_frequency_hz: FloatArray  # of the tones
    noise_dbm_hz: FloatArray
    assumptions: tuple[str, ...]
    psd_note: str  # one of the assumptions, and the only one behind `snr_db`

    def taps(self, sample_rate_hz: float) -> FloatArray:
        """A minimum-phase impulse response with the line's gain."""
        grid_hz = response_grid_hz(sample_rate_hz)
        inside = slice(max(np.searchsorted(self.gain_frequency_hz, grid_hz[-1]), 1))
        gain_db = smooth_gain_db(
            self.gain_frequency_hz[inside], self.gain_db[inside], grid_hz, _HLOG_PRECISION_DB
        )
        return shortest_taps(np.exp(minimum_phase_log(gain_db)), sample_rate_hz, self.noise_frequency_hz)


def line_model(files: Sequence[InputFile], direction: str = "down", line: int | None = None) -> LineModel:
    """The model of one direction, "down" or "up", of the line that a modem's files describe."""
    dump = read_dump(files, line)
    if not can_model(dump.down if direction == "down" else dump.up):
        raise InputError(
            f"{', '.join(file.name for file in files)}: too little {direction}stream data to model the "
            "line; the dump needs an SNR table, a bit table, or both Hlog and QLN"
        )
    return model_of(dump, direction)


def can_model(direction: Direction) -> bool:
    return usable_tones(direction).size >= 2


def model_of(dump: Dump, side: str) -> LineModel:
    direction = dump.down if side == "down" else dump.up
    tables = direction.tables
    base, tones, notes = base_profile(dump.standard, side, usable_tones(direction))
    snr_db = tables["snr"][tones] if "snr" in tables else None
    gain = _group_centres(tables["hlog"]) if "hlog" in tables else None
    noise_dbm_hz = None
    psd = transmit_psd(direction, tones, None, base.limits_dbm)
    if gain is not None:
        notes.append(
            "The channel's gain is the dump's Hlog, smoothed, and extended over the tones that were not "
            "measured. A dump has no phase, so the channel is made minimum phase."
        )
        if "qln" in tables:
            psd, noise_dbm_hz, note = _with_qln(direction, tones, np.interp(tones, *gain), psd, base)
            notes.append(note)
    if gain is None or noise_dbm_hz is None:
        if snr_db is None:
            inferred_db, note = snr_from_bits(direction)
            snr_db = inferred_db[tones]
            notes.append(note)
        tones, snr_db = tones[np.isfinite(snr_db)], snr_db[np.isfinite(snr_db)]
        if gain is None:
            gain_db, note = _equivalent_gain(direction, tones, snr_db - psd.at(tones))
            gain = tones.astype(float), gain_db
            notes.append(note)
        noise_dbm_hz = psd.at(tones) + np.interp(tones, *gain) - snr_db
        notes.append("The noise is chosen so that each tone gets the modem's SNR.")
    return LineModel(
        profile_mapping(base, tones, psd, powered_tones(direction, tones)),
        tones,
        psd.at(tones) + np.interp(tones, *gain) - noise_dbm_hz,
        gain[0] * TONE_SPACING_HZ,
        gain[1],
        tones.astype(float) * TONE_SPACING_HZ,
        noise_dbm_hz,
        (
            *dump.notes,
            *notes,
            psd.note,
            "The simulated noise is Gaussian and steady, since a dump says nothing about impulses.",
        ),
        psd.note,
    )


def _with_qln(
    direction: Direction, tones: IntArray, gain_db: FloatArray, flat: TransmitPsd, base: BaseProfile
) -> tuple[TransmitPsd, FloatArray | None, str]:
    """The PSD and QLN on the tones, and a note. The noise is None if the SNR shows QLN to be out of date."""
    measured = np.flatnonzero(np.isfinite(direction.tables["qln"]))
    noise_dbm_hz = np.interp(tones, measured, direction.tables["qln"][measured])
    note = "The noise is QLN, the quiet line noise that the modem measured at start-up."
    if "snr" not in direction.tables:
        return flat, noise_dbm_hz, note
    implied_dbm_hz = direction.tables["snr"][tones] + noise_dbm_hz - gain_db
    psd = transmit_psd(direction, tones, implied_dbm_hz, base.limits_dbm)
    excess_db = float(np.nanmedian(psd.at(tones) - implied_dbm_hz))
    # With no reported power the PSD absorbs any mismatch, and shows it by breaking the profile's limit.
    too_strong_db = psd.power_dbm(powered_tones(direction, tones)) - base.limits_dbm[0]
    off_db = -too_strong_db if too_strong_db > abs(excess_db) else excess_db
    if abs(off_db) > _QLN_TRUSTED_WITHIN_DB:
        note = (
            f"QLN is not used as the noise, because the SNR would then differ by {off_db:+.0f} dB from the "
            "modem's. The cause may be vectoring, the receiver's own noise, or a change since start-up."
        )
        return flat, None, note
    return (
        psd,
        noise_dbm_hz,
        f"{note} The resulting SNR differs by {excess_db:+z.1f} dB from the modem's on the median tone.",
    )


def _group_centres(hlog_db: FloatArray) -> tuple[FloatArray, FloatArray]:
    """One point, (tone, dB), for each group of tones that share a value."""
    for size in (16, 8, 4, 2, 1):
        groups = np.pad(hlog_db, (0, -len(hlog_db) % size), constant_values=np.nan).reshape(-1, size)
        if not np.any(np.fmax.reduce(groups, axis=1) > np.fmin.reduce(groups, axis=1)):
            break
    tones = np.flatnonzero(np.isfinite(hlog_db))
    _, first, counts = np.unique(tones // size, return_index=True, return_counts=True)
    return np.add.reduceat(tones, first) / counts, hlog_db[tones[first]]


def _equivalent_gain(
    direction: Direction, tones: IntArray, gain_over_noise_db: FloatArray
) -> tuple[FloatArray, str]:
    """A gain on the tones, and a note: a cable's sqrt(f) slope that leaves the noise as white as can be."""
    root = np.sqrt(tones)
    gain_db = root * min(np.polyfit(root, gain_over_noise_db, 1)[0], 0.0)
    if (attenuation_db := direction.figures.attenuation_db) is not None:
        gain_db -= attenuation_db - mean_loss_db(from_db(gain_db))
        level = f"the modem's attenuation of {attenuation_db:g} dB"
    else:
        gain_db += _TYPICAL_NOISE_DBM_HZ + np.median(gain_over_noise_db - gain_db)
        level = f"a typical noise of {_TYPICAL_NOISE_DBM_HZ:g} dBm/Hz"
    note = (
        "There is no Hlog, so the line's true loss is unknown. An equivalent line with the same SNR is "
        f"simulated instead: its loss rises as the SNR falls, and is scaled to match {level}. Results on "
        "margins and loading hold for the real line. Results on equalizers, or on noise that you add in "
        "dBm/Hz, do not."
    )
    return gain_db - max(gain_db.max(), 0.0), note
