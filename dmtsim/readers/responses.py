"""A measured channel from a file of any kind: what `channel: {file: ...}` calls."""

from dataclasses import dataclass, replace

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers.binary import MAT_MAGIC, NPY_MAGIC, ZIP_MAGIC, read_mat, read_npy
from dmtsim.readers.columns import Column, find, named_columns
from dmtsim.readers.frequency_response import NAME_THE_COLUMNS, frequency_response_taps
from dmtsim.readers.impulse_response import even_step, impulse_response_taps
from dmtsim.readers.limits import MAX_TAPS
from dmtsim.readers.scale import DSL_SCALE, Scale
from dmtsim.readers.table import Table, read_table
from dmtsim.readers.touchstone import is_touchstone, read_touchstone

_HIGHEST_GAIN_DB = 20.0


@dataclass(frozen=True)
class ResponseOptions:
    """The keys that stand beside `file` in a scenario's `channel`, and the link's scale."""

    columns: tuple[str, ...] | None = None  # in place of the header, such as ("frequency_khz", "gain_db")
    sample_rate_hz: float | None = None  # of an impulse response without a time column
    gain_db: float = 0.0  # added at every frequency
    variable: str | None = None  # which array of a .mat file
    ports: tuple[int, ...] | None = None  # of a Touchstone file
    scale: Scale = DSL_SCALE


def read_channel(
    file: InputFile, sample_rate_hz: float, check_hz: FloatArray, options: ResponseOptions
) -> tuple[FloatArray, tuple[str, ...]]:
    """Taps at `sample_rate_hz` that have the file's insertion gain at `check_hz`, and what was assumed."""
    table, file_rate_hz, notes = _load(file, options.variable, options.ports)
    columns = named_columns(table, options.columns)
    axis = _axis(table, columns, options.scale)
    others = [column for column in columns if column is not axis]
    if axis is not None and axis.role in ("frequency", "tone"):
        if options.sample_rate_hz is not None:
            raise InputError(f"{file.name}: a frequency response has no sample rate; remove `sample_rate`")
        taps, more = frequency_response_taps(table, axis, others, sample_rate_hz, check_hz, options.scale)
    else:
        time = axis if axis is not None and axis.role == "time" else None
        if axis is not None:
            even_step(table, axis)
        stated_hz = options.sample_rate_hz or file_rate_hz
        samples = _samples(table, others)
        taps, more = impulse_response_taps(
            table, time, samples, stated_hz, sample_rate_hz, check_hz, options.scale
        )
    taps = taps * 10 ** (options.gain_db / 20)
    _check_taps(file.name, taps)
    return taps, (*notes, *more)


def _load(
    file: InputFile, variable: str | None, ports: tuple[int, ...] | None
) -> tuple[Table, float | None, list[str]]:
    is_binary = file.data.startswith((MAT_MAGIC, NPY_MAGIC))
    if ports is not None and (is_binary or not is_touchstone(file)):
        raise InputError(f"{file.name}: only a Touchstone file has ports; remove `ports`")
    if file.data.startswith(MAT_MAGIC) or file.name.lower().endswith(".mat"):
        return *read_mat(file, variable), []
    if variable is not None:
        raise InputError(f"{file.name}: only a .mat file has variables; remove `variable`")
    if file.data.startswith(NPY_MAGIC):
        return read_npy(file), None, []
    if file.data.startswith(ZIP_MAGIC):
        raise InputError(f"{file.name}: a workbook or archive is not read; save the response as CSV or .npy")
    if is_touchstone(file):
        table, notes = read_touchstone(file, ports)
        return table, None, notes
    return read_table(file), None, []


def _axis(table: Table, columns: list[Column], scale: Scale) -> Column | None:
    """The column that the response runs along. A nameless first column is told by its steps."""
    if len(columns) == 1:
        return None
    for role in ("frequency", "tone", "time", "index"):
        if axis := find(table, columns, role):
            return axis
    first = columns[0]
    step = np.median(np.diff(first.values)) if len(first.values) > 1 else 0.0
    if len(columns) == 2 and first.role is None and step != 0:
        is_index = step == 1 and abs(columns[1].values).max() < 2
        signs = {
            "time": 0 < step < 1e-4,
            "frequency": first.values.max() > scale.lowest_top_hz and not is_index,
            "index": is_index,
        }
        for role, is_likely in signs.items():
            if is_likely:
                columns[0] = replace(first, words=first.words | {role})
                return columns[0]
    raise InputError(f"{table.name}: cannot tell what its columns hold; {NAME_THE_COLUMNS} or [time_us, h]")


def _samples(table: Table, columns: list[Column]) -> FloatArray:
    column = columns[0] if len(columns) == 1 else find(table, columns, "level")
    if column is None or column.role not in ("level", "real", "index", None) or "db" in column.words:
        raise InputError(
            f"{table.name}: holds neither an impulse response nor a column of frequencies; "
            f"{NAME_THE_COLUMNS} or [time_us, h]"
        )
    return column.values


def _check_taps(name: str, taps: FloatArray) -> None:
    if len(taps) > MAX_TAPS:
        raise InputError(
            f"{name}: the impulse response has {len(taps)} taps, over the limit of {MAX_TAPS}; cut off its "
            "tail"
        )
    peak = abs(np.fft.rfft(taps, 2 * len(taps))).max()
    if not peak <= 10 ** (_HIGHEST_GAIN_DB / 20):
        raise InputError(
            f"{name}: with these values the line would amplify by {20 * np.log10(peak):.0f} dB; if the "
            "values are losses, call the column loss_db and give their frequencies, or else scale them "
            "with `gain`"
        )
