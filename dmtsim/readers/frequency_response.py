"""Taps from a table of gain, and perhaps phase, against frequency."""

from pathlib import PurePath

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.minimum_phase import minimum_phase_log, shortest_taps
from dmtsim.display import band_text, frequency_text, unit_for
from dmtsim.errors import InputError
from dmtsim.readers.columns import Column, find, frequency_axis
from dmtsim.readers.scale import Scale
from dmtsim.readers.smoothing import response_grid_hz, smooth_gain_db, smooth_phase
from dmtsim.readers.table import Table
from dmtsim.readers.text import quoted

_PRECISION_DB = 0.005
_PRECISION_RAD = 0.0005
_PLAUSIBLE_DB = 300.0
_WIDEST_STEP_TONES, _WIDEST_STEP_SHARE = 16, 0.1  # of the frequency: notches widen with it
_FINE_STEP_TONES, _SHARPEST_BEND_DB, _CLEAN_RANGE_DB = 4, 2.0, 50.0
NAME_THE_COLUMNS = "name them in a header or with `columns`, as in [frequency_hz, gain_db, phase_deg]"


def frequency_response_taps(
    table: Table,
    axis: Column,
    others: list[Column],
    sample_rate_hz: float,
    check_hz: FloatArray,
    scale: Scale,
) -> tuple[FloatArray, list[str]]:
    """Taps at `sample_rate_hz` with the table's response, and notes on what was assumed."""
    frequency_hz = frequency_axis(table, axis, scale)
    require_coverage(table.name, frequency_hz.min(), frequency_hz.max(), check_hz, scale)
    gain_db, phase_rad, notes = _gain_and_phase(table, others)
    rows = np.argsort(frequency_hz)
    if frequency_hz[rows[1]] > sample_rate_hz / 2:
        raise InputError(
            f"{table.name}: fewer than two points below {frequency_text(sample_rate_hz / 2)}; check the "
            "unit of the frequencies, or measure more points in that range"
        )
    notes += _coarseness(table.name, frequency_hz[rows], gain_db[rows], check_hz, scale)
    # The smoothing is tuned to DSL's frequencies. Taps have no unit of time, so frequencies may be scaled.
    frequency_hz, check_hz = frequency_hz / scale.stretch, check_hz / scale.stretch
    sample_rate_hz /= scale.stretch
    grid_hz = response_grid_hz(sample_rate_hz)
    at_hz, measured_db = _up_to(grid_hz[-1], frequency_hz[rows], gain_db[rows])
    smooth_db = smooth_gain_db(at_hz, measured_db, grid_hz, _PRECISION_DB)
    moved_db = abs(np.interp(at_hz, grid_hz, smooth_db) - measured_db)
    notes.append(
        "The gain was smoothed to remove measurement noise, which changed the median point by "
        f"{np.median(moved_db):.2f} dB."
    )
    log_response = minimum_phase_log(smooth_db)
    if phase_rad is None:
        notes.append("The file has no phase, so the channel is taken to be minimum phase.")
    else:
        _, phase_rad = _up_to(grid_hz[-1], frequency_hz[rows], _unwrap(frequency_hz[rows], phase_rad[rows]))
        excess_rad = phase_rad - np.interp(at_hz, grid_hz, log_response.imag)
        log_response += 1j * smooth_phase(at_hz, excess_rad, grid_hz, _PRECISION_RAD)
    return shortest_taps(np.exp(log_response), sample_rate_hz, check_hz), notes


def _coarseness(
    name: str, frequency_hz: FloatArray, gain_db: FloatArray, check_hz: FloatArray, scale: Scale
) -> list[str]:
    """A warning if a notch could hide between two points, or if the gain bends faster than they follow."""
    steps_hz, spacing_hz = np.diff(frequency_hz), scale.tone_spacing_hz
    too_wide = steps_hz > np.maximum(_WIDEST_STEP_TONES * spacing_hz, _WIDEST_STEP_SHARE * frequency_hz[:-1])
    bend_db = abs(np.diff(np.diff(gain_db) / steps_hz)) * np.minimum(steps_hz[:-1], steps_hz[1:])
    bends = (bend_db > _SHARPEST_BEND_DB) & (gain_db[1:-1] > gain_db.max() - _CLEAN_RANGE_DB)
    too_wide[1:] |= bends & (steps_hz[1:] > _FINE_STEP_TONES * spacing_hz)
    holds_tones = np.diff(np.searchsorted(np.sort(check_hz), frequency_hz)) > 1
    if not (coarse := np.flatnonzero(too_wide & holds_tones)).size:
        return []
    step_hz, at_hz = steps_hz[coarse[0]], frequency_hz[coarse[0]]
    unit = unit_for(spacing_hz, "Hz")
    return [
        f"Warning: the grid of {PurePath(name).name} is too coarse for this profile, with a step of "
        f"{unit.text(step_hz, '.0f')} ({step_hz / spacing_hz:.0f} tones) after {unit.text(at_hz, '.0f')}. "
        "The gain between points is interpolated, and misses any notch or echo there; measure more points."
    ]


def _up_to(top_hz: float, frequency_hz: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The points up to `top_hz`. Those beyond it still say how the last stretch goes."""
    from scipy.interpolate import Akima1DInterpolator

    count = np.count_nonzero(frequency_hz <= top_hz)
    if count == len(frequency_hz):
        return frequency_hz, values
    last_hz = np.linspace(frequency_hz[count - 1], top_hz, 5)[1:]
    last = Akima1DInterpolator(frequency_hz, values)(last_hz)
    return np.r_[frequency_hz[:count], last_hz], np.r_[values[:count], last]


def require_coverage(
    name: str, lowest_hz: float, highest_hz: float, check_hz: FloatArray, scale: Scale
) -> None:
    """Refuse to make up the response on tones that the file says nothing about."""
    first_hz, last_hz = check_hz.min(), check_hz.max()
    if first_hz < lowest_hz - scale.tone_spacing_hz or last_hz > highest_hz + scale.tone_spacing_hz:
        raise InputError(
            f"{name}: covers {band_text(lowest_hz, highest_hz)}, but the profile's tones span "
            f"{band_text(first_hz, last_hz)}; check the units and that the file is whole, or narrow "
            "profile.tones"
        )


def _gain_and_phase(table: Table, columns: list[Column]) -> tuple[FloatArray, FloatArray | None, list[str]]:
    real, imag = find(table, columns, "real"), find(table, columns, "imag")
    if real and imag:
        response = real.values + 1j * imag.values
        return _decibels(table, abs(response)), np.angle(response), []
    phase = find(table, columns, "phase")
    level = find(table, columns, "level", "loss")
    rest = [column for column in columns if column is not phase]
    if level is None and len(rest) == 1 and rest[0].role is None:
        level = rest[0]
    if level is None:
        raise InputError(f"{table.name}: cannot tell which columns hold the response; {NAME_THE_COLUMNS}")
    gain_db, notes = _level_db(table, level)
    if (wrong := np.flatnonzero(abs(gain_db) > _PLAUSIBLE_DB)).size:
        raise InputError(
            f"{table.place(wrong[0])}: {gain_db[wrong[0]]:g} dB is not a possible gain for a line; correct "
            "or remove the row"
        )
    return gain_db, _radians(table, phase) if phase else None, notes


def _level_db(table: Table, column: Column) -> tuple[FloatArray, list[str]]:
    typical = np.median(column.values)
    if column.role == "loss":
        # Instruments print "insertion loss" with either sign.
        return -column.values * (1 if typical >= 0 else -1), []
    if column.words & {"db", "hlog"}:
        return column.values, []
    if typical < 0:
        return column.values, ["The response has no unit and is negative, so it is taken as a gain in dB."]
    if column.words & {"lin", "linear"} or (column.role == "level" and column.values.max() < 2):
        return _decibels(table, column.values), ["The response is taken as a ratio of voltages, not as dB."]
    raise InputError(
        f"{table.place(0)}: {column.values[0]:g} may be a loss in dB, a gain in dB or a ratio; call that "
        "column loss_db, gain_db or gain_linear, in a header or with `columns`"
    )


def _decibels(table: Table, magnitude: FloatArray) -> FloatArray:
    if magnitude.min() < 0 or magnitude.max() == 0:
        raise InputError(f"{table.place(int(magnitude.argmin()))}: a magnitude must be above zero")
    # A transformer passes nothing at 0 Hz.
    return 20 * np.log10(np.maximum(magnitude, magnitude[magnitude > 0].min()))


def _radians(table: Table, column: Column) -> FloatArray:
    if column.words & {"rad", "radians"}:
        return column.values
    largest_step = abs(np.diff(column.values)).max()
    if column.words & {"deg", "degree", "degrees"} or largest_step > 180:
        return np.radians(column.values)
    if largest_step > np.pi and abs(column.values).max() < 6.3:
        return column.values
    raise InputError(
        f"{table.name}: column {quoted(column.name)} has no unit; call it phase_deg or phase_rad"
    )


def _unwrap(frequency_hz: FloatArray, phase_rad: FloatArray) -> FloatArray:
    """Unwrap along the delay seen so far, since a logarithmic sweep ends in steps of more than a turn."""
    unwrapped = phase_rad.copy()
    slope = 0.0
    for i in range(1, len(unwrapped)):
        expected = unwrapped[i - 1] + slope * (frequency_hz[i] - frequency_hz[i - 1])
        unwrapped[i] -= 2 * np.pi * round((unwrapped[i] - expected) / (2 * np.pi))
        slope = (unwrapped[i] - unwrapped[i // 2]) / (frequency_hz[i] - frequency_hz[i // 2])
    return unwrapped
