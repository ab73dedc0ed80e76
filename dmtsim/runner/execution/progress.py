"""Progress as a bar in a terminal or a notebook, and as an occasional line in a log."""

import time
from collections.abc import Sequence
from datetime import timedelta

import rich.console
import rich.progress

from dmtsim.display import notify
from dmtsim.runner.execution.sweep import Sweep
from dmtsim.runner.statistics.point import PointState


class Progress:
    """Shows nothing itself; the subclasses draw."""

    interval_s = float("inf")

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        self._finished_before = sweep.finished
        self._started = self._shown = time.monotonic()

    def show(self, running: Sequence[PointState]) -> None:
        if time.monotonic() - self._shown < self.interval_s:
            return
        self._shown = time.monotonic()
        fractions = [max(state.limits.fractions(state.tally, state.seconds).values()) for state in running]
        left_s = self._seconds_left(running, fractions)
        left = "time left unknown" if left_s is None else f"about {_clock(left_s)} left"
        done = (self._sweep.finished + sum(min(part, 1) for part in fractions)) / len(self._sweep.entries)
        self._draw(done, f"{self._status(running[0] if running else None)}, {left}")

    def close(self) -> None:
        pass

    def _draw(self, done: float, text: str) -> None:
        pass

    def _status(self, current: PointState | None) -> str:
        points = f"{self._sweep.finished}/{len(self._sweep.entries)} points"
        if current is None:
            return points
        wanted = f"/{current.limits.errors}" if current.limits.errors else ""
        return f"{points}, {current.tally.failures}{wanted} errors in {current.tally.bits:.1e} bits"

    def _seconds_left(self, running: Sequence[PointState], fractions: Sequence[float]) -> float | None:
        """Running points go on at their pace so far; the others take as long as the average one."""
        under_way = [(state, part) for state, part in zip(running, fractions, strict=True) if state.seconds]
        begun = self._sweep.finished - self._finished_before + len(under_way)
        if not begun or not all(part for _, part in under_way):
            return None
        left_s = sum(state.seconds * max(1 / part - 1, 0) for state, part in under_way)
        waiting = len(self._sweep.entries) - self._finished_before - begun
        return left_s + waiting * (time.monotonic() - self._started + left_s) / begun


class _TerminalBar(Progress):
    interval_s = 0.2

    def __init__(self, sweep: Sweep, console: rich.console.Console) -> None:
        super().__init__(sweep)
        columns = (rich.progress.BarColumn(bar_width=16), "{task.description}")
        self._bar = rich.progress.Progress(
            *columns, console=console, auto_refresh=False, transient=True, redirect_stdout=False
        )
        self._task = self._bar.add_task("Setting up", total=1)
        self._bar.start()

    def _draw(self, done: float, text: str) -> None:
        self._bar.update(self._task, completed=done, description=text, refresh=True)

    def close(self) -> None:
        self._bar.stop()


class _NotebookBar(Progress):
    """Plain HTML, so that it needs no widgets and leaves nothing in a saved notebook."""

    interval_s = 0.5

    def __init__(self, sweep: Sweep) -> None:
        from IPython.display import display

        super().__init__(sweep)
        self._output = display({"text/plain": ""}, raw=True, display_id=True)

    def _draw(self, done: float, text: str) -> None:
        html = f'<progress value="{done:.3f}"></progress> {text}'
        self._output.update({"text/html": html, "text/plain": text}, raw=True)

    def close(self) -> None:
        self._output.update({"text/plain": ""}, raw=True)


class _LogLines(Progress):
    interval_s = 2.0

    def _draw(self, done: float, text: str) -> None:
        notify(text)
        self.interval_s = min(2 * self.interval_s, 60)

    def close(self) -> None:
        tallies = [entry.state.tally for entry in self._sweep.entries if entry.state]
        counts = any(entry.limits.symbols != 0 for entry in self._sweep.entries)
        errors = f", {sum(tally.failures for tally in tallies)} errors" if counts else ""
        notify(f"{self._status(None)}{errors}, in {_clock(time.monotonic() - self._started)}")


def visible_progress(sweep: Sweep) -> Progress:
    console = rich.console.Console(stderr=True)
    if console.is_jupyter:
        return _NotebookBar(sweep)
    return _TerminalBar(sweep, console) if console.is_interactive else _LogLines(sweep)


def _clock(seconds: float) -> str:
    return "years" if seconds > 1e8 else str(timedelta(seconds=round(seconds)))
