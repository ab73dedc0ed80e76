"""Echo: the receiving modem's own transmitter, its path into the receiver, and the canceller's training."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.echo import hybrid_gain
from dmtsim.channel.medium import Echo
from dmtsim.channel.taps import sample_response
from dmtsim.dsp.levels import to_db, to_dbm
from dmtsim.dsp.responses import WIRE, ImpulseResponse
from dmtsim.dsp.streams import Stream, recorded, widened
from dmtsim.kernels.counters import stream_key
from dmtsim.link.analog_path import AnalogPath
from dmtsim.link.plan import EchoPlan
from dmtsim.modem.echo_canceller import train_echo_canceller
from dmtsim.modem.front_end import EdgeFilter
from dmtsim.modem.payload import RandomLabels
from dmtsim.modem.profile import Profile
from dmtsim.modem.transmitter import DATA_LIKE_BITS, Transmitter
from dmtsim.transforms.registry import get_transform

_TRAINING_SAMPLES = 140_000  # the canceller is trained on at least this many samples: 63 ms of ADSL
# The canceller is trained on at least this many samples for each tap. Its own error then adds 1/256 to the
# noise, which is 0.02 dB.
_SAMPLES_A_TAP = 256
# The other direction may have a higher sample rate, and is then sampled down to the link's rate. The
# anti-alias filter is a sinc under a Kaiser window. This is its half length at the lower rate, a round
# choice.
_ALIAS_TAPS = 64
_ALIAS_BETA = 10.0  # the Kaiser window's parameter, which puts the stop band 100 dB down
# Up to one in this many of the canceller's taps lies before time zero, as in the sampled responses.
_TAPS_A_LEADING_TAP = 8

SILENCE = recorded(Stream(np.zeros(0), 0))


class OtherDirection:
    """The transmitter of the modem that receives this link, as the link's sample rate shows it.

    It sends random QAM on all its data tones at the nominal PSD, with its pilot and its sync symbols. Both
    ends start their symbols and their frames together, with the same extension and windows.
    """

    def __init__(self, plan: EchoPlan, link: Profile) -> None:
        self._ratio = ratio = max(plan.other.fft_size // link.fft_size, 1)
        lengths = ("fft_size", "cyclic_prefix", "suffix", "transmit_window")
        scaled: dict[str, Any] = {name: ratio * getattr(link, name) for name in lengths}
        profile = replace(plan.other, sync_interval=link.sync_interval, **scaled)
        self.transmitter = Transmitter.uniform(profile, get_transform("mdct"), DATA_LIKE_BITS)
        self._shaping, edges = WIRE, profile.active_tones[[0, -1]]
        if ratio > 1:
            lag = np.arange(-_ALIAS_TAPS * ratio, _ALIAS_TAPS * ratio + 1)
            taps = np.sinc(lag / ratio) * np.kaiser(lag.size, _ALIAS_BETA) / ratio
            self._shaping = ImpulseResponse(taps, _ALIAS_TAPS * ratio)
        # VDSL2 has several bands and no edge filter, which would ring through the suffix.
        if plan.filter_order and len(profile.bands) == 1:
            low_hz, high_hz = profile.frequency_hz(edges).tolist()
            # A band that reaches nearly to half the sample rate has no room for a low-pass.
            has_room = edges[1] < 0.45 * profile.fft_size
            edge_filter = EdgeFilter(low_hz, high_hz if has_room else None, plan.filter_order)
            self._shaping = edge_filter.after(self._shaping, profile.sample_rate_hz)
        # At the link's tones 0 to N, without the symbols' side lobes.
        shaped_w_hz = profile.nominal_psd_w_hz * np.abs(self._shaping.at_tones(profile.fft_size)) ** 2
        self.psd_w_hz = shaped_w_hz[: link.fft_size // 2 + 1]

    def __call__(self, span: range, key: int) -> Stream:
        """Its samples in this span, in a new array."""
        own_span = range(span.start * self._ratio, (span.stop - 1) * self._ratio + 1)
        signal = self.transmitter.signal(RandomLabels(key, self.transmitter.mapper.bits))
        shaped = self._shaping.apply(signal(widened(own_span, self._shaping.memory, self._shaping.lead)))
        return Stream(shaped.within(own_span)[:: self._ratio].copy(), span.start)


def echo_of(plan: EchoPlan, profile: Profile) -> Echo:
    """The echo's path. Its response is padded with zeros to be no shorter than the canceller."""
    rate_hz, gain = profile.sample_rate_hz, partial(hybrid_gain, plan.loop, balance_ohm=plan.balance_ohm)
    tones = plan.other.active_tones[plan.other.active_tones < profile.fft_size // 2]
    response = sample_response(gain, rate_hz, profile.frequency_hz(np.union1d(tones, profile.data_tones)))
    for edge_filter in plan.filters:
        response = edge_filter.after(response, rate_hz)
    room = max(response.lead + plan.canceller_taps - response.taps.size, 0)
    return Echo(OtherDirection(plan, profile), replace(response, taps=np.pad(response.taps, (0, room))))


def echo_alone(path: AnalogPath) -> AnalogPath:
    """A copy of the path that delivers only the residual echo, when the far end sends `SILENCE`."""
    return path.but(response=WIRE, noise=(), neighbours=(), dac=None, adc=None, stages=())


def trained_canceller(path: AnalogPath, taps: int, key: int) -> ImpulseResponse:
    """The canceller, trained while the far end is silent, in the path's noise and through its ADC."""
    assert path.medium.echo
    echo, key = path.medium.echo, stream_key(key, "echo canceller")
    # The training signal begins with a step out of silence. That step has a wide spectrum, and so decides a
    # short canceller's response outside the echo's band. The signal therefore starts at a random sample. Time
    # zero follows a sync symbol, and would give every seed the same step.
    start = key % _TRAINING_SAMPLES
    sent = echo.sent(range(start, start + max(_TRAINING_SAMPLES, _SAMPLES_A_TAP * taps)), key)
    path = path.but(dac=None, stages=(), echo=replace(echo, sent=lambda span, _key: recorded(sent)(span)))
    # A band-limited echo begins before time zero, so the canceller gets `lead` taps at negative delays.
    lead = min(taps // _TAPS_A_LEADING_TAP, echo.response.lead)
    span = widened(sent.span, lead, -lead)
    heard = path.hear(SILENCE, span, key).within(span)
    return ImpulseResponse(train_echo_canceller(sent.samples, heard, taps), lead)


def describe_echo(
    path: AnalogPath, plan: EchoPlan | None, profile: Profile
) -> tuple[dict[str, Any], dict[str, FloatArray]]:
    """The results' `echo`, and its columns for the data tones."""
    if not ((echo := path.medium.echo) and plan):
        return {}, {}
    assert isinstance(echo.sent, OtherDirection)
    span, canceller = range(_TRAINING_SAMPLES), path.front_ends.canceller
    sent_v2 = np.mean(echo.sent(span, stream_key(0, "echo")).samples ** 2)
    whole_v2, left_v2 = (
        np.mean(echo_alone(each).hear(SILENCE, span, 0).samples ** 2) for each in (path.up_to_adc(), path)
    )
    facts = {
        "canceller_taps": plan.canceller_taps,
        "shared_tones": int(np.isin(profile.data_tones, plan.other.active_tones).sum()),
        "return_loss_db": float(to_db(sent_v2 / whole_v2)) if whole_v2 else None,
        "cancellation_db": float(to_db(whole_v2 / left_v2)) if left_v2 else None,
    }
    whole = echo.response.at_tones(profile.fft_size)
    left = whole - canceller.at_tones(profile.fft_size) if canceller else whole
    levels = (to_dbm(echo.sent.psd_w_hz * np.abs(gain) ** 2)[profile.data_tones] for gain in (whole, left))
    return {"echo": facts}, dict(zip(("echo_dbm_hz", "residual_echo_dbm_hz"), levels, strict=True))
