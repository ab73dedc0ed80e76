"""Counting errors, block by block. A block is the unit of work that the runner hands out and saves."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from dmtsim.arrays import ByteArray, ComplexArray, FloatArray, IntArray, LabelArray
from dmtsim.coding.block_code import FrameReader
from dmtsim.coding.erasures import slicer_errors
from dmtsim.dsp.levels import from_db
from dmtsim.dsp.streams import Stream, pieces, rows_of, widened
from dmtsim.link.analog_path import Probe, no_probe
from dmtsim.link.chain import Chain, ClockState, Passage
from dmtsim.link.impulse_counts import impulse_counters
from dmtsim.link.own_data import send
from dmtsim.link.record import Record, timing_record
from dmtsim.modem.detector import Detector
from dmtsim.modem.payload import RandomLabels, count_errors
from dmtsim.modem.soft_detector import SoftDetector

# A block also carries symbols that it does not count: the tail that empties the interleaver, and the symbols
# on which the loops settle. The next two round numbers give a block's length as a multiple of each, so that
# about a tenth of the work is wasted.
_TAILS_A_BLOCK = 12
_SETTLINGS_A_BLOCK = (8, 16)  # the least, and the most
# A long block delays results and checkpoints, so the next two lengths cap it. Each is about a second of
# computing. A block still holds at least one tail, and the least number of settling times.
_LONG_BLOCK_CHUNKS = 200
_LONG_TRACKED_BLOCK_SAMPLES = 2e7
# `warm_up` leaves out the codes if their tail is longer than this many chunks. A round choice.
_WARM_UP_CHUNKS = 100
# The results keep a curve of the timing error over the first 8192 symbols: two seconds of ADSL line time.
_TRACED_SYMBOLS = 8192
_TRACE_POINTS = 400  # the number of points on that curve, which is enough for a plot


@dataclass(frozen=True, eq=False)
class BlockCounts:
    symbols: int
    bits: int
    unit_errors: IntArray  # wrong payload bits in each DMT symbol, frame or Reed-Solomon codeword
    counters: dict[str, int]
    tone_errors: IntArray  # wrong bits on each data tone, at the slicer
    rates: FloatArray = field(default_factory=lambda: np.zeros(0))  # under importance sampling: weighted sums
    # Only a link with a clock or a timeline has a record. It holds the state for the next block.
    record: Record | None = None
    data: bytes = b""  # a user's own bytes, as they arrived
    lines: tuple["BlockCounts | None", ...] = ()  # in a binder, the counts of each line that has a link


class Sending(NamedTuple):
    """What a block is about to do: its chain will carry these symbols, and they hold these labels."""

    chain: Chain
    labels: RandomLabels
    symbols: range
    probe: Probe = no_probe  # what the chain's samples are to be shown to


_Result = TypeVar("_Result")
# A block's work, which pauses before each chunk. The lines of a binder take turns there, since each line
# needs what all the others send.
Steps = Generator[Sending, None, _Result]
Join = Callable[[Passage], Passage]  # puts a line's passage into its binder


def alone(passage: Passage) -> Passage:
    return passage


def finished(steps: Steps[_Result]) -> _Result:
    """Take all the steps, and return their result."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value


class Blocks:
    """The blocks of a link whose errors are counted. Importance sampling and timelines are subclasses.

    All have the shape `run(symbols, state) -> counts`, where the counts' record holds the next state. If the
    chain's loops settle by themselves, no state is passed on, and blocks run in any order and on any worker.
    """

    def __init__(self, chain: Chain, block_symbols: int) -> None:
        self.chain, self.block_symbols, self.in_order = chain, block_symbols, chain.settling_symbols is None
        self.facts: dict[str, Any] = {}  # for the link's summary
        self.notes: list[str] = []

    def run(self, symbols: range, state: dict[str, Any] | None = None) -> BlockCounts:
        return finished(self.steps(symbols, state))

    def steps(self, symbols: range, state: dict[str, Any] | None, join: Join = alone) -> Steps[BlockCounts]:
        passage = join(self.passage(symbols, state))
        counts = yield from counting(passage, symbols)
        if not passage.sampler.timing_errors:
            return counts
        points = math.ceil(_TRACE_POINTS * min(self.block_symbols / _TRACED_SYMBOLS, 1))
        record = timing_record(passage, symbols.start, _TRACED_SYMBOLS - symbols.start, points)
        return replace(counts, record=replace(record, state=asdict(passage.state) if self.in_order else None))

    def passage(self, symbols: range, state: dict[str, Any] | None) -> Passage:
        """The chain and the clock's state with which a block begins."""
        return Passage(self.chain, ClockState(**state) if state else self.chain.state_at(symbols.start))

    def send(self, data: ByteArray, whiten: bool, key: int) -> bytes:
        """Send a user's bytes over the link, and return what arrives. `key` selects the noise."""
        return send(replace(self.chain, key=key), data, whiten)

    def warm_up(self) -> None:
        """Load the kernels, so that their loading time does not count as a point's run time."""
        chain, codec = self.chain, self.chain.codec
        if codec and codec.tail_symbols > _WARM_UP_CHUNKS * chain.chunk_symbols:
            chain = replace(chain, codec=None)
        count(Passage(chain, chain.start), range(1))

    def symbols_for_bits(self, bits: float) -> int:
        """Enough symbols for this many payload bits."""
        if self.chain.codec:
            return self.chain.codec.symbols_for_bits(bits)
        return math.ceil(bits / self.chain.transmitter.mapper.bits.sum())


def block_length(chain: Chain, chunk_symbols: int) -> int:
    """The number of symbols in a block.

    `chunk_symbols` is the chunk's length before it was rounded to whole update intervals of the loops.
    """
    wanted: float = chunk_symbols
    if chain.codec:
        tail, superframe = chain.codec.tail_symbols, chain.profile.superframe_symbols
        long_block = max(tail, _LONG_BLOCK_CHUNKS * chunk_symbols)
        # Each block is finished before `stop` is looked at, so a slow decoder gets short blocks.
        code = chain.codec.code
        wanted = max(2 * chunk_symbols * (not code or code.fast), min(_TAILS_A_BLOCK * tail, long_block))
        wanted = superframe * math.ceil(wanted / superframe)
    least, most = np.multiply(_SETTLINGS_A_BLOCK, chain.settling_symbols or 0)
    long_tracked = _LONG_TRACKED_BLOCK_SAMPLES / chain.profile.symbol_samples
    return whole_steps(chain, max(wanted, np.clip(long_tracked, least, most)))


def whole_steps(chain: Chain, symbols: float) -> int:
    """Round `symbols` up to whole update intervals of the loops and, with codes, to whole superframes."""
    interval = chain.tracking.interval if chain.tracking else 1
    step = math.lcm(interval, chain.profile.superframe_symbols if chain.codec else 1)
    return step * math.ceil(symbols / step)


def count(
    passage: Passage, symbols: range, relief_db: float = 0.0, turns: FloatArray | None = None
) -> BlockCounts:
    """All the steps of `counting` at once, with a random payload."""
    return finished(counting(passage, symbols, None, relief_db, turns))


def counting(
    passage: Passage,
    symbols: range,
    data: ByteArray | None = None,
    relief_db: float = 0.0,
    turns: FloatArray | None = None,
) -> Steps[BlockCounts]:
    """Send a payload in these symbols and count its errors. The payload is random after any `data`.

    `relief_db` moves every received point towards the sent one, as so much more SNR would. Before that,
    `turns` turns each tone's points by an angle, as a timing error would.
    """
    chain, mapper = passage.chain, passage.chain.transmitter.mapper
    codec = chain.codec or (None if data is None else chain.byte_codec)
    with_tail = widened(symbols, 0, codec.tail_symbols if codec else 0)
    labels = chain.labels(with_tail)
    sent, signal, clipped = labels(with_tail), chain.transmitter.signal(labels), _ClipCounter(chain, symbols)
    if codec:
        transmission = codec.encode(chain.key, symbols.start, len(symbols), data)
        sent[:] = transmission.labels

    def chunks() -> Iterator[tuple[range, ComplexArray]]:
        yield from passage.carry(symbols, signal, clipped)
        # The tail empties the interleaver. Its line time belongs to the next block, so it runs in a separate
        # Passage, which changes neither this block's clock state nor its counts of clipped samples.
        if tail := with_tail[len(symbols) :]:
            yield from Passage(chain, passage.state).carry(tail, signal)

    soft = chain.detector if isinstance(chain.detector, SoftDetector) else None
    if soft and relief_db:
        soft = soft.with_noise(float(from_db(-relief_db)))
    reader = FrameReader(codec.frames, symbols.start) if codec and codec.frames else None
    sliced, stream, marked = np.empty_like(sent), [], np.zeros(len(sent), bool)
    decided = np.empty_like(sent) if chain.detector.trellis else sliced
    distances = np.empty(len(sent)) if codec and codec.plan.erasures else None
    carried = chunks()
    for chunk in (
        each for part in (symbols, with_tail[len(symbols) :]) for each in pieces(part, chain.chunk_symbols)
    ):
        yield Sending(chain, labels, chunk, clipped)
        _, points = next(carried)
        rows = rows_of(chunk, with_tail)
        if turns is not None:
            points *= np.exp(1j * turns)
        if relief_db:
            points += (1 - from_db(-relief_db / 2)) * (mapper.points(sent[rows]) - points)
        if distances is not None:
            distances[rows] = slicer_errors(points)
        if soft and (reader or soft.own):
            detected = soft.detect(points)
            sliced[rows], decided[rows], marked[rows] = detected.sliced, detected.labels, detected.struck
            stream += [reader.read(detected)] if reader else []
            continue
        mapper.slice(points, out=sliced[rows])
        if chain.detector.trellis:
            decided[rows] = decide_quickly(chain.detector, points, sliced[rows], sent[rows])

    bit_errors, point_errors, by_tone = count_errors(sent[: len(symbols)], sliced[: len(symbols)])
    counters = {"points": len(symbols) * mapper.bits.size, "point_errors": point_errors, **clipped.counts}
    tone_errors = np.zeros(chain.profile.data_tones.size, np.int64)
    tone_errors[chain.places] = by_tone
    if not codec:
        bits = len(symbols) * int(mapper.bits.sum())
        counters |= impulse_counters(chain, symbols, bit_errors)
        return BlockCounts(len(symbols), bits, bit_errors, counters, tone_errors)
    result = codec.decode(
        transmission, sliced, decided, distances, np.concatenate(stream) if reader else None
    )
    counters |= {"symbols_marked": int(marked[: len(symbols)].sum())} if reader else {}
    counters |= result.counters | impulse_counters(chain, symbols, result.unit_errors)
    return BlockCounts(len(symbols), result.bits, result.unit_errors, counters, tone_errors, data=result.data)


def decide_quickly(
    detector: Detector, points: ComplexArray, sliced: LabelArray, sent: LabelArray
) -> LabelArray:
    """What `detector.decide(points)` gives, by a short cut that only a simulation can take.

    Where the slicer has found all the sent points of a symbol, they form a path of the trellis, and no other
    path can be nearer. So only the other symbols need the Viterbi decoder.
    """
    wrong = np.flatnonzero(count_errors(sent, sliced)[0])
    # If over three quarters of the symbols have errors, copying them out costs more than it saves.
    if 4 * wrong.size > 3 * len(points):
        return detector.decide(points)
    decided = sliced.copy()
    if wrong.size:
        decided[wrong] = detector.decide(points[wrong])
    return decided


class _ClipCounter:
    """A probe that counts, for each converter, how many samples it clips during the given symbols."""

    def __init__(self, chain: Chain, symbols: range) -> None:
        ends, frames, delay = chain.path.front_ends, chain.profile.frames, chain.receiver.demodulator.delay
        span = range(frames.time(symbols.start), frames.time(symbols.stop))
        self._converters = {"dac": ends.dac, "adc": ends.adc}
        self._uncounted = {"dac": span, "adc": widened(span, -delay, delay)}
        self.counts = {f"clipped_{place}": 0 for place, converter in self._converters.items() if converter}

    def __call__(self, place: str, stream: Stream) -> None:
        if converter := self._converters.get(place):
            span = self._uncounted[place]
            self.counts[f"clipped_{place}"] += converter.count_clipped(stream.within(span))
            self._uncounted[place] = range(max(span.start, stream.span.stop), span.stop)
