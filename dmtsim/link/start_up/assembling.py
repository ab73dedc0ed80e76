"""From a plan to the analogue path that the samples cross."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain, count

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.crosstalk import Crosstalker, crosstalk_psd
from dmtsim.channel.loops import Loop
from dmtsim.channel.medium import Medium
from dmtsim.channel.noise import ColouredNoise, NoiseSpectrum, StationaryNoise, WhiteNoise, behind
from dmtsim.channel.taps import sample_response
from dmtsim.dsp.levels import from_db, from_dbm, sample_variance_v2
from dmtsim.dsp.responses import WIRE, ImpulseResponse
from dmtsim.link.analog_path import AnalogPath
from dmtsim.link.plan import StartUp
from dmtsim.link.start_up.echo import echo_of
from dmtsim.link.start_up.leakage import with_ceiling
from dmtsim.modem.back_off import electrical_length_db
from dmtsim.modem.front_end import FrontEnds
from dmtsim.modem.moments import noise_after_fft
from dmtsim.modem.profile import Profile
from dmtsim.nature import Kind

# The filter that colours the noise may be four FFTs long, within these limits. It then blurs a step in the
# PSD over less than a tone.
_NOISE_FILTER_TAPS = (4096, 16384)
# The manual promises a receive stage one symbol, and at least this many samples, to settle at each end.
_LEAST_STAGE_REACH = 512
# A budget samples each PSD this many times a tone, which gives an autocorrelation four FFTs long.
_GRID_POINTS_A_TONE = 8
_SILENCE = 1e-20  # the noise is taken to be at least this share of the signal, so that no SNR is infinite


class Assembly:
    """The pair, its filters and its noise.

    The methods take a profile, since start-up tries several spectra, and neighbours of the kind `self` send
    the same spectrum as the link.
    """

    def __init__(self, plan: StartUp) -> None:
        self._plan, profile = plan, plan.profile
        self._tones_hz = profile.frequency_hz(profile.data_tones)
        if isinstance(plan.pair, Loop):
            self.pair = sample_response(plan.pair.insertion_gain, profile.sample_rate_hz, self._tones_hz)
        else:
            self.pair = ImpulseResponse(plan.pair)
        self.response = self.pair
        for edge_filter in plan.front_end.filters:
            self.response = edge_filter.after(self.response, profile.sample_rate_hz)
        # The power gain on each data tone: of the pair alone, and of the pair with the front end's filters.
        self.pair_gain = self._gain(self._tones_hz)
        self.filtered_gain = np.abs(self.response.at_tones(profile.fft_size)[profile.data_tones]) ** 2
        self.profile = profile = (
            profile if profile.shaping else with_ceiling(_backed_off(profile, self._gain), plan)
        )
        self.receive_filter = None
        if receive_filter := plan.front_end.receive_filter:
            self.response = receive_filter.after(self.response, profile.sample_rate_hz)
            self.receive_filter = receive_filter.after(WIRE, profile.sample_rate_hz).filter
        level_dbm_hz = plan.noise.white_dbm_hz
        self._white_w_hz = 0.0 if level_dbm_hz is None else float(from_dbm(level_dbm_hz))
        profile = profile.unshaped  # the noise does not follow a binder's balancing
        if plan.noise.snr_db is not None:
            self._white_w_hz = float(self.received_w_hz(profile).mean() / from_db(plan.noise.snr_db))
        if plan.noise.ebn0:
            self._white_w_hz = plan.noise.ebn0.white_w_hz(self.received_w_hz(profile), profile)

    def noise_w_hz(self, profile: Profile) -> FloatArray:
        """The noise's PSD on each data tone, without spectral lines such as radio carriers."""
        size, unit_v2 = profile.fft_size, sample_variance_v2(1.0, profile.sample_rate_hz)
        own = (
            noise_after_fft(source.autocorrelation(size), size)[profile.data_tones] / (size * unit_v2)
            for source in self._plan.noise.others
            if source.nature.kind != Kind.BOUNDED
        )
        crosstalk = (each.equal_level_w_hz * self.filtered_gain for each in self._plan.noise.neighbours)
        return sum(chain(own, crosstalk), self._noise_w_hz(profile, self._tones_hz, self.pair_gain))

    def clean_snr(self, profile: Profile) -> FloatArray:
        """Each data tone's SNR from loss and noise alone, which a modem knows early in its start-up."""
        received_w_hz = self.received_w_hz(profile)
        floor_w_hz = _SILENCE * profile.nominal_psd_w_hz.max()
        return np.maximum(received_w_hz / np.maximum(self.noise_w_hz(profile), floor_w_hz), _SILENCE)

    def noise(self, profile: Profile) -> tuple[StationaryNoise, ...]:
        """The stationary noise before the receive filter."""
        plan, rate_hz = self._plan.noise, profile.sample_rate_hz
        if plan.is_coloured:
            most_taps = int(np.clip(4 * profile.fft_size, *_NOISE_FILTER_TAPS))
            coloured = ColouredNoise(
                lambda hz: self._noise_w_hz(profile, hz, self._gain(hz)), rate_hz, self._tones_hz, most_taps
            )
            return coloured, *plan.others
        variance_v2 = float(sample_variance_v2(self._white_w_hz * from_db(plan.rise_db), rate_hz))
        return (WhiteNoise(variance_v2), *plan.others) if variance_v2 else plan.others

    def ingredients(self, profile: Profile) -> dict[str, NoiseSpectrum]:
        """What the first source of `noise` is mixed from, by the names of a budget. Empty if it is white."""
        plan, rate_hz = self._plan.noise, profile.sample_rate_hz
        if not plan.is_coloured:
            return {}
        grid_hz = np.linspace(0, rate_hz / 2, _GRID_POINTS_A_TONE * profile.fft_size // 2 + 1)
        gain, sources = (
            self._gain(grid_hz),
            dict(zip(self._crosstalk_names(), self._neighbours(profile), strict=True)),
        )
        psds = {"thermal": np.full(grid_hz.size, self._white_w_hz)} if self._white_w_hz else {}
        for kind in ("next", "fext"):
            # The disturbers of one kind add up to less than their sum. Each gives up the same share.
            alike = {name: each for name, each in sources.items() if name.startswith(kind)}
            alone = {name: crosstalk_psd([each], grid_hz, gain) for name, each in alike.items()}
            share = crosstalk_psd(list(alike.values()), grid_hz, gain) / sum(
                alone.values(), np.finfo(float).tiny
            )
            psds |= {name: psd * share for name, psd in alone.items()}
        psds |= self._modems_noise(profile, grid_hz, gain)
        if plan.tables:
            psds["measured"] = sum((table(grid_hz) for table in plan.tables), 0 * grid_hz)
        uncancelled = sum(psds.values(), 0 * grid_hz)
        psds |= {name: each.left_share * uncancelled for name, each in sources.items() if each.left_share}
        return {name: NoiseSpectrum(psd, rate_hz) for name, psd in psds.items()}

    @property
    def foreign_crosstalk(self) -> list[str]:
        """The names of the crosstalkers whose level does not follow this link's own spectrum."""
        named = zip(self._crosstalk_names(), self._plan.noise.crosstalk, strict=True)
        return [name for name, each in named if not isinstance(each.psd, Profile)]

    def path(self, profile: Profile) -> AnalogPath:
        """The path without the ADC and the echo canceller. Training sets those on what arrives."""
        front, echo = self._plan.front_end, echo_of(self._plan.echo, profile) if self._plan.echo else None
        reach = max(profile.symbol_samples, _LEAST_STAGE_REACH) if front.receive_stages else 0
        ends = FrontEnds(front.dac_for(profile), stages=front.receive_stages, stage_reach=reach)
        noise = behind(self.receive_filter, self.noise(profile))
        return AnalogPath(
            Medium(self.response, noise, echo=echo, neighbours=self._plan.noise.neighbours), ends
        )

    def received_w_hz(self, profile: Profile) -> FloatArray:
        """The signal's PSD at the receiver on each data tone, when the nominal PSD is sent."""
        return profile.nominal_psd_w_hz[profile.data_tones] * self.filtered_gain

    def _crosstalk_names(self) -> list[str]:
        """`next` and `fext`. Several of one kind get their disturber's name too, and if need be a number."""
        sources, names = self._plan.noise.crosstalk, []
        kinds = ["next" if each.shared_length_m is None else "fext" for each in sources]
        for kind, source in zip(kinds, sources, strict=True):
            name = f"{kind}_{source.name}" if kinds.count(kind) > 1 else kind
            numbered = (f"{name} ({number})" for number in count(2))
            names.append(next(each for each in chain([name], numbered) if each not in names))
        return names

    def _neighbours(self, profile: Profile) -> list[Crosstalker]:
        listed = self._plan.noise.crosstalk
        return [_like(profile.unshaped, each) if isinstance(each.psd, Profile) else each for each in listed]

    def _gain(self, frequency_hz: FloatArray) -> FloatArray:
        if isinstance(self._plan.pair, Loop):
            return np.abs(self._plan.pair.insertion_gain(frequency_hz)) ** 2
        size, rate_hz = self._plan.profile.fft_size, self._plan.profile.sample_rate_hz
        grid_hz = np.linspace(0, rate_hz / 2, size // 2 + 1)
        return np.interp(frequency_hz, grid_hz, np.abs(self.pair.at_tones(size)) ** 2)

    def _noise_w_hz(self, profile: Profile, frequency_hz: FloatArray, gain: FloatArray) -> FloatArray:
        plan = self._plan.noise
        crosstalk = crosstalk_psd(self._neighbours(profile), frequency_hz, gain)
        total = sum((table(frequency_hz) for table in plan.tables), self._white_w_hz + crosstalk)
        total = sum(self._modems_noise(profile, frequency_hz, gain).values(), total)
        left_share = sum(each.left_share or 0 for each in plan.crosstalk)
        return total * (1 + left_share) * from_db(plan.rise_db)

    def _modems_noise(
        self, profile: Profile, frequency_hz: FloatArray, gain: FloatArray
    ) -> dict[str, FloatArray]:
        """The PSDs of the noise that the modems make themselves, by the names of a budget."""
        plan, psds = self._plan.noise, {}
        if plan.distortion_db is not None:
            psds["distortion"] = profile.unshaped(frequency_hz) * gain * from_db(-plan.distortion_db)
        if plan.residual_echo:
            psds["residual_echo"] = plan.residual_echo(frequency_hz)
        return psds


def _like(profile: Profile, neighbours: Crosstalker) -> Crosstalker:
    """Neighbours that send this link's spectrum, with the back-off that suits any loop of their own."""
    if path := neighbours.path:
        all_tones = replace(profile, idle_tones=())
        profile = _backed_off(all_tones, lambda hz: np.abs(path.insertion_gain(hz)) ** 2)
    return replace(neighbours, psd=profile)


def _backed_off(profile: Profile, power_gain: Callable[[FloatArray], FloatArray]) -> Profile:
    if not profile.back_off:
        return profile
    top_hz = float(profile.active_tones[-1] * profile.tone_spacing_hz)
    return replace(profile, electrical_length_db=electrical_length_db(power_gain, top_hz))
