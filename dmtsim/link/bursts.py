"""What is known beforehand of how a link's errors cluster, for intervals and verdicts on few errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from dmtsim.channel.impulses import ImpulseNoise
from dmtsim.link.start_up.loading import Loaded
from dmtsim.modem.profile import Profile

# A link passes a test in periodic impulses only after this many. If it survives them all, it survives at
# least 99% of such impulses, with 95% confidence.
TESTED_IMPULSES = 300
# The share of a symbol's bits that a clipped peak spoils, where it causes errors at all. Counts with 10 and
# 14 bits on every tone gave 9% to 16%, and smaller constellations lose fewer.
_SPOILED_BY_CLIPPING = 1 / 8


@dataclass(frozen=True)
class Bursts:
    bits: float = 1.0  # wrong bits in one failure; with impulses, in one that destroys all it covers
    impulse_symbols: float = 0.0  # the length of the longest impulse
    impulses_per_symbol: float | None = None  # of the rarest source
    # A verdict may pass the link only after so many symbols, when the impulses have all been tried.
    trial_symbols: float = 0.0
    bits_once_tried: float | None = None  # the size of a failure from then on; None if it stays `bits`


def clipping_burst_bits(loaded: Loaded, boost_db: float) -> float:
    """The wrong bits from one clipped peak, if clipping is what keeps the link from having its margin."""
    shares = [
        loaded.peak_shares[name].max() for name in ("clipping", "adc_clipping") if name in loaded.peak_shares
    ]
    threatens = boost_db > loaded.table.margin_db and sum(shares) > 0.5
    return _SPOILED_BY_CLIPPING * loaded.table.payload_bits if threatens else 0.0


def bursts_of(
    failure_bits: float, impulses: Sequence[ImpulseNoise], profile: Profile, payload_bits: float
) -> Bursts:
    """`failure_bits` are the wrong bits of one failure in steady noise, and `payload_bits` those of a symbol.

    Periodic impulses are all alike, so a link that survives hundreds of them can be judged like one in steady
    noise. Random impulses are not: two of them may fall into the interleaver together at any time.
    """
    if not impulses:
        return Bursts(failure_bits)
    length = profile.symbol_samples
    impulse_symbols = max(each.duration for each in impulses) / length
    ends = (
        each.start + each.duration + (TESTED_IMPULSES * each.spacing if each.timing == "rein" else 0)
        for each in impulses
    )
    return Bursts(
        max(failure_bits, (impulse_symbols + 1) * payload_bits / 2),  # half the bits of each struck symbol
        impulse_symbols,
        min(each.per_sample * length for each in impulses),
        math.ceil(max(ends) / profile.symbol_period) + 1,
        None if any(each.timing == "random" for each in impulses) else failure_bits,
    )
