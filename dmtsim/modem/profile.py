"""What both ends of a link agree on: tones, levels, limits and the timing of symbols."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import FloatArray, IntArray
from dmtsim.coding.limits import STANDARDS, FramingLimits, Side
from dmtsim.dsp.levels import TabulatedPsd, from_db, from_dbm, sample_variance_v2
from dmtsim.modem.back_off import BackOff, limit_w_hz
from dmtsim.modem.frames import FrameSchedule

TONE_SPACING_HZ = 4312.5  # of ADSL and most of VDSL2, and so of modems' and users' per-tone tables
DSL_SPACINGS_HZ = (100.0, 1e6)  # a round range, far to both sides of the 4 to 52 kHz of real DSL and G.fast
_DSL_SYMBOL_RATE_HZ = 4000  # of ADSL and most of VDSL2
_IDLE_GAIN = 1e-3  # an idle tone is sent 30 dB down, so that training can still measure it
# This share of a back-off's limit is left to the side lobes of other bands, which costs 0.04 dB.
_SIDE_LOBE_SHARE = 0.01
_PROBED_TONES = 64  # those side lobes are computed at this many tones; a round choice


@dataclass(frozen=True, eq=False)
class Shaping:
    """What a binder's spectrum balancing or precoder allows one line. Both are power ratios per data tone."""

    levels: FloatArray  # the factors on the nominal PSD
    max_gains: FloatArray  # the most that loading may then raise each tone


@dataclass(frozen=True)
class Profile:
    fft_size: int
    cyclic_prefix: int  # all that a symbol adds to the transform's samples, suffix and windows included
    bands: tuple[tuple[int, int], ...]  # first and last tone
    psd: TabulatedPsd
    tone_spacing_hz: float
    pilot: int | None
    max_power_dbm: float | None
    fit_power: bool  # cut the top off the PSD until it meets the power limit
    min_bits: int
    max_bits: int
    min_gain_db: float
    max_gain_db: float
    sync_interval: int | None  # data symbols between sync symbols
    sync_sequence: Literal["down", "up"]
    idle_tones: tuple[int, ...] = ()  # under fit_power: those that leave their power to the others
    direction: Side = "down"
    split_hz: float | None = None  # between the lowest upstream band and the downstream band
    limits: FramingLimits = STANDARDS["adsl"]["down"]
    is_standard: bool = False  # whether its symbols are the standard's, so that its ceiling applies
    suffix: int = 0
    transmit_window: int = 0
    receive_window: int = 0
    back_off: tuple[BackOff, ...] = ()
    electrical_length_db: float | None = None  # kl0, once the modems have measured it
    notches_hz: tuple[tuple[float, float], ...] = ()  # `bands` leaves them out
    notes: tuple[str, ...] = ()
    ceiling_w_hz: float = np.inf  # on the PSD; see link/start_up/leakage.py
    shaping: Shaping | None = None

    @cached_property
    def unshaped(self) -> "Profile":
        return replace(self, shaping=None) if self.shaping else self

    @property
    def is_dsl(self) -> bool:
        """Whether the link follows a DSL standard at roughly DSL's speed, so that DSL's usual times apply."""
        lowest_hz, highest_hz = DSL_SPACINGS_HZ
        return self.limits.generation != "generic" and lowest_hz <= self.tone_spacing_hz <= highest_hz

    def symbols_like(self, dsl_time_s: float) -> float:
        """The data symbols in a time that was chosen for DSL. Any other link takes as many symbols as DSL."""
        return dsl_time_s * (self.symbol_rate_hz if self.is_dsl else _DSL_SYMBOL_RATE_HZ)

    @property
    def guard_samples(self) -> int:
        """What the windows leave of the extension for the line's response."""
        return self.cyclic_prefix - self.transmit_window - self.receive_window

    @property
    def sample_rate_hz(self) -> float:
        return self.fft_size * self.tone_spacing_hz

    @property
    def symbol_samples(self) -> int:
        return self.fft_size + self.cyclic_prefix

    @property
    def symbol_rate_hz(self) -> float:
        """Data symbols a second."""
        interval = self.sync_interval
        symbols, lines = (interval, interval + 1) if interval else (1, 1)
        return self.sample_rate_hz * symbols / (self.symbol_samples * lines)

    @property
    def symbol_period(self) -> float:
        """The mean number of samples from one data symbol to the next, sync symbols included."""
        return self.sample_rate_hz / self.symbol_rate_hz

    @property
    def superframe_symbols(self) -> int:
        return self.sync_interval or 68

    @cached_property
    def active_tones(self) -> IntArray:
        """The data tones and the pilot."""
        return np.union1d(self.data_tones, np.array([] if self.pilot is None else [self.pilot], np.int64))

    @cached_property
    def data_tones(self) -> IntArray:
        tones = np.unique(np.concatenate([np.arange(first, last + 1) for first, last in self.bands]))
        return tones[tones != self.pilot]

    @cached_property
    def nominal_psd_w_hz(self) -> FloatArray:
        """The PSD before any tone's gain, at tones 0 to fft_size/2. It is zero where nothing is sent."""
        levels = self.mask_w_hz(self.active_tones)
        if self.fit_power and self.max_power_dbm is not None:
            budget_w_hz = float(from_dbm(self.max_power_dbm)) / self.tone_spacing_hz
            idle, mask = np.isin(self.active_tones, self.idle_tones), levels
            levels = _cut(mask, budget_w_hz)
            levels[idle] *= _IDLE_GAIN
            levels[~idle] = _cut(mask[~idle], budget_w_hz - levels[idle].sum())
        psd = np.zeros(self.fft_size // 2 + 1)
        psd[self.active_tones] = levels
        if self.shaping:
            psd[self.data_tones] *= self.shaping.levels
        return psd

    @property
    def data_power_w(self) -> float:
        """What loading may spend on the data tones: their nominal power, within the profile's limit."""
        data_w = self.nominal_psd_w_hz[self.data_tones].sum() * self.tone_spacing_hz
        if self.max_power_dbm is None:
            return data_w
        pilot_w = self.nominal_psd_w_hz.sum() * self.tone_spacing_hz - data_w
        return min(data_w, float(from_dbm(self.max_power_dbm)) - pilot_w)

    @cached_property
    def max_gains(self) -> FloatArray:
        """The largest gain of each data tone, as a power ratio. No gain may exceed the back-off's limit."""
        if self.shaping:
            return self.shaping.max_gains
        up_to_back_off = self.backed_off_w_hz(self.data_tones) / self.nominal_psd_w_hz[self.data_tones]
        return np.minimum(from_db(self.max_gain_db), up_to_back_off)

    @property
    def highest_w_hz(self) -> FloatArray:
        """The most that each data tone may ever send: the PSD before any cut for power, at the top gain."""
        tones = self.data_tones
        return np.minimum(self.mask_w_hz(tones) * from_db(self.max_gain_db), self.backed_off_w_hz(tones))

    @cached_property
    def side_lobe_cut(self) -> float:
        """The factor on bands without a back-off that holds their side lobes under the others' back-off."""
        tones = self.active_tones
        limits_w_hz = self.backed_off_w_hz(tones)
        limited = np.isfinite(limits_w_hz)
        if limited.all() or not limited.any():
            return 1.0
        # The limits and the lobes are smooth, so a few tones of each band stand for all.
        probed = np.flatnonzero(limited)[np.linspace(0, limited.sum() - 1, _PROBED_TONES).astype(int)]
        free_w_hz = self.psd(self.frequency_hz(tones[~limited])) * from_db(self.max_gain_db)
        lobes_w_hz = self.side_lobes(tones[probed] + 0.25, tones[~limited]) @ free_w_hz
        return min(float(np.min(_SIDE_LOBE_SHARE * limits_w_hz[probed] / lobes_w_hz)), 1.0)

    def mask_w_hz(self, tones: IntArray) -> FloatArray:
        """The PSD before any cut for the power limit."""
        psd_w_hz, limits_w_hz = self.psd(self.frequency_hz(tones)), self.backed_off_w_hz(tones)
        limits_w_hz = np.where(np.isinf(limits_w_hz), psd_w_hz * self.side_lobe_cut, limits_w_hz)
        return np.minimum(np.minimum(psd_w_hz, limits_w_hz), self.ceiling_w_hz)

    def side_lobes(self, places: FloatArray, tones: IntArray) -> FloatArray:
        """(places, tones): each tone's PSD at these frequencies in tones, over that of a flat band.

        It is a sinc times the spectrum of the transmit window's taper, at the tone and at its mirror image.
        """
        size, length = self.fft_size, self.symbol_samples
        cycles = (np.array([places[:, None] - tones, places[:, None] + tones]) / size + 0.5) % 1 - 0.5
        x = cycles * self.transmit_window
        tapered = np.pi / 4 * (np.sinc(x + 0.5) + np.sinc(x - 0.5))
        return np.sum((np.sinc(cycles * length) / np.sinc(cycles) * tapered) ** 2 * length / size, axis=0)

    def backed_off_w_hz(self, tones: IntArray) -> FloatArray:
        """The most that the back-off lets each tone send; infinite where none applies."""
        bands = () if self.electrical_length_db is None else self.back_off
        whole_w_hz = limit_w_hz(self.frequency_hz(tones), bands, self.electrical_length_db or 0)
        return (1 - _SIDE_LOBE_SHARE) * whole_w_hz

    def frequency_hz(self, tones: IntArray) -> FloatArray:
        return tones.astype(float) * self.tone_spacing_hz

    def tone_energy_v2(self, tones: ArrayLike) -> FloatArray:
        """E|X|^2 at the IFFT's input that gives the nominal PSD on the line."""
        psd_w_hz = self.nominal_psd_w_hz[np.asarray(tones)]
        return self.fft_size * sample_variance_v2(psd_w_hz, self.sample_rate_hz)

    def __call__(self, frequency_hz: FloatArray) -> FloatArray:
        """The nominal PSD in W/Hz at any frequency, so that a link can be its neighbour's disturber."""
        tones = np.arange(self.nominal_psd_w_hz.size)
        return np.interp(frequency_hz / self.tone_spacing_hz, tones, self.nominal_psd_w_hz)

    def power_through(self, taps: FloatArray) -> float:
        """The mean square in V^2 of the nominal signal after a filter, with the symbols' side lobes."""
        lags = np.arange(min(taps.size, self.symbol_samples))
        periodic = np.fft.irfft(sample_variance_v2(self.nominal_psd_w_hz, self.sample_rate_hz))
        signal = periodic[lags % self.fft_size] * (1 - lags / self.symbol_samples)
        response = np.fft.irfft(np.abs(np.fft.rfft(taps, 2 * taps.size)) ** 2)[lags]
        return float(2 * signal @ response - signal[0] * response[0])

    @cached_property
    def frames(self) -> FrameSchedule:
        return FrameSchedule(self.sync_interval, self.symbol_samples)

    def without_sync(self) -> "Profile":
        return replace(self, sync_interval=None)


def _cut(levels: FloatArray, budget: float) -> FloatArray:
    """The levels under the highest flat ceiling that keeps their sum within the budget."""
    rising = np.sort(levels)
    return np.minimum(levels, np.max((budget - (np.cumsum(rising) - rising)) / np.arange(rising.size, 0, -1)))
