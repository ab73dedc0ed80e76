"""A link as users hold it: with the plots, which the link's own package lies too low to import."""

from typing import TYPE_CHECKING, Any, cast

from dmtsim.kernels.arguments import as_count
from dmtsim.link import link
from dmtsim.link.chain import Passage
from dmtsim.link.counting import BlockCounts, count
from dmtsim.scenario.loader import ScenarioSource, load_scenario
from dmtsim.scenario.sources import Overrides

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SYMBOLS = 100_000


class Link(link.Link):
    """One point of a scenario, trained and loaded. Get one from `dmtsim.build_link`.

    For users are `summary()`, `noise_budget()`, `signals()`, `no_link_reason`, `transmit()`, `propagate()`,
    `receive()`, `send()`, `sample_rate_hz`, `impulse_response()` and the plots; the other members serve the
    runner. Under a `binder`, `lines` has a Link for each line.

    >>> build_link({"channel": "csa6"}).plot_loss().axes[0].get_ylabel()
    'Insertion loss (dB)'
    """

    _name = "link"

    def plot_tones(self) -> "Figure":
        """SNR and bits per tone."""
        return self._plot("tones")

    def plot_noise_budget(self) -> "Figure":
        """How much of each tone's noise comes from each impairment; see `noise_budget`."""
        return self._plot("budget")

    def plot_loss(self) -> "Figure":
        """The loop's insertion loss on the data tones."""
        return self._plot("loss")

    def plot_equalizer(self) -> "Figure":
        """The response before and after the time-domain equalizer."""
        return self._plot("equalizer")

    def plot_papr(self) -> "Figure":
        """The distribution of the transmitted symbols' peak-to-average power ratio."""
        return self._plot("papr")

    def plot_spectrum(self) -> "Figure":
        """The PSD of the transmitted signal, the received signal and the noise."""
        return self._plot("spectrum")

    def plot_constellation(self, tone: int | None = None, *, symbols: int = 2000) -> "Figure":
        """One tone's received points, after the FEQ and before it; by default a tone near 16-QAM."""
        return self._plot("constellation", tone=tone, symbols=symbols)

    def plot_errors(self, *, symbols: int = 4000) -> "Figure":
        """The wrong bits on each tone in so many symbols, before any decoder."""
        passage = Passage(self.chain, self.chain.state_at(0))
        return self._plot("errors", count(passage, range(as_count(symbols, "symbols", 1, _MOST_SYMBOLS))))

    def plot_line_rates(self) -> "Figure":
        """The net rate of each line of a binder."""
        return self._plot("line-rates")

    def plot_line_spectra(self) -> "Figure":
        """The PSD that each line of a binder sends, and its bits per tone."""
        return self._plot("line-spectra")

    def _plot(self, kind: str, counts: BlockCounts | None = None, **options: Any) -> "Figure":
        from dmtsim.report.plots.requests import Request, requested_plot
        from dmtsim.report.plots.selection import BINDER_KINDS
        from dmtsim.report.study import Study

        shown = self if kind in BINDER_KINDS else self._leading_line()
        return requested_plot(Study.of_link(shown, self._name, counts), Request(kind, **options))

    def _leading_line(self) -> link.Link:
        """Of a binder, the line that `summary()` describes."""
        return min(self.lines or [self], key=lambda line: line.no_link_reason is not None)

    def _repr_html_(self) -> str:
        if not self.lines:
            return super()._repr_html_()
        from dmtsim.report.page import binder_html
        from dmtsim.report.study import Study

        return binder_html(Study.of_link(self, self._name))


def build_link(source: ScenarioSource | None = None, overrides: Overrides = ()) -> Link:
    """Train and load the link of a scenario, by default CSA 6. Of a sweep, it is the first point's.

    >>> round(build_link({"channel": "flat", "loading": {"bits": 2}}).summary()["net_rate_bps"])
    1776000
    """
    scenario = load_scenario({} if source is None else source, overrides)
    built = cast(Link, next(scenario.points()).build_link(kind=Link))
    for each in (built, *built.lines):
        cast(Link, each)._name = scenario.name
    return built
