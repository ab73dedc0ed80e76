"""A user's bytes over a link: to samples, through the line, and back."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ByteArray, FloatArray, LabelArray
from dmtsim.coding.erasures import slicer_errors
from dmtsim.dsp.streams import Signal, Stream, gathered, pieces, recorded
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_finite, as_numbers
from dmtsim.link.chain import Chain, Passage
from dmtsim.link.own_data.acquisition import alignments
from dmtsim.link.own_data.waveform import Header, Layout, Waveform, whitened
from dmtsim.link.sampling import Recorder


@dataclass(frozen=True)
class Reception:
    data: bytes
    is_intact: bool  # whether the data matches the CRC-32 in the header
    counters: dict[str, int]  # what the decoders noticed
    start: int = 0  # the waveform's first sample in the recording
    gain: float | None = 1.0  # relative to the trained channel; None if another equalizer was fitted
    clock_offset: float = 0.0  # the share by which the recording's clock was found to be fast


class OwnData:
    """What `Link.transmit`, `propagate`, `receive` and `send` do, with one bit table throughout."""

    def __init__(self, chain: Chain) -> None:
        self._chain, self._layout = chain, Layout(chain)
        self._chunk_samples = chain.chunk_symbols * chain.profile.symbol_samples

    def samples_for(self, data_bytes: int) -> int:
        """The length, in samples, of the waveform that carries this many bytes."""
        return len(self._layout.frames.span(self._layout.symbols(data_bytes)))

    def transmit(
        self, data: ByteArray, whiten: bool, at_far_end: bool = False, dtype: type = np.float64
    ) -> FloatArray:
        """The waveform as it is sent, or as `propagate` would make it."""
        waveform = Waveform(self._layout, data, whiten)
        if at_far_end:
            return self._recording(waveform, len(waveform.span), dtype)
        return gathered(waveform, waveform.span, self._chunk_samples, dtype).samples

    def propagate(self, samples: ArrayLike) -> FloatArray:
        array = self._as_samples(samples)
        return self._recording(recorded(Stream(array, self._layout.start)), len(array), np.float64)

    def send(self, data: ByteArray, whiten: bool) -> bytes:
        """Send the bytes, and return them as they were decoded, with any bit errors.

        The receiver is told the timing and the length, so this never fails to find the signal.
        """
        waveform = Waveform(self._layout, data, whiten)
        return self._decode(Passage(self._chain, self._chain.state_at(0)), waveform, waveform.header).data

    def receive(self, samples: ArrayLike) -> Reception:
        """Find the waveform in a recording, and decode it."""
        array, layout = self._as_samples(samples), self._layout
        if len(array) < (least := -layout.frames.time(layout.training.start)):
            raise InputError(
                f"{len(array)} samples are too few to hold a signal: the preamble before the data already "
                f"takes {least} samples"
            )
        recording, cause = recorded(Stream(array, 0)), "the samples are all zero"
        for found in alignments(layout, recording, len(array)):
            passage = found.passage()
            points = np.vstack([each.copy() for _, each in passage.carry(layout.header, recording)])
            if header := layout.read_header(points, np.asarray(found.variance)):
                break
            cause = (
                "check that the recording includes the signal's start, that the signal is above the noise, "
                f"that it is sampled at {self._chain.profile.sample_rate_hz:.0f} Hz, and that the scenario "
                "and its bit table are the sender's"
            )
            if not layout.recovers_clock:
                cause += (
                    ". If the recorder had its own sample clock, the scenario needs `clock` with a "
                    "`recovery` other than none"
                )
        else:
            raise InputError(f"found no signal of this link: {cause}")
        if header.codes_crc != layout.codes_crc:
            raise InputError(
                "the signal was sent with other codes or another bit table; use the scenario that sent it"
            )
        end = layout.frames.span(range(layout.codec.symbols_for_data(header.data_bytes))).stop
        if (missing := found.place(end + found.receiver.demodulator.delay) - len(array)) > 0:
            raise InputError(
                f"the signal is cut off: its {header.data_bytes} bytes need {missing} more samples"
            )
        where = found.place(layout.start), None if found.is_refitted else found.gain, found.slip
        return self._decode(passage, recording, header, where)

    def _decode(
        self, passage: Passage, sent: Signal, header: Header, where: tuple[Any, ...] = ()
    ) -> Reception:
        """Decode the data. For a waveform in a recording, `where` is (start, gain, clock_offset)."""
        codec = self._layout.codec

        def chunks() -> Iterator[tuple[LabelArray, FloatArray]]:
            for _, points in passage.carry(range(codec.symbols_for_data(header.data_bytes)), sent):
                distances = slicer_errors(points) if codec.plan.erasures else np.zeros(0)
                yield passage.chain.detector.decide(points), distances

        payload, counters = codec.decode_data(chunks(), header.data_bytes)
        data = (whitened(payload) if header.whitened else payload).tobytes()
        return Reception(data, zlib.crc32(data) == header.data_crc, counters, *where)

    def _recording(self, sent: Signal, length: int, dtype: type) -> FloatArray:
        """What a recorder at the receiver samples while `length` samples are sent. Its clock runs free."""
        path, profile = self._chain.path, self._chain.profile
        if oscillator := path.medium.oscillator:
            length = round(length / (1 + oscillator.slip(length / profile.sample_rate_hz / 2)))
        recorder, start = Recorder(path, profile, self._chain.key, sent), self._layout.start
        return gathered(recorder, range(start, start + length), self._chunk_samples, dtype).samples

    def _as_samples(self, samples: ArrayLike) -> np.ndarray:
        """The samples, checked. They are neither converted nor copied, since they may map a large file."""
        array = as_numbers(samples, "samples", real=True)
        if array.ndim > 1 and array.size != max(array.shape):
            raise InputError(
                f"samples must be one signal, not of shape {array.shape}; to join rows, use .ravel()"
            )
        array = array.reshape(-1)
        for piece in pieces(range(len(array)), self._chunk_samples):
            as_finite(array[piece.start : piece.stop], "samples")
        return array
