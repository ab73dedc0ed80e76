"""A noise spectrum from a table of frequency and PSD."""

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers.columns import Column, find, frequency_axis, named_columns
from dmtsim.readers.scale import DSL_SCALE, Scale
from dmtsim.readers.table import Table, read_table
from dmtsim.readers.text import quoted

_PLAUSIBLE_DBM_HZ = (-250.0, -20.0)
_OTHER_UNITS = {"v", "mv", "uv", "nv", "dbv", "dbuv", "dbmv", "khz", "mhz", "rbw"}


def read_noise_psd(file: InputFile, scale: Scale = DSL_SCALE) -> tuple[FloatArray, FloatArray]:
    """Rising frequencies in Hz, and the one-sided PSD at each in dBm/Hz."""
    table = read_table(file)
    columns = named_columns(table)
    axis = find(table, columns, "frequency") or find(table, columns, "tone")
    if len(columns) == 2:
        axis = axis or columns[0]
        level: Column | None = columns[1] if axis is columns[0] else columns[0]
    else:
        level = find(table, columns, "psd")
    if axis is None or level is None or axis.role not in ("frequency", "tone", None):
        raise InputError(f"{file.name}: expected two columns, under a header such as frequency_hz,psd_dbm_hz")
    frequency_hz, psd_dbm_hz = frequency_axis(table, axis, scale), _in_dbm_hz(table, level)
    low, high = _PLAUSIBLE_DBM_HZ
    if (wrong := np.flatnonzero(~((low <= psd_dbm_hz) & (psd_dbm_hz <= high)))).size:
        raise InputError(
            f"{table.place(wrong[0])}: {level.values[wrong[0]]:g} is not a possible noise level ({low:g} to "
            f"{high:g} dBm/Hz); check that the file is complete, and name any other unit (dBW/Hz, W/Hz, "
            "mW/Hz) in the header"
        )
    order = np.argsort(frequency_hz)
    return frequency_hz[order], psd_dbm_hz[order]


def _in_dbm_hz(table: Table, column: Column) -> FloatArray:
    is_power = bool(column.words & {"dbm", "dbw", "w", "mw"})
    if column.words & _OTHER_UNITS or (is_power and "hz" not in column.words):
        raise InputError(
            f"{table.name}: column {quoted(column.name)} is not a power per hertz; convert it to dBm/Hz "
            "(from dBm, subtract 10 log10 of the resolution bandwidth) and name that unit in the header"
        )
    if milliwatts := column.scale({"w": 1e3, "mw": 1.0}):
        with np.errstate(divide="ignore", invalid="ignore"):
            return 10 * np.log10(column.values * milliwatts)
    return column.values + (30 if "dbw" in column.words else 0)
