"""Taps from a sampled impulse response, at the link's own sample rate."""

import re

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.channel.minimum_phase import shortest_taps
from dmtsim.display import unit_for, with_unit
from dmtsim.errors import InputError
from dmtsim.readers.columns import HERTZ, SECONDS, Column
from dmtsim.readers.frequency_response import require_coverage
from dmtsim.readers.scale import Scale
from dmtsim.readers.smoothing import response_grid_hz
from dmtsim.readers.table import Table

_SAME_RATE = 2e-4  # times printed to five digits give the rate about this well
_STATED_RATE = re.compile(
    r"\b(?:fs|sampl(?:e|ing)[ _](?:rate|frequency))(?:_hz)?[ \t:=,;]+"
    r"(\d+(?:[.,]\d+)?(?:e\+?\d+)?) *(?:([kmgt]?)(?:hz|sa?/s))?",
    re.IGNORECASE,
)


def impulse_response_taps(
    table: Table,
    time: Column | None,
    samples: FloatArray,
    stated_rate_hz: float | None,
    sample_rate_hz: float,
    check_hz: FloatArray,
    scale: Scale,
) -> tuple[FloatArray, list[str]]:
    """Taps at `sample_rate_hz` with the frequency response of `samples`, and notes on what was assumed."""
    notes = []
    rate_hz = _file_rate_hz(table, time, stated_rate_hz, scale)
    if rate_hz is None:
        rate_hz = sample_rate_hz
        notes.append(f"No sample rate is given, so the profile's {with_unit(rate_hz, 'Hz')} is assumed.")
    if not samples.any():
        raise InputError(f"{table.name}: every sample of the response is zero")
    # A line passes at most what it is given, so a gain of thousands can only be a response in 1/s.
    if time is not None and abs(np.fft.rfft(samples)).max() > np.sqrt(rate_hz):
        samples = samples / rate_hz
        notes.append(
            "The values are taken as a continuous-time impulse response, in 1/s, and were multiplied by "
            "the sample period."
        )
    if table.name.lower().endswith(".time"):
        samples = 2 * _unwrap(samples)
        notes.append(
            "A .time file holds one period of the load's voltage over the source's. The response was "
            "doubled to give the insertion gain, and rotated to start and end at its quietest sample."
        )
    if abs(rate_hz / sample_rate_hz - 1) < _SAME_RATE:
        return samples, notes
    require_coverage(table.name, 0.0, rate_hz / 2, check_hz, scale)
    if len(samples) / rate_hz > scale.longest_s:
        raise InputError(
            f"{table.name}: lasts longer than the limit of {with_unit(scale.longest_s, 's', '.3g')}; "
            "cut its tail"
        )
    unit = unit_for(sample_rate_hz, "Hz")
    notes.append(f"The response was resampled from {rate_hz / unit.size:g} to {unit.text(sample_rate_hz)}.")
    stretch = scale.stretch
    return _resample(samples, rate_hz / stretch, sample_rate_hz / stretch, check_hz / stretch), notes


def _file_rate_hz(table: Table, time: Column | None, stated_hz: float | None, scale: Scale) -> float | None:
    rate_hz = stated_hz
    if time is not None:
        rate_hz = 1 / (even_step(table, time) * (time.scale(SECONDS) or 1.0))
        if stated_hz is not None and abs(stated_hz / rate_hz - 1) > 0.01:
            raise InputError(
                f"{table.name}: its times give a sample rate of {rate_hz:g} Hz, not the stated {stated_hz:g} "
                "Hz; remove the stated rate, or name the unit of time in the header, as in time_us"
            )
        rate_hz = stated_hz or rate_hz
    elif stated_hz is None and (match := _STATED_RATE.search(table.title)):
        rate_hz = float(match[1].replace(",", ".")) * HERTZ[(match[2] or "").lower() + "hz"]
    if rate_hz is not None and not scale.rates_hz[0] <= rate_hz <= scale.rates_hz[1]:
        raise InputError(
            f"{table.name}: a sample rate of {rate_hz:g} Hz is not plausible; name the unit of time in the "
            "header, as in time_us, or give `sample_rate` with its unit"
        )
    return rate_hz


def even_step(table: Table, axis: Column) -> float:
    """The step of a column of times or sample numbers, which must rise evenly."""
    steps = np.diff(axis.values)
    if not steps.size:
        raise InputError(f"{table.name}: only one row; the file looks cut off")
    typical = np.median(steps)
    if (wrong := np.flatnonzero(abs(steps - typical) >= 0.5 * typical)).size:
        row = wrong[0] + 1
        raise InputError(
            f"{table.place(row)}: the times must rise in equal steps, but {axis.values[row]:g} does not; an "
            "impulse response needs every sample, in order, with enough digits in its times"
        )
    return float(np.polyfit(np.arange(len(axis.values)), axis.values, 1)[0])


def _unwrap(period: FloatArray) -> FloatArray:
    """Cut one period where it is quietest, between its tail and the slow rise before its peak."""
    from_peak = np.roll(period, -int(abs(period).argmax()))
    half = len(period) // 2
    search = abs(from_peak[half : len(period) - len(period) // 8])
    return np.roll(from_peak, -half - int(search.argmin()))


def _resample(samples: FloatArray, from_hz: float, to_hz: float, check_hz: FloatArray) -> FloatArray:
    """Evaluate the spectrum on the new rate's grid: unlike a resampling filter, that keeps the last tones."""
    from scipy.signal import zoom_fft

    grid_hz = response_grid_hz(to_hz, max(0.9e-3, 2 * len(samples) / from_hz))
    response = zoom_fft(samples, grid_hz[-1], len(grid_hz), fs=from_hz, endpoint=True)
    # The image above the file's own fs/2 is faded out, since a cliff would ring.
    response *= np.cos(np.pi / 2 * np.clip(2 * (2 * grid_hz / from_hz - 1), 0, 1)) ** 2
    # A delay of under a sample makes the response real at fs/2, where it meets its mirror image.
    response *= np.exp(-1j * (np.angle(response[-1]) % np.pi) * grid_hz / grid_hz[-1])
    return shortest_taps(response, to_hz, check_hz)
