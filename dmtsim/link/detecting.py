"""Setting up a detector that gives LLRs, and measuring what its LLRs are worth."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.coding.bit_fields import bits_of_fields
from dmtsim.coding.block_code import BlockCode
from dmtsim.coding.information import LlrCounts
from dmtsim.kernels.counters import stream_key
from dmtsim.link.chain import Chain, Passage
from dmtsim.link.notes import note
from dmtsim.link.plan import Showtime
from dmtsim.modem.payload import count_errors
from dmtsim.modem.soft_detector import Known, SoftDetector

# The information rate is measured on about so many bits, which give it to about 0.1% of the line rate.
_INFORMATION_BITS = 2_000_000
_INFORMATION_SAMPLES = 5_000_000  # the most, which limits the time on a link of few bits in a symbol
_SCATTER = 0.005  # of the measured information, in bits for each bit on the line, with some room
# A wrong sign, or bits in place of LLRs, spoils half of all bits or more. A plugin is suspected of that if it
# spoils this share more than it should. A code is tried on so many bits, with LLRs of this size.
_FAR_WORSE, _TRIED_BITS, _CERTAIN_LLR = 0.2, 200, 20.0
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


def describe_decoding(chain: Chain) -> tuple[dict[str, Any], list[str]]:
    """The rate that the LLRs allow in the steady noise, Shannon's limit for the same tones, and any notes."""
    if not isinstance(detector := chain.detector, SoftDetector):
        return {}, []
    mapper, counts, rate_hz = detector.mapper, LlrCounts(), chain.profile.symbol_rate_hz
    bits = int(mapper.bits.sum())
    symbols = min(_INFORMATION_BITS // bits, _INFORMATION_SAMPLES // chain.profile.symbol_samples)
    symbols, noise = max(symbols, _LEAST_SYMBOLS), np.full(mapper.bits.size, 1e-30)
    slicer_errors = 0
    for labels, points in _known_symbols(chain.but(impulses=()), "information", symbols):
        counts.add(detector.llrs(points), bits_of_fields(labels, mapper.bits))
        slicer_errors += int(count_errors(labels, mapper.slice(points))[0].sum())
        noise += np.sum(np.abs(points - mapper.points(labels)) ** 2, axis=0) / symbols
    share, scale = counts.information()
    notes: list[str] = []
    if counts.wrong_share > min(slicer_errors / (symbols * bits) + _FAR_WORSE, 1 - _FAR_WORSE):
        notes.append(note("detector-worse-than-slicer"))
    if (codec := chain.codec) and codec.code:
        notes += [note("code-fails-without-noise")] * _fails_without_noise(codec.code)
        # The Viterbi decoder works on whole points, and can get more out of them than their bits' LLRs hold.
        if not codec.trellis and codec.payload_bits_per_symbol > (share + _SCATTER) * bits:
            notes.append(note("beyond-the-information"))
    facts = {
        "information_rate_bps": share * bits * rate_hz,
        "capacity_bps": float(np.log2(1 + mapper.energy / noise).sum() * rate_hz),
        "llr_scale": scale,
    }
    return facts, notes


def _fails_without_noise(code: BlockCode) -> bool:
    messages = np.random.default_rng(0).integers(0, 2, (-(-_TRIED_BITS // code.k), code.k), np.uint8)
    return bool(
        np.mean(code.decode(_CERTAIN_LLR * (1 - 2.0 * code.encode(messages))) != messages) > _FAR_WORSE
    )


def _known_symbols(chain: Chain, purpose: str, symbols: int) -> Iterator[Known]:
    """Random symbols, piece by piece. `purpose` gives them labels and noise of their own."""
    chain = replace(chain, key=stream_key(chain.key, purpose))
    for chunk, points in Passage(chain, chain.start).carry(range(symbols)):
        yield Known(chain.labels(chunk)(chunk), points.copy())
