"""A user's bytes over a simulated link: its waveform, its line, and its modem as a receiver."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from dmtsim.arrays import ByteArray, FloatArray
from dmtsim.coding.block_code import Detected
from dmtsim.coding.erasures import slicer_errors
from dmtsim.coding.retransmission.codec import UnitCodec
from dmtsim.dsp.streams import Signal, gathered
from dmtsim.link.chain import Chain, Passage
from dmtsim.link.repeating import Conversation
from dmtsim.link.sampling import Recorder
from dmtsim.modem.recording.settings import Listener
from dmtsim.modem.timing import EqualizerChoice
from dmtsim.modem.waveform.sending import Waveform, Whitening, labels_of


@dataclass(frozen=True, eq=False)
class OwnData:
    """What `Link.transmit`, `propagate` and `receive` need of a link. They keep one bit table throughout."""

    chain: Chain
    mapping: str
    listener: Listener

    def waveform(self, data: ByteArray, whiten: bool) -> Waveform:
        chain = self.chain
        taps = chain.path.medium.response.taps.size
        return Waveform(chain.transmitter, self.mapping, chain.byte_codec, taps, data, whiten)

    def samples(self, waveform: Waveform, at_far_end: bool = False, dtype: type = np.float64) -> FloatArray:
        """The waveform as it is sent, or as `recording` makes it."""
        if at_far_end:
            return self.recording(waveform, waveform.span, dtype)
        return gathered(waveform, waveform.span, self._chunk_samples, dtype).samples

    def recording(self, sent: Signal, span: range, dtype: type = np.float64) -> FloatArray:
        """What a recorder at the receiver samples while this span is sent. Its clock runs free."""
        path, profile, length = self.chain.path, self.chain.profile, len(span)
        if oscillator := path.medium.oscillator:
            length = round(length / (1 + oscillator.slip(length / profile.sample_rate_hz / 2)))
        recorder = Recorder(path, profile, self.chain.key, sent)
        return gathered(recorder, range(span.start, span.start + length), self._chunk_samples, dtype).samples

    @property
    def start(self) -> int:
        """The first sample of any of this link's waveforms, whose data begins at time zero."""
        return self.waveform(np.zeros(0, np.uint8), whiten=True).span.start

    @property
    def _chunk_samples(self) -> int:
        return self.chain.chunk_symbols * self.chain.profile.symbol_samples


def with_trained_teq(listener: Listener, chain: Chain) -> Listener:
    """The listener that first tries the link's own TEQ, which has passed the margin test on its line."""
    teq = chain.receiver.demodulator.teq
    own = [EqualizerChoice.given(teq)] if teq.size > 1 else []
    return replace(listener, equalizers=(*own, *listener.equalizers))


def send(chain: Chain, data: ByteArray, whiten: bool) -> bytes:
    """Send the bytes over the running link, and return them as they were decoded, with any bit errors."""
    if isinstance(chain.codec, UnitCodec):
        payload = Conversation(chain, chain.codec, Whitening()(data) if whiten else data).run()
    else:
        payload = _sent_once(chain, data, whiten)
    return (Whitening()(payload) if whiten else payload).tobytes()


def _sent_once(chain: Chain, data: ByteArray, whiten: bool) -> ByteArray:
    codec, passage = chain.byte_codec, Passage(chain, chain.state_at(0))
    sent = chain.transmitter.signal(labels_of(codec, data, whiten))

    def chunks() -> Iterator[tuple[Detected, FloatArray]]:
        for _, points in passage.carry(range(codec.symbols_for_data(data.size)), sent):
            yield chain.detector.detect(points), slicer_errors(points)

    return np.concatenate(list(codec.decode_data(chunks(), data.size, Counter())))
