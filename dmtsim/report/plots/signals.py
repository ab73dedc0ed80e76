"""A link's spectra, and the constellation of one of its tones."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dmtsim.arrays import ComplexArray
from dmtsim.errors import InputError
from dmtsim.figures import GREY, LegendEntry, Plot, add_legend, curve_style, new_plot, tidy
from dmtsim.kernels.arguments import as_count
from dmtsim.link.measuring import measure_constellation, measure_spectra
from dmtsim.report.labels import constellation_name, params_text, scaled_unit
from dmtsim.report.rebuilding import link_of
from dmtsim.report.study import Row, Study

_DYNAMIC_RANGE_DB = 160
_CLEAREST_BITS = 4.1  # so that 32-QAM comes before 8-QAM
_MOST_SYMBOLS = 1_000_000
_MOST_CROSSES = 1024
_FEW_DOTS = 10  # so few are drawn larger, or they would be lost among the others
_MOST_VECTOR_DOTS = 5000  # more would make a PDF or SVG file slow to open
_DOTS: dict[str, Any] = {"linestyle": "none", "marker": "o", "markeredgewidth": 0}


def draw_spectrum(study: Study, row: Row) -> Plot:
    spectra = measure_spectra(link_of(study, row).chain)
    figure = new_plot(study.title(_with_params("spectrum", row)))
    axes = figure.subplots()
    scale, unit = scaled_unit("Hz", spectra.frequency_hz[-1:])
    lowest_db = spectra.transmitted.max() - _DYNAMIC_RANGE_DB
    entries: list[LegendEntry] = []
    curves = {"transmitted": spectra.transmitted, "received signal": spectra.received, "noise": spectra.noise}
    for number, (label, psd) in enumerate(curves.items()):
        if psd.max() > lowest_db:
            style: dict[str, Any] = curve_style(number) | {"marker": "none"}
            entries.append((axes.plot(spectra.frequency_hz / scale, psd, **style)[0], label))
    # Far below the noise there is nothing to learn.
    noise_db = np.percentile(spectra.noise, 5) if spectra.noise.max() > lowest_db else -np.inf
    axes.set_ylim(bottom=max(axes.get_ylim()[0], min(noise_db, spectra.received.max()) - 20, lowest_db))
    axes.set_xlim(0, spectra.frequency_hz[-1] / scale)
    tidy(axes, f"Frequency ({unit})", "PSD (dBm/Hz)")
    add_legend(figure, entries)
    return figure


def draw_constellation(study: Study, row: Row, tone: int | None = None, symbols: int = 2000) -> Plot:
    symbols = as_count(symbols, "symbols", 1, _MOST_SYMBOLS)
    index, bits = (row.point["tones"][name] for name in ("index", "bits"))
    place = place_to_show(tone, index, bits)
    chain = link_of(study, row).chain
    points = measure_constellation(chain, int(index[place]), symbols)
    labels = params_text({"mapping": study.mapping_of(row) or "adsl"})
    subject = f"tone {index[place]}, {constellation_name(int(bits[place]))}, {labels}"
    figure = new_plot(study.title(_with_params(subject, row)), height_in=4.1)
    # The equalized points stand on the right, but come first in `figure.axes`, where users look for them.
    after_axes, before_axes = figure.add_subplot(1, 2, 2), figure.add_subplot(1, 2, 1)
    sent, grid = points.sent, np.unique(points.sent)
    size, in_corner = 2.2 if bits[place] < 9 else 1.4, sent == grid[-1]
    gain = complex(np.vdot(sent, points.before_feq) / np.vdot(sent, sent))
    half_side = np.abs([grid.real, grid.imag]).max() + 1
    draw_points(before_axes, points.before_feq, in_corner, size, abs(gain) * half_side)
    entries = draw_points(after_axes, points.after_feq, in_corner, size, half_side)
    entries += draw_grid(after_axes, grid) if 2 ** bits[place] <= _MOST_CROSSES else []
    energy = chain.transmitter.mapper.energy[np.count_nonzero(bits[:place])]
    snr_db = -10 * np.log10(max(np.mean(np.abs(points.after_feq - sent) ** 2) / energy, 1e-30))
    gain_db, phase_deg = 20 * np.log10(max(abs(gain), 1e-30)), np.angle(gain, deg=True)
    before_axes.set_title(f"Before the FEQ\ngain {gain_db:z.1f} dB, phase {phase_deg:z.0f}°", fontsize=9)
    after_axes.set_title(f"After the FEQ\nSNR {snr_db:.1f} dB", fontsize=9)
    after_axes.locator_params(integer=True)
    tidy(before_axes, "In phase", "Quadrature")
    tidy(after_axes, "In phase")
    add_legend(figure, entries)
    return figure


def draw_grid(axes: Axes, grid: ComplexArray) -> list[LegendEntry]:
    """A cross on each point of the constellation, unless they are too many to tell apart."""
    look: dict[str, Any] = {"ms": 7, "color": "black"} if grid.size <= 64 else {"ms": 2, "color": GREY}
    if grid.size > _MOST_CROSSES:
        return []
    return [(axes.plot(grid.real, grid.imag, "+", mew=0.8, zorder=3, **look)[0], "sent")]


def place_to_show(tone: int | None, index: Any, bits: Any) -> int:
    """The place in `index` of the tone whose constellation is drawn."""
    return _clearest_place(bits) if tone is None else _place_of(tone, index, bits)


def draw_points(
    axes: Axes, points: ComplexArray, in_corner: np.ndarray, size_pt: float, half_side: float
) -> list[LegendEntry]:
    """The symbols that carried one corner point get a colour of their own.

    A square constellation looks the same after a quarter turn, so the phase would not show otherwise.
    """
    is_many, corner = points.size > _MOST_VECTOR_DOTS, points[in_corner]
    corner_pt = size_pt if corner.size > _FEW_DOTS else 2 * size_pt
    (dots,) = axes.plot(
        points.real, points.imag, color=curve_style(0)["color"], ms=size_pt, rasterized=is_many, **_DOTS
    )
    marked = axes.scatter(
        corner.real,
        corner.imag,
        corner_pt**2,
        curve_style(1)["color"],
        linewidths=0,
        zorder=2.5,
        rasterized=is_many,
    )
    reach = max(half_side, 1.05 * np.percentile(np.abs(points.view(float)), 99.9))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.locator_params(nbins=5, steps=[1, 2, 4, 5, 10])
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:.3g}")
    return [(dots, "received"), (marked, "received when one corner point was sent")]


def _with_params(subject: str, row: Row) -> str:
    return f"{subject} ({params_text(row.params)})" if row.params else subject


def _clearest_place(bits: Any) -> int:
    """The middle one of the tones nearest to 16-QAM."""
    distance = np.where(bits > 0, np.abs(bits - _CLEAREST_BITS), np.inf)
    nearest = np.flatnonzero(distance == distance.min())
    return int(nearest[nearest.size // 2])


def _place_of(tone: int, index: Any, bits: Any) -> int:
    tone, loaded = as_count(tone, "tone", 0, 2**31), index[bits > 0]
    if tone not in loaded:
        nearest = loaded[np.argmin(np.abs(loaded - tone))]
        raise InputError(f"tone {tone} carries no bits; the nearest that does is {nearest}")
    return int(np.flatnonzero(index == tone)[0])
