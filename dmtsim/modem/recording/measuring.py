"""Measuring a real channel on the recording of a probe: its response, its noise and each tone's SNR."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import oaconvolve

from dmtsim.arrays import FloatArray
from dmtsim.dsp.levels import sample_variance_v2
from dmtsim.dsp.recordings import Recording
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.dsp.streams import Stream, recorded
from dmtsim.errors import InputError
from dmtsim.modem.profile import Profile
from dmtsim.modem.recording import diagnosis
from dmtsim.modem.recording.acquisition import Acquired, read_announcement
from dmtsim.modem.recording.hearing import Hearing
from dmtsim.modem.recording.locating import NoSignal, locate, resamplers_of
from dmtsim.modem.recording.settings import Choice, Listener
from dmtsim.modem.recording.start_up import best_sampled, channel_of, trained
from dmtsim.modem.waveform.sending import probe_announcement, probe_profile

# The model's response ends at most so many samples after its strongest path: half a second at 48 kHz.
_MODEL_REACH = 3 * 8192
_NOTABLE_DRIFT_PPM = 0.5  # over the length of the probe; a round choice
_NOTABLE_GAIN_CHANGE_DB = 0.5


@dataclass(frozen=True, eq=False)
class Measurement:
    """A channel from the volts that were sent to the recording's own unit."""

    response: FloatArray
    noise_w_hz: FloatArray  # on tones 0 to fft_size / 2; all that the response does not explain
    snr: FloatArray  # on each data tone at the probe's PSD, behind the listener's first equalizer
    clock_offset: float
    notes: tuple[str, ...]


def measure(recording: Recording, listener: Listener, choice: Choice) -> Measurement:
    profile = listener.profile
    resamplers = resamplers_of(recording, profile, choice.channel)
    try:
        probe, notes = locate(resamplers, profile, choice.transmission, lambda each, _: _read(each, profile))
    except NoSignal:
        raise InputError(diagnosis.no_signal(resamplers, profile)) from None
    hearing = best_sampled(probe.hearing, probe.demodulator)
    rough_snr = hearing.fitted(probe.demodulator)[1]
    knowledge = channel_of(hearing, rough_snr, _MODEL_REACH)
    snr = trained(
        replace(hearing, transform=listener.transform), knowledge, listener.equalizers[0], rough_snr
    ).snr
    end = hearing.span.stop
    offset = (hearing.signal.instant(end) - hearing.signal.instant(0)) / end - 1
    notes += _remarks(hearing, end)
    return Measurement(
        knowledge.response.taps, _noise_w_hz(hearing, knowledge.response), snr, offset, tuple(notes)
    )


def _read(acquired: Acquired, own: Profile) -> Acquired:
    if not (announced := read_announcement(acquired)):
        raise InputError(diagnosis.no_header(acquired, None))
    if announced != probe_announcement(own):
        raise InputError("this signal carries data and is no probe; give it to `dmtsim receive`")
    probe = acquired.knowing(probe_profile(own), announced, b"")
    if not probe.hearing.is_recorded[-1]:
        raise InputError("the probe is cut off: the recording ends before it does")
    if cause := diagnosis.jump(probe.hearing, probe.demodulator):
        raise InputError(f"{cause}. Record the probe again")
    return probe


def _noise_w_hz(hearing: Hearing, response: ImpulseResponse) -> FloatArray:
    """The PSD of what is left of the kept symbols once the response's prediction is subtracted."""
    profile, span = hearing.profile, hearing.span
    sent = hearing.modulated(hearing.lines)
    predicted = recorded(Stream(oaconvolve(sent.samples, response.taps), -response.lead))(span)
    rest = (hearing.received.within(span) - predicted.samples).reshape(len(hearing.lines), -1)
    # The symbols at both ends are also reached by the guard symbols, which the prediction lacks.
    first, last = -(-response.memory // profile.symbol_samples), -(-response.lead // profile.symbol_samples)
    rest = rest[
        np.intersect1d(hearing.kept, hearing.lines[first : len(hearing.lines) - last]), -profile.fft_size :
    ]
    window = np.hanning(profile.fft_size + 1)[:-1]
    variance_v2 = np.mean(np.abs(np.fft.rfft((rest - rest.mean()) * window)) ** 2, axis=0) / np.sum(window**2)
    return np.asarray(variance_v2 / sample_variance_v2(1.0, profile.sample_rate_hz))


def _remarks(hearing: Hearing, end: int) -> list[str]:
    """What the recording shows that a steady, linear model of the channel does not hold."""
    signal, notes = hearing.signal, []
    if clipped := diagnosis.clipping(hearing):
        notes.append(f"In the probe, {clipped}. The distortion counts as noise.")
    if struck := hearing.usable.size - hearing.kept.size:
        notes.append(
            f"Clicks or dropouts spoiled {struck} of the probe's symbols. The model leaves them out."
        )
    # The offset changes evenly under a drift, so its mean rises by half as much from one half to the other.
    bend = signal.instant(0) - 2 * signal.instant(end / 2) + signal.instant(end)
    if abs(drift_ppm := 4e6 * bend / end) > _NOTABLE_DRIFT_PPM:
        notes.append(
            f"The clock drifted by {drift_ppm:+.1f} ppm during the probe. The model has a steady clock."
        )
    if (change_db := 20 / np.log(10) * np.ptp(signal.log_gain.values)) > _NOTABLE_GAIN_CHANGE_DB:
        notes.append(f"The gain changed by {change_db:.1f} dB during the probe. The model has a steady gain.")
    return notes
