"""Receiving a recording, and what the receiver reports of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from io import BytesIO
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from dmtsim.bench.sources import RecordingSource, choice_of, listener_of, opened
from dmtsim.display import with_unit
from dmtsim.dsp.levels import to_db
from dmtsim.kernels.arguments import BytesLike, as_bytes
from dmtsim.modem.profile import Profile
from dmtsim.modem.recording import reception
from dmtsim.modem.recording.settings import Choice
from dmtsim.scenario import Scenario
from dmtsim.scenario.loader import ScenarioSource, load_scenario
from dmtsim.scenario.sources import Overrides

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COMPARED_BYTES = 2**20  # what is left of the sent bytes is counted in pieces of this size


@dataclass(frozen=True, eq=False, repr=False)
class Reception:
    """What `dmtsim.receive` found in a recording.

    `data` are the bytes. `is_intact` says whether they match the sender's checksum, and if not, `damage` says
    why. `ber` is None unless the sent bytes were given. Also for users are `tones`, `counters`,
    `clock_offset_ppm`, `notes`, `summary()` and the plots.

    >>> import dmtsim
    >>> link = dmtsim.build_link({"channel": "csa4", "clock": "80 ppm"})
    >>> got = dmtsim.receive({"profile": "adsl-down"}, link.propagate(link.transmit(b"any bytes")))
    >>> got.data, got.is_intact, round(got.clock_offset_ppm)
    (b'any bytes', True, 80)
    """

    data: bytes
    notes: tuple[str, ...]
    ber: float | None
    _bit_errors: int | None
    _received: reception.Received
    _own: Profile

    @property
    def damage(self) -> str | None:
        return self._received.damage

    @property
    def is_intact(self) -> bool:
        return self.damage is None

    @property
    def clock_offset_ppm(self) -> float:
        """By how much the recorder's clock ran faster than the sender's, on average."""
        return 1e6 * self._received.clock_offset

    @property
    def counters(self) -> dict[str, int]:
        """What the decoders corrected, and what they could not."""
        return dict(self._received.decoded.counters)

    @cached_property
    def tones(self) -> dict[str, np.ndarray]:
        """For each loaded tone: "index", "bits", "gain_db", "snr_db" and "channel_db", as in a link's
        summary.

        So the SNR is that at the profile's nominal PSD, and the tone arrived with `snr_db + gain_db`.
        """
        found = self._received.transmission
        sent, tones = found.header.profile.nominal_psd_w_hz, found.header.profile.data_tones
        nominal = np.where(self._own.nominal_psd_w_hz > 0, self._own.nominal_psd_w_hz, sent)
        gain_db = to_db(sent[tones] / nominal[tones])
        return {
            "index": tones,
            "bits": found.header.bits,
            "gain_db": gain_db,
            "snr_db": to_db(self._received.snr) - gain_db,
            "channel_db": to_db(self._received.channel_gains),
        }

    def summary(self) -> dict[str, Any]:
        """All figures, under the names of reception.json."""
        received, found = self._received, self._received.transmission
        header, resampler = found.header, found.hearing.signal.resampler
        return {
            "waveform_format": found.format,
            "bytes": header.data_bytes,
            "is_intact": self.is_intact,
            "damage": self.damage,
            "bit_errors": self._bit_errors,
            "ber": self.ber,
            "net_rate_bps": header.codec.payload_bits_per_symbol * header.profile.symbol_rate_hz,
            "margin_db": received.margin_db,
            "channel": resampler.channel + 1,
            "start_sample": round(found.hearing.signal.instant(found.start) * resampler.ratio),
            "sample_rate_hz": resampler.ratio * header.profile.sample_rate_hz,
            "clock_offset_ppm": self.clock_offset_ppm,
            "equalizer": {"type": received.equalized.kind, "taps": received.equalized.demodulator.taps},
            "counters": self.counters,
            "notes": list(self.notes),
            "tone_spacing_hz": header.profile.tone_spacing_hz,
            "tones": dict(self.tones),
        }

    def plot_tones(self) -> "Figure":
        """SNR and bits per tone."""
        from dmtsim.report.plots.bench import draw_bench_tones

        return draw_bench_tones(
            "Recording", self.tones, self._own.tone_spacing_hz, {"": self.tones["snr_db"]}
        )

    def plot_constellation(self, tone: int | None = None) -> "Figure":
        """One tone's equalized points, from the start of the data; by default a tone near 16-QAM."""
        from dmtsim.report.plots.bench import draw_received_points

        return draw_received_points(self._received, tone)

    def plot_spectrum(self) -> "Figure":
        """The spectrum of the signal that arrived, and of the noise."""
        from dmtsim.report.plots.bench import draw_received_spectrum

        return draw_received_spectrum(self._received)

    def plot_tracking(self) -> "Figure":
        """The clock's offset, the gain and the errors' power over the time of the data."""
        from dmtsim.report.plots.bench import draw_tracking

        return draw_tracking(self._received)

    def __repr__(self) -> str:
        facts = self.summary()
        rate = with_unit(facts["net_rate_bps"], "bit/s", ".4g")
        state = "intact" if self.is_intact else "damaged"
        return (
            f"<Reception: {facts['bytes']} bytes, {state}, {rate}, clock {self.clock_offset_ppm:+z.2f} ppm>"
        )


def receive(
    source: ScenarioSource,
    recording: RecordingSource,
    *,
    sample_rate_hz: float | str | None = None,
    sent: BytesLike | None = None,
    channel: int | None = None,
    transmission: int | None = None,
    overrides: Overrides = (),
) -> Reception:
    """Find a signal of `Link.transmit` in a recording, and decode it. InputError says why there is none.

    Args:
        source: A scenario. It needs to give only the sender's profile.
        recording: A file's path, or an array of the shape (samples,) or (samples, channels).
        sample_rate_hz: The recording's. By default it is the rate that the file states, or else the
            profile's.
        sent: The bytes that were sent, for a bit error ratio.
        channel: The recording's channel, from 1 on. By default it is the one with the best signal.
        transmission: Which of several transmissions to decode, from 1 on. By default it is the first.
        overrides: Keys to replace, as for `dmtsim.run`.

    >>> import dmtsim
    >>> receive({}, -0.1 * dmtsim.build_link({}).transmit(b"any bytes"), sent=b"any bytes").ber
    0.0
    """
    scenario, pieces = load_scenario(source, overrides), list[bytes]()
    known = None if sent is None else BytesIO(as_bytes(sent, "sent").tobytes())
    got = receive_into(
        pieces.append, scenario, recording, sample_rate_hz, known, choice_of(channel, transmission)
    )
    return replace(got, data=b"".join(pieces))


def receive_into(
    write: Callable[[bytes], object],
    scenario: Scenario,
    source: RecordingSource,
    rate: float | str | None,
    sent: BinaryIO | None,
    choice: Choice,
) -> Reception:
    """As `receive`, but the bytes go to `write` piece by piece, and not into the result."""
    listener, errors, compared = listener_of(scenario), 0, 0

    def compare_and_write(piece: bytes) -> None:
        nonlocal errors, compared
        if sent:
            expected = np.frombuffer(sent.read(len(piece)), np.uint8)
            errors += int(np.bitwise_count(expected ^ np.frombuffer(piece, np.uint8, expected.size)).sum())
            compared += expected.size
        write(piece)

    with opened(source, rate, listener.profile.sample_rate_hz) as recording:
        received = reception.receive(recording, listener, compare_and_write, choice)
    notes, size = (*recording.notes, *received.notes), received.transmission.header.data_bytes
    if not sent:
        return Reception(b"", notes, None, None, received, listener.profile)
    given = compared + sum(map(len, iter(lambda: sent.read(_COMPARED_BYTES), b"")))
    if given != size:
        notes += (
            f"{given} bytes were given as sent, but the signal has {size}. The BER is that of the first "
            f"{compared}.",
        )
    return Reception(b"", notes, errors / max(8 * compared, 1), errors, received, listener.profile)
