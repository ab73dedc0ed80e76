"""A recorded signal from a SigMF, WAV, NumPy or MATLAB file."""

import io
import json
import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dmtsim.errors import InputError
from dmtsim.inputs import STANDARD_INPUT, InputFile
from dmtsim.readers.limits import MAX_FILE_BYTES

MAX_SAMPLES = 500_000_000  # 2 GB of float32, which is all that a .mat variable holds
_RATE_NAMES = ("fs", "sample_rate", "sample_rate_hz", "samplerate")
_MAX_CHANNELS = 8
_MAX_STREAM_BYTES = 2**31  # MAX_SAMPLES of float32, with room for any header
# Each format's signature, and its offset in the file. A SigMF archive is a tar file.
_SIGNATURES = {
    ".wav": (b"WAVE", 8),
    ".npy": (b"\x93NUMPY", 0),
    ".mat": (b"MATLAB", 0),
    ".sigmf": (b"ustar", 257),
}

_Source = Path | io.BytesIO
_Content = tuple[np.ndarray, float | None]


@dataclass(frozen=True, eq=False)
class Recording:
    samples: np.ndarray  # one axis, real, at any scale
    notes: list[str]
    name: str  # of the file, for messages


def read_waveform(path: Path | None, sample_rate_hz: float) -> Recording:
    """The signal in a file or a pipe, or for None in standard input. InputError if it states another rate.

    Large files are mapped where their format allows. Without a known suffix, the first bytes tell the format.

    >>> np.save(path := getfixture("tmp_path") / "a.npy", [0.5, -0.5])
    >>> read_waveform(path, 8000).samples.tolist()
    [0.5, -0.5]
    """
    name = STANDARD_INPUT if path is None else str(path)
    source, suffix = _source_and_suffix(path)
    kind, read = _READERS[suffix]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of chunks and keys that have no bearing on the samples
            array, stated_hz = read(source)
    except _Unusable as error:
        raise InputError(f"{name}: {error}") from None
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror})") from None
    except Exception as error:  # the libraries raise a dozen kinds on a damaged file
        raise InputError(
            f"{name}: is not a {kind} file of samples, or is damaged or cut off ({error})"
        ) from None
    notes = []
    if stated_hz is None:
        notes.append(f"The file states no sample rate, so the link's {sample_rate_hz:.0f} Hz is assumed.")
    elif not abs(stated_hz - sample_rate_hz) <= 0.5:  # a WAV file's is a whole number
        raise InputError(
            f"{name}: is sampled at {stated_hz:.0f} Hz, but this link runs at {sample_rate_hz:.0f} Hz; "
            "resample it, or use the scenario that sent it"
        )
    return Recording(_one_signal(name, array, notes), notes, name)


def waveform_suffix(path: Path) -> str | None:
    """The suffix in lower case, if it is that of a waveform format.

    >>> waveform_suffix(Path("a.WAV")), waveform_suffix(Path("a.txt"))
    ('.wav', None)
    """
    return path.suffix.lower() if path.suffix.lower() in _READERS else None


class _Unusable(Exception):
    """Why a reader cannot use an undamaged file. `read_waveform` adds the file's name."""


def _source_and_suffix(path: Path | None) -> tuple[_Source, str]:
    """The libraries seek in a file, so what comes from a pipe is first read into memory."""
    if path is None:
        if sys.stdin is not None and sys.stdin.isatty():
            raise InputError("a waveform is not read from a terminal; redirect it, or name a file")
        file = InputFile.read_standard_input(_MAX_STREAM_BYTES)
    elif (suffix := waveform_suffix(path)) and os.path.isfile(path):  # noqa: PTH113 (never raises)
        return path, suffix
    else:
        file = InputFile.read(path, _MAX_STREAM_BYTES)
    for suffix, (signature, offset) in _SIGNATURES.items():
        if file.data.startswith(signature, offset):
            return io.BytesIO(file.data), suffix
    problem = "is not a SigMF archive, or a WAV, NumPy or MATLAB file" if file.data else "is empty"
    raise InputError(f"{file.name}: {problem}")


def _one_signal(name: str, array: np.ndarray, notes: list[str]) -> np.ndarray:
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name}: holds {array.dtype} values; save a plain array of numbers")
    array = np.atleast_1d(array.squeeze())
    if array.ndim == 2 and 0 < min(array.shape) <= _MAX_CHANNELS:
        notes.append(f"The file has {min(array.shape)} channels; the first is used.")
        array = array[:, 0] if array.shape[0] > array.shape[1] else array[0]
    if array.ndim > 1 and array.size:
        raise InputError(f"{name}: holds an array of shape {array.shape}; save the samples as one vector")
    if array.dtype.kind == "c" and array.size and np.abs(array.imag).max() > 1e-6 * np.abs(array.real).max():
        raise InputError(f"{name}: holds complex (I/Q) samples, but a DMT line signal is real")
    return array.real.reshape(-1)


def _read_sigmf(source: _Source) -> _Content:
    from sigmf import archivereader, sigmffile

    # Samples that were changed on purpose no longer match the checksum, and the data has a check of its own.
    if isinstance(source, io.BytesIO):
        recording = archivereader.SigMFArchiveReader(archive_buffer=source, skip_checksum=True).sigmffile
    elif source.suffix.lower() == ".sigmf":
        recording = sigmffile.fromarchive(str(source), skip_checksum=True)
    else:
        meta_file, data_file = source.with_suffix(".sigmf-meta"), source.with_suffix(".sigmf-data")
        for partner in (meta_file, data_file):
            if not partner.is_file():
                raise InputError(f"{partner}: no such file; a SigMF recording needs both of its files")
        metadata = json.loads(InputFile.read(meta_file, MAX_FILE_BYTES).text())
        recording = sigmffile.SigMFFile(metadata, data_file, skip_checksum=True)
    rate_hz = recording.get_global_field("core:sample_rate")
    return recording.read_samples(), None if rate_hz is None else float(rate_hz)


def _read_wav(source: _Source) -> _Content:
    from scipy.io import wavfile

    try:
        rate_hz, samples = wavfile.read(source, mmap=True)
    except ValueError:  # 24-bit samples cannot be mapped, nor can a file that ends early
        rate_hz, samples = wavfile.read(source)
    return samples.astype(np.int16) - 128 if samples.dtype == np.uint8 else samples, rate_hz


def _read_npy(source: _Source) -> _Content:
    if isinstance(source, io.BytesIO):
        return np.load(source, allow_pickle=False), None
    return np.lib.format.open_memmap(source, mode="r"), None


def _read_mat(source: _Source) -> _Content:
    from scipy.io import loadmat, whosmat

    try:
        listed = whosmat(source)
    except NotImplementedError:
        raise _Unusable("version 7.3 (HDF5) is not read; in MATLAB, save it with -v7") from None
    numeric = ("double", "single", "int", "uint")
    sizes = {name: np.prod(shape, dtype=float) for name, shape, kind in listed if kind.startswith(numeric)}
    rates = [name for name, size in sizes.items() if name.lower() in _RATE_NAMES and size == 1]
    arrays = ["samples"] if "samples" in sizes else [name for name, size in sizes.items() if size > 1]
    if len(arrays) != 1:
        raise _Unusable(
            "cannot tell which array to read; name the signal `samples`. The arrays here are: "
            f"{', '.join(arrays) or 'none'}"
        )
    if sizes[arrays[0]] > MAX_SAMPLES:
        raise _Unusable(f"holds more than the limit of {MAX_SAMPLES} samples")
    loaded = loadmat(source, variable_names=[*arrays, *rates])
    return loaded[arrays[0]], float(loaded[rates[0]].item()) if rates else None


_READERS: dict[str, tuple[str, Callable[[_Source], _Content]]] = {
    ".sigmf": ("SigMF", _read_sigmf),
    ".sigmf-meta": ("SigMF", _read_sigmf),
    ".sigmf-data": ("SigMF", _read_sigmf),
    ".wav": ("WAV", _read_wav),
    ".npy": ("NumPy", _read_npy),
    ".mat": ("MATLAB", _read_mat),
}
