"""Why a link makes errors that its margin rules out, found by experiment.

The blocks with the most errors are carried again, with the same payload and the same noise. One suspect after
the other is taken out and stays out. A suspect is a cause if its going takes a good share of the errors
along.

Errors at the very edge of the margin vanish if any part of the noise goes. So the suspects that loading knew
nothing of come first, then its assumptions, then the rare peaks, and the steady impairments last.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dmtsim.channel.changing import ScaledNoise
from dmtsim.channel.noise import StationaryNoise
from dmtsim.coding.gain import UNCODED_GAP_DB
from dmtsim.dsp.levels import to_db
from dmtsim.link.chain import Chain, ClockState, Passage
from dmtsim.link.counting import Blocks, block_length, count
from dmtsim.link.explaining.parts import part_title
from dmtsim.link.plan import Showtime
from dmtsim.link.record import WrongBlock
from dmtsim.link.start_up.training import TrainedChannel
from dmtsim.modem.bit_table import Allocation
from dmtsim.modem.moments import estimate_feq
from dmtsim.nature import Kind

_CAUSE_SHARE = 0.2  # a suspect is named if at least this share of the errors goes with it; a round choice
_EARLY_SHARE = 0.1  # an early block needs this share of the worst one's errors to count; a round choice
_ENOUGH_BIT_ERRORS = 1000  # no further block is carried again once there are so many errors; a round choice
# An estimate has no real errors to repeat. The SNR is lowered in such steps until a block has so many.
_STEP_DB, _FEWEST_BIT_ERRORS, _MOST_STEPS = 0.5, 100, 40
# Training counts as mistaken if some tone's noise measures this much above what it found. The measurement's
# own scatter reaches about 0.5 dB on the worst of some thousand tones.
_MISTAKEN_DB = 0.7


@dataclass(frozen=True, eq=False)
class Promise:
    """What a link's margin rests on."""

    gap_short_db: float  # by how much `loading.gap` lies below the gap for the promised BER
    gain_short_db: float  # by how much the codes' gain lies below `coding.gain`
    training_noise: tuple[StationaryNoise, ...] | None  # None unless a timeline changes the noise
    knows_transform: bool  # ideal training knows nothing of a transform's errors
    has_free_clock: bool

    @classmethod
    def of(cls, trained: TrainedChannel, showtime: Showtime, table: Allocation) -> "Promise":
        is_given, target = (
            showtime.goal.coding_gain_db is not None and not table.plan.code,
            showtime.goal.target,
        )
        return cls(
            target.gap_db - showtime.goal.gap_db,
            table.coding_gain_db - target.gain_db(table.plan, table.bits) if is_given else 0.0,
            trained.path.medium.noise if showtime.timeline and showtime.timeline.events else None,
            trained.plan.training.symbols is not None,
            bool(showtime.clock and not showtime.clock.recovery.has_loop),
        )


class _Trial(NamedTuple):
    """One block in the state that the experiment has reached."""

    chain: Chain
    start: ClockState
    symbols: range
    relief_db: float = 0.0

    def bit_errors(self) -> int:
        counts = count(Passage(self.chain, self.start), self.symbols, relief_db=self.relief_db)
        return int(counts.unit_errors.sum())


_Removal = Callable[[_Trial], _Trial]


def measure_cause(blocks: Blocks, promise: Promise, wrong_blocks: Sequence[WrongBlock]) -> str:
    """The cause in words, or the two that take the most errors along."""
    trials, total = _trials(blocks, wrong_blocks)
    left, gone = total, dict[str, int]()
    for name, remove in _suspects(trials[0].chain, promise):
        without = [remove(each) for each in trials]
        if (errors := sum(each.bit_errors() for each in without)) <= left:  # or else the suspect stays in
            trials, left, gone[name] = without, errors, left - errors
        if left < _CAUSE_SHARE * total:
            break
    gone[part_title("isi")] = left  # nothing else is left in the chain
    first, *others = sorted(gone, key=gone.__getitem__, reverse=True)
    return ", and ".join(
        [first, *(name for name in others[:1] if gone[name] >= max(_CAUSE_SHARE * total, 1))]
    )


def _trials(blocks: Blocks, wrong_blocks: Sequence[WrongBlock]) -> tuple[list[_Trial], int]:
    """The blocks to carry again, and their bit errors."""
    trials, total = [], 0
    if any(block.state for block in wrong_blocks):
        # A later block may inherit a timing loop that the true cause has thrown off.
        fewest = _EARLY_SHARE * wrong_blocks[0].bit_errors
        telling = (block for block in wrong_blocks if block.bit_errors >= fewest)
        wrong_blocks = sorted(telling, key=lambda block: block.first_symbol)
    for block in wrong_blocks:
        symbols = range(block.first_symbol, block.first_symbol + block.symbols)
        passage = blocks.passage(symbols, block.state)
        trials.append(_Trial(passage.chain, passage.state, symbols))
        # A line of a binder is carried again on its own, where its neighbours send other data.
        total += trials[-1].bit_errors() if passage.chain.path.medium.neighbours else block.bit_errors
        if total >= _ENOUGH_BIT_ERRORS:
            break
    if total:
        return trials, total
    chain = blocks.chain
    trial = _Trial(chain, chain.state_at(0), range(block_length(chain, chain.chunk_symbols)))
    while (total := trial.bit_errors()) < _FEWEST_BIT_ERRORS and trial.relief_db > -_MOST_STEPS * _STEP_DB:
        trial = _relieved(-_STEP_DB)(trial)
    return [trial], total


def _suspects(chain: Chain, promise: Promise) -> Iterator[tuple[str, _Removal]]:
    """Each suspect that this link has, in words, with the way to take it out."""
    medium, ends = chain.path.medium, chain.path.front_ends
    transform = getattr(chain.transmitter.transform, "nature", None)
    exact = _on_chain(lambda each: each.with_exact_fft().with_exact_ifft())
    for name in dict.fromkeys(each.nature.name for each in medium.impulses):
        yield f"{name}, which training never meets", _silenced("impulses", name)
    if promise.has_free_clock:
        yield "the receiver's clock, which is not recovered", _on_common_clock
    if promise.training_noise is not None:
        yield "the timeline's noise, which has changed since training", _but(noise=promise.training_noise)
    if transform and not promise.knows_transform:
        yield f"{transform.name}, of which ideal training knows nothing", exact
    if promise.gap_short_db > 0:
        yield f"a `loading.gap` below {UNCODED_GAP_DB} dB", _relieved(promise.gap_short_db)
    if promise.gain_short_db > 0:
        yield "a `coding.gain` that the codes do not give", _relieved(promise.gain_short_db)
    for name, place in (("clipping", "dac"), ("adc_clipping", "adc")):
        if getattr(ends, place):
            yield part_title(name), _unclipped(place)
    if transform and promise.knows_transform:
        yield f"the errors of {transform.name}", exact
    if medium.oscillator and not promise.has_free_clock:
        yield "the receiver's timing error and its tracking loops", _on_common_clock
    if ends.stages or chain.transmitter.stages:
        yield part_title("stages"), _on_chain(_equalized_without_stages)
    if medium.echo:
        yield part_title("echo"), _but(echo=None, canceller=None)
    for name in dict.fromkeys(each.nature.name for each in medium.noise if each.nature.kind != Kind.GAUSSIAN):
        yield name, _silenced("noise", name)
    if medium.neighbours:
        yield part_title("binder"), _but(neighbours=())
    if (mistake_db := _training_mistake_db(chain, promise)) > _MISTAKEN_DB:
        yield "an SNR that training measured too high on some tones", _relieved(mistake_db)
    yield "the steady noise, for which the margin is too optimistic", _but(noise=(), adc=None, dac=None)


def _training_mistake_db(chain: Chain, promise: Promise) -> float:
    """By how much the noise of the worst tone exceeds what training expects."""
    steady = _on_common_clock(_Trial(chain, ClockState(), range(0))).chain
    if promise.training_noise is not None:
        steady = steady.but(noise=promise.training_noise)
    return float(to_db(np.max(steady.noise_variance * chain.snr)))


def _on_chain(change: Callable[[Chain], Chain]) -> _Removal:
    return lambda trial: trial._replace(chain=change(trial.chain))


def _but(**changes: Any) -> _Removal:
    return _on_chain(lambda chain: chain.but(**changes))


def _relieved(relief_db: float) -> _Removal:
    return lambda trial: trial._replace(relief_db=trial.relief_db + relief_db)


def _silenced(field: str, name: str) -> _Removal:
    """The sources keep their places in the medium, since a source's place decides its random numbers."""

    def silenced(chain: Chain) -> Chain:
        sources = getattr(chain.path.medium, field)
        return chain.but(**{field: tuple(ScaledNoise(each, each.nature.name != name) for each in sources)})

    return _on_chain(silenced)


def _unclipped(place: str) -> _Removal:
    return _on_chain(
        lambda chain: chain.but(**{place: getattr(chain.path.front_ends, place).without_clipping()})
    )


def _on_common_clock(trial: _Trial) -> _Trial:
    chain = replace(trial.chain.but(oscillator=None), tracking=None, start=ClockState(), settling_symbols=0)
    return trial._replace(chain=chain, start=chain.start)


def _equalized_without_stages(chain: Chain) -> Chain:
    """The FEQ has learnt the gain of the stages, so it is set again once they are gone."""
    bare = _on_common_clock(_Trial(chain.without_stages(), ClockState(), range(0))).chain
    symbols = range(bare.chunk_symbols)
    sent = bare.transmitter.mapper.points(bare.labels(symbols)(symbols))
    factors = estimate_feq(sent, bare.but(noise=(), neighbours=(), impulses=()).points(symbols))
    feq = bare.receiver.feq.scaled(np.arange(factors.size), factors)
    return replace(bare, receiver=replace(bare.receiver, feq=feq))
