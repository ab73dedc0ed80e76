"""How a waveform's header names its block code, and how a receiver finds that code again."""

import struct
import zlib

import numpy as np

from dmtsim.coding.block_code import BlockCode
from dmtsim.coding.ldpc import Ldpc, is_matrix_name
from dmtsim.coding.plan import FrameSize
from dmtsim.errors import InputError
from dmtsim.kernels.counters import GAMMA, splitmix64

_FIELDS = struct.Struct("<IIBI")  # n, k, whether the bits are interleaved, and the fingerprint
_MOST_NAME_BYTES = 64
_FINGERPRINT_KEY = 4  # of the SplitMix64 stream; any fixed number would do
_FINGERPRINT_BITS = 256  # of messages, at least; two different encoders hardly agree on so many


def fingerprint(code: BlockCode) -> int:
    """The CRC-32 of the frames of some fixed messages, with one byte for each bit."""
    numbers = np.arange(code.k * -(-_FINGERPRINT_BITS // code.k), dtype=np.uint64)
    messages = (splitmix64(numbers * GAMMA + _FINGERPRINT_KEY) & 1).astype(np.uint8)
    return zlib.crc32(code.encode(messages.reshape(-1, code.k)).tobytes())


def packed(size: FrameSize, code_crc: int) -> bytes:
    name = size.name.encode()[:_MOST_NAME_BYTES].decode(errors="ignore").encode()
    return _FIELDS.pack(size.n, size.k, size.interleaves, code_crc) + name


def unpacked(fields: bytes) -> tuple[FrameSize, int]:
    n, k, interleaves, code_crc = _FIELDS.unpack_from(fields)
    return FrameSize(n, k, bool(interleaves), fields[_FIELDS.size :].decode(errors="replace")), code_crc


def matching_code(size: FrameSize, code_crc: int, own: BlockCode | None) -> BlockCode:
    """The receiver's `own` code if it is the sender's, or else a built-in code of that name."""

    def matches(code: BlockCode) -> bool:
        return (code.n, code.k) == (size.n, size.k) and fingerprint(code) == code_crc

    if own and matches(own):
        return own
    kind, _, matrix = size.name.partition(" ")
    if kind == "ldpc" and is_matrix_name(matrix) and matches(built_in := Ldpc(matrix)):
        return built_in
    found = "its `coding.code` is another code" if own else "it has no `coding.code`"
    raise InputError(
        f"this signal was sent with the code {size.name!r}, of {size.k} bits in {size.n}. The scenario must "
        f"give the same code with the same options, but {found}"
    )
