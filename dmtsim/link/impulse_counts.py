"""How many impulses a block meets, and how many of them leave errors in its payload."""

import numpy as np

from dmtsim.arrays import IntArray
from dmtsim.link.chain import Chain


def impulse_counters(chain: Chain, symbols: range, unit_errors: IntArray) -> dict[str, int]:
    """`unit_errors` has the wrong bits of each symbol or codeword, which are evenly spread over the block.

    An impulse is met by the block in which it begins. It is harmful if any unit that it can reach has errors,
    whatever made them. An impulse at a block's edge can be harmful in both blocks, so the number of impulses
    that were survived is never overstated.
    """
    if not chain.path.medium.impulses:
        return {}
    frames, demodulator = chain.profile.frames, chain.receiver.demodulator
    tail = chain.codec.tail_symbols if chain.codec else 0
    own = range(frames.time(symbols.start), frames.time(symbols.stop))
    heard = range(
        own.start + demodulator.delay - demodulator.taps, frames.time(symbols.stop + tail) + demodulator.delay
    )
    impulses = chain.path.medium.impulses_over(
        range(min(own.start, heard.start), max(own.stop, heard.stop)), chain.key
    )
    wrong = symbols.start + np.flatnonzero(unit_errors) * len(symbols) / max(unit_errors.size, 1)
    harmful = 0
    for impulse in impulses if wrong.size else ():
        struck = frames.symbols_over(
            range(impulse.start - demodulator.delay, impulse.stop - demodulator.delay + demodulator.taps)
        )
        # A codeword that begins up to `tail` symbols earlier still has bytes in the struck symbols.
        first, end = np.searchsorted(wrong, [struck.start - tail, struck.stop])
        harmful += bool(end > first)
    return {"impulses_met": sum(each.start in own for each in impulses), "impulses_harmful": harmful}
