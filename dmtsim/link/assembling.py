"""From a plan to the channel that the samples cross."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.convolution import FirFilter
from dmtsim.channel.crosstalk import Crosstalker, crosstalk_psd
from dmtsim.channel.frontend import FilteredStationaryNoise
from dmtsim.channel.levels import from_db, from_dbm, sample_variance_v2
from dmtsim.channel.loops import Loop
from dmtsim.channel.noise import ColouredNoise, StationaryNoise, WhiteNoise
from dmtsim.channel.propagation import Channel
from dmtsim.channel.radio import RadioIngress
from dmtsim.channel.taps import ImpulseResponse, sample_response
from dmtsim.link.echo import echo_of
from dmtsim.link.leakage import with_ceiling
from dmtsim.link.plan import StartUp
from dmtsim.modem.back_off import electrical_length_db
from dmtsim.modem.moments import noise_after_fft
from dmtsim.modem.profile import Profile

_NOISE_FILTER_SYMBOLS = 4
_LEAST_STAGE_REACH = 512
_SILENCE = 1e-20  # of the signal


class Assembly:
    """The pair, its filters and its noise. Methods take a profile, since `self` crosstalk follows its PSD."""

    def __init__(self, plan: StartUp) -> None:
        self._plan, profile = plan, plan.profile
        self._tones_hz = profile.frequency_hz(profile.data_tones)
        if isinstance(plan.pair, Loop):
            self._pair = sample_response(plan.pair.insertion_gain, profile.sample_rate_hz, self._tones_hz)
        else:
            self._pair = ImpulseResponse(plan.pair)
        self._response = self._pair
        for edge_filter in plan.front_end.filters:
            self._response = edge_filter.after(self._response, profile.sample_rate_hz)
        # Per data tone, as power ratios: without the front end's filters, and with them.
        self.pair_gain = self._gain(self._tones_hz)
        self._filtered_gain = np.abs(self._response.at_tones(profile.fft_size)[profile.data_tones]) ** 2
        self.profile = profile = with_ceiling(_backed_off(profile, self._gain), plan)
        self.receive_filter = None
        if receive_filter := plan.front_end.receive_filter:
            self._response = receive_filter.after(self._response, profile.sample_rate_hz)
            alone = receive_filter.after(ImpulseResponse(np.ones(1)), profile.sample_rate_hz)
            self.receive_filter = FirFilter(alone.taps)
        self._white_w_hz = (
            0.0 if plan.noise.white_dbm_hz is None else float(from_dbm(plan.noise.white_dbm_hz))
        )
        if plan.noise.snr_db is not None:
            self._white_w_hz = float(self.received_w_hz(profile).mean() / from_db(plan.noise.snr_db))
        if plan.noise.ebn0:
            self._white_w_hz = plan.noise.ebn0.white_w_hz(self.received_w_hz(profile), profile)

    def noise_w_hz(self, profile: Profile) -> FloatArray:
        """Per data tone, without radio."""
        size, unit_v2 = profile.fft_size, sample_variance_v2(1.0, profile.sample_rate_hz)
        own = (
            noise_after_fft(source.autocorrelation(size), size)[profile.data_tones] / (size * unit_v2)
            for source in self._plan.noise.others
            if not isinstance(source, RadioIngress)
        )
        return sum(own, self._noise_w_hz(profile, self._tones_hz, self.pair_gain))

    def clean_snr(self, profile: Profile) -> FloatArray:
        """Per data tone, from loss and noise alone: what a modem knows after discovering its channel."""
        received_w_hz = self.received_w_hz(profile)
        floor_w_hz = _SILENCE * profile.nominal_psd_w_hz.max()
        return np.maximum(received_w_hz / np.maximum(self.noise_w_hz(profile), floor_w_hz), _SILENCE)

    def noise(self, profile: Profile) -> tuple[StationaryNoise, ...]:
        """Before the receive filter."""
        plan, rate_hz = self._plan.noise, profile.sample_rate_hz
        noise: tuple[StationaryNoise, ...] = plan.others
        if plan.crosstalk or plan.tables:
            most_taps = max(4096, min(_NOISE_FILTER_SYMBOLS * profile.fft_size, 16384))
            coloured = ColouredNoise(
                lambda hz: self._noise_w_hz(profile, hz, self._gain(hz)), rate_hz, self._tones_hz, most_taps
            )
            noise = (coloured, *noise)
        elif self._white_w_hz:
            noise = (
                WhiteNoise(float(sample_variance_v2(self._white_w_hz * from_db(plan.rise_db), rate_hz))),
                *noise,
            )
        return noise

    def channel(self, profile: Profile) -> Channel:
        """All but the ADC and the echo canceller, which the receiver sets on what arrives."""
        front, noise = self._plan.front_end, self.noise(profile)
        echo = echo_of(self._plan.echo, profile) if self._plan.echo else None
        if self.receive_filter:
            noise = tuple(FilteredStationaryNoise(each, self.receive_filter) for each in noise)
        reach = max(profile.symbol_samples, _LEAST_STAGE_REACH) if front.receive_stages else 0
        dac = front.dac_for(profile)
        return Channel(
            self._response, noise, dac=dac, stages=front.receive_stages, stage_reach=reach, echo=echo
        )

    def received_w_hz(self, profile: Profile) -> FloatArray:
        """Per data tone, at the nominal PSD."""
        return profile.nominal_psd_w_hz[profile.data_tones] * self._filtered_gain

    def _gain(self, frequency_hz: FloatArray) -> FloatArray:
        if isinstance(self._plan.pair, Loop):
            return np.abs(self._plan.pair.insertion_gain(frequency_hz)) ** 2
        size, rate_hz = self._plan.profile.fft_size, self._plan.profile.sample_rate_hz
        grid_hz = np.linspace(0, rate_hz / 2, size // 2 + 1)
        return np.interp(frequency_hz, grid_hz, np.abs(self._pair.at_tones(size)) ** 2)

    def _noise_w_hz(self, profile: Profile, frequency_hz: FloatArray, gain: FloatArray) -> FloatArray:
        plan = self._plan.noise
        sources = [_like(profile, each) if isinstance(each.psd, Profile) else each for each in plan.crosstalk]
        crosstalk = crosstalk_psd(sources, frequency_hz, gain)
        total = sum((table(frequency_hz) for table in plan.tables), self._white_w_hz + crosstalk)
        return total * from_db(plan.rise_db)


def _like(profile: Profile, neighbours: Crosstalker) -> Crosstalker:
    """They send what this link sends; on a loop of their own, what its profile gives there."""
    if path := neighbours.path:
        profile = _backed_off(
            replace(profile, idle_tones=()), lambda hz: np.abs(path.insertion_gain(hz)) ** 2
        )
    return replace(neighbours, psd=profile)


def _backed_off(profile: Profile, power_gain: Callable[[FloatArray], FloatArray]) -> Profile:
    if not profile.back_off:
        return profile
    top_hz = float(profile.active_tones[-1] * profile.tone_spacing_hz)
    return replace(profile, electrical_length_db=electrical_length_db(power_gain, top_hz))
