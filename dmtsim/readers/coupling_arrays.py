"""A binder's channel matrices and their frequencies, from a NumPy or MATLAB file."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmtsim.arrays import ComplexArray, FloatArray, IntArray
from dmtsim.display import with_unit
from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers.binary import MAT_MAGIC, NPY_MAGIC, ZIP_MAGIC, mat_arrays, npy_array, npz_arrays
from dmtsim.readers.columns import HERTZ, Column, frequency_axis, named_columns
from dmtsim.readers.limits import MAX_COUPLING_BYTES, MAX_LINES, MAX_ROWS
from dmtsim.readers.scale import Scale
from dmtsim.readers.table import Table

Arrays = dict[str, NDArray[Any]]

_SHAPES = "(frequencies, lines, lines) or (lines, lines, frequencies)"
# The typical crosstalk path is far weaker than this as a ratio, and far larger as a number of dB.
_LEAST_LIKE_DB = 3.0
_OTHER_SPELLINGS = {"frequency": "freqs|frequencies|fvec|faxis", "tone": "tones|bins|subcarriers|carriers"}


def holds_arrays(file: InputFile) -> bool:
    return file.data.startswith((MAT_MAGIC, NPY_MAGIC, ZIP_MAGIC)) or file.name.lower().endswith(
        (".mat", ".npy", ".npz")
    )


def read_matrices(
    file: InputFile, variable: str | None, scale: Scale, fft_size: int, data_tones: IntArray
) -> tuple[FloatArray, ComplexArray, list[str]]:
    """Rising frequencies, (frequencies, victim, disturber) matrices, and notes on what was assumed."""
    is_matlab = file.data.startswith(MAT_MAGIC) or (
        file.name.lower().endswith(".mat") and not file.data.startswith((NPY_MAGIC, ZIP_MAGIC))
    )
    if is_matlab or file.data.startswith(ZIP_MAGIC) or file.name.lower().endswith(".npz"):
        arrays = (mat_arrays if is_matlab else npz_arrays)(file, MAX_COUPLING_BYTES)
        array = arrays.pop(_chosen(file.name, arrays, variable))
    elif variable is not None:
        raise InputError(f"{file.name}: only a .mat or .npz file has variables; remove `variable`")
    else:
        arrays, array = {}, npy_array(file)
    matrices, notes = _frequencies_first(file.name, array, is_matlab)
    _refuse_decibels(file.name, matrices)
    frequency_hz, more = _named_frequencies(file.name, arrays, len(matrices), scale) or _implied_frequencies(
        file.name, len(matrices), scale.tone_spacing_hz, fft_size, data_tones
    )
    rising = slice(None, None, 1 if frequency_hz[0] < frequency_hz[-1] else -1)
    return frequency_hz[rising], np.asarray(matrices[rising], complex), notes + more


def _chosen(name: str, arrays: Arrays, variable: str | None) -> str:
    choices = [key for key, array in arrays.items() if array.squeeze().ndim == 3]
    if variable is None and len(choices) == 1:
        return choices[0]
    if variable in arrays:
        return str(variable)
    if not choices:
        found = ", ".join(f"{key} {array.shape}" for key, array in list(arrays.items())[:8]) or "none"
        raise InputError(
            f"{name}: holds no array of shape {_SHAPES}; its arrays of numbers are: {found}. Structs and "
            "cells are not read"
        )
    problem = "cannot tell which array to read" if variable is None else f"no numeric array {variable!r}"
    raise InputError(f"{name}: {problem}; set `variable` to one of its arrays ({', '.join(choices)})")


def _frequencies_first(name: str, array: NDArray[Any], is_matlab: bool) -> tuple[NDArray[Any], list[str]]:
    matrices, notes = array.squeeze(), []
    if matrices.ndim != 3 or matrices.shape[1] not in matrices.shape[::2] or not matrices.size:
        raise InputError(
            f"{name}: holds an array of shape {array.shape}; save one of shape {_SHAPES}, with at least two "
            "lines and two frequencies"
        )
    if len(set(matrices.shape)) == 1:
        notes.append(
            f"The array has as many frequencies as lines, so its {'last' if is_matlab else 'first'} axis is "
            f"taken as the frequency, as is usual in {'MATLAB' if is_matlab else 'NumPy'}."
        )
    if matrices.shape[1] != matrices.shape[2] or (notes and is_matlab):
        matrices = np.moveaxis(matrices, 2, 0)
    if matrices.shape[1] > MAX_LINES or len(matrices) > MAX_ROWS:
        raise InputError(
            f"{name}: shape {array.shape} is over the limit of {MAX_LINES} lines and {MAX_ROWS} frequencies"
        )
    return matrices, notes


def _refuse_decibels(name: str, matrices: NDArray[Any]) -> None:
    if np.iscomplexobj(matrices) and matrices.imag.any():
        return
    crosstalk = matrices.real[:, ~np.eye(matrices.shape[1], dtype=bool)].astype(float)
    crosstalk = crosstalk[np.isfinite(crosstalk) & (crosstalk != 0)]
    if crosstalk.size and np.median(abs(crosstalk)) >= _LEAST_LIKE_DB:
        typical = np.median(crosstalk)
        formula = "10^(gain/20)" if typical < 0 else "10^(-loss/20)"
        raise InputError(
            f"{name}: its crosstalk is typically {typical:.3g}, which looks like dB; save ratios of "
            f"voltages, {formula}, as complex numbers if you know their phases"
        )


def _named_frequencies(
    name: str, arrays: Arrays, count: int, scale: Scale
) -> tuple[FloatArray, list[str]] | None:
    """The file's own vector of frequencies or tone numbers, if it has one."""
    vectors = [_column(key, array) for key, array in arrays.items() if array.squeeze().ndim == 1]
    named = [each for each in vectors if each.role in ("frequency", "tone")]
    fitting = [each for each in named if each.values.size == count]
    if named and not fitting:
        raise InputError(
            f"{name}: `{named[0].name}` has {named[0].values.size} values, but there are {count} matrices; "
            "save one frequency for each matrix"
        )
    # numpy.savez(file, f, H) calls its arrays arr_0 and arr_1.
    fitting = fitting or [
        each for each in vectors if each.values.size == count and np.all(each.values[1:] > each.values[:-1])
    ]
    if not fitting:
        return None
    column = min(fitting, key=lambda each: (each.role != "frequency", each.scale(HERTZ) is None))
    table = Table(f"{name}, variable {column.name}", column.values[:, None])
    has_unit = column.role == "tone" or column.scale(HERTZ) is not None
    if not has_unit and column.values.max() < scale.lowest_top_hz:
        raise InputError(
            f"{name}: `{column.name}` ends at {column.values.max():g}, which is too low to be in Hz; save it "
            "in Hz, or give it a name that says what it holds, such as f_khz, f_mhz or tones"
        )
    frequency_hz = frequency_axis(table, column, scale)
    if column.role == "tone":
        spacing = with_unit(scale.tone_spacing_hz, "Hz")
        return frequency_hz, [f"`{column.name}` is taken as tone numbers, {spacing} apart from 0 at 0 Hz."]
    unit = "" if has_unit else ", in Hz"
    is_guess = len(fitting) > 1 or not has_unit
    return frequency_hz, [f"`{column.name}` is taken as the frequencies{unit}."] * is_guess


def _column(key: str, array: NDArray[Any]) -> Column:
    """A variable's name is read as a column's would be, with the plurals that programs use."""
    spelled = re.sub(r"(?<=[a-z])(?=[KMG]Hz|kHz)|(?<=[a-jl-z])(?=Hz)", "_", key).lower()
    for role, others in _OTHER_SPELLINGS.items():
        spelled = re.sub(others, role, spelled)
    (column,) = named_columns(Table(key, np.zeros((1, 1)), (spelled,)))
    return replace(column, name=key, values=array.real.ravel().astype(float))


def _implied_frequencies(
    name: str, count: int, spacing_hz: float, fft_size: int, data_tones: IntArray
) -> tuple[FloatArray, list[str]]:
    if count == data_tones.size:
        tones, which = data_tones, f"the profile's data tones, from {data_tones[0]} to {data_tones[-1]}"
    elif count in (fft_size // 2, fft_size // 2 + 1):
        tones, which = np.arange(count), f"tones 0 to {count - 1}"
    else:
        raise InputError(
            f"{name}: holds {count} matrices and no frequencies, so it needs one matrix for each of the "
            f"profile's {data_tones.size} data tones, or for all tones from 0 ({fft_size // 2} or "
            f"{fft_size // 2 + 1}); or save the frequencies in Hz beside it, as `f` in a .npz or .mat file"
        )
    return tones.astype(float) * spacing_hz, [
        f"The file has no frequencies, so its {count} matrices are taken as {which}."
    ]
