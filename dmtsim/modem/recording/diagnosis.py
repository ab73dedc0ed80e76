"""Why a recording could not be received, in words."""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from dmtsim.arrays import FloatArray
from dmtsim.display import with_unit
from dmtsim.dsp.levels import from_db, to_db
from dmtsim.dsp.streams import pieces
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Demodulator
from dmtsim.modem.recording.acquisition import Acquired, wrong_prefix
from dmtsim.modem.recording.decoding import Decoded, Transmission
from dmtsim.modem.recording.hearing import AMPLE_SNR, Hearing
from dmtsim.modem.recording.resampling import Resampler
from dmtsim.modem.recording.start_up import Equalized
from dmtsim.modem.waveform.preamble import Announcement, Preamble

_EXAMINED_SAMPLES = 2**20  # the loudest stretch of this length is examined for a cyclic prefix
_SPECTRUM_PARTS = 64  # its spectrum is flattened in this many parts, which removes the channel's short memory
_LEAST_LAG = 16  # the prefix of a shorter FFT cannot be told from what is left of that memory
_STANDS_OUT = 12.0  # a cyclic prefix gives a correlation this many times the rms of the lags around it
_MEAN_LOG_SQUARE = -1.27  # of ln x^2, for a Gaussian x of variance 1
_SAME_SPACING = 0.003  # two tone spacings within this share are the same, apart from the clocks
_AT_THE_RAIL = 0.002  # a sample within this share of the largest one may have been clipped
# The recording is clipped if this share of its samples lies there, and at least ten. Of Gaussian samples,
# only the largest one or two would.
_CLIPPED_SHARE, _LEAST_CLIPPED = 2e-5, 10
_PILED = 3  # the rail must hold this many times as many samples as the level below it; a sine has 2.4
_NOTABLE_DB = 2.0  # more than a measured SNR scatters
_SWAMPED = 0.45  # on the grid; errors that are uniform in a cell have a variance of 2/3
_STRETCHES = 4  # the known symbols are cut into so many, to see whether the channel stayed the same
_FINER_SPECTRUM = 4  # zeros make a spectrum this many times finer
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
            "found no signal of this profile: the recording holds a DMT signal with a tone spacing of about "
            f"{with_unit(rate_hz / lag, 'Hz', '.4g')}, but the profile's is {with_unit(own_hz, 'Hz')}. Use "
            f"the sender's profile, and check that the recording {rate}"
        )
    if cause := other_prefix(loudest, resamplers[0].ratio, profile):
        return f"found no signal of this profile: {cause}"
    return (
        "found no signal's start: the recording holds a DMT signal with this profile's tone spacing, but not "
        "its training symbols. Check that the recording includes the signal's start"
    )


def no_header(acquired: Acquired, announced: Announcement | None) -> str:
    hearing, preamble = acquired.hearing, Preamble(acquired.hearing.profile.fft_size)
    lines = preamble.header(announced) if announced else preamble.announcement
    if hearing.signal.instant(lines.stop * hearing.profile.symbol_samples) > hearing.signal.resampler.length:
        return "the signal is cut off: the recording ends within its preamble"
    snr_db, frequency_hz = to_db(acquired.snr), hearing.profile.frequency_hz(hearing.profile.data_tones)
    resampler, span = hearing.signal.resampler, _recorded_span(hearing)
    samples = resampler.recording.samples(
        range(span.start, span.start + 2 * _EXAMINED_SAMPLES), resampler.channel
    )
    cause = other_prefix(samples, resampler.ratio, hearing.profile) or clipping(hearing)
    if not (cause := cause or jump(hearing, acquired.demodulator)):
        cause = (
            f"it arrives on {snr_db.size} tones from {_band(frequency_hz)}, with a median SNR of "
            f"{np.median(snr_db):.0f} dB. Either noise or a dropout has destroyed the header, or most of the "
            "tones that were sent do not arrive"
        )
    return (
        f"a signal begins at {_when(hearing, hearing.signal.instant(0))}, but its header cannot be read: "
        f"{cause}"
    )


def damage(found: Transmission, equalized: Equalized, decoded: Decoded) -> str:
    """Why the data has errors."""
    header, hearing = found.header, found.hearing
    margins_db = header.margins_db(equalized.snr)
    if cause := clipping(hearing, decoded.end) or jump(hearing, found.demodulator):
        return cause
    # A few tones lie below the gap by the measurement's scatter, and the codes spread their errors.
    if np.mean(from_db(-margins_db)) > 1 or margins_db.min() < -_NOTABLE_DB:
        return _weak_tones(hearing, margins_db)
    if decoded.lost_from is not None and _level_db(hearing, decoded.end) < _SILENT_DB:
        return f"the signal stops at about {_when(hearing, decoded.lost_from)}, before the end of its data"
    if cause := _risen_noise(found, header.mapper.energy / equalized.snr, margins_db, decoded):
        return cause
    if decoded.lost_from is not None:
        return (
            f"the receiver lost the signal at about {_when(hearing, decoded.lost_from)}. The recorder "
            "dropped samples there, or the gain, the clock, the channel or the noise changed too fast"
        )
    if decoded.first_struck is not None:
        remedy = "a deeper interleaver" if header.plan.codeword.r else "Reed-Solomon and an interleaver"
        return (
            f"clicks or dropouts struck {decoded.struck} of the symbols, first at "
            f"{_when(hearing, decoded.first_struck)}, and the codes could not repair that; use {remedy}"
        )
    return _weak_tones(hearing, margins_db)


def _risen_noise(
    found: Transmission, variance: FloatArray, margins_db: FloatArray, decoded: Decoded
) -> str | None:
    """A sentence if the noise rose too far above its `variance` in the preamble, on all tones or on some."""
    (worst, instant), is_lost = decoded.worst_chunk, decoded.lost_from is not None
    when, wide_db = _when(found.hearing, instant), to_db(worst / np.median(variance))
    # Heavy noise seems lower than it is, because the errors are measured from the nearest points.
    if wide_db > max(_NOTABLE_DB, 0 if is_lost else np.median(margins_db) - _NOTABLE_DB):
        return (
            f"the noise rose beyond the bit table's margin: by {when}, it was at least {wide_db:.0f} dB "
            "above its level in the preamble"
        )
    rise_db = to_db(decoded.worst_noise / variance)
    is_noisy = rise_db > _NOTABLE_DB + np.maximum(margins_db, 0) * (decoded.worst_noise < _SWAMPED)
    if is_lost or not is_noisy.any():
        return None
    profile = found.header.profile
    return (
        f"after the preamble, the noise rose beyond the bit table's margin on {is_noisy.sum()} of the "
        f"{is_noisy.size} loaded tones, from {_band(profile.frequency_hz(profile.data_tones[is_noisy]))}"
    )


def jump(hearing: Hearing, demodulator: Demodulator) -> str | None:
    """A sentence if the known symbols do not all fit one channel, as after a gap in the recording."""
    if hearing.usable[-1] - hearing.kept[-1] > len(hearing.lines) // _STRETCHES:
        when = _when(hearing, hearing.signal.instant((hearing.kept[-1] + 1) * hearing.profile.symbol_samples))
    elif _gain_of_best_stretch_db(hearing, demodulator) > 2 * _NOTABLE_DB:
        when = " to ".join(_when(hearing, hearing.signal.instant(time)) for time in (0, hearing.span.stop))
    else:
        return None
    return (
        f"the signal changed within its known symbols, at about {when}. The recorder dropped samples there, "
        "the playback stopped, or the channel or the noise jumped"
    )


def _gain_of_best_stretch_db(hearing: Hearing, demodulator: Demodulator) -> float:
    """How much a receiver for a part of the known symbols beats one for all, on the median tone."""
    stretches = np.array_split(hearing.kept, _STRETCHES)
    if stretches[-1].size < 2 * demodulator.taps:
        return 0.0
    whole = hearing.fitted(demodulator)[1]
    parts = (hearing.moments(demodulator, rows).solve(rows.size)[1] for rows in stretches)
    return max(float(np.median(to_db((1 + np.minimum(snr, AMPLE_SNR)) / (1 + whole)))) for snr in parts)


def clipping(hearing: Hearing, end: float | None = None) -> str | None:
    """A sentence if the recorder has clipped the signal, up to the instant `end` or in the preamble."""
    resampler, span = hearing.signal.resampler, _recorded_span(hearing, end)
    clipped, symbol_samples = 0, hearing.profile.symbol_samples * resampler.ratio
    for piece in pieces(span, _EXAMINED_SAMPLES):
        samples = resampler.recording.samples(piece, resampler.channel)
        for signed in (samples, -samples):
            width = _AT_THE_RAIL * abs(signed.max())
            at_rail = np.flatnonzero(signed >= signed.max() - width)
            rest = np.delete(signed, at_rail)
            # A coarse converter's highest level is rarer than the one below it, unless it clips. And one
            # click may reach the rail many times, but clipping does so in many symbols.
            is_piled = at_rail.size > _PILED * np.sum(rest >= rest.max(initial=-np.inf) - width)
            clipped += at_rail.size * (
                is_piled and np.unique(at_rail // symbol_samples).size >= _LEAST_CLIPPED
            )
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
            f"{text}. A recording at {with_unit(rate_hz, 'Hz')} cuts off or aliases the tones near half that "
            "rate and above; record at a higher rate, or leave those tones out with `profile.tones`"
        )
    return (
        f"{text}. Unless the bit table was loaded for so many errors, the channel is worse than the table "
        "assumes; measure it with `dmtsim probe` and `dmtsim train`"
    )


def other_prefix(samples: FloatArray, ratio: float, profile: Profile) -> str | None:
    """A sentence if the symbols in these samples are clearly longer or shorter than the profile's.

    The product of each sample with the one an FFT length later is large during the prefixes. So it has a
    spectral line at the symbol rate.
    """
    lag = round(profile.fft_size * ratio)
    samples = samples - samples.mean()
    size = fft.next_fast_len(_FINER_SPECTRUM * samples.size, real=True)
    products = samples[lag:] * samples[:-lag]
    lines = np.abs(fft.rfft(products - products.mean(), size))
    first, last = size // (2 * lag), int(size / lag * (1 - _SAME_SPACING))  # a prefix is at most one FFT long
    if last <= first or (band := lines[first:last]).max() < _STANDS_OUT / 2 * np.median(band):
        return None
    prefix = round(size / (first + band.argmax()) / ratio - profile.fft_size)
    if abs(prefix - profile.cyclic_prefix) <= max(_SAME_SPACING / 2 * profile.symbol_samples, 1):
        return None
    return wrong_prefix(f"about {prefix}", profile)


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
    standing = match / np.exp(
        uniform_filter1d(np.log(match + 1e-300), 2 * _SPECTRUM_PARTS) - _MEAN_LOG_SQUARE
    )
    clear = np.flatnonzero(standing > _STANDS_OUT**2)
    return _LEAST_LAG + int(clear[match[clear].argmax()]) if clear.size else None


def _recorded_span(hearing: Hearing, end: float | None = None) -> range:
    """The recording's own samples from the first known symbol to the instant `end`, or to the last known."""
    signal, resampler = hearing.signal, hearing.signal.resampler
    instants = max(signal.instant(0), 0), end or signal.instant(hearing.span.stop)
    return range(*(min(int(each * resampler.ratio), resampler.recording.length) for each in instants))


def _level_db(hearing: Hearing, instant: float) -> float:
    """The recording's power in the symbol before an instant, over its power in the preamble."""
    last = hearing.signal.resampler(range(int(instant) - hearing.profile.symbol_samples, int(instant)))
    return float(to_db(last.samples.var() / hearing.received.samples.var()))


def _when(hearing: Hearing, instant: float) -> str:
    return with_unit(max(instant, 0) / hearing.profile.sample_rate_hz, "s", ".3g")


def _band(frequency_hz: FloatArray) -> str:
    return " to ".join(with_unit(float(each), "Hz", ".4g") for each in frequency_hz[[0, -1]])
