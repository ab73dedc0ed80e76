"""From a trained channel to a link that carries data: lock the clock, load bits, and describe the result."""

import hashlib
import math
from typing import TypeVar

from dmtsim.link.counting import Blocks, block_length
from dmtsim.link.describing import describe_chain, describe_channel, no_link_reason
from dmtsim.link.importance.estimator import Estimator
from dmtsim.link.importance.validity import NotEstimable
from dmtsim.link.link import Link
from dmtsim.link.plan import Showtime
from dmtsim.link.start_up.loading import build_chain, load
from dmtsim.link.start_up.locking import describe_clock, lock_clock
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.link.timeline.blocks import Timeline
from dmtsim.link.timeline.session import first_training, session_of

_BITS_PER_SYMBOL_ERROR = 3.0  # a cautious guess at the wrong bits of an uncoded symbol that has an error

LinkT = TypeVar("LinkT", bound=Link)


def set_up(trained: TrainedChannel, showtime: Showtime, kind: type[LinkT]) -> LinkT:
    """Build the link. `kind` is the class of the result: Link, or its subclass that can draw plots."""
    trained = first_training(trained, showtime)
    lock = lock_clock(trained, showtime)
    loaded = load(lock.cautious, showtime)
    table, reason = loaded.table, no_link_reason(lock.trained, loaded, showtime.goal)
    summary = describe_channel(lock.trained, showtime, table, works=reason is None)
    if reason:
        return kind(summary, reason)
    chain = build_chain(lock.trained, showtime, loaded)
    summary = describe_chain(summary, chain, lock.trained, showtime, loaded)

    blocks: Blocks
    if showtime.timeline:
        blocks = Timeline(session_of(trained, showtime))
    else:
        tracked = lock.for_data(chain)
        blocks = Blocks(tracked, block_length(tracked, chain.chunk_symbols))
    burst_bits = chain.codec.burst_bits if chain.codec else _BITS_PER_SYMBOL_ERROR
    if showtime.estimates:
        try:
            blocks, burst_bits = Estimator(chain, showtime.mapping), _BITS_PER_SYMBOL_ERROR
        except NotEstimable as refusal:
            blocks.facts, blocks.notes = refusal.facts, refusal.notes
    clock_facts, clock_notes = describe_clock(lock, blocks.chain)
    summary |= clock_facts | blocks.facts | {"notes": [*summary["notes"], *clock_notes, *blocks.notes]}

    length = chain.profile.symbol_samples
    impulse_symbols = max((each.duration for each in showtime.impulses), default=0) / length
    impulses_per_symbol = min((each.per_sample * length for each in showtime.impulses), default=math.inf)
    if showtime.impulses:  # half the bits of each symbol that an impulse strikes are wrong
        burst_bits = max(burst_bits, (impulse_symbols + 1) * table.payload_bits / 2)
    outcome = table.bits.tolist(), trained.demodulator.delay, blocks.block_symbols, "estimate" in summary
    fingerprint = hashlib.sha256(repr(outcome).encode()).hexdigest()
    bursts = burst_bits, impulse_symbols, impulses_per_symbol
    return kind(summary, None, blocks, fingerprint, *bursts, showtime.open_loop_notes)
