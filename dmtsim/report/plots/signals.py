"""A link's spectra, and the constellation of one of its tones."""

from typing import Any

import numpy as np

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
    place = _clearest_place(bits) if tone is None else _place_of(tone, index, bits)
    chain = link_of(study, row).chain
    sent, received = measure_constellation(chain, int(index[place]), symbols)
    labels = params_text({"mapping": study.mapping_of(row) or "adsl"})
    subject = f"tone {index[place]}, {constellation_name(int(bits[place]))}, {labels}"
    figure = new_plot(study.title(_with_params(subject, row)), height_in=5.0)
    axes, grid = figure.subplots(), np.unique(sent)
    size = 2.6 if bits[place] < 9 else 1.6
    (dots,) = axes.plot(
        received.real,
        received.imag,
        color=curve_style(0)["color"],
        ms=size,
        rasterized=symbols > 5000,
        **_DOTS,
    )
    error = (
        np.mean(np.abs(received - sent) ** 2)
        / chain.transmitter.mapper.energy[np.count_nonzero(bits[:place])]
    )
    entries: list[LegendEntry] = [(dots, f"received, SNR {-10 * np.log10(max(error, 1e-30)):.1f} dB")]
    if 2 ** bits[place] <= _MOST_CROSSES:
        look: dict[str, Any] = {"ms": 8, "color": "black"} if grid.size <= 64 else {"ms": 3, "color": GREY}
        entries.append((axes.plot(grid.real, grid.imag, "+", mew=0.8, **look)[0], "sent"))
    reach = max(
        np.abs([grid.real, grid.imag]).max() + 1, 1.05 * np.percentile(np.abs(received.view(float)), 99.9)
    )
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.locator_params(nbins=6, integer=True, steps=[1, 2, 4, 5, 10])
    tidy(axes, "In phase", "Quadrature")
    add_legend(figure, entries)
    return figure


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
