"""Calling a plugin: its options, the facts that it asks for by name, and errors that say whose they are."""

import copy
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dmtsim.dsp.units import parse_quantity
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import shown
from dmtsim.plugins.files import files_read
from dmtsim.plugins.registry import (
    BALANCING,
    CODE,
    DETECTOR,
    EQUALIZER,
    LOADING,
    NOISE,
    PRECODER,
    STAGE,
    Plugin,
    describe_failure,
)

_SYMBOL = ("cyclic_prefix", "fft_size", "sample_rate_hz", "tones")
_SAMPLES = ("sent_samples", "received_samples")
_LINE_LIMITS = ("noise_dbm_hz", "mask_dbm_hz", "power_dbm", "gap_db")
_FACTS = {
    EQUALIZER: ("taps", "delay", "window", "signal_variance", "noise_autocorrelation", *_SAMPLES, *_SYMBOL),
    LOADING: ("margin_db", "gap_db", "min_bits", "max_bits", "tones"),
    NOISE: ("rng", "sample_rate_hz"),
    STAGE: ("nominal_rms_v", "first_sample", *_SYMBOL),
    CODE: (),
    DETECTOR: ("noise_variance", "mapper", "bits", "tone_rms_v", *_SYMBOL),
    BALANCING: (*_LINE_LIMITS, "target_bits", "tone_spacing_hz", "min_bits", "max_bits", "tones"),
    PRECODER: ("snr_db", "direction", "tones"),
}
_TRAINING_FACTS = ("sent", "sent_labels", "sent_bits", "rng")  # a detector's method `train` also gets these
_PER_TONE_FACTS = ("sent", "taps", *_SYMBOL)
_UNITS = {"_dbm_hz": "dBm/Hz", "_dbm": "dBm", "_db": "dB", "_hz": "Hz", "_s": "s", "_m": "m"}
# Far beyond any voltage, gain or weight. Within these, products of squares still fit a float64.
LARGEST, SMALLEST = 1e30, 1e-60
_NAMED = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY


def option_parameters(plugin: Plugin) -> dict[str, inspect.Parameter]:
    """By their names in lower case, as a scenario has them: a class's are those of its constructor."""
    is_class = plugin.is_factory
    if plugin.kind == CODE and not is_class:
        return {}
    parameters = _parameters(plugin.code, skip=0 if is_class else 1)
    return {key.lower(): each for key, each in parameters.items() if is_class or key not in _facts(plugin)}


def unit_of_option(name: str) -> str:
    """The unit that an option's name ends in, if any."""
    return next((unit for ending, unit in _UNITS.items() if name.lower().endswith(ending)), "")


def chosen_options(plugin: Plugin, options: Mapping[str, Any]) -> dict[str, Any]:
    """The plugin's keyword arguments. Options that it does not take may be a rival's in a sweep."""
    chosen = {}
    for key, parameter in option_parameters(plugin).items():
        if key in options:
            chosen[parameter.name] = _converted(options[key], parameter, plugin)
        elif parameter.default is parameter.empty:
            filled = f". dmtsim itself fills in only these parameters: {', '.join(_facts(plugin))}"
            raise InputError(
                f"{plugin} needs the option `{key}`; give it under `options`, or give the parameter a "
                f"default{filled * bool(_facts(plugin))}"
            )
    return chosen


class Call:
    """A plugin with its options. `instance` is the function or the object that does the work."""

    def __init__(self, plugin: Plugin, options: Mapping[str, Any]) -> None:
        self.plugin, self.code, self.options = plugin, plugin.code, chosen_options(plugin, options)
        self.files: dict[str, str] = {}  # digests of those that it has read, by path
        self.instance: Any = self.new_instance() if plugin.is_factory else plugin.code
        self._keywords = {} if plugin.is_factory else self.options
        self._wanted = [] if plugin.kind == CODE else self._facts_for("__call__")

    def __repr__(self) -> str:
        return f"{self.plugin} {self.options}"

    def __str__(self) -> str:
        return str(self.plugin)

    def asks_for(self, fact: str) -> bool:
        return fact in self._wanted

    def __call__(self, first: np.ndarray, **facts: Any) -> Any:
        return self.run(self.instance, "__call__", first, **facts)

    def new_instance(self) -> Any:
        """An object that shares no state with `instance`."""
        with files_read(self.files):
            if self.plugin.is_factory:
                return guarded(str(self), self.code, **self.options)
            return guarded(str(self), copy.deepcopy, self.code)

    def run(self, instance: Any, method: str, first: np.ndarray, /, **facts: Any) -> Any:
        """Call a method with the facts that it names. It gets copies, so it may change or keep them."""
        is_main = method == "__call__"
        wanted = self._wanted if is_main else self._facts_for(method) if facts else []
        asked = {key: each.copy() if isinstance(each := facts[key], np.ndarray) else each for key in wanted}
        function, keywords = (instance, self._keywords) if is_main else (getattr(instance, method), {})
        with files_read(self.files):
            return guarded(str(self.plugin), function, first.copy(), **asked, **keywords)

    def _facts_for(self, method: str) -> list[str]:
        known = (*_facts(self.plugin), *(_TRAINING_FACTS if method == "train" else ()))
        named = _parameters(self.instance if method == "__call__" else getattr(self.instance, method), skip=1)
        for key, each in named.items():
            is_option = method == "__call__" and key in self._keywords
            if key not in known and each.default is each.empty and not is_option:
                raise InputError(
                    f"`{method}` of {self} has the parameter `{key}`, but dmtsim fills in only these: "
                    f"{', '.join(known)}"
                )
        return [key for key in named if key in known]


def guarded(whose: str, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    try:
        return function(*arguments, **keywords)
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(f"{whose} {describe_failure(error)}") from error


def checked(
    whose: object, result: Any, shape: tuple[int, ...] | None, what: str, real: bool = True
) -> np.ndarray:
    """A plugin's result as finite numbers of this shape, or as a list of any length."""
    array = as_array(result)
    fits = array.shape == shape if shape else array.ndim == 1 and array.size > 0
    if not fits or array.dtype.kind not in ("biuf" if real else "biufc"):
        wanted = f"of shape {shape}" if shape else "in one dimension"
        raise InputError(
            f"{whose} returned {described(result)}, but must return {what}: {'real ' * real}numbers {wanted}"
        )
    if not np.isfinite(array).all():
        raise InputError(f"{whose} returned NaN or infinity among {what}")
    array = array.astype(float if real else complex, copy=False)
    if (peak := np.abs(array).max(initial=0)) > LARGEST:
        raise InputError(
            f"{whose} returned {peak:.3g} among {what}, which is too large to simulate; check its scale"
        )
    return array


def as_array(result: Any) -> np.ndarray:
    """A result that is no array of numbers, such as rows of unequal lengths, gets the type `object`."""
    try:
        return np.asarray(result)
    except ValueError:
        return np.array(None)


def described(result: Any) -> str:
    if (array := as_array(result)).ndim:
        return f"{array.dtype} of shape {array.shape}"
    return "None" if result is None else shown(result)


def require_signal(whose: object, result: np.ndarray, input_peak: float = 1.0) -> None:
    """Refuse a result that has vanished, unless its input had."""
    if (peak := np.abs(result).max(initial=0)) < SMALLEST * input_peak:
        raise InputError(
            f"{whose} returned " + (f"nothing above {peak:.3g}; check its scale" if peak else "only zeros")
        )


def _facts(plugin: Plugin) -> tuple[str, ...]:
    return _PER_TONE_FACTS if plugin.per_tone else _FACTS[plugin.kind]


def _parameters(code: Callable[..., Any], skip: int) -> dict[str, inspect.Parameter]:
    try:
        parameters = list(inspect.signature(code).parameters.values())
    except ValueError:  # written in C
        return {}
    return {each.name: each for each in parameters[skip:] if each.kind in _NAMED}


def _converted(value: Any, parameter: inspect.Parameter, plugin: Plugin) -> Any:
    """To the type of the default or the annotation. A name that ends in a unit also takes "3 kHz"."""
    unit = unit_of_option(parameter.name)
    if unit and isinstance(value, str):
        try:
            value = parse_quantity(value, unit)
        except ValueError as error:
            raise InputError(f"the option `{parameter.name}` of {plugin}: {error}") from None
    annotated = getattr(parameter.annotation, "__name__", parameter.annotation)
    wanted = annotated if annotated in ("int", "float") else type(parameter.default).__name__
    if wanted not in ("int", "float") or value is None:
        return value
    if not isinstance(value, int | float):
        raise InputError(f"the option `{parameter.name}` of {plugin} must be a number, not {shown(value)}")
    return int(value) if wanted == "int" and float(value).is_integer() else float(value)
