"""From a name to a recording: open the file or the pipe, tell its format, and word any failure."""

import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path, PurePath
from typing import IO

import numpy as np

from dmtsim.dsp.recordings import Recording
from dmtsim.errors import InputError
from dmtsim.inputs import STANDARD_INPUT
from dmtsim.readers.binary import MAT_MAGIC, NPY_MAGIC
from dmtsim.readers.recordings.archives import DECOMPRESSORS, ZIP_SIGNATURE, members_of
from dmtsim.readers.recordings.arrays import read_mat, read_npy
from dmtsim.readers.recordings.raw import RAW_TYPES, read_raw, real_only
from dmtsim.readers.recordings.sigmf_files import DATA, META, read_sigmf_archive, read_sigmf_pair
from dmtsim.readers.recordings.source import Source, pieces_of
from dmtsim.readers.recordings.text_rows import looks_like_text, read_text

_HEAD_BYTES = 2**16  # holds any signature, and the first digits of a text
_TAR_SIGNATURE, _TAR_SIGNATURE_OFFSET = b"ustar", 257
_MAX_WRAPPERS = 2  # an archive that is compressed, or a compressed file in an archive
_AUDIO_SUFFIXES = (".wav", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".au", ".caf", ".ogg", ".mp3", ".htk")
_TEXT_SUFFIXES = (".csv", ".tsv")


@dataclass(frozen=True)
class _Format:
    kind: str  # for messages: "a WAV file"
    read: Callable[[Source], Recording]


@contextmanager
def open_recording(path: Path | None) -> Iterator[Recording]:
    """The recording in a file or a pipe, or for None in standard input. It can be read within the block.

    Every failure is an InputError. One from opening starts with the file's name; one from `read` does not.

    >>> np.save(path := getfixture("tmp_path") / "a.npy", [0.5, -0.5])
    >>> with open_recording(path) as recording:
    ...     recording.read(range(2)).tolist(), recording.sample_rate_hz
    ([[0.5], [-0.5]], None)
    """
    name = STANDARD_INPUT if path is None else str(path)
    with ExitStack() as cleanup:
        try:
            # The libraries warn of chunks and keys that have no bearing on the samples.
            with _explained("a file"), warnings.catch_warnings(action="ignore"):
                recording = _checked(_from_path(path, cleanup) if path else _from_standard_input(cleanup))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

        def read(span: range) -> np.ndarray:
            with _explained("a file"):
                return recording.read(span) if span else np.zeros((0, recording.channels))

        yield replace(recording, read=read, name=name)


@contextmanager
def _explained(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise InputError(
            "does not fit in memory; save it as SigMF or WAV, which are read in pieces"
        ) from None
    except FileNotFoundError:
        raise InputError("no such file; check the path") from None
    except Exception as error:  # the libraries raise a dozen kinds on a damaged file
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"cannot be read ({error.strerror})") from None
        cause = getattr(error, "error_string", error)  # libsndfile's reason, without the file's descriptor
        raise InputError(f"is not {kind} of samples, or is damaged or cut off ({cause})") from None


def _checked(recording: Recording) -> Recording:
    if recording.length <= 0:
        raise InputError("holds no samples")
    if (rate_hz := recording.sample_rate_hz) is not None and not 0 < rate_hz < math.inf:
        raise InputError(f"states a sample rate of {rate_hz:g} Hz; correct it, or leave it out")
    return real_only(recording)


def _from_standard_input(cleanup: ExitStack) -> Recording:
    if sys.stdin is None:
        raise InputError("cannot be read (it is closed)")
    return _from_stream(sys.stdin.buffer, PurePath(), cleanup, wrappers=0)


def _from_path(path: Path, cleanup: ExitStack) -> Recording:
    if path.is_dir():
        raise InputError("this is a folder; name a file in it")
    if path.is_file():
        return _from_source(Source.opened(path, cleanup), path, wrappers=0)
    with path.open("rb") as stream:
        return _from_stream(stream, path, cleanup, wrappers=0)


def _from_stream(stream: IO[bytes], name: PurePath, cleanup: ExitStack, wrappers: int) -> Recording:
    """The readers seek, so a stream is copied to a temporary file, once its first bytes are recognised."""
    if stream.isatty():
        raise InputError("a waveform is not read from a terminal; redirect it, or name a file")
    head = stream.read(_HEAD_BYTES)
    _format(head, name, wrappers)
    return _from_source(Source.spooled(chain([head], pieces_of(stream)), cleanup), name, wrappers)


def _from_source(source: Source, name: PurePath, wrappers: int) -> Recording:
    found = _format(source.bytes_at(0, _HEAD_BYTES), name, wrappers)
    with _explained(found.kind):
        return found.read(source)


def _format(head: bytes, name: PurePath, wrappers: int) -> _Format:
    """The first bytes decide, except where they are samples, which may spell any signature by chance."""
    suffix = name.suffix.lower()
    if suffix in (META, DATA):
        return _Format("a SigMF file", read_sigmf_pair)
    if not head:
        raise InputError("is empty")
    if suffix in RAW_TYPES:
        return _Format("a raw file", partial(read_raw, number_type=RAW_TYPES[suffix]))
    if wrappers > _MAX_WRAPPERS:
        raise InputError("is packed several times over; unpack it first")
    # A tar file starts with the name of a member, which may be anything, so it is tested first.
    if head.startswith(_TAR_SIGNATURE, _TAR_SIGNATURE_OFFSET) or head.startswith(ZIP_SIGNATURE):
        return _Format("an archive", partial(_from_archive, wrappers=wrappers))
    for signature, decompress in DECOMPRESSORS.items():
        if head.startswith(signature):
            return _Format("a compressed file", partial(_from_compressed, decompress, name, wrappers))
    if head.startswith(NPY_MAGIC):
        return _Format("a NumPy file", read_npy)
    if head.startswith(MAT_MAGIC) and not looks_like_text(head):
        return _Format("a MATLAB file", read_mat)
    return _format_without_signature(head, suffix)


def _format_without_signature(head: bytes, suffix: str) -> _Format:
    """Text, the many formats of libsndfile, or a damaged file whose ending says what it should have been."""
    if suffix == ".mat" and not looks_like_text(head):  # version 4, which PicoScope writes, has no signature
        return _Format("a MATLAB file", read_mat)
    if looks_like_text(head):
        return _Format("a text file", read_text)
    try:
        from dmtsim.readers.recordings.audio import looks_like_audio, read_audio
    except OSError as error:  # soundfile brings libsndfile along only on the common platforms
        raise InputError(f"audio files need the library libsndfile; install it ({error})") from None

    if suffix in _AUDIO_SUFFIXES or looks_like_audio(head):
        return _Format("a WAV file" if suffix == ".wav" else "an audio file", read_audio)
    if suffix in _TEXT_SUFFIXES:
        raise InputError("is not a text file with numbers in it, or is damaged")
    if kind := {".npy": "NumPy", ".sigmf": "SigMF"}.get(suffix):
        raise InputError(f"is not a {kind} file of samples, or is damaged: its signature is missing")
    raise InputError(
        "is not a SigMF archive, or a WAV, other audio, NumPy, MATLAB or CSV file. A file of raw samples "
        "needs an ending that names their type, such as .f32 or .s16"
    )


def _from_compressed(
    decompress: Callable[[IO[bytes]], IO[bytes]], name: PurePath, wrappers: int, source: Source
) -> Recording:
    with decompress(source.rewound()) as stream:
        return _from_stream(stream, PurePath(name.stem), source.cleanup, wrappers + 1)


def _from_archive(source: Source, wrappers: int) -> Recording:
    """A SigMF archive, or a zip file around any single recording."""
    members = members_of(source)
    if len(members) == 1 and source.bytes_at(0, len(ZIP_SIGNATURE)) == ZIP_SIGNATURE:
        [(name, unpack)] = members.items()
        if name.suffix != META:
            return _from_source(unpack().source, name, wrappers + 1)
    return read_sigmf_archive(members)
