"""What each line of a binder really sends and receives while all the lines run together."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.soak.subject import links_of
from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.dsp.streams import Signal, Stream, overlap, rows_of
from dmtsim.link import counting
from dmtsim.link.analog_path import AnalogPath, Probe, no_probe
from dmtsim.link.chain import Passage
from dmtsim.link.link import Link


@dataclass(frozen=True)
class Seen:
    sent: FloatArray  # the samples before the DAC; unless `path: samples`, they may hold the crosstalk too
    noise: FloatArray  # each loaded tone's mean squared error, over the power of its points


def watched(link: Link, symbols: int) -> list[Seen | None]:
    """Run the first block with at least so many symbols. None for a line without a link."""
    lines, honest, honest_arriving = links_of(link), counting.counting, AnalogPath.arriving
    chains = [each.chain for each in lines if not each.no_link_reason]
    length = max(counting.whole_steps(each, symbols) for each in chains)
    kept = range(link.chain.profile.frames.time(length - 1))
    seen = {each.key: Seen(np.zeros(len(kept)), np.zeros(each.transmitter.tones.size)) for each in chains}

    def arriving(path: AnalogPath, sent: Signal, span: range, key: int, probe: Probe = no_probe) -> Stream:
        def keep(wanted: range) -> Stream:
            stream = sent(wanted)
            if key in seen and (shared := overlap(wanted, kept)):
                seen[key].sent[rows_of(shared, kept)] = stream.within(shared)
            return stream

        return honest_arriving(path, keep, span, key, probe)

    def watching(passage: Passage, block: range, *arguments: Any) -> counting.Steps[counting.BlockCounts]:
        mapper, noise, honest_carry = (
            passage.chain.transmitter.mapper,
            seen[passage.chain.key].noise,
            passage.carry,
        )

        def carry(*given: Any) -> Iterator[tuple[range, ComplexArray]]:
            for chunk, points in honest_carry(*given):
                errors = points - mapper.points(first.labels(chunk))
                noise[:] += np.sum(np.abs(errors) ** 2, axis=0) / (mapper.energy * length)
                yield chunk, points

        with patch.object(passage, "carry", carry):
            steps = honest(passage, block, *arguments)
            yield (first := next(steps))
            return (yield from steps)

    with patch.object(counting, "counting", watching), patch.object(AnalogPath, "arriving", arriving):
        link.run_block(0, length)
    return [None if each.no_link_reason else seen[each.chain.key] for each in lines]
