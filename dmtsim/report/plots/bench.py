"""The plots of a real channel: what the receiver has measured on a recording."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from dmtsim.arrays import FloatArray
from dmtsim.display import unit_for
from dmtsim.dsp.levels import to_db, to_dbm
from dmtsim.figures import LegendEntry, Plot, add_legend, curve_style, new_plot, tidy
from dmtsim.modem.constellations import MAPPINGS
from dmtsim.modem.recording.reception import Received
from dmtsim.report.labels import constellation_name
from dmtsim.report.plots.signals import draw_grid, draw_points, place_to_show
from dmtsim.report.plots.tones import with_gaps

_LOWEST_SNR_DB = -10.0
_MOST_POINTS = 5000  # of a constellation; more would only blacken it
_LEAST_SPANS = (0.2, 0.2, 2.0)  # of the tracking plot's axes, so that steady values look steady


def draw_bench_tones(
    subject: str, tones: Mapping[str, np.ndarray], spacing_hz: float, snrs_db: Mapping[str, FloatArray]
) -> Plot:
    """`snrs_db` has a curve for each label."""
    index, figure = tones["index"], new_plot(f"{subject}: SNR and bits per tone", height_in=5.0)
    snr_axes, bit_axes = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    unit = unit_for(index[-1] * spacing_hz, "Hz")
    step, entries = spacing_hz / unit.size, list[LegendEntry]()
    for number, (label, snr_db) in enumerate(snrs_db.items()):
        shown_db = with_gaps(index, np.maximum(snr_db, _LOWEST_SNR_DB))
        entries.append(
            (snr_axes.plot(with_gaps(index, index) * step, shown_db, **_line(number, index.size))[0], label)
        )
    places, bits = with_gaps(index, index) * step, with_gaps(index, tones["bits"])
    bit_axes.plot(places, bits, drawstyle="steps-mid", **_line(0, index.size))
    low_db, high_db = snr_axes.get_ylim()
    snr_axes.set_ylim(min(low_db, high_db - 6), high_db + 1)
    bit_axes.set_ylim(-0.4, tones["bits"].max() + 1)
    bit_axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 4, 5, 10], min_n_ticks=3))
    top = snr_axes.secondary_xaxis("top", functions=(lambda x: x / step, lambda tone: tone * step))
    top.set_xlabel("Tone", fontsize=9)
    top.tick_params(labelsize=9)
    tidy(snr_axes, ylabel="SNR at the nominal PSD (dB)")
    tidy(bit_axes, f"Frequency ({unit.name})", "Bits")
    add_legend(figure, entries)
    return figure


def draw_received_points(received: Received, tone: int | None) -> Plot:
    header = received.transmission.header
    place = place_to_show(tone, header.profile.data_tones, header.bits)
    points = np.concatenate([each[:, place] for each in received.decoded.points])[:_MOST_POINTS].astype(
        complex
    )
    bits, snr_db = int(header.bits[place]), to_db(received.snr[place])
    subject = f"tone {header.profile.data_tones[place]}, {constellation_name(bits)}, SNR {snr_db:.1f} dB"
    figure, grid = new_plot(f"Recording: {subject}", height_in=4.6), MAPPINGS[header.mapping](bits)
    axes = figure.subplots()
    entries = draw_points(axes, points, np.zeros(points.size, bool), 2.2, grid.side)[:1]
    entries += draw_grid(axes, grid.points)
    tidy(axes, "In phase", "Quadrature")
    add_legend(figure, entries)
    return figure


def draw_received_spectrum(received: Received) -> Plot:
    found, figure = received.transmission, new_plot("Recording: spectrum on the loaded tones")
    profile, axes = found.header.profile, figure.subplots()
    index, unit = profile.data_tones, unit_for(profile.data_tones[-1] * profile.tone_spacing_hz, "Hz")
    arrived_db = to_dbm(profile.nominal_psd_w_hz[index] * received.channel_gains)
    curves = {"received signal": arrived_db, "noise and interference": arrived_db - to_db(received.snr)}
    places = with_gaps(index, profile.frequency_hz(index)) / unit.size
    entries: list[LegendEntry] = [
        (axes.plot(places, with_gaps(index, psd), **_line(number, index.size))[0], label)
        for number, (label, psd) in enumerate(curves.items())
    ]
    tidy(axes, f"Frequency ({unit.name})", "PSD (dBm/Hz, with 1.0 as 1 V)")
    add_legend(figure, entries)
    return figure


def draw_tracking(received: Received) -> Plot:
    history, rate_hz = received.decoded.history, received.transmission.header.profile.sample_rate_hz
    figure = new_plot("Recording: what the receiver followed", 5.0)
    unit = unit_for(history[-1].instant / rate_hz, "s")
    curves = {
        "Clock offset (ppm)": [1e6 * step.clock_offset for step in history],
        "Gain (dB)": [step.gain_db for step in history],
        "Error power (dB)": [step.error_db for step in history],
    }
    times = np.array([step.instant for step in history]) / rate_hz / unit.size
    for axes, (label, values), least in zip(
        figure.subplots(3, sharex=True), curves.items(), _LEAST_SPANS, strict=True
    ):
        axes.plot(times, values, **_line(0, len(history)))
        (low, high), middle = axes.get_ylim(), float(np.median(values))
        axes.set_ylim(min(low, middle - least / 2), max(high, middle + least / 2))
        axes.ticklabel_format(axis="y", useOffset=False)
        tidy(axes, f"Time in the recording ({unit.name})" if axes is figure.axes[-1] else "", label)
    figure.align_ylabels()
    return figure


def _line(number: int, points: int) -> dict[str, Any]:
    """A few points get markers, since a lone point makes no line."""
    return curve_style(number) | {"markersize": 4.0 if points < 32 else 0.0, "linewidth": 1.0}
