"""`dmtsim.explore()`: a panel of controls that retrains and redraws one link."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dmtsim.report.explorer.panel import Explorer

__all__: list[str] = []


def explore() -> "Explorer":
    """A notebook panel for profile, loop, noise, coding, margin, equalizer and transform.

    It shows the rate, each tone's SNR, bits and noise budget, and one tone's constellation. Its `scenario` is
    the current settings, for `dmtsim.run`, and its `scenario_yaml` is their text as a scenario file.

    >>> explore()  # as the last line of a notebook's cell  # doctest: +SKIP
    """
    if find_spec("ipywidgets") is None:
        raise ImportError("explore() needs ipywidgets and a notebook: pip install 'dmtsim[notebook]'")
    from dmtsim.report.explorer.panel import Explorer

    return Explorer()
