"""The results of a run, as users hold them."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from dmtsim.outputs import write_atomically
from dmtsim.runner.storage.record import RunRecord

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dmtsim.report.choosing import PointChoice


class Results(RunRecord):
    """What `dmtsim.run` and `dmtsim.load_results` return.

    Each plot is a Matplotlib Figure: it shows in a notebook cell, and has `savefig` and `axes`. After
    `set_size_inches(3.5, 2.6)` its text and legend fit a journal's column.

    `others` are further results to overlay. `x` is the horizontal axis: a swept key, "ebn0_db" or "snr_db".
    `point` chooses points: by number, by swept values as in {"channel.length": "3 km"}, or a list of either.

    Of a binder, `plot_line_rates`, `plot_line_spectra` and `plot_rate_region` show all lines, and the BER and
    FER are the worst line's. The other plots show line 1; for line 2, draw them from `line(2)`.

    >>> import dmtsim
    >>> keys = {"channel": "flat", "loading": {"bits": 4}, "training": "ideal", "stop": {"symbols": 10}}
    >>> results = dmtsim.run(keys | {"sweep": {"noise.ebn0": [6, 8]}}, progress=False)
    >>> results.plot_ber(x="snr_db").axes[0].get_xlabel()
    'SNR (dB)'
    >>> results.plot_spectrum(point={"noise.ebn0": "8 dB"}).get_suptitle()
    'scenario: spectrum (Eb/N0 8 dB)'
    """

    def plot_ber(self, *others: "Results", x: str | None = None, point: "PointChoice" = None) -> "Figure":
        """The BER with its 95% intervals and theory."""
        return self._plot("ber", others, x=x, point=point)

    def plot_fer(self, *others: "Results", x: str | None = None, point: "PointChoice" = None) -> "Figure":
        """The frame error ratio of a block code, with its 95% intervals.

        >>> import dmtsim
        >>> keys = {"channel": "flat", "loading": {"bits": 2}, "coding": {"code": "ldpc"}}
        >>> keys |= {"training": "ideal", "sweep": {"noise.ebn0": [0, 1]}, "stop": {"symbols": 20}}
        >>> dmtsim.run(keys, progress=False).plot_fer().axes[0].get_ylabel()
        'FER (95% interval)'
        """
        return self._plot("fer", others, x=x, point=point)

    def plot_information(
        self, *others: "Results", x: str | None = None, point: "PointChoice" = None
    ) -> "Figure":
        """The information rate of the detector's LLRs, between the net rate and the capacity.

        >>> import dmtsim
        >>> keys = {"channel": "flat", "loading": {"bits": 4}, "detector": "exact", "training": "ideal"}
        >>> keys |= {"sweep": {"noise.snr": [5, 10]}, "stop": {"symbols": 1}}
        >>> dmtsim.run(keys, progress=False).plot_information().get_suptitle()
        'scenario: information rate'
        """
        return self._plot("information", others, x=x, point=point)

    def plot_rate(self, *others: "Results", x: str | None = None, point: "PointChoice" = None) -> "Figure":
        """The net rate."""
        return self._plot("rate", others, x=x, point=point)

    def plot_throughput(
        self, *others: "Results", x: str | None = None, point: "PointChoice" = None
    ) -> "Figure":
        """The payload that arrives intact: the net rate less the repeated units, or the lost codewords.

        >>> import dmtsim
        >>> keys = {"coding": {"retransmission": True}, "sweep": {"noise.boost": [6, 8]}}
        >>> dmtsim.run(keys | {"stop": {"symbols": 200}}, progress=False).plot_throughput().get_suptitle()
        'scenario: throughput'
        """
        return self._plot("throughput", others, x=x, point=point)

    def plot_delay(self, *others: "Results", point: "PointChoice" = None) -> "Figure":
        """The distribution of the delay that retransmission's repeats cause.

        >>> import dmtsim
        >>> keys = {"coding": {"retransmission": True}, "noise": {"boost": 8}, "stop": {"symbols": 200}}
        >>> dmtsim.run(keys, progress=False).plot_delay().get_suptitle()
        'scenario: delay of the data units'
        """
        return self._plot("delay", others, point=point)

    def plot_margin(self, *others: "Results", x: str | None = None, point: "PointChoice" = None) -> "Figure":
        """The margin that loading left."""
        return self._plot("margin", others, x=x, point=point)

    def plot_found(self, *others: "Results", x: str | None = None, point: "PointChoice" = None) -> "Figure":
        """The values at which `find` saw the BER or the rate cross its target, with their intervals."""
        return self._plot("found", others, x=x, point=point)

    def plot_cdf(self, *others: "Results", of: str | None = None, point: "PointChoice" = None) -> "Figure":
        """The distribution over the lines of `draws`, or over the values of the longest sweep.

        `of` is "rate", "margin" or "found". By default it is the value that `find` found, or else the rate,
        or the margin where the rate is fixed.

        >>> import dmtsim
        >>> keys = {"profile": "adsl-up", "training": "ideal", "equalizer": "none"}
        >>> draws = {"count": 3, "channel.length": {"uniform": ["1 km", "3 km"]}}
        >>> dmtsim.run(keys | {"draws": draws}, progress=False).plot_cdf().get_suptitle()
        'scenario: CDF of net rate'
        """
        return self._plot("cdf", others, of=of, point=point)

    def plot_line_rates(
        self, *others: "Results", x: str | None = None, point: "PointChoice" = None
    ) -> "Figure":
        """The net rate of each line of a binder. Over a sweep, many lines show as their mean and range.

        >>> import dmtsim
        >>> keys = {"profile": "adsl-up", "binder": {"lines": {"count": 2}}, "channel": {"length": "1 km"}}
        >>> dmtsim.run(keys | {"stop": {"symbols": 0}}, progress=False).plot_line_rates().get_suptitle()
        'scenario: net rate of each line'
        """
        return self._plot("line-rates", others, x=x, point=point)

    def plot_line_spectra(self, *, point: "PointChoice" = None) -> "Figure":
        """The PSD that each line of a binder sends, and its bits per tone, at one point.

        >>> import dmtsim
        >>> keys = {"profile": "adsl-up", "binder": {"lines": {"count": 2}}, "channel": {"length": "1 km"}}
        >>> dmtsim.run(keys | {"stop": {"symbols": 0}}, progress=False).plot_line_spectra().get_suptitle()
        'scenario: transmitted spectra'
        """
        return self._plot("line-spectra", (), point=point)

    def plot_rate_region(self, *others: "Results", point: "PointChoice" = None) -> "Figure":
        """The net rate that is left to one line against that of another, whose target `rate` is swept.

        >>> import dmtsim
        >>> keys = {"profile": "adsl-up", "binder": {"lines": [{"length": "3 km"}, {"length": "1 km"}]}}
        >>> keys |= {"sweep": {"binder.lines.1.rate": [2e5, 4e5]}, "stop": {"symbols": 0}}
        >>> dmtsim.run(keys, progress=False).plot_rate_region().axes[0].get_xlabel()
        'Net rate of line 2 (Mbit/s)'
        """
        return self._plot("rate-region", others, point=point)

    def plot_tones(self, *others: "Results", point: "PointChoice" = None) -> "Figure":
        """SNR and bits per tone."""
        return self._plot("tones", others, point=point)

    def plot_noise_budget(self, *, point: "PointChoice" = None) -> "Figure":
        """How much of each tone's noise comes from each impairment, at one point."""
        return self._plot("budget", (), point=point)

    def plot_loss(self, *others: "Results", point: "PointChoice" = None) -> "Figure":
        """The insertion loss of each loop, on the data tones."""
        return self._plot("loss", others, point=point)

    def plot_errors(self, *others: "Results", point: "PointChoice" = None) -> "Figure":
        """The wrong bits on each tone, before any decoder."""
        return self._plot("errors", others, point=point)

    def plot_equalizer(self, *others: "Results", point: "PointChoice" = None) -> "Figure":
        """The response before and after the time-domain equalizer, by default for each design on one loop."""
        return self._plot("equalizer", others, point=point)

    def plot_papr(self, *others: "Results", point: "PointChoice" = None) -> "Figure":
        """The distribution of the transmitted symbols' peak-to-average power ratio."""
        return self._plot("papr", others, point=point)

    def plot_timing(self, *others: "Results", point: "PointChoice" = None) -> "Figure":
        """The error of the receiver's sampling instants over line time, where it has a `clock`."""
        return self._plot("timing", others, point=point)

    def plot_timeline(self, *others: "Results", point: "PointChoice" = None) -> "Figure":
        """Margin, rate, events and errored seconds over the line time of a `timeline`."""
        return self._plot("timeline", others, point=point)

    def plot_spectrum(self, *, point: "PointChoice" = None) -> "Figure":
        """The PSD of the transmitted signal, the received signal and the noise, at one point."""
        return self._plot("spectrum", (), point=point)

    def plot_constellation(
        self, tone: int | None = None, *, point: "PointChoice" = None, symbols: int = 2000
    ) -> "Figure":
        """One tone's received points, after the FEQ and before it; by default a tone near 16-QAM."""
        return self._plot("constellation", (), point=point, tone=tone, symbols=symbols)

    def save_tones(self, path: str | Path, *, point: "PointChoice" = None) -> None:
        """Write the per-tone tables as CSV, one row for each tone of each line of each point.

        A different file of yours at `path` moves to earlier/ beside it. A pipe or a device is written into.
        """
        from dmtsim.report.table import tone_csv

        write_atomically(Path(path).expanduser(), tone_csv(self, point))

    def _plot(self, kind: str, others: tuple["Results", ...], **options: Any) -> "Figure":
        from dmtsim.report.plots.requests import Request, requested_plot
        from dmtsim.report.study import Study

        return requested_plot(Study.of([self, *others]), Request(kind, **options))

    def _repr_html_(self) -> str:
        from dmtsim.report.page import notebook_html
        from dmtsim.report.study import Study

        return notebook_html(Study.of([self]))
