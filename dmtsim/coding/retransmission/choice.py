"""The data units and the queue that a modem chooses for retransmission.

A unit lasts T symbols, and a damaged one is sent again Qtx units later. With n repeats, a unit is lost only
if all its n + 1 tries are struck. So the longest harmless burst is (n Qtx - 1) T, and the longest delay is
n Qtx T.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.coding.gain import coding_gain_db
from dmtsim.coding.limits import MAX_CODEWORD_BYTES, FramingRequest, RepeatRequest
from dmtsim.coding.plan import HEADER_BYTES, CodingPlan, DataUnits, ReedSolomonSize

# The fewest check bytes that real lines were seen to use. Two of them serve to notice damage, and with fewer
# left to correct it, steady noise would cause many repeats.
LEAST_CHECK_BYTES = 10
# The next three limits are G.998.4's, as recalled.
MOST_CODEWORDS = 64  # in a unit
_MOST_PADDING_BYTES = 15
UNIT_SYMBOLS = (0.5, 4.0)  # the shortest unit and the longest
_STEADY_LOSS = 1e-4  # the share of units that the expected throughput writes off to steady noise (STAT_OH)
# The coding gain is worked out for units of so many codewords of so many bytes, and interpolated between.
_GAIN_CODEWORDS, _GAIN_BYTES = (1, 2, 4, 8, 16), (63, MAX_CODEWORD_BYTES)
_RATE_PER_DB = 1 / 24  # a dB of gain adds a third of a bit to a typical tone of 8 bits
# The usual formula for REIN's cost holds for units of up to a symbol. Such a unit is preferred unless a
# longer one carries this share more. A round choice.
_WORTH_OF_SHORT_UNITS = 0.02
_ROUNDING = 1e-9


class _Sizes(NamedTuple):
    """Possible units: the bytes of a codeword (N), the codewords (Q), and the padding bytes (V)."""

    n: IntArray
    codewords: IntArray
    padding: IntArray

    def where(self, mask: np.ndarray) -> "_Sizes":
        return _Sizes(*(each[mask] for each in self))


def choose_units(plan: CodingPlan, r: int, stream_bits: int, exactly: bool) -> tuple[CodingPlan, int] | None:
    """The plan with `r` check bytes and the highest throughput, and the bits a symbol (L) that it takes.

    It takes at most `stream_bits`, or `exactly` so many. None if no unit and no queue meet the request.
    """
    request = plan.request
    assert request and request.repeats
    wish = request.repeats
    if stream_bits <= 0 or (r != wish.codeword[1] if wish.codeword else r < LEAST_CHECK_BYTES):
        return None
    sizes = _sizes(r, wish.cell_bytes, wish.codeword and wish.codeword[0], wish.codewords)
    most_bits = 8 * request.limits.with_options().most_codewords  # in a symbol, for each byte of a codeword
    sizes = sizes.where(sizes.n * most_bits >= stream_bits * exactly)
    if not sizes.n.size:
        return None
    bits = np.minimum(stream_bits, sizes.n * most_bits)
    symbols = 8 * sizes.n * sizes.codewords / bits
    # On a very slow or a very fast link, no unit has the standard's length. The nearest lengths then serve.
    shortest, longest = min(UNIT_SYMBOLS[0], symbols.max()), max(UNIT_SYMBOLS[1], symbols.min())
    fits = (shortest <= symbols) & (symbols <= longest)
    sizes, bits, symbols = sizes.where(fits), bits[fits], symbols[fits]

    queues = _queues(request, wish, symbols[:, None], bits[:, None])
    protection = _repeats(request, wish, symbols[:, None], bits[:, None], queues)[1]
    if not protection.any():
        return None
    payload = (
        bits * (sizes.codewords * (sizes.n - r) - HEADER_BYTES - sizes.padding) / (sizes.codewords * sizes.n)
    )
    # More codewords share out the bytes of an error event, and their gain lets loading add bits.
    # But at zero margin, each of them may also cause a repeat of the whole unit.
    gain = _RATE_PER_DB * _gain_db(sizes, r, plan.trellis and not plan.code)
    worth = payload * expected_share(wish, symbols) * (1 + gain) * (1 - _STEADY_LOSS * sizes.codewords)
    if wish.rein_inp:
        worth[symbols > 1] *= 1 - _WORTH_OF_SHORT_UNITS
    is_best = protection == protection.max()
    unit = int(np.argmax(np.where(is_best.any(axis=1), worth, -np.inf)))
    queue = int(np.argmax(is_best[unit]))  # the shortest queue gives the most tries, and the least delay
    units = DataUnits(
        int(sizes.padding[unit]),
        int(queues[unit, queue]),
        _needed_repeats(request, wish, symbols[unit], bits[unit], queues[unit, queue]),
        float(expected_share(wish, symbols)[unit]),
        bears_both=bool(protection.max() > 1),
    )
    size, codewords = ReedSolomonSize(int(sizes.n[unit]), r), int(sizes.codewords[unit])
    chosen = replace(plan, reed_solomon=size, interleaver_depth=codewords, units=units, request=None)
    return chosen, int(bits[unit])


def _needed_repeats(
    request: FramingRequest, wish: RepeatRequest, symbols: float, bits: int, queue: int
) -> int:
    """The repeats of such a unit: those before the usual deadline, and any more that add protection."""

    def within(delay_symbols: float) -> list[int]:
        sooner = replace(request, delay_symbols=delay_symbols)
        return [
            int(each) for each in _repeats(sooner, wish, np.array(symbols), np.array(bits), np.array(queue))
        ]

    most, protection = within(request.delay_symbols)
    fewest = min(within(wish.usual_delay_symbols)[0], most) if wish.usual_delay_symbols else most
    return next((n for n in range(fewest, most) if within(n * queue * symbols)[1] >= protection), most)


def expected_share(wish: RepeatRequest, unit_symbols: FloatArray) -> FloatArray:
    """The expected throughput over the net rate: 1 - REIN's share - the SHINE ratio - 1e-4.

    REIN's share is (inp_rein + 1) / floor(period), in symbols. The 1 stands for the units that an impulse
    strikes only in part, so a unit that is longer than a symbol counts with its own length.
    """
    struck = (wish.rein_inp + np.maximum(unit_symbols, 1)) * (wish.rein_inp > 0)
    period = max(int(wish.rein_period_symbols + _ROUNDING), 1)
    return np.maximum(1 - struck / period - wish.shine_ratio - _STEADY_LOSS, 0.0)


def _gain_db(sizes: _Sizes, r: int, trellis: bool) -> FloatArray:
    """Roughly, the coding gain of each of these units on a typical bit table."""
    short, long = (np.interp(sizes.codewords, _GAIN_CODEWORDS, _gains_db(n, r, trellis)) for n in _GAIN_BYTES)
    return np.asarray(short + (long - short) * np.interp(np.log(sizes.n), np.log(_GAIN_BYTES), (0, 1)))


@cache
def _gains_db(n: int, r: int, trellis: bool) -> list[float]:
    plan = CodingPlan(reed_solomon=ReedSolomonSize(n, r), trellis=trellis)
    return [coding_gain_db(replace(plan, interleaver_depth=each)) for each in _GAIN_CODEWORDS]


@cache
def _sizes(r: int, cell_bytes: int, n: int | None, codewords: int | None) -> _Sizes:
    """All units that hold whole cells. `n` and `codewords` are fixed if they are given."""
    lengths = [n] if n else np.arange(r + 1, MAX_CODEWORD_BYTES + 1)
    counts = [codewords] if codewords else np.arange(1, MOST_CODEWORDS + 1)
    every_n, every_count = (each.ravel() for each in np.meshgrid(lengths, counts))
    cells, padding = np.divmod(every_count * (every_n - r) - HEADER_BYTES, cell_bytes)
    sizes = _Sizes(every_n, every_count, padding).where(cells > 0)
    # Sizes that the user has fixed may need more padding than the standard allows.
    return sizes if n else sizes.where(sizes.padding <= _MOST_PADDING_BYTES)


def _queues(request: FramingRequest, wish: RepeatRequest, symbols: FloatArray, bits: IntArray) -> IntArray:
    """For a column of units of these lengths, a row each of the queues' lengths that are worth a try."""
    # Under a block code, the verdict on a unit waits for one frame.
    waiting = wish.round_trip_symbols + request.spilt_bits / bits / 2
    least = 1 + np.ceil(waiting / symbols - _ROUNDING).astype(np.int64)
    # A queue of more than twice the least length would only give away tries.
    return np.asarray(least + np.arange(int(least.max()) + 1))


def _repeats(
    request: FramingRequest, wish: RepeatRequest, symbols: FloatArray, bits: IntArray, queues: IntArray
) -> tuple[IntArray, IntArray]:
    """The repeats that these units get with these queues, and their protection.

    The protection is 2 if a unit survives the long impulse and REIN together, 1 if it survives each alone,
    and else 0.
    """
    spilt = request.spilt_bits / bits  # a block code's frames lengthen a burst at both ends
    spacing = symbols * queues
    repeats = (request.delay_symbols / spacing + _ROUNDING).astype(np.int64)

    # A try is struck if it begins within a burst, or less than a unit before it.
    burst = (request.struck_symbols + spilt + symbols) * (request.inp > 0)
    spare_tries = repeats + 1 - np.ceil(burst / spacing - _ROUNDING)
    is_safe = (repeats > 0) & (spare_tries > 0)
    if not wish.rein_inp:
        return repeats, 2 * is_safe

    def escapes(apart: FloatArray) -> np.ndarray:
        """Whether REIN cannot strike two tries so far apart. Sync symbols move them by up to a symbol."""
        period = wish.rein_period_symbols
        nearest = np.abs(apart - period * np.round(apart / period))
        return np.asarray(nearest >= wish.rein_struck_symbols + spilt + symbols + 1)

    is_safe &= escapes(spacing)
    # Of three spare tries, two are neighbours. Two spare tries may also be the first and the last.
    bears_both = (spare_tries > 2) | ((spare_tries == 2) & (escapes(spacing * repeats) | (repeats == 1)))
    return repeats, is_safe * (1 + bears_both)
