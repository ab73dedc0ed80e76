"""The signal on the line keeps to each limit that the scenario states."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d, uniform_filter1d
from scipy.signal.windows import blackmanharris

import dmtsim
from benchmarks.soak.subject import Finding, Subject, of_all, without
from benchmarks.soak.watching import watched
from dmtsim.arrays import FloatArray
from dmtsim.link.link import Link
from dmtsim.modem.back_off import NAMED_SETS
from dmtsim.modem.profile import Profile
from dmtsim.scenario.schema.spectrum import NOTCHES

_SAMPLES, _LEAST_SYMBOLS = 1_500_000, 300
_LINE_OHM = 100
_NOTCH_DBM_HZ = -80
_UPSTREAM_BANDS_HZ = ((3.75e6, 5.2e6), (8.5e6, 12e6))  # US1 and US2 of band plan 998
_SMOOTHED_TONES = 5
# A tone as the analysis sees it: a main lobe, and side lobes that fall as the square of the distance.
_SKIRT = 1 / (np.pi * (1 + np.arange(-32, 33) ** 2))
_ROUNDING_DB = 0.001
# Five standard deviations of the estimate on 300 symbols and five tones. A band's mean scatters far less.
_SCATTER_DB, _MEAN_SCATTER_DB = 0.7, 0.1


def spectrum(subject: Subject) -> Finding | None:
    """Total power, the PSD with its largest gain, notches and back-off, by Welch's method after the DAC.

    A binder's lines are measured while they all run together, so a precoder's signals are included.
    """
    keys, profile = without(subject.keys, "timeline", "clock"), subject.parts.profile
    link = dmtsim.build_link(keys, {"binder.path": "samples"} if "binder" in keys else {})
    if link.no_link_reason:
        return None
    stated, symbols = link.summary(), max(_SAMPLES // profile.symbol_samples, _LEAST_SYMBOLS)
    if link.lines:
        lines = zip(link.lines, watched(link, symbols), strict=True)
        return of_all(_judged(subject, each, seen.sent) if seen else None for each, seen in lines)
    size = int(symbols * stated["net_rate_bps"] / profile.symbol_rate_hz / 8) + 1
    return _judged(subject, link, link.transmit(bytes(size)))


def _judged(subject: Subject, link: Link, samples: FloatArray) -> Finding:
    stated, profile = link.summary(), subject.parts.profile
    if dac := link.chain.path.front_ends.dac:
        dac.apply(samples)
    frequency_hz, v2_hz = _welch(samples, profile.sample_rate_hz, profile.fft_size)
    error_db = _tones_power_dbm(samples, profile) - stated["transmit_power_dbm"]
    # The power that is stated under Tomlinson-Harashima precoding is an upper bound.
    is_bound = subject.parts.binder and subject.parts.binder.keys.vectoring.type == "thp"
    excess_db = {"the stated power": (error_db if is_bound else abs(error_db)) - _MEAN_SCATTER_DB}
    # Given bits are sent at the nominal PSD, whatever its power.
    if subject.parts.goal.bits is None and profile.max_power_dbm is not None:
        excess_db["max_power"] = _power_dbm(samples) - profile.max_power_dbm - _MEAN_SCATTER_DB
    tones, table_dbm_hz = stated["tones"], np.full(frequency_hz.size, -np.inf)
    table_dbm_hz[tones["index"]] = tones.get("sent_dbm_hz", tones["psd_dbm_hz"] + tones["gain_db"])
    for name, inside, limit_dbm_hz in _psd_limits(subject, frequency_hz, stated["electrical_length_db"]):
        if inside.any():
            limit_mw_hz = 10 ** (limit_dbm_hz / 10)
            if name == "the PSD":  # it gives each tone's level, and no sum of tones can follow a step in it
                limit_mw_hz = np.maximum(limit_mw_hz, convolve1d(limit_mw_hz, _SKIRT))
            over = (1e3 * v2_hz / _LINE_OHM / limit_mw_hz)[inside]
            highest_db = 10 * np.log10(uniform_filter1d(over, _SMOOTHED_TONES).max()) - _SCATTER_DB
            # The window blurs single tones, so those are read from the bit table.
            single_db = np.max((table_dbm_hz - limit_dbm_hz)[inside]) - _ROUNDING_DB
            excess_db[name] = max(highest_db, single_db, 10 * np.log10(over.mean()) - _MEAN_SCATTER_DB)
    exceeded = [f"{name} by {db:.2f} dB" for name, db in excess_db.items() if db > 0]
    return Finding(not exceeded, None, f"beyond {', '.join(exceeded)}")


def _welch(samples: FloatArray, rate_hz: float, size: int) -> tuple[FloatArray, FloatArray]:
    """As scipy.signal.welch with a Blackman-Harris window, but ten times as fast on short segments."""
    window = blackmanharris(size, sym=False)
    spectra = np.fft.rfft(sliding_window_view(samples, size)[:: size // 2] * window)
    v2_hz = 2 * np.mean(np.abs(spectra) ** 2, axis=0) / (rate_hz * window @ window)
    return np.linspace(0, rate_hz / 2, v2_hz.size), v2_hz


def _power_dbm(samples: FloatArray) -> float:
    return float(10 * np.log10(1e3 * np.mean(samples**2) / _LINE_OHM))


def _tones_power_dbm(samples: FloatArray, profile: Profile) -> float:
    """The sum over the tones, from one period of each symbol. A prefix may hold more than its share of it."""
    symbols = samples.reshape(-1, profile.symbol_samples)
    return _power_dbm(symbols[:, -profile.fft_size :])


def _psd_limits(
    subject: Subject, frequency_hz: FloatArray, length_db: float | None
) -> Iterator[tuple[str, np.ndarray, FloatArray]]:
    """Each limit's name, the tones on which it holds, and its level at all tones."""
    profile, keys = subject.parts.profile, subject.parts.settings.profile
    is_active = np.isin(np.arange(frequency_hz.size), profile.active_tones)
    yield "the PSD", is_active, 10 * np.log10(1e3 * profile.psd(frequency_hz + 1)) + profile.max_gain_db
    if keys.notch_guard is None:  # a guard of the user's own may be too narrow
        for low_hz, high_hz in NOTCHES.pairs(keys.notches):
            inside = (low_hz <= frequency_hz) & (frequency_hz <= high_hz)
            yield f"the notch at {low_hz:g} Hz", inside, np.full(frequency_hz.size, _NOTCH_DBM_HZ)
    if keys.back_off and length_db is not None:
        for (low_hz, high_hz), (a, b) in zip(_UPSTREAM_BANDS_HZ, NAMED_SETS[keys.back_off], strict=True):
            inside = is_active & (low_hz <= frequency_hz) & (frequency_hz <= high_hz)
            yield f"the back-off at {low_hz:g} Hz", inside, -a + (length_db - b) * np.sqrt(frequency_hz / 1e6)
