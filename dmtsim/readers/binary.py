"""Tables from NumPy and MATLAB files. Nothing in them is ever unpickled."""

import io
import math
import struct
import zipfile
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmtsim.errors import InputError
from dmtsim.inputs import InputFile
from dmtsim.readers.limits import MAX_COLUMNS, MAX_EXPANDED_BYTES, MAX_ROWS
from dmtsim.readers.table import Table

NPY_MAGIC = b"\x93NUMPY"
MAT_MAGIC = b"MATLAB "
ZIP_MAGIC = b"PK\x03\x04"
_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15
_RATE_NAMES = ("fs", "sample_rate", "sample_rate_hz", "samplerate")
_AXIS_NAMES = ("t", "time", "time_s", "f", "freq", "frequency", "frequency_hz")


def read_npy(file: InputFile) -> Table:
    """A vector or a matrix saved by numpy.save."""
    return _table(file.name, npy_array(file))


def npy_array(file: InputFile) -> NDArray[Any]:
    """The array of numbers in a .npy file, whatever its shape."""
    if (dtype := _npy_type(file)).kind not in "iufc":
        raise InputError(f"{file.name}: holds {dtype} values; save a plain array of numbers")
    return np.load(io.BytesIO(file.data), allow_pickle=False)


def npz_arrays(file: InputFile, max_bytes: int) -> dict[str, NDArray[Any]]:
    """The arrays of numbers in a .npz file, by name. `max_bytes` limits what the file may unpack to."""
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
            if sum(each.file_size for each in members) > max_bytes:
                raise _too_large(file, max_bytes)
            files = {
                each.filename.removesuffix(".npy"): InputFile(file.name, archive.read(each))
                for each in members
            }
    except InputError:
        raise
    except Exception as error:  # each kind of compression has errors of its own
        raise InputError(f"{file.name}: the .npz file is damaged or cut off; save it again") from error
    if not files:
        raise InputError(f"{file.name}: a workbook or archive is not read; save the array as .npz or .mat")
    return {name: npy_array(each) for name, each in files.items() if _npy_type(each).kind in "iufc"}


def _npy_type(file: InputFile) -> np.dtype[Any]:
    """The type of the values. If they are numbers, all of them must be there."""
    stream = io.BytesIO(file.data)
    try:
        first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(stream)
    except Exception as error:  # NumPy lets its tokenizer's errors through
        raise InputError(f"{file.name}: the .npy header is damaged or cut off; save it again") from error
    if dtype.kind in "iufc" and not 0 <= math.prod(shape) * dtype.itemsize <= len(file.data) - stream.tell():
        raise InputError(f"{file.name}: cut off before the end of its array of shape {shape}; save it again")
    return dtype


def read_mat(file: InputFile, variable: str | None) -> tuple[Table, float | None]:
    """One array of a .mat file, beside its axis `t` or `f`, and the sample rate `fs`, where it has them."""
    arrays = mat_arrays(file, MAX_EXPANDED_BYTES)
    rates = [a.real.item() for name, a in arrays.items() if name.lower() in _RATE_NAMES and a.size == 1]
    axes = [name for name in arrays if name.lower() in _AXIS_NAMES]
    choices = [name for name, array in arrays.items() if array.size > 1 and name not in axes]
    if variable is None and len(choices) == 1:
        variable = choices[0]
    if variable is None or variable not in arrays:
        problem = "cannot tell which array to read" if variable is None else f"no numeric array {variable!r}"
        listed = ", ".join(choices) or "none; structs and cells are not read"
        raise InputError(f"{file.name}: {problem}; set `variable` to one of its arrays ({listed})")
    array = arrays[variable].squeeze()
    axis = next((name for name in axes if name != variable and arrays[name].size == array.size), None)
    if axis and array.ndim == 1:
        table = _table(file.name, np.column_stack([arrays[axis].ravel(), array]), (axis, variable))
    else:
        table = _table(file.name, array)
    return table, rates[0] if rates else None


def mat_arrays(file: InputFile, max_bytes: int) -> dict[str, NDArray[Any]]:
    """The arrays of numbers in a .mat file, by name. `max_bytes` limits what the file may unpack to."""
    from scipy.io import loadmat, whosmat

    if file.data.startswith(MAT_MAGIC + b"7.3"):
        raise InputError(f"{file.name}: version 7.3 (HDF5) is not read; in MATLAB, save it with -v7")
    try:
        if file.data.startswith(MAT_MAGIC):
            _check_expanded_size(file, max_bytes)
        listed = whosmat(io.BytesIO(file.data))
        names = [name for name, _, kind in listed if kind.startswith(("double", "single", "int", "uint"))]
        loaded = loadmat(io.BytesIO(file.data), variable_names=names)
        return {name: np.asarray(loaded[name]) for name in names}
    except InputError:
        raise
    except Exception as error:  # SciPy raises a dozen kinds on a damaged file
        raise InputError(
            f"{file.name}: the .mat file is damaged or cut off; save it again with -v7"
        ) from error


def _check_expanded_size(file: InputFile, max_bytes: int) -> None:
    """Unpack each compressed element up to the limit, before SciPy does so without one."""
    tag = struct.Struct("<II" if file.data[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES] == b"IM" else ">II")
    position, room = _MAT_HEADER_BYTES, max_bytes
    while position < len(file.data):
        kind, size = tag.unpack_from(file.data, position)
        position += tag.size + size
        if kind == _MAT_COMPRESSED:
            room -= len(zlib.decompressobj().decompress(file.data[position - size : position], room + 1))
        if room < 0:
            raise _too_large(file, max_bytes)


def _too_large(file: InputFile, max_bytes: int) -> InputError:
    return InputError(
        f"{file.name}: unpacks to more than the limit of {max_bytes // 2**20} MiB; save only the response, "
        "without other variables"
    )


def _table(name: str, array: NDArray[Any], header: tuple[str, ...] | None = None) -> Table:
    values = np.atleast_1d(array.squeeze())
    if values.ndim > 2 or not values.size:
        raise InputError(f"{name}: holds an array of shape {array.shape}; save a vector or a table")
    values = values.reshape(len(values), -1)
    if header is None and values.shape[1] > len(values):
        values = values.T
    if len(values) > MAX_ROWS or values.shape[1] > MAX_COLUMNS:
        raise InputError(f"{name}: shape {array.shape} is over the limit of {MAX_ROWS} rows by {MAX_COLUMNS}")
    if values.imag.any():
        if values.shape[1] != 2 or values[:, 0].imag.any():
            raise InputError(
                f"{name}: holds complex values; an impulse response must be real, and a frequency response "
                "needs its frequencies in Hz as a first column (or as variable f)"
            )
        header = (header[0] if header else "frequency", "real", "imag")
        values = np.column_stack([values.real, values[:, 1].imag])
    return Table(name, values.real.astype(np.float64), header)
