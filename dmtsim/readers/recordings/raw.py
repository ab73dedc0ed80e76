"""Samples that lie in a file as plain numbers, with the channels interleaved."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dmtsim.dsp.recordings import Recording
from dmtsim.errors import InputError
from dmtsim.readers.recordings.source import PIECE_BYTES, Source

# The endings that sox and GNU Radio's users give to files without a header. Both programs write the
# computer's own byte order, which is little-endian on all current ones. "i3" is a 24-bit integer.
RAW_TYPES = {
    ".f32": "<f4",
    ".f64": "<f8",
    ".s8": "<i1",
    ".s16": "<i2",
    ".s24": "<i3",
    ".s32": "<i4",
    ".u8": "<u1",
    ".u16": "<u2",
    ".u32": "<u4",
    **dict.fromkeys((".cf32", ".fc32", ".cfile"), "<c8"),
}
_ROUNDING = 1e-6  # a relative imaginary part that an inverse FFT in 32-bit floats may leave in a real signal


@dataclass(frozen=True)
class Run:
    """Consecutive samples, from the sample `first` of the recording up to the next run.

    >>> Run(first=0, offset_bytes=44).offset_bytes
    44
    """

    first: int
    offset_bytes: int


def read_raw(source: Source, number_type: str) -> Recording:
    """A file of nothing but the samples of one channel.

    >>> from contextlib import ExitStack
    >>> with ExitStack() as cleanup:
    ...     read_raw(Source.spooled([bytes([128, 192])], cleanup), "<u1").samples(range(2), 0).tolist()
    [0.0, 0.5]
    """
    recording = interleaved(source, number_type, 1, source.size // width_bytes(number_type), [Run(0, 0)])
    note = "The file has no header, so it is taken for one channel of the number type that its ending names."
    return replace(at_full_scale(recording, number_type), notes=(note,))


def width_bytes(number_type: str) -> int:
    """The size of a number, from its type as NumPy spells it.

    >>> width_bytes("<i3"), width_bytes(">c16")
    (3, 16)
    """
    return int(number_type[2:])


def interleaved(
    source: Source, number_type: str, channels: int, length: int, runs: Sequence[Run] = (Run(0, 0),)
) -> Recording:
    """The numbers as they are stored. The first run starts at sample 0.

    >>> from contextlib import ExitStack
    >>> with ExitStack() as cleanup:
    ...     source = Source.spooled([bytes([1, 2, 99, 3, 4])], cleanup)
    ...     interleaved(source, "<i1", 2, 2, [Run(0, 0), Run(1, 3)]).read(range(2)).tolist()
    [[1, 2], [3, 4]]
    """
    frame_bytes = channels * width_bytes(number_type)
    firsts = [*(run.first for run in runs), length]

    def read(span: range) -> np.ndarray:
        data, position = bytearray(), span.start
        while position < span.stop:
            index = bisect_right(firsts, position, hi=len(runs)) - 1
            run, stop = runs[index], min(span.stop, firsts[index + 1])
            offset = run.offset_bytes + (position - run.first) * frame_bytes
            data += source.bytes_at(offset, (stop - position) * frame_bytes)
            if stop == position or len(data) < (stop - span.start) * frame_bytes:
                raise InputError("the file became shorter while it was being read")
            position = stop
        return _numbers(data, number_type).reshape(-1, channels)

    return Recording(read, length, channels)


def _numbers(data: bytearray, number_type: str) -> np.ndarray:
    if number_type[1:] != "i3":
        numbers = np.frombuffer(data, number_type)
        return numbers.astype(numbers.dtype.newbyteorder("="), copy=False)
    # NumPy has no 24-bit integer. The three bytes go to the top of a 32-bit one, whose shift keeps the sign.
    triples = np.frombuffer(data, np.uint8).reshape(-1, 3)
    padding = (1, 0) if number_type[0] == "<" else (0, 1)
    return np.pad(triples, ((0, 0), padding)).view(f"{number_type[0]}i4") >> 8


def at_full_scale(recording: Recording, number_type: str) -> Recording:
    """Integers as fractions of their full scale, as audio programs and SigMF read them.

    >>> at_full_scale(Recording.of(np.int16([-16384])), "<i2").read(range(1)).tolist()
    [[-0.5]]
    """
    if number_type[1] not in "iu":
        return recording
    full_scale = 2.0 ** (8 * width_bytes(number_type) - 1)
    middle = 1.0 if number_type[1] == "u" else 0.0
    return replace(recording, read=lambda span: recording.read(span) / full_scale - middle)


def real_only(recording: Recording) -> Recording:
    """The same recording without imaginary parts. InputError if they are more than rounding errors.

    >>> real_only(Recording.of(np.array([2 + 0j]))).read(range(1)).tolist()
    [[2.0]]
    """
    if recording.read(range(1)).dtype.kind != "c":
        return recording
    real_peak = imaginary_peak = 0.0
    for _, block in blocks_of(recording):
        real_peak = max(real_peak, np.abs(block.real).max())
        imaginary_peak = max(imaginary_peak, np.abs(block.imag).max())
    if imaginary_peak > _ROUNDING * real_peak:
        raise InputError("holds complex (I/Q) samples, but a DMT line signal is real")
    return replace(recording, read=lambda span: recording.read(span).real)


def blocks_of(recording: Recording) -> Iterator[tuple[range, np.ndarray]]:
    """A whole recording, a few megabytes at a time.

    >>> [span for span, _ in blocks_of(Recording.of(np.zeros(3)))]
    [range(0, 3)]
    """
    count = max(1, PIECE_BYTES // (np.dtype(float).itemsize * recording.channels))
    for start in range(0, recording.length, count):
        span = range(start, min(start + count, recording.length))
        yield span, recording.read(span)
