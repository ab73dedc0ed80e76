"""Training a link: the modems settle their spectrum, and the receiver learns the assembled channel."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.convolution import FirFilter
from dmtsim.channel.levels import to_dbm
from dmtsim.channel.propagation import Channel
from dmtsim.link.assembling import Assembly
from dmtsim.link.echo import with_canceller
from dmtsim.link.plan import StartUp
from dmtsim.link.tracking.plan import ClockPlan
from dmtsim.modem.gain_control import with_adc
from dmtsim.modem.profile import Profile
from dmtsim.modem.sounder import Sounder
from dmtsim.modem.spectrum import fit_spectrum
from dmtsim.modem.training import Training, trainings

_TOLERATED_LOSS_DB = 0.1
_TOLERATED_RATIO = 1.02


@dataclass(frozen=True, eq=False)
class TrainedChannel:
    """The costly half of setting up a point. Links that differ only in what follows training share it."""

    plan: StartUp
    profile: Profile  # with the spectrum that the modems settled on
    channel: Channel
    training: Training
    pair_gain: FloatArray  # power ratio per data tone, without the front end's filters
    noise_w_hz: FloatArray  # per data tone
    received_w_hz: FloatArray  # per data tone, at the nominal PSD
    notes: tuple[str, ...]
    receive_filter: FirFilter | None
    clock: ClockPlan | None = None  # the receiver's own, once it is locked
    loop_noise: FloatArray | float = 0.0  # the part of each tone's 1 / SNR that its timing loop adds
    loadings: dict[Any, Any] = field(default_factory=dict)  # those that have passed their margin test


def trained_channels(plan: StartUp, could_win: Callable[[FloatArray], bool]) -> Iterator[TrainedChannel]:
    """With the best receiver, and on demand with runners-up whose SNR `could_win`."""
    assembly, front = Assembly(plan), plan.front_end
    profile, aim = assembly.profile, plan.training.aim
    if plan.may_idle_tones:
        profile = fit_spectrum(
            profile, assembly.clean_snr, aim.as_margin(assembly.clean_snr(profile), profile)
        )
    clean_snr = assembly.clean_snr(profile)
    # 4-QAM's points round alike, which would hide much of the rounding noise that data meets.
    bits_per_tone = 14 if plan.training.is_fixed_point else 2
    sounder = Sounder(
        profile,
        assembly.channel(profile),
        plan.transform,
        plan.training.key,
        bits_per_tone,
        front.transmit_stages,
    )
    if front.adc_bits:
        sounder.channel = with_adc(
            sounder.channel, sounder.transmitter, front.adc_bits, front.headroom_db, plan.training.key
        )
    if plan.echo:
        sounder.channel = with_canceller(sounder.channel, plan.echo.canceller_taps, plan.training.key)
    training_plan = replace(plan.training, aim=aim.as_margin(clean_snr, profile))
    for training in trainings(profile, sounder, training_plan, clean_snr, could_win):
        notes = (
            *plan.notes,
            *profile.notes,
            *_spectrum_notes(profile),
            *_equalizer_notes(plan, training),
            *_training_notes(plan, sounder.channel, training),
        )
        yield TrainedChannel(
            plan,
            profile,
            sounder.channel,
            training,
            assembly.pair_gain,
            assembly.noise_w_hz(profile),
            assembly.received_w_hz(profile),
            notes,
            assembly.receive_filter,
        )


def _spectrum_notes(profile: Profile) -> Iterator[str]:
    if (cut_db := -10 * np.log10(profile.side_lobe_cut)) > _TOLERATED_LOSS_DB:
        yield (
            f"The bands without a back-off are sent {cut_db:.1f} dB lower, or their side lobes would "
            "exceed the back-off in the others. A longer `profile.transmit_window` lowers them instead."
        )
    if np.isfinite(profile.ceiling_w_hz):
        yield (
            f"The PSD is held to {to_dbm(profile.ceiling_w_hz):.1f} dBm/Hz, or the transmitter's rounding "
            "noise would exceed a notch or the back-off. A larger `transform.wordlength` or "
            "`frontend.dac_bits` lowers that noise instead."
        )


def _equalizer_notes(plan: StartUp, training: Training) -> Iterator[str]:
    if (
        plan.training.equalizer.taps > training.demodulator.teq.size > 1
        and len(plan.training.equalizer.lengths) > 1
    ):
        yield (
            "With all its taps the equalizer carried less than with fewer, so the shorter one is used; "
            "`equalizer.taps` in the results gives its length."
        )
    if (
        ratio := training.other_rate_ratio
    ) is not None and not 1 / _TOLERATED_RATIO < ratio < _TOLERATED_RATIO:
        other = (
            "the trained estimate" if plan.training.symbols is None else "the true response (training: ideal)"
        )
        yield (
            "mssnr takes no account of noise, but noise in a trained estimate of the response acts on it as "
            f"on mmse. Designed from {other}, it carries {'more' if ratio > 1 else 'less'} on this line."
        )


def _training_notes(plan: StartUp, channel: Channel, training: Training) -> Iterator[str]:
    symbols, is_fixed_point = plan.training.symbols, plan.training.is_fixed_point
    if symbols is None:
        if is_fixed_point:
            yield "Ideal training knows nothing of fixed point, so SNR, theory and margin leave it out."
        if channel.dac:
            yield "Ideal training knows nothing of clipping, so SNR and theory leave it out."
        return
    if (loss_db := 10 * np.log10(1 + (training.demodulator.differences + 1) / symbols)) > _TOLERATED_LOSS_DB:
        yield f"With {symbols} training symbols the FEQ's error costs {loss_db:.2f} dB; train longer."
    if is_fixed_point:
        yield "Theory takes rounding noise as steady and Gaussian; in fixed point the BER can lie above it."
