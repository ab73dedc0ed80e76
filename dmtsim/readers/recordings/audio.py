"""WAV, FLAC, AIFF and the other files that libsndfile reads."""

import io
import os
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import soundfile

from dmtsim.dsp.recordings import Recording
from dmtsim.errors import InputError
from dmtsim.readers.recordings.raw import Run, at_full_scale, interleaved, width_bytes
from dmtsim.readers.recordings.source import Source
from dmtsim.readers.recordings.wav_chunks import DataChunk, find_data_chunk

_UNRECOGNISED_FORMAT = 1  # libsndfile's SF_ERR_UNRECOGNISED_FORMAT
_UNKNOWN_LENGTH = 2**63 - 1  # libsndfile's SF_COUNT_MAX
_MAX_HEADER_BYTES = 2**13  # twice the 4096 bytes to which CAF pads its header
_DECODED_SAMPLES = 4096  # the usual length of a FLAC frame, so that little is lost before a damaged one
# libsndfile's names for uncompressed samples, and their number types.
_PLAIN_TYPES = {
    "PCM_U8": "u1",
    "PCM_S8": "i1",
    "PCM_16": "i2",
    "PCM_24": "i3",
    "PCM_32": "i4",
    "FLOAT": "f4",
    "DOUBLE": "f8",
}


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after every read, which fails in a FLAC file that does not state its length."""

    def seekable(self) -> bool:
        return False


def looks_like_audio(head: bytes) -> bool:
    """Whether libsndfile knows a format that starts with these bytes.

    >>> looks_like_audio(b"fLaC" + bytes(99)), looks_like_audio(bytes(99))
    (True, False)
    """
    try:
        soundfile.SoundFile(io.BytesIO(head)).close()
    except soundfile.LibsndfileError as error:
        return error.code != _UNRECOGNISED_FORMAT
    return True


def read_audio(source: Source) -> Recording:
    """An audio file, with a full scale of 1.

    >>> from contextlib import ExitStack
    >>> soundfile.write(path := getfixture("tmp_path") / "a.flac", [0.5], 8000)
    >>> with ExitStack() as cleanup:
    ...     read_audio(Source.opened(path, cleanup)).read(range(1)).tolist()
    [[0.5]]
    """
    chunk = find_data_chunk(source)
    # libsndfile gets a descriptor of its own, because it closes that if the file is damaged.
    sound = source.cleanup.enter_context(_Sequential(os.dup(source.rewound().fileno())))
    if sound.subtype not in _PLAIN_TYPES or sound.format == "FLAC":
        recording = _decoded(sound, source)
    elif chunk and chunk.size_bytes != chunk.stated_bytes:
        recording = _whatever_the_header_states(sound, source, chunk)
    else:
        recording = _in_place(sound)
    if not recording.length and source.size > _MAX_HEADER_BYTES:
        raise InputError(
            f"has {source.size} bytes, but its header states no samples, as happens in a pipe or when a "
            "recorder is cut off; record uncompressed WAV, which is read even then"
        )
    return replace(recording, sample_rate_hz=float(sound.samplerate))


def _in_place(sound: soundfile.SoundFile) -> Recording:
    def read(span: range) -> np.ndarray:
        sound.seek(span.start)
        samples = sound.read(len(span), always_2d=True)
        if len(samples) < len(span):
            raise InputError("the file became shorter while it was being read")
        return samples

    return Recording(read, sound.frames, sound.channels)


def _whatever_the_header_states(sound: soundfile.SoundFile, source: Source, chunk: DataChunk) -> Recording:
    number_type = chunk.byte_order + _PLAIN_TYPES[sound.subtype]
    frame_bytes = sound.channels * width_bytes(number_type)
    length = chunk.size_bytes // frame_bytes
    recording = interleaved(source, number_type, sound.channels, length, [Run(0, chunk.offset_bytes)])
    note = (
        f"The WAV header states {chunk.stated_bytes // frame_bytes} samples, as happens in a pipe or when a "
        f"recorder is cut off. The {length} samples up to the end of the file are used."
    )
    return replace(at_full_scale(recording, number_type), notes=(note,))


def _decoded(sound: soundfile.SoundFile, source: Source) -> Recording:
    """Seeking in compressed audio is slow, inexact or impossible, so it is decoded once."""
    notes = []

    def pieces() -> Iterator[bytes]:
        count = 0
        try:
            while len(block := sound.read(_DECODED_SAMPLES, "float32")):
                count += len(block)
                yield block.astype("<f4").tobytes()
        except soundfile.LibsndfileError:
            if not count:
                raise
            is_cut_off = True
        else:
            is_cut_off = count < sound.frames < _UNKNOWN_LENGTH
        if is_cut_off:
            notes.append(f"The file is damaged or cut off after {count} samples. Only those are used.")

    decoded = Source.spooled(pieces(), source.cleanup)
    if not sound.subtype.startswith(("PCM", "ALAC", "DWVW", "DPCM")):
        notes.append(f"The file's compression ({sound.subtype_info}) is lossy, which adds noise to a signal.")
    length = decoded.size // (sound.channels * width_bytes("<f4"))
    return replace(interleaved(decoded, "<f4", sound.channels, length), notes=tuple(notes))
