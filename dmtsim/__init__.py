"""dmtsim: a bit-true ADSL and VDSL2 link simulator.

The names are imported on first use, so that `dmtsim --help` does not wait for NumPy and Numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dmtsim.errors import InputError, RunError
from dmtsim.version import __version__

if TYPE_CHECKING:
    from dmtsim.api import load_results, run
    from dmtsim.bench.receiving import Reception, receive
    from dmtsim.bench.training import Training, probe, train
    from dmtsim.bundled import sample_dump
    from dmtsim.forecast.result import LineForecast, forecast_line
    from dmtsim.plotted_link import Link, build_link
    from dmtsim.plugins.registry import (
        register_balancing,
        register_code,
        register_detector,
        register_equalizer,
        register_loading,
        register_noise,
        register_precoder,
        register_stage,
    )
    from dmtsim.report.explorer import explore
    from dmtsim.results import Results
    from dmtsim.scenario import Scenario, load_scenario
    from dmtsim.transforms import register_transform

__all__ = [
    "InputError",
    "LineForecast",
    "Link",
    "Reception",
    "Results",
    "RunError",
    "Scenario",
    "Training",
    "__version__",
    "build_link",
    "explore",
    "forecast_line",
    "load_results",
    "load_scenario",
    "probe",
    "receive",
    "register_balancing",
    "register_code",
    "register_detector",
    "register_equalizer",
    "register_loading",
    "register_noise",
    "register_precoder",
    "register_stage",
    "register_transform",
    "run",
    "sample_dump",
    "train",
]

_PACKAGES = ("channel", "coding", "line", "modem", "paper", "transforms")
_HOMES = {
    "LineForecast": "forecast.result",
    "Link": "plotted_link",
    "Reception": "bench.receiving",
    "Results": "results",
    "Scenario": "scenario",
    "Training": "bench.training",
    "build_link": "plotted_link",
    "explore": "report.explorer",
    "forecast_line": "forecast.result",
    "load_results": "api",
    "load_scenario": "scenario",
    "probe": "bench.training",
    "receive": "bench.receiving",
    "register_balancing": "plugins.registry",
    "register_code": "plugins.registry",
    "register_detector": "plugins.registry",
    "register_equalizer": "plugins.registry",
    "register_loading": "plugins.registry",
    "register_noise": "plugins.registry",
    "register_precoder": "plugins.registry",
    "register_stage": "plugins.registry",
    "register_transform": "transforms",
    "run": "api",
    "sample_dump": "bundled",
    "train": "bench.training",
}


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"dmtsim.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'dmtsim' has no attribute {name!r}")
    return getattr(import_module(f"dmtsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
