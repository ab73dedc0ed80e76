"""What is known beforehand of how a link's errors cluster, for intervals and verdicts on few errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.impulses import ImpulseNoise
from dmtsim.link.chain import Chain
from dmtsim.link.start_up.loading import Loaded
from dmtsim.modem.profile import Profile

# A link passes a test in periodic impulses only after this many. If it survives them all, it survives at
# least 99% of such impulses, with 95% confidence.
TESTED_IMPULSES = 300
# An impulse's harm depends on where in a symbol it begins. A test tries places that lie at most this share of
# a symbol apart, as far as the impulses reach them within so many periods. Both are round choices.
_WIDEST_UNTRIED, _MOST_TESTED_IMPULSES = 1 / 32, 100_000
_OWN_NOISE_TRIAL_S = 10.0  # nothing is known of when a user's noise strikes; a round choice
# The share of a symbol's bits that a clipped peak spoils, where it causes errors at all. Counts with 10 and
# 14 bits on every tone gave 9% to 16%, and smaller constellations lose fewer.
_SPOILED_BY_CLIPPING = 1 / 8
# A timing error of so many standard deviations is notable if it adds this share to the noise, which is 1 dB.
_PEAK_SIGMAS, _NOTABLE_RISE = 4.0, 0.25
_PEAK_SHARE = 0.01  # of the time, for which a Gaussian timing error lies beyond 2.6 standard deviations
_SPOILED_BY_TIMING = 0.05  # of the bits during such a peak: those of frames that LDPC cannot decode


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
        each.start
        + each.duration
        + (_tested_impulses(each.spacing / length) * each.spacing if each.timing == "rein" else 0)
        for each in impulses
    )
    return Bursts(
        max(failure_bits, (impulse_symbols + 1) * payload_bits / 2),  # half the bits of each struck symbol
        impulse_symbols,
        min(each.per_sample * length for each in impulses),
        math.ceil(max(ends) / profile.symbol_period) + 1,
        None if any(each.timing == "random" for each in impulses) else failure_bits,
    )


def with_own_noise(bursts: Bursts, profile: Profile, payload_bits: float) -> Bursts:
    """Noise of the user's own that is not steady counts as random impulses, of two symbols."""
    trial_symbols = max(bursts.trial_symbols, profile.symbols_like(_OWN_NOISE_TRIAL_S))
    return replace(
        bursts, bits=max(bursts.bits, payload_bits), trial_symbols=trial_symbols, bits_once_tried=None
    )


def with_timing_error(bursts: Bursts, tracked: Chain, rms_turns: FloatArray, payload_bits: float) -> Bursts:
    """A peak of the timing loop's error counts as a long random impulse, if it raises the noise notably.

    Such a peak can take a block code over the edge of its waterfall for as long as the loop takes to react.
    """
    if not tracked.tracking or _PEAK_SIGMAS**2 * np.mean(rms_turns**2 * tracked.snr) < _NOTABLE_RISE:
        return bursts
    symbols = 1 / (2 * tracked.tracking.bandwidth)
    return replace(
        bursts,
        bits=max(bursts.bits, _SPOILED_BY_TIMING * symbols * payload_bits),
        impulse_symbols=max(bursts.impulse_symbols, symbols),
        impulses_per_symbol=min(bursts.impulses_per_symbol or math.inf, _PEAK_SHARE / symbols),
        bits_once_tried=None,
    )


def _tested_impulses(spacing_symbols: float) -> int:
    """Impulses that are nearly in step with the symbols move through the symbol only slowly.

    >>> _tested_impulses(40.588), _tested_impulses(40.0), _tested_impulses(40.0004)
    (300, 300, 4800)
    """

    @cache
    def widest_untried(count: int) -> float:
        places = np.sort(np.arange(count) * spacing_symbols % 1)
        return float(np.diff(places, append=places[0] + 1).max())

    count = TESTED_IMPULSES
    while widest_untried(count) > _WIDEST_UNTRIED and count < _MOST_TESTED_IMPULSES:
        if widest_untried(count) < widest_untried(_MOST_TESTED_IMPULSES) + _WIDEST_UNTRIED:
            break  # they are in step, and will try no other places
        count *= 2
    return count
