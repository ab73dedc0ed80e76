"""Error protection on real bits: CRC, scrambler, Reed-Solomon, interleaver, trellis code and LDPC code.

Each code works alone on plain arrays. In a link, `codec.Codec` joins them.
"""

from dmtsim.coding.crc import crc8
from dmtsim.coding.interleaver import deinterleave, interleave
from dmtsim.coding.ldpc import Ldpc
from dmtsim.coding.reed_solomon import ReedSolomon
from dmtsim.coding.scrambler import descramble, scramble
from dmtsim.coding.trellis_code import TrellisCode

__all__ = [
    "Ldpc",
    "ReedSolomon",
    "TrellisCode",
    "crc8",
    "deinterleave",
    "descramble",
    "interleave",
    "scramble",
]
