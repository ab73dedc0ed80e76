"""Where the samples of a WAV file really lie.

A recorder writes the size of the samples into the header when it stops. If it is cut off, or writes to a
pipe, the header keeps a zero, a placeholder or the size at the last update, and libsndfile believes a size
that is too small. A file of over 4 GiB cannot state its size at all.
"""

import struct
from dataclasses import dataclass

from dmtsim.readers.recordings.source import Source

_BYTE_ORDERS = {b"RIFF": "<", b"RF64": "<", b"RIFX": ">"}
_FIRST_CHUNK = 12  # after "RIFF", the file's size and "WAVE"
_CHUNK_HEADER_BYTES = 8  # a name of four letters, and the size of the content
_TAGS = (b"LIST", b"id3 ", b"ID3", b"TAG")  # what editors append, at times without a valid size
_STRAY_BYTES = 16  # so few bytes after the samples are padding, and too few to matter if they are not


@dataclass(frozen=True)
class DataChunk:
    """The place of the samples. `size_bytes` is what the file holds, whatever its header states.

    >>> DataChunk("<", offset_bytes=44, stated_bytes=0, size_bytes=800).size_bytes
    800
    """

    byte_order: str
    offset_bytes: int
    stated_bytes: int
    size_bytes: int


def find_data_chunk(source: Source) -> DataChunk | None:
    """None if the file is not a WAV file, or has no chunk of samples.

    >>> from contextlib import ExitStack
    >>> with ExitStack() as cleanup:
    ...     find_data_chunk(Source.spooled([b"RIFF....WAVEdata", bytes(4), bytes(100)], cleanup))
    DataChunk(byte_order='<', offset_bytes=20, stated_bytes=0, size_bytes=100)
    """
    if not (order := _BYTE_ORDERS.get(source.bytes_at(0, 4))):
        return None
    position, long_size = _FIRST_CHUNK, None
    while header := _chunk_header(source, position, order):
        name, size = header
        position += _CHUNK_HEADER_BYTES
        if name == b"ds64":  # RF64's sizes, of 8 bytes each: the file's, then that of the samples
            long_size = int.from_bytes(source.bytes_at(position + 8, 8), "little")
        if name == b"data":
            stated = size if long_size is None else long_size
            end = position + stated
            # A chunk of an odd size should be followed by a byte of padding, which some programs omit.
            is_right = end <= source.size and any(
                _has_no_samples_from(source, each, order) for each in (end, end + stated % 2)
            )
            return DataChunk(order, position, stated, stated if is_right else source.size - position)
        position += size + size % 2
    return None


def _chunk_header(source: Source, position: int, order: str) -> tuple[bytes, int] | None:
    header = source.bytes_at(position, _CHUNK_HEADER_BYTES)
    if len(header) < _CHUNK_HEADER_BYTES or not (header[:4].isascii() and header[:4].decode().isprintable()):
        return None
    return struct.unpack(f"{order}4sI", header)


def _has_no_samples_from(source: Source, position: int, order: str) -> bool:
    """Samples may spell a chunk's name by chance, but hardly a chain of chunks that ends with the file."""
    while abs(source.size - position) > _STRAY_BYTES:
        if source.bytes_at(position, 4).startswith(_TAGS):
            return True
        if not (header := _chunk_header(source, position, order)):
            return False
        position += _CHUNK_HEADER_BYTES + header[1] + header[1] % 2
    return True
