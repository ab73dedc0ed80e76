"""The parts of a noise budget: their names in the results, and in words."""

from collections.abc import Mapping

import numpy as np

from dmtsim.arrays import FloatArray
from dmtsim.dsp.levels import from_db, to_db

Budget = dict[str, FloatArray]  # for each part, its power over the signal's on each data tone

_PREFIX, _SUFFIX = "budget_", "_db"
_DECIMALS = 2  # a hundredth of a dB is far finer than any part is known, and keeps results.json short
_HIGHEST_DB = 300.0  # beyond any part, so that a damaged file cannot overflow a float
_TITLES = {
    "thermal": "thermal noise",
    "next": "NEXT",
    "fext": "FEXT",
    "binder": "crosstalk from the binder's other lines",
    "measured": "measured noise",
    "timeline": "the timeline's crosstalk",
    "radio": "radio ingress",
    "own_noise": "your own noise",
    "isi": "interference between symbols",
    "echo": "echo",
    "residual_echo": "residual echo",
    "distortion": "the modems' distortion",
    "timing": "timing error",
    "dac": "rounding in the DAC",
    "adc": "rounding in the ADC",
    "clipping": "clipping in the transmitter",
    "adc_clipping": "clipping in the ADC",
    "fixed_point": "fixed-point rounding",
    "transform": "the error of your own transform",
    "stages": "distortion in your own stages",
}


def part_title(name: str) -> str:
    """
    >>> part_title("isi"), part_title("next_hdsl")
    ('interference between symbols', 'NEXT from hdsl')
    """
    kind, _, disturber = name.partition("_")
    if kind in ("next", "fext") and disturber:
        return f"{_TITLES[kind]} from {'the opposite direction' if disturber == 'opposite' else disturber}"
    return _TITLES.get(name, name.replace("_", " "))


def is_budget_column(name: str) -> bool:
    return name.startswith(_PREFIX) and name.endswith(_SUFFIX)


def budget_columns(budget: Budget) -> dict[str, FloatArray]:
    """The budget as columns of a point's `tones`, in dB."""
    return {f"{_PREFIX}{name}{_SUFFIX}": to_db(part).round(_DECIMALS) for name, part in budget.items()}


def budget_in(tones: Mapping[str, FloatArray]) -> Budget:
    """The inverse of `budget_columns`. results.json holds a part of zero as unknown.

    >>> budget_in({"snr_db": np.array([20.0, 9.0]), "budget_isi_db": np.array([-20.0, np.nan])})
    {'isi': array([0.01, 0.  ])}
    """
    return {
        name[len(_PREFIX) : -len(_SUFFIX)]: np.nan_to_num(from_db(np.minimum(tones[name], _HIGHEST_DB)))
        for name in filter(is_budget_column, tones)
    }
