"""From a trained channel to a link that carries data: lock the clock, load bits, and describe the result."""

import hashlib
from typing import TypeVar

from dmtsim.link.bursts import bursts_of, clipping_burst_bits, with_own_noise, with_timing_error
from dmtsim.link.counting import Blocks, block_length
from dmtsim.link.describing import describe_chain, describe_channel, no_link_reason
from dmtsim.link.detecting import describe_decoding, with_detector
from dmtsim.link.explaining.budget import noise_budget
from dmtsim.link.explaining.cause import Promise
from dmtsim.link.explaining.limit import rate_limit
from dmtsim.link.explaining.parts import budget_columns
from dmtsim.link.importance.estimator import Estimator
from dmtsim.link.importance.validity import NotEstimable
from dmtsim.link.link import Link
from dmtsim.link.plan import Showtime
from dmtsim.link.start_up.finishing import Started, finish_start_up
from dmtsim.link.start_up.loading import build_chain
from dmtsim.link.start_up.locking import describe_clock
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.link.timeline.blocks import Timeline
from dmtsim.link.timeline.session import first_training, session_of
from dmtsim.modem.recording.settings import Listener

_BITS_PER_SYMBOL_ERROR = 3.0  # a cautious guess at the wrong bits of an uncoded symbol that has an error
_INSIDE_DB = 1.0  # a round choice

LinkT = TypeVar("LinkT", bound=Link)


def set_up(trained: TrainedChannel, showtime: Showtime, kind: type[LinkT]) -> LinkT:
    """Build the link. `kind` is the class of the result: Link, or its subclass that can draw plots."""
    return link_of(finish_start_up(first_training(trained, showtime), showtime), kind)


def link_of(started: Started, kind: type[LinkT]) -> LinkT:
    trained, lock, showtime = started.trained, started.lock, started.showtime
    loaded, evidence = started.loaded, started.evidence
    table, reason = loaded.table, no_link_reason(lock.trained, loaded, showtime.goal)
    summary = describe_channel(lock.trained, showtime, table, works=reason is None)
    budget = noise_budget(trained, lock.trained, showtime)
    summary["tones"] |= budget_columns(budget)
    if reason:
        return kind(summary, reason)
    chain = build_chain(lock.trained, showtime, loaded)
    summary = describe_chain(summary, chain, lock.trained, showtime, loaded)
    summary["limit"] = rate_limit(budget, lock, showtime, loaded)

    blocks: Blocks
    if showtime.timeline:
        blocks = Timeline(session_of(started))
    else:
        tracked = with_detector(lock.for_data(chain), showtime)
        blocks = Blocks(tracked, block_length(tracked, chain.chunk_symbols))
    failure_bits = chain.codec.burst_bits if chain.codec else _BITS_PER_SYMBOL_ERROR
    failure_bits = max(failure_bits, clipping_burst_bits(loaded, showtime.boost_db))
    if showtime.estimates:
        try:
            blocks, failure_bits = Estimator(chain, showtime.mapping), _BITS_PER_SYMBOL_ERROR
        except NotEstimable as refusal:
            blocks.facts, blocks.notes = refusal.facts, refusal.notes
    clock_facts, clock_notes = describe_clock(lock, blocks.chain)
    decoding_facts, decoding_notes = describe_decoding(blocks.chain)
    notes = [*summary["notes"], *clock_notes, *blocks.notes, *decoding_notes]
    summary |= clock_facts | blocks.facts | decoding_facts | {"notes": notes}
    if evidence:
        summary = evidence.stated_in(summary)

    outcome = table.bits.tolist(), trained.demodulator.delay, blocks.block_symbols, "estimate" in summary
    fingerprint = hashlib.sha256(repr(outcome).encode()).hexdigest()
    bursts = bursts_of(failure_bits, showtime.impulses, chain.profile, table.payload_bits)
    if showtime.other_noise:
        bursts = with_own_noise(bursts, chain.profile, table.payload_bits)
    # A measured gain allows for the timing error's peaks, so they do no harm well inside the margin.
    if evidence and not (
        evidence.gain_source == "measured" and showtime.boost_db < table.margin_db - _INSIDE_DB
    ):
        tracked = lock.for_data(chain)
        bursts = with_timing_error(bursts, tracked, lock.turns(tracked)[1], table.payload_bits)
    promise = Promise.of(lock.trained, showtime, table)
    decoders = showtime.plan, showtime.code, showtime.detection
    listener = Listener(
        trained.plan.profile, (trained.plan.training.equalizer,), showtime.transform, *decoders
    )
    return kind(summary, None, blocks, fingerprint, bursts, showtime.open_loop_notes, promise, listener)
