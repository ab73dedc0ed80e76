"""Setting up a detector that gives LLRs, and measuring what its LLRs are worth."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.coding.bit_fields import bits_of_fields
from dmtsim.coding.information import LlrCounts
from dmtsim.kernels.counters import stream_key
from dmtsim.link.chain import Chain, Passage
from dmtsim.link.plan import Showtime
from dmtsim.modem.soft_detector import Known, SoftDetector

# The information rate is measured on about so many bits, which give it to about 0.1% of the line rate.
_INFORMATION_BITS = 2_000_000
_INFORMATION_SAMPLES = 5_000_000  # the most, which limits the time on a link of few bits in a symbol
_LEAST_SYMBOLS = 64  # they show a disturbance that all tones share


def with_detector(chain: Chain, showtime: Showtime, variance: FloatArray | None = None) -> Chain:
    """The chain with the scenario's detector, if the link needs more than the slicer and the Viterbi decoder.

    Unless the `variance` on each tone's grid is given, it is measured on known symbols in the steady noise
    that the data will meet. A user's detector is trained on known symbols that also meet the impulses.
    """
    if not (detection := showtime.detection):
        return chain
    mapper, step = chain.transmitter.mapper, None
    if variance is None:
        variance = mapper.energy * replace(chain, key=stream_key(chain.key, "variance")).noise_variance
    if own := detection.own:
        known = None
        if own.trains:
            pieces = _known_symbols(chain, "detector", detection.training_symbols)
            known = Known(*map(np.concatenate, zip(*pieces, strict=True)))
        step = own.for_table(chain.transmitter, showtime.mapping, variance, known)
    detector = SoftDetector(mapper, variance, chain.detector.trellis, showtime.mapping, detection.rule, step)
    return replace(chain, detector=detector)


def describe_information(chain: Chain) -> dict[str, Any]:
    """The rate that the detector's LLRs allow in the steady noise, and Shannon's limit for the same tones."""
    if not isinstance(detector := chain.detector, SoftDetector):
        return {}
    mapper, counts, rate_hz = detector.mapper, LlrCounts(), chain.profile.symbol_rate_hz
    bits = int(mapper.bits.sum())
    symbols = min(_INFORMATION_BITS // bits, _INFORMATION_SAMPLES // chain.profile.symbol_samples)
    symbols, noise = max(symbols, _LEAST_SYMBOLS), np.full(mapper.bits.size, 1e-30)
    for labels, points in _known_symbols(chain.but(impulses=()), "information", symbols):
        counts.add(detector.llrs(points), bits_of_fields(labels, mapper.bits))
        noise += np.sum(np.abs(points - mapper.points(labels)) ** 2, axis=0) / symbols
    share, scale = counts.information()
    return {
        "information_rate_bps": share * bits * rate_hz,
        "capacity_bps": float(np.log2(1 + mapper.energy / noise).sum() * rate_hz),
        "llr_scale": scale,
    }


def _known_symbols(chain: Chain, purpose: str, symbols: int) -> Iterator[Known]:
    """Random symbols, piece by piece. `purpose` gives them labels and noise of their own."""
    chain = replace(chain, key=stream_key(chain.key, purpose))
    for chunk, points in Passage(chain, chain.start).carry(range(symbols)):
        yield Known(chain.labels(chunk)(chunk), points.copy())
