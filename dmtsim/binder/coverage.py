"""Whether the prefix covers a binder's responses, so that its crosstalk may be computed tone by tone.

A few symbols cross the binder sample by sample. What arrives is compared with each tone's matrix times the
points that were sent. The difference is what the faster way would leave out: interference between symbols
and tones, and the neighbours' rounding noise.
"""

from collections.abc import Sequence

import numpy as np

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.binder.medium import BinderMedium, Cover
from dmtsim.binder.neighbours import Sender
from dmtsim.dsp.responses import ImpulseResponse
from dmtsim.dsp.streams import Stream, widened
from dmtsim.modem.equalizers import PASS_THROUGH
from dmtsim.modem.payload import RandomLabels
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Demodulator
from dmtsim.transforms.registry import get_transform

_SAMPLES, _FEWEST_SYMBOLS = 35_000, 8  # the length of the comparison, which is enough to tell 3 dB
# The crosstalk that is left out may be worth this many bits a tone, on average. That is 0.03 dB.
_NEGLIGIBLE_BITS = 0.01
# A line's own interference is simulated in either way, but it must be small enough for a receiver without an
# equalizer: at most this many bits a tone, a round choice.
_TOLERABLE_BITS = 0.1
# The window begins this share of the guard before the response's peak, since the tail is longer than the
# precursor. A round choice.
_EARLY_SHARE = 0.3


def plain_demodulator(profile: Profile, response: ImpulseResponse) -> Demodulator:
    """One without a TEQ, whose window lies around the response's peak."""
    peak = int(np.argmax(np.abs(response.taps))) - response.lead
    return Demodulator(profile.without_sync(), PASS_THROUGH, peak - int(_EARLY_SHARE * profile.guard_samples))


def prefix_cover(medium: BinderMedium, senders: Sequence[Sender], bearable_w_hz: FloatArray) -> Cover:
    """`bearable_w_hz` is (data tones, lines): the noise that loading must allow for, at each transmitter."""
    profile, fft = medium.profile.without_sync(), get_transform("mdct")
    tones, lines = profile.data_tones, range(max(_SAMPLES // profile.symbol_samples, _FEWEST_SYMBOLS))
    reach = max(medium.taps.shape[2], *(each.taps.size for each in medium.own)) // profile.symbol_samples + 2
    symbols = widened(lines, reach, reach)
    spectra = [
        each.transmitter.spectra(
            RandomLabels(key, each.transmitter.mapper.bits)(symbols), symbols.start
        ).copy()
        for key, each in enumerate(senders)
    ]
    points = np.array([each[:, tones].T for each in spectra], np.complex64)
    sent = np.array(
        [
            each.coupled(own, symbols.start).samples.astype(np.float32)
            for each, own in zip(senders, spectra, strict=True)
        ]
    )
    first = symbols.start * profile.symbol_samples
    coupled, by_tones = medium.by_samples(sent), medium.by_tones(points)

    def lost_bits(line: int, arrived: Stream, expected: ComplexArray) -> float:
        demodulator = plain_demodulator(profile, medium.own[line])
        if (span := demodulator.span(lines)).start < arrived.start or span.stop > arrived.span.stop:
            return np.inf
        gains = medium.own_gains[:, line] * np.exp(
            2j * np.pi * tones * (demodulator.delay + profile.suffix) / profile.fft_size
        )
        errors = demodulator.demodulate(arrived, lines, fft)[0][:, tones] / gains - expected.T[reach:-reach]
        error_w_hz = np.mean(np.abs(errors) ** 2, axis=0) * (
            profile.nominal_psd_w_hz[tones] / profile.tone_energy_v2(tones)
        )
        return float(np.mean(np.log2(1 + error_w_hz / bearable_w_hz[:, line])))

    def through_own_line(line: int, own: ComplexArray) -> Stream:
        return medium.own[line].apply(
            senders[line].transmitter.with_transform(fft).modulate(own, symbols.start)
        )

    cover = Cover.THROUGH_OWN_LINE
    for line, crosstalk in enumerate(by_tones):
        arrived = Stream(coupled[line].astype(float), first + medium.memory)
        if lost_bits(line, arrived, crosstalk) > _NEGLIGIBLE_BITS:
            return Cover.NONE
        if lost_bits(line, through_own_line(line, spectra[line]), points[line]) > _TOLERABLE_BITS:
            return Cover.NONE
        spectra[line][:, tones] = crosstalk.T
        if lost_bits(line, through_own_line(line, spectra[line]), crosstalk) > _NEGLIGIBLE_BITS:
            cover = Cover.BY_TONES
    return cover
