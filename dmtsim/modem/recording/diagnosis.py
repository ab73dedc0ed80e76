"""Why a recording could not be received, in words."""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from dmtsim.arrays import FloatArray
from dmtsim.display import with_unit
from dmtsim.dsp.levels import to_db
from dmtsim.dsp.streams import pieces
from dmtsim.modem.profile import Profile
from dmtsim.modem.recording.acquisition import Acquired
from dmtsim.modem.recording.decoding import Decoded, Transmission
from dmtsim.modem.recording.hearing import Hearing
from dmtsim.modem.recording.resampling import Resampler
from dmtsim.modem.recording.start_up import Equalized
from dmtsim.modem.waveform.preamble import Announcement, Preamble

_EXAMINED_SAMPLES = 2**20  # the loudest stretch of this length is examined for a cyclic prefix
_SPECTRUM_PARTS = 64  # its spectrum is flattened in this many parts, which removes the channel's short memory
_LEAST_LAG = 16  # the prefix of a shorter FFT cannot be told from what is left of that memory
_STANDS_OUT = 12.0  # a cyclic prefix gives a correlation this many times the rms of the lags around it
_SAME_SPACING = 0.003  # two tone spacings within this share are the same, apart from the clocks
_AT_THE_RAIL = 0.002  # a sample within this share of the largest one may have been clipped
# The recording is clipped if this share of its samples lies there, and at least ten. Of Gaussian samples,
# only the largest one or two would.
_CLIPPED_SHARE, _LEAST_CLIPPED = 2e-5, 10
_NOTABLE_RISE_DB = 2.0  # of the errors' power after the preamble; a round choice
_SILENT_DB = -20.0  # relative to the preamble, a signal at this level has gone
_NEAR_HALF_THE_RATE = 0.97  # tones above this share of half the recording's sample rate may be aliased


def no_signal(resamplers: list[Resampler], profile: Profile) -> str:
    recording, own_hz = resamplers[0].recording, profile.tone_spacing_hz
    stretches = (
        recording.samples(piece, each.channel)
        for each in resamplers
        for piece in pieces(range(recording.length), _EXAMINED_SAMPLES)
    )
    loudest = max(stretches, key=lambda samples: samples.var() * samples.size)
    if not np.ptp(loudest):
        return f"found no signal: the samples are all {'zero' if not loudest[0] else 'the same'}"
    rate_hz = resamplers[0].ratio * profile.sample_rate_hz
    rate = f"is sampled at {with_unit(rate_hz, 'Hz')}"
    if recording.sample_rate_hz is None:
        rate += ", as was assumed; give any other rate with --sample-rate"
    if not (lag := _repeating_lag(loudest)):
        return (
            "found no signal: nothing like a DMT signal stands out of the noise. Check the level, that the "
            f"right input was recorded, and that the recording {rate}"
        )
    if abs(rate_hz / lag / own_hz - 1) > max(_SAME_SPACING, 1 / lag):
        return (
            f"found no signal of this profile: the recording holds a DMT signal with a tone spacing of about "
            f"{with_unit(rate_hz / lag, 'Hz', '.4g')}, but the profile's is {with_unit(own_hz, 'Hz')}. Use "
            "the "
            f"sender's profile, and check that the recording {rate}"
        )
    return (
        "found no signal's start: the recording holds a DMT signal with this profile's tone spacing, but not "
        "its training symbols. Check that the recording includes the signal's start, and that the sender's "
        f"cyclic prefix had {profile.cyclic_prefix} samples, as this profile's has"
    )


def no_header(acquired: Acquired, announced: Announcement | None) -> str:
    hearing, preamble = acquired.hearing, Preamble(acquired.hearing.profile.fft_size)
    lines = preamble.header(announced) if announced else preamble.announcement
    if hearing.signal.instant(lines.stop * hearing.profile.symbol_samples) > hearing.signal.resampler.length:
        return "the signal is cut off: the recording ends within its preamble"
    snr_db, frequency_hz = to_db(acquired.snr), hearing.profile.frequency_hz(hearing.profile.data_tones)
    cause = clipping(hearing) or (
        f"it arrives on {snr_db.size} tones from {_band(frequency_hz)}, with a median SNR of "
        f"{np.median(snr_db):.0f} dB. Either noise or a dropout has destroyed it, or most of the tones that "
        "were sent do not arrive"
    )
    return (
        f"a signal begins at {_when(hearing, hearing.signal.instant(0))}, but its header cannot be read: "
        f"{cause}"
    )


def damage(found: Transmission, equalized: Equalized, decoded: Decoded) -> str:
    """Why the data has errors."""
    header, hearing = found.header, found.hearing
    margins_db = header.margins_db(equalized.snr)
    if clipped := clipping(hearing, decoded.end):
        return clipped
    # A few tones lie below the gap by the measurement's scatter, and the codes spread their errors.
    if np.mean(10 ** (-margins_db / 10)) > 1 or margins_db.min() < -_NOTABLE_RISE_DB:
        return _weak_tones(hearing, margins_db)
    if decoded.lost_from is not None:
        when = _when(hearing, decoded.lost_from)
        if _level_db(hearing, decoded.end) < _SILENT_DB:
            return f"the signal stops at about {when}, before the end of its data"
        return (
            f"the receiver lost the signal at about {when}. The recorder dropped samples there, or the gain, "
            "the channel or the noise changed suddenly"
        )
    worst = max(decoded.history, key=lambda step: step.steady_error_db)
    if worst.steady_error_db > max(_NOTABLE_RISE_DB, float(np.median(margins_db))):
        return (
            f"by {_when(hearing, worst.instant)} the noise had risen {worst.steady_error_db:.0f} dB above "
            "its level "
            "in the preamble, which is more than the bit table's margin"
        )
    if decoded.first_struck is not None:
        remedy = (
            "use a deeper interleaver" if header.plan.codeword.r else "add Reed-Solomon and an interleaver"
        )
        return (
            f"clicks or dropouts struck {decoded.struck} of the symbols, first at "
            f"{_when(hearing, decoded.first_struck)}"
            f", and the codes could not repair that; {remedy}"
        )
    return _weak_tones(hearing, margins_db)


def clipping(hearing: Hearing, end: float | None = None) -> str | None:
    """A sentence if the recorder has clipped the signal, up to the instant `end` or in the preamble."""
    resampler, signal = hearing.signal.resampler, hearing.signal
    instants = (
        max(signal.instant(0), 0),
        end or signal.instant(hearing.span.stop),
    )
    span = range(*(min(int(each * resampler.ratio), resampler.recording.length) for each in instants))
    clipped, symbol_samples = 0, hearing.profile.symbol_samples * resampler.ratio
    for piece in pieces(span, _EXAMINED_SAMPLES):
        samples = resampler.recording.samples(piece, resampler.channel)
        for rail in (samples.max(), samples.min()):
            places = np.flatnonzero(np.abs(samples - rail) < _AT_THE_RAIL * abs(rail))
            # One click may also reach the rail many times, but clipping does so in many symbols.
            clipped += places.size * (np.unique(places // symbol_samples).size >= _LEAST_CLIPPED)
    if clipped <= _CLIPPED_SHARE * len(span):
        return None
    return f"the recording is clipped in {100 * clipped / len(span):.2g}% of its samples; lower the level"


def _weak_tones(hearing: Hearing, margins_db: FloatArray) -> str:
    is_weak, profile = margins_db <= max(margins_db.min(), 0), hearing.profile
    frequency_hz = profile.frequency_hz(profile.data_tones[is_weak])
    lack = (
        f"up to {-margins_db.min():.0f} dB too little SNR" if margins_db.min() < -0.5 else "no SNR to spare"
    )
    text = (
        f"{is_weak.sum()} of the {is_weak.size} loaded tones, from {_band(frequency_hz)}, have {lack} for "
        "their bits"
    )
    rate_hz = hearing.signal.resampler.ratio * profile.sample_rate_hz
    if np.median(frequency_hz) > _NEAR_HALF_THE_RATE * rate_hz / 2:
        return (
            f"{text}. A recording at {with_unit(rate_hz, 'Hz')} cuts off or aliases the tones near and above "
            "half "
            "that rate; record at a higher rate, or leave those tones out with `profile.tones`"
        )
    return (
        f"{text}. The channel is worse than the bit table assumes; measure it with `dmtsim probe` and "
        "`dmtsim train`"
    )


def _repeating_lag(samples: FloatArray) -> int | None:
    """The lag at which a cyclic prefix repeats the samples: the length of the FFT. None without one."""
    power = np.abs(fft.rfft(samples - samples.mean(), 2 * samples.size)) ** 2
    smooth = uniform_filter1d(power, max(power.size // _SPECTRUM_PARTS, 1))
    # The limit keeps hum and radio carriers, which repeat at every lag, from hiding the prefix.
    flat = np.minimum(power / (smooth + 1e-6 * smooth.max()), _STANDS_OUT)
    match = fft.irfft(flat)[_LEAST_LAG : samples.size // _SPECTRUM_PARTS] ** 2
    if match.size < _SPECTRUM_PARTS:
        return None
    # The peak is as wide as the signal is narrow, so the usual level is taken from a wide neighbourhood.
    standing = match / np.exp(uniform_filter1d(np.log(match + 1e-300), 2 * _SPECTRUM_PARTS) + 1.27)
    clear = np.flatnonzero(standing > _STANDS_OUT**2)
    return _LEAST_LAG + int(clear[match[clear].argmax()]) if clear.size else None


def _level_db(hearing: Hearing, instant: float) -> float:
    """The recording's power in the symbol before an instant, over its power in the preamble."""
    last = hearing.signal.resampler(range(int(instant) - hearing.profile.symbol_samples, int(instant)))
    return float(to_db(last.samples.var() / hearing.received.samples.var()))


def _when(hearing: Hearing, instant: float) -> str:
    return with_unit(max(instant, 0) / hearing.profile.sample_rate_hz, "s", ".3g")


def _band(frequency_hz: FloatArray) -> str:
    return " to ".join(with_unit(float(each), "Hz", ".4g") for each in frequency_hz[[0, -1]])
