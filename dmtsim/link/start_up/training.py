"""Training a link: the modems settle their spectrum, and the receiver learns the assembled path."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.medium import Oscillator
from dmtsim.dsp.convolution import FirFilter
from dmtsim.dsp.levels import to_dbm
from dmtsim.dsp.streams import pieces
from dmtsim.link.analog_path import AnalogPath
from dmtsim.link.notes import note
from dmtsim.link.plan import StartUp
from dmtsim.link.start_up.assembling import Assembly
from dmtsim.link.start_up.echo import trained_canceller
from dmtsim.link.start_up.ideal import IdealTrainer, true_channel
from dmtsim.link.start_up.neighbours import neighbour_power_v2
from dmtsim.modem.gain_control import ranged_adc
from dmtsim.modem.moments import Moments
from dmtsim.modem.profile import Profile
from dmtsim.modem.receiver import Demodulator, Feq, Receiver
from dmtsim.modem.sounder import Sounder
from dmtsim.modem.spectrum import fit_spectrum
from dmtsim.modem.training import Trainer
from dmtsim.modem.transmitter import DATA_LIKE_BITS, Transmitter
from dmtsim.transforms.registry import get_transform

_NOTABLE_LOSS_DB = 0.1  # a smaller loss of SNR or power gets no note; a round choice
_NOTABLE_RATE_RATIO = 1.02  # rates within this ratio of each other get no note; a round choice


@dataclass(frozen=True, eq=False)
class TrainedChannel:
    """A line and the receiver that has learnt it. Arrays have a value for each data tone."""

    plan: StartUp
    profile: Profile  # with the spectrum that the modems settled on
    path: AnalogPath
    demodulator: Demodulator
    feq: Feq  # it gives back the IFFT's input, in volts
    snr: FloatArray  # at the nominal PSD
    # The part of the error power that is stationary noise; the rest is interference and distortion. The
    # measurement's scatter can lift it above 1, and cutting it off there would make theory optimistic.
    noise_share: FloatArray
    pair_gain: FloatArray  # a power ratio, without the front end's filters
    noise_w_hz: FloatArray
    received_w_hz: FloatArray  # at the nominal PSD
    notes: tuple[str, ...]
    assembly: Assembly
    oscillator: Oscillator | None = None  # the receiver's own, once a timing loop has locked it
    loop_noise: FloatArray | float = 0.0  # the part of 1 / SNR that the timing loop adds
    cache: dict[Any, Any] = field(default_factory=dict)  # of tested bit tables, clock locks and budgets

    @property
    def receive_filter(self) -> FirFilter | None:
        return self.assembly.receive_filter

    def snr_with(self, boost_db: float) -> FloatArray:
        """The SNR once the stationary noise alone has been raised."""
        boost, share = 10 ** (boost_db / 10), self.noise_share
        return self.snr / np.maximum(1 + share * (boost - 1), np.minimum(share, 1) * boost)


def trained_channels(plan: StartUp, could_win: Callable[[FloatArray], bool]) -> Iterator[TrainedChannel]:
    """Yield the trained channel with the best receiver first, and then with each runner-up.

    A runner-up is finished only when the caller asks for the next one, and only if `could_win` accepts its
    SNR.
    """
    assembly, key = Assembly(plan), plan.training.key
    profile, aim, is_ideal = assembly.profile, plan.training.aim, plan.training.symbols is None
    if plan.may_idle_tones:
        first_aim = aim.as_margin(assembly.clean_snr(profile), profile)
        profile = fit_spectrum(profile, assembly.clean_snr, first_aim)
    (transmitter, path), clean_snr = opened_line(plan, assembly, profile), assembly.clean_snr(profile)
    aimed = replace(plan.training, aim=aim.as_margin(clean_snr, profile))
    kind, without_echo = IdealTrainer if is_ideal else Trainer, path.but(echo=None) if plan.echo else None
    trainer = kind(Sounder(transmitter, path, key), aimed, clean_snr, without_echo)
    truth = true_channel(path, trainer.lags)
    ranked = trainer.choose(truth if is_ideal else trainer.estimate())
    other_ratio = 1.0
    if plan.training.equalizer.kind == "mssnr":  # its design depends much on how well the response is known
        other = trainer.choose(trainer.estimate() if is_ideal else truth)[0]
        other_ratio = other.worth / max(ranked[0].worth, 1e-9)
    levels = assembly.pair_gain, assembly.noise_w_hz(profile), assembly.received_w_hz(profile)
    for finalist in trainer.offered(ranked, could_win):
        (feq, snr), demodulator = trainer.finish(finalist), replace(finalist.demodulator, profile=profile)
        noise_v2 = _noise_v2(trainer, path, finalist.demodulator, feq)
        share = np.maximum(noise_v2 * snr / profile.tone_energy_v2(profile.data_tones), 0)
        notes = (*profile.notes, *_notes(plan, demodulator, other_ratio))
        yield TrainedChannel(plan, profile, path, demodulator, feq, snr, share, *levels, notes, assembly)


def opened_line(plan: StartUp, assembly: Assembly, profile: Profile) -> tuple[Transmitter, AnalogPath]:
    """Training's transmitter, and the path once its ADC is ranged and its echo canceller is trained."""
    front, key, path = plan.front_end, plan.training.key, assembly.path(profile)
    bits = DATA_LIKE_BITS if plan.training.is_fixed_point else 2
    transmitter = Transmitter.uniform(profile.without_sync(), plan.transform, bits, front.transmit_stages)
    if front.adc_bits:
        path = path.but(adc=ranged_adc(path.up_to_adc(), transmitter, front.adc_bits, front.headroom_db, key))
    if plan.echo and plan.echo.canceller_taps:
        heard = path.but(noise=(), neighbours=(), adc=None) if plan.training.symbols is None else path
        path = path.but(canceller=trained_canceller(heard, plan.echo.canceller_taps, key))
    return transmitter, path


def _noise_v2(trainer: Trainer, path: AnalogPath, demodulator: Demodulator, feq: Feq) -> FloatArray:
    """The power after the FEQ of the noise that a boost raises. That leaves out the converters' rounding."""
    if not path.front_ends.stages:
        steady = Moments.of_noise(path.medium.noise_autocorrelation(trainer.lags), demodulator)
        return steady.power_after(feq) + neighbour_power_v2(path.medium.neighbours, demodulator, feq)
    # A stage may amplify or filter the noise. So the training symbols are heard again, once with the noise
    # and once without, and the difference is measured.
    receiver = Receiver(demodulator, get_transform("mdct"), trainer.profile.data_tones, feq)
    lines = path.but(adc=None), path.but(adc=None, noise=(), neighbours=())
    sounders, total = [Sounder(trainer.sounder.transmitter, each, trainer.plan.key) for each in lines], 0.0
    for part in pieces(range(trainer.symbols), trainer.sounder.chunk_symbols):
        noisy, quiet = (receiver.receive(each.hear(demodulator.span(part)), part).copy() for each in sounders)
        total += np.sum(np.abs(noisy - quiet) ** 2, axis=0)
    return np.asarray(total / trainer.symbols)


def _notes(plan: StartUp, demodulator: Demodulator, other_ratio: float) -> Iterator[str]:
    """`other_ratio` is the rate with the other kind of training, ideal or real, over the present rate."""
    profile, equalizer, symbols = demodulator.profile, plan.training.equalizer, plan.training.symbols
    if (cut_db := -10 * np.log10(profile.side_lobe_cut)) > _NOTABLE_LOSS_DB:
        yield note("side-lobe-cut", cut_db=cut_db)
    if np.isfinite(profile.ceiling_w_hz):
        yield note("psd-ceiling", level_dbm_hz=float(to_dbm(profile.ceiling_w_hz)))
    if equalizer.taps > demodulator.teq.size > 1 and len(equalizer.lengths) > 1:
        yield note("shorter-equalizer")
    if not 1 / _NOTABLE_RATE_RATIO < other_ratio < _NOTABLE_RATE_RATIO:
        other = "the true response (training: ideal)" if symbols else "the trained estimate"
        more_or_less = "more" if other_ratio > 1 else "less"
        yield note("mssnr-depends-on-training", other=other, more_or_less=more_or_less)
    if symbols and (loss_db := 10 * np.log10(1 + (demodulator.differences + 1) / symbols)) > _NOTABLE_LOSS_DB:
        yield note("short-training", symbols=symbols, loss_db=loss_db)
    if symbols and plan.training.is_fixed_point:
        yield note("rounding-is-not-gaussian")
