"""The costly first half of a binder's start-up.

1. The coupling gives the responses between the lines, and a test says whether the prefix covers them.
2. Each line chooses its spectrum, or balancing chooses all of them.
3. The vectored lines measure their coupling with pilots, and the precoder or canceller is designed.
4. Each line trains as any link does, in the crosstalk that is left.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import fftconvolve

from dmtsim.arrays import ComplexArray, FloatArray
from dmtsim.binder.coupling import Pair
from dmtsim.binder.coverage import plain_demodulator, prefix_cover
from dmtsim.binder.exchange import Party
from dmtsim.binder.medium import BinderMedium, Cover
from dmtsim.binder.neighbours import Crosstalk, Sender
from dmtsim.binder.pilots import estimate_coupling
from dmtsim.binder.plan import BinderPlan
from dmtsim.binder.settling import settled
from dmtsim.binder.spectra import FORBIDDEN_GAIN, balanced, lowered, nominal_w_hz, own_choice
from dmtsim.binder.targets import balanced_for_targets, has_targets, margin_db
from dmtsim.binder.vectoring import cancelled_pairs, design
from dmtsim.channel.loops import Loop
from dmtsim.dsp.responses import WIRE
from dmtsim.link.plan import Showtime, StartUp
from dmtsim.link.start_up.assembling import Assembly
from dmtsim.link.start_up.choosing import train_channel
from dmtsim.link.start_up.finishing import Started, finish_start_up
from dmtsim.link.start_up.training import TrainedChannel, opened_line
from dmtsim.link.timeline.session import first_training
from dmtsim.modem.constellations import adsl_constellation
from dmtsim.modem.mapper import ToneMapper
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Feq, Receiver
from dmtsim.modem.sounder import Sounder
from dmtsim.modem.transmitter import DATA_LIKE_BITS, Transmitter

# Balancing takes vectoring to leave this share of the crosstalk, 40 dB down, which is about the accuracy of
# the reported errors. Otherwise it could lower a line so far that its pilots drown in the others'.
_LEFT_BY_VECTORING = 1e-4


@dataclass(frozen=True, eq=False)
class TrainedBinder:
    plan: BinderPlan
    crosstalk: Crosstalk
    lines: tuple[TrainedChannel, ...]
    is_balanced: bool


def train_binder(plan: BinderPlan) -> TrainedBinder:
    assemblies = [Assembly(line.start_up) for line in plan.lines]
    medium, first = _medium(plan, assemblies), [each.profile for each in assemblies]
    own_w_hz, power_gains = nominal_w_hz(first), np.abs(medium.relative) ** 2
    noise_w_hz = own_w_hz / _clean_snr(assemblies, first)
    is_cancelled = cancelled_pairs(plan, power_gains * own_w_hz[:, None] / noise_w_hz[..., None])
    crosstalk_w_hz = np.einsum("kij,kj->ki", power_gains * ~is_cancelled, own_w_hz)
    power_gains[:, is_cancelled] *= _LEFT_BY_VECTORING

    profiles = list(map(own_choice, plan.lines, assemblies, crosstalk_w_hz.T))
    # No tone needs less noise than its largest constellation bears.
    gaps = [line.start_up.training.aim.gap for line in plan.lines]
    bearable_w_hz = np.maximum(noise_w_hz + crosstalk_w_hz, own_w_hz / gaps / 2 ** first[0].max_bits)
    plans = [_sending(line.start_up, profile) for line, profile in zip(plan.lines, profiles, strict=True)]
    cover = prefix_cover(medium, _senders(plans), bearable_w_hz)
    uncancelled = Crosstalk(medium, Cover.NONE if plan.needs_samples else cover, None, noise_w_hz)

    def trained(profiles: Sequence[Profile]) -> TrainedBinder:
        return _trained(plan, uncancelled, cover, assemblies, profiles)

    def with_margins(profiles: Sequence[Profile]) -> tuple[TrainedBinder, FloatArray]:
        binder = trained(profiles)
        lines = settled(binder.crosstalk, loaded_alone(binder, [line.showtime for line in plan.lines]))
        return binder, np.array([margin_db(each.loaded.table) for each in lines])

    if not plan.balancing:
        return trained(profiles)
    if not has_targets(plan):
        return trained(balanced(plan, assemblies, power_gains, np.zeros(len(plan.lines))))
    return balanced_for_targets(plan, assemblies, power_gains, with_margins, profiles)


def loaded_alone(binder: TrainedBinder, showtimes: Sequence[Showtime]) -> list[Started]:
    """Each line with the table that it loads while all the others still send their nominal PSD."""
    return list(map(finish_start_up, map(first_training, binder.lines, showtimes), showtimes))


def _medium(plan: BinderPlan, assemblies: Sequence[Assembly]) -> BinderMedium:
    profile, front = assemblies[0].profile, plan.lines[0].start_up.front_end
    pairs = [
        Pair(line.start_m, pair if isinstance(pair := line.start_up.pair, Loop) else None, assembly.pair)
        for line, assembly in zip(plan.lines, assemblies, strict=True)
    ]
    medium = BinderMedium.of(
        profile, tuple(each.response for each in assemblies), plan.coupling.responses(pairs, profile)
    )
    filters = WIRE
    for each in filter(None, (*front.filters, front.receive_filter)):
        filters = each.after(filters, profile.sample_rate_hz)
    return (
        medium
        if filters is WIRE
        else replace(medium, taps=fftconvolve(medium.taps, filters.taps[None, None], axes=2))
    )


def _clean_snr(assemblies: Sequence[Assembly], profiles: Sequence[Profile]) -> FloatArray:
    """(data tones, lines): the SNR without the binder's crosstalk."""
    return np.array(list(map(Assembly.clean_snr, assemblies, profiles))).T


def _sending(plan: StartUp, profile: Profile) -> StartUp:
    return replace(plan, profile=profile, may_idle_tones=False)


def _senders(plans: Sequence[StartUp]) -> list[Sender]:
    """Lines that send random data at their nominal PSD, on all the tones that they may load."""
    senders = []
    for plan in plans:
        profile, front = plan.profile.without_sync(), plan.front_end
        mapper = ToneMapper(np.full(profile.data_tones.size, DATA_LIKE_BITS), adsl_constellation)
        gains = (plan.profile.max_gains > FORBIDDEN_GAIN).astype(float)
        transmitter = Transmitter(
            profile, plan.transform, profile.data_tones, mapper, gains, front.transmit_stages
        )
        senders.append(Sender(transmitter, front.dac_for(profile)))
    return senders


def _among(crosstalk: Crosstalk, plans: Sequence[StartUp]) -> list[StartUp]:
    """Each line's plan, with the others as its neighbours."""
    senders, profiles = _senders(plans), [plan.profile for plan in plans]
    psds_w_hz = nominal_w_hz(profiles).T * [each.max_gains > FORBIDDEN_GAIN for each in profiles]
    return [
        replace(plan, noise=replace(plan.noise, neighbours=crosstalk.sources(line, senders, psds_w_hz)))
        for line, plan in enumerate(plans)
    ]


def _known_coupling(
    plan: BinderPlan, uncancelled: Crosstalk, profiles: Sequence[Profile], cover: Cover
) -> ComplexArray:
    plans = [_sending(line.start_up, profile) for line, profile in zip(plan.lines, profiles, strict=True)]
    if plans[0].training.symbols is None:
        return uncancelled.medium.relative
    parties = []
    for line, (alone, crowded) in enumerate(zip(plans, _among(uncancelled, plans), strict=True)):
        assembly = Assembly(crowded)
        transmitter, path = opened_line(crowded, assembly, alone.profile)
        tones = alone.profile.data_tones
        # An equalizer also suppresses radio signals and echo, which leak from tone to tone.
        is_plain = not (alone.noise.others or alone.echo or alone.training.equalizer.is_per_tone)
        if (cover > Cover.NONE and is_plain) or line not in plan.group:
            demodulator = plain_demodulator(alone.profile, assembly.response)
            feq = Feq(np.ones(tones.size, complex), np.zeros((0, tones.size), complex))
        else:  # the receiver needs its equalizer before it can report anything
            trained = train_channel(alone)
            demodulator, feq = replace(trained.demodulator, profile=transmitter.profile), trained.feq
        fft = Sounder(transmitter, path, alone.training.key).fft_for(demodulator)
        parties.append(
            Party(transmitter, None, path, Receiver(demodulator, fft, tones, feq), alone.training.key)
        )
    return estimate_coupling(plan, uncancelled, parties)


def _trained(
    plan: BinderPlan,
    crosstalk: Crosstalk,
    cover: Cover,
    assemblies: Sequence[Assembly],
    profiles: Sequence[Profile],
) -> TrainedBinder:
    is_balanced = profiles[0].shaping is not None
    if plan.vectoring:
        known = _known_coupling(plan, crosstalk, profiles, cover)
        clean_snr = _clean_snr(assemblies, profiles)
        vectoring = design(plan, known, profiles, clean_snr)
        crosstalk = Crosstalk(
            crosstalk.medium, crosstalk.cover, vectoring, nominal_w_hz(profiles) / clean_snr
        )
        profiles = list(map(lowered, profiles, vectoring.levels.T))
    plans = [_sending(line.start_up, profile) for line, profile in zip(plan.lines, profiles, strict=True)]
    return TrainedBinder(plan, crosstalk, tuple(map(train_channel, _among(crosstalk, plans))), is_balanced)
