"""A signal as the bytes of SigMF, WAV, NumPy, MATLAB, CSV or raw files.

Each format comes as pieces of bytes without the time of day, so it can go to a pipe, and equal signals give
equal files. The libraries' writers of WAV and SigMF would need a named file, or a second copy of the signal.
"""

import hashlib
import io
import struct
import tarfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dmtsim.errors import InputError
from dmtsim.outputs import Pieces
from dmtsim.readers.limits import MAX_SAMPLES as MAX_SAMPLES
from dmtsim.version import __version__

SIGMF_PAIR = (".sigmf-data", ".sigmf-meta")
WRITTEN_SUFFIXES = (".sigmf", *SIGMF_PAIR, ".wav", ".npy", ".mat", ".csv", ".f32")

_WAV_PEAK = 0.9  # of the full scale, beyond which audio programs clip
_WAV_IEEE_FLOAT = 3  # WAVE_FORMAT_IEEE_FLOAT
_WAV_MAX_RATE_HZ = (2**32 - 1) // 4  # the header holds the bytes per second in 32 bits, and a sample has 4
_WAV_RATE_ERROR = 1e-6  # allowed in rounding the rate to whole hertz; far less than a crystal's own error
_CSV_ROWS = 2**14  # a few milliseconds of formatting
# 1980-01-01, a customary date in reproducible archives. GNU tar warns of a time of zero.
_ARCHIVE_TIME_S = 315_532_800
_PIECE_BYTES = 2**22  # a few milliseconds of writing, after which Ctrl-C takes effect
# A MAT-file starts with 116 bytes of free text, in which SciPy would give the time of day.
_MAT_TITLE = b"MATLAB 5.0 MAT-file, written by dmtsim".ljust(116)
_MAT_HEADER_BYTES = 128  # that text, the format's version and the byte order


def waveform_contents(
    path: Path, suffix: str, volts: np.ndarray, sample_rate_hz: float, description: str
) -> tuple[dict[Path, Pieces], float]:
    """The content of each file, and the volts that 1.0 stands for. `volts` is float32, and may be changed.

    >>> files, unit_v = waveform_contents(Path("a.wav"), ".wav", np.float32([0, -9]), 8000, "")
    >>> b"".join(files[Path("a.wav")])[:4], unit_v
    (b'RIFF', 10.0)
    """
    check_sample_rate(path, suffix, sample_rate_hz)
    volts = np.ascontiguousarray(volts, "<f4")
    if suffix == ".wav":
        unit_v = float(max(volts.max(), -volts.min())) / _WAV_PEAK or 1.0
        volts /= unit_v
        return {path: _wav(volts, round(sample_rate_hz))}, unit_v
    if suffix == ".npy":
        return {path: npy_pieces(volts)}, 1.0
    if suffix == ".mat":
        return {path: mat_pieces({"samples": volts, "fs": sample_rate_hz}, "column")}, 1.0
    if suffix == ".csv":
        return {path: _csv(volts, sample_rate_hz)}, 1.0
    if suffix == ".f32":
        return {path: _bytes_of(volts)}, 1.0
    metadata = _sigmf_metadata(volts, sample_rate_hz, description)
    if suffix == ".sigmf":
        return {path: _sigmf_archive(path.stem, volts, metadata)}, 1.0
    data_file, meta_file = (path if each == suffix else path.with_suffix(each) for each in SIGMF_PAIR)
    return {data_file: _bytes_of(volts), meta_file: [metadata]}, 1.0


def check_sample_rate(path: Path, suffix: str, sample_rate_hz: float) -> None:
    """InputError if the format cannot state this rate. A command can ask before it computes the signal.

    >>> check_sample_rate(Path("a.sigmf"), ".sigmf", 50e9)
    """
    is_whole = abs(round(sample_rate_hz) - sample_rate_hz) <= _WAV_RATE_ERROR * sample_rate_hz
    if suffix == ".wav" and not (is_whole and round(sample_rate_hz) <= _WAV_MAX_RATE_HZ):
        raise InputError(
            f"{path}: a WAV file cannot state a sample rate of {sample_rate_hz:.13g} Hz, only whole numbers "
            f"up to {_WAV_MAX_RATE_HZ} Hz; write SigMF instead, with a name that ends in .sigmf or with "
            "--format sigmf"
        )


def _bytes_of(array: np.ndarray) -> Iterator[memoryview]:
    """In pieces, and without a copy."""
    whole = array.data.cast("B")
    return (whole[start : start + _PIECE_BYTES] for start in range(0, len(whole), _PIECE_BYTES))


def _csv(volts: np.ndarray, sample_rate_hz: float) -> Iterator[bytes]:
    """Nine digits give a 32-bit float back exactly. Twelve place the last of MAX_SAMPLES to 1% of a step."""
    yield b"Time (s),Voltage (V)\n"
    for start in range(0, volts.size, _CSV_ROWS):
        block = volts[start : start + _CSV_ROWS]
        rows = np.column_stack([np.arange(start, start + block.size) / sample_rate_hz, block])
        yield b"%.11e,%.8e\n" * block.size % tuple(rows.ravel().tolist())


def npy_pieces(array: np.ndarray) -> list[bytes | memoryview]:
    """A C-contiguous array as a .npy file.

    >>> np.load(io.BytesIO(b"".join(npy_pieces(np.arange(3))))).tolist()
    [0, 1, 2]
    """
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(array))
    return [header.getvalue(), *_bytes_of(array.reshape(-1).view(np.uint8))]


def _wav(samples: np.ndarray, rate_hz: int) -> Pieces:
    def chunk_start(name: bytes, size: int) -> bytes:
        return name + struct.pack("<I", size)

    width = samples.itemsize
    # The encoding, channels, samples a second, bytes a second, bytes and bits a sample, and no extension.
    encoding = struct.pack("<HHIIHHH", _WAV_IEEE_FLOAT, 1, rate_hz, rate_hz * width, width, 8 * width, 0)
    count = struct.pack("<I", samples.size)
    header = b"WAVE" + chunk_start(b"fmt ", len(encoding)) + encoding
    header += chunk_start(b"fact", len(count)) + count + chunk_start(b"data", samples.nbytes)
    return [chunk_start(b"RIFF", len(header) + samples.nbytes), header, *_bytes_of(samples)]


def mat_pieces(variables: Mapping[str, Any], oned_as: str) -> Iterator[bytes | memoryview]:
    """A MATLAB file. Its variables are converted one at a time, since SciPy copies each of them.

    >>> next(mat_pieces({"fs": 8000.0}, "row"))[:10]
    b'MATLAB 5.0'
    """
    from scipy.io import savemat

    yield _MAT_TITLE
    for number, (name, value) in enumerate(variables.items()):
        savemat(content := io.BytesIO(), {name: value}, oned_as=oned_as)
        skipped = _MAT_HEADER_BYTES if number else len(_MAT_TITLE)
        yield from _bytes_of(np.frombuffer(content.getbuffer(), np.uint8, offset=skipped))


def _sigmf_metadata(volts: np.ndarray, sample_rate_hz: float, description: str) -> bytes:
    from sigmf import SigMFFile

    facts = {
        "core:datatype": "rf32_le",
        "core:sample_rate": sample_rate_hz,
        "core:description": description,
        "core:recorder": f"dmtsim {__version__}",
        "core:sha512": hashlib.sha512(volts.data).hexdigest(),
    }
    recording = SigMFFile(global_info=facts)
    recording.add_capture(0)
    return f"{recording.dumps()}\n".encode()


def _sigmf_archive(name: str, volts: np.ndarray, metadata: bytes) -> Pieces:
    """A tar file with the folder NAME, which holds NAME.sigmf-data and NAME.sigmf-meta."""

    def member(path: str, kind: bytes, *pieces: bytes | memoryview) -> list[bytes | memoryview]:
        entry = tarfile.TarInfo(path)
        entry.type, entry.size, entry.mtime = kind, sum(map(len, pieces)), _ARCHIVE_TIME_S
        entry.mode = 0o755 if kind == tarfile.DIRTYPE else 0o644
        return [entry.tobuf(tarfile.PAX_FORMAT), *pieces, bytes(-entry.size % tarfile.BLOCKSIZE)]

    return [
        *member(name, tarfile.DIRTYPE),
        *member(f"{name}/{name}.sigmf-data", tarfile.REGTYPE, *_bytes_of(volts)),
        *member(f"{name}/{name}.sigmf-meta", tarfile.REGTYPE, metadata),
        bytes(2 * tarfile.BLOCKSIZE),  # two empty blocks end a tar file
    ]
