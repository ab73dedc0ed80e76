"""NumPy and MATLAB files. Nothing in them is ever unpickled."""

import math
from dataclasses import replace

import numpy as np

from dmtsim.dsp.recordings import Recording
from dmtsim.errors import InputError
from dmtsim.readers.limits import MAX_SAMPLES
from dmtsim.readers.recordings.raw import Run, interleaved
from dmtsim.readers.recordings.source import Source
from dmtsim.readers.recordings.time_axis import even_step, rate_hz_of

_MAX_CHANNELS = 8  # as on the largest oscilloscopes; a wider array is more likely a table of symbols
_RATE_NAMES = ("fs", "sample_rate", "sample_rate_hz", "samplerate")
_INTERVAL_NAMES = ("tinterval", "dt")  # the first is PicoScope's
_TIME_NAMES = ("t", "time", "time_s")
_PICOSCOPE_CHANNELS = set("ABCDEFGH")


def read_npy(source: Source) -> Recording:
    """A vector, or a matrix whose shorter axis is the channels.

    >>> from contextlib import ExitStack
    >>> np.save(path := getfixture("tmp_path") / "a.npy", [[1, 2, 3], [4, 5, 6]])
    >>> with ExitStack() as cleanup:
    ...     read_npy(Source.opened(path, cleanup)).read(range(1, 3)).tolist()
    [[2, 5], [3, 6]]
    """
    stream, npy = source.rewound(), np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_header(stream)
    offset = stream.tell()
    if dtype.kind not in "iufc":
        raise InputError(
            f"is not a NumPy file of samples: it holds {dtype} values; save a plain array of numbers"
        )
    if offset + math.prod(shape) * dtype.itemsize > source.size:
        raise InputError(f"is cut off before the end of its array of shape {shape}; save it again")
    rows, columns = _table_shape(shape)
    if is_fortran:
        rows, columns = columns, rows
    if rows >= columns:
        return interleaved(source, dtype.str, columns, rows, [Run(0, offset)])
    starts = (offset + row * columns * dtype.itemsize for row in range(rows))
    channels = [interleaved(source, dtype.str, 1, columns, [Run(0, start)]) for start in starts]
    return Recording(lambda span: np.hstack([each.read(span) for each in channels]), columns, rows)


def read_mat(source: Source) -> Recording:
    """The variable `samples`, or the only array that is not a time axis. It is loaded whole.

    >>> from contextlib import ExitStack
    >>> from scipy.io import savemat
    >>> savemat(path := getfixture("tmp_path") / "a.mat", {"y": [1.0, 2.0], "Fs": 8000})
    >>> with ExitStack() as cleanup:
    ...     read_mat(Source.opened(path, cleanup)).sample_rate_hz
    8000.0
    """
    from scipy.io import loadmat, whosmat

    try:
        listed = whosmat(source.rewound())
    except NotImplementedError:
        raise InputError("version 7.3 (HDF5) is not read; in MATLAB, save it with -v7") from None
    numeric = ("double", "single", "int", "uint")
    sizes = {name: math.prod(shape) for name, shape, kind in listed if kind.startswith(numeric)}
    signals = _signal_names(sizes)
    if sum(sizes[name] for name in signals) > MAX_SAMPLES:
        raise InputError(f"holds more than the limit of {MAX_SAMPLES} samples; save it as SigMF or WAV")

    def load(name: str) -> np.ndarray:
        return loadmat(source.rewound(), variable_names=[name])[name]

    def named(names: tuple[str, ...], size: int) -> np.ndarray | None:
        found = [name for name in sizes if name.lower() in names and sizes[name] == size]
        return load(found[0]).real.ravel().astype(float) if found and found[0] not in signals else None

    tables = [array.reshape(_table_shape(array.shape)) for array in map(load, signals)]
    tables = [table if len(table) >= table.shape[1] else table.T for table in tables]
    recording = Recording.of(tables[0] if len(tables) == 1 else np.hstack(tables))
    if (rate_hz := named(_RATE_NAMES, 1)) is not None:
        return replace(recording, sample_rate_hz=rate_hz.item())
    if (interval_s := named(_INTERVAL_NAMES, 1)) is not None and interval_s.item() > 0:
        return replace(recording, sample_rate_hz=rate_hz_of(interval_s.item()))
    if recording.length > 1 and (times_s := named(_TIME_NAMES, recording.length)) is not None:
        # A step of 1 means sample numbers, since no link runs at 1 Hz.
        fitted_hz = rate_hz_of(even_step(Recording.of(times_s)))
        return replace(recording, sample_rate_hz=None if fitted_hz == 1 else fitted_hz)
    return recording


def _signal_names(sizes: dict[str, int]) -> list[str]:
    if "samples" in sizes:
        return ["samples"]
    arrays = [name for name, size in sizes.items() if size > 1]
    signals = [name for name in arrays if name.lower() not in _TIME_NAMES] or arrays
    if len(signals) == 1 or (signals and "Tinterval" in sizes and set(signals) <= _PICOSCOPE_CHANNELS):
        return sorted(signals)
    raise InputError(
        "cannot tell which array to read; name the signal `samples`. The arrays here are: "
        f"{', '.join(arrays) or 'none'}"
    )


def _table_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    """The shape without axes of length 1, as rows and columns."""
    if 0 in shape:
        raise InputError("holds no samples")
    rows, columns, *others = [*(size for size in shape if size != 1), 1, 1]
    if math.prod(others) > 1 or min(rows, columns) > _MAX_CHANNELS:
        raise InputError(f"holds an array of shape {shape}; save the samples as one vector")
    return rows, columns
