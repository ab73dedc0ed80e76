"""Plugins by name, and the ways in which they get there. A scenario only ever names one."""

import importlib
import inspect
import re
import sys
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from dmtsim.coding.ldpc import Ldpc
from dmtsim.display import notify
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import folded
from dmtsim.modem.soft_detector import LLR_RULES
from dmtsim.plugins.files import files_read

ENTRY_POINTS = "dmtsim.plugins"
EQUALIZER, LOADING, NOISE, STAGE = "equalizer", "loading rule", "noise source", "stage"
CODE, DETECTOR = "code", "detector"
BALANCING, PRECODER = "balancing method", "precoder"
BUILT_IN = {
    EQUALIZER: ("none", "mmse", "mssnr", "min-isi", "per-tone", "given"),
    LOADING: ("max-rate", "max-margin", "fixed"),
    NOISE: (),
    STAGE: (),
    CODE: ("ldpc",),
    DETECTOR: LLR_RULES,
    BALANCING: ("none", "iwf", "isb", "osb", "flat"),
    PRECODER: ("none", "zf", "thp", "partial"),
}
_WORDS_FOR_NOTHING = ("none", "null", "off", "no", "false")


@dataclass(frozen=True)
class Plugin:
    kind: str
    name: str
    code: Callable[..., Any]
    per_tone: bool = False
    steady: bool = True
    soft: bool = True

    def __str__(self) -> str:
        return f"the {self.kind} {self.name!r}"

    @property
    def is_factory(self) -> bool:
        """Whether `code` takes the options, and returns the object that does the work."""
        return inspect.isclass(self.code) or (self.kind == CODE and not hasattr(self.code, "encode"))


LDPC = Plugin(CODE, "ldpc", Ldpc)

_plugins: dict[tuple[str, str], Plugin] = {}
# The digests of the files that `load_plugin` saw being read, by path.
files_read_in_loading: dict[str, str] = {}
_installed_lock = threading.RLock()
_installed_are_loaded = False


def register_equalizer(name: str, design: Callable[..., Any], *, per_tone: bool = False) -> None:
    """Make `equalizer: NAME` use your design. Training calls it for each delay, and keeps the best.

    A time-domain design gets the line's impulse response, and returns coefficients. It may ask, by naming
    them as parameters, for `taps`, `delay`, `window`, `cyclic_prefix`, `fft_size`, `sample_rate_hz`, `tones`,
    `signal_variance` and `noise_autocorrelation`. Its other parameters are the scenario's `options`.

    An adaptive design, such as LMS or RLS, may also ask for `sent_samples` and `received_samples`: training's
    burst in volts, where the second is about `np.convolve(sent_samples, response)`, cut to the same length.
    Such a design is called only at the few delays that are best for the built-in mmse design.

    With `per_tone` it gets `received`, (symbols, tones, taps): the FFT's output at `taps` delays, latest
    first. It may ask for `sent`, (symbols, tones), and returns (tones, taps) weights whose sum with it
    estimates that.

    >>> def one_zero(response, pole=0.9):
    ...     return [1, -pole]
    >>> register_equalizer("one-zero", one_zero)
    """
    _register(Plugin(EQUALIZER, name, design, per_tone=per_tone))


def register_loading(name: str, rule: Callable[..., Any]) -> None:
    """Make `loading: NAME` use your rule.

    It gets each data tone's SNR in dB at the nominal PSD. It returns their bits, or bits and power gains, or
    a `BitTable`. It may ask for `margin_db`, `gap_db` (less any coding gain), `min_bits`, `max_bits` and
    `tones`.

    >>> import numpy as np
    >>> def rounded_down(snr_db, margin_db, gap_db):
    ...     return np.minimum(np.log2(1 + 10 ** ((snr_db - gap_db - margin_db) / 10)), 15).astype(int)
    >>> register_loading("rounded-down", rounded_down)
    """
    _register(Plugin(LOADING, name, rule))


def register_noise(name: str, source: Callable[..., Any], *, steady: bool = True) -> None:
    """Make `noise: {sources: NAME}` add your noise at the receiver's input.

    It gets the times of 65,536 samples in seconds, and returns as many volts. It may ask for `rng`, a NumPy
    generator that belongs to those samples, and for `sample_rate_hz`. Noise that is not `steady` spares the
    training and is not boosted, as impulses are.

    >>> import numpy as np
    >>> def whistle(time_s, frequency_hz=300e3, peak_v=1e-4):
    ...     return peak_v * np.sin(2 * np.pi * frequency_hz * time_s)
    >>> register_noise("whistle", whistle)
    """
    _register(Plugin(NOISE, name, source, steady=steady))


def register_stage(name: str, stage: Callable[..., Any]) -> None:
    """Make `stages: {transmit: NAME}` or `{receive: NAME}` pass the samples through your function.

    Before the DAC it gets (symbols, prefix + fft_size) volts, and after the ADC a stretch of samples. It
    returns the same shape. It may ask for `cyclic_prefix`, `fft_size`, `sample_rate_hz`, `tones`,
    `nominal_rms_v`, the transmitter's, and `first_sample`.

    >>> import numpy as np
    >>> def soft_limiter(samples, nominal_rms_v, limit=5.0):
    ...     return limit * nominal_rms_v * np.tanh(samples / (limit * nominal_rms_v))
    >>> register_stage("soft-limiter", soft_limiter)
    """
    _register(Plugin(STAGE, name, stage))


def register_code(name: str, code: Any, *, soft: bool = True) -> None:
    """Make `coding: {code: NAME}` use your error-correcting code.

    A code has frames of `n` bits that carry messages of `k` bits. Its method `encode` takes (frames, k) bits
    and returns (frames, n). Its method `decode` takes (frames, n) LLRs, ln P(0)/P(1), or hard bits if `soft`
    is false, and returns (frames, k) bits. Register such an object, or a class or function that makes one
    from the scenario's `options`.

    >>> class Repetition:
    ...     def __init__(self, times=3):
    ...         self.n, self.k = times, 1
    ...     def encode(self, bits):
    ...         return bits.repeat(self.n, axis=1)
    ...     def decode(self, llrs):
    ...         return llrs.sum(axis=1, keepdims=True) < 0
    >>> register_code("repetition", Repetition)
    """
    _register(Plugin(CODE, name, code, soft=soft))


def register_detector(name: str, detector: Callable[..., Any]) -> None:
    """Make `detector: NAME` turn the received points into decisions.

    It gets (symbols, tones) equalized points of unit energy. It returns (symbols, bits) LLRs or bits, or
    (symbols, tones) labels or corrected points. It may ask for `noise_variance`, of the points' shape, and
    for `mapper`, `bits`, `tones`, `tone_rms_v`, `cyclic_prefix`, `fft_size` and `sample_rate_hz`.

    If it is a class with a method `train`, that is first called with the received points of known symbols.
    It may also ask for `sent`, `sent_labels`, `sent_bits` and `rng`.

    >>> def cautious(points, noise_variance, mapper, factor=0.8):
    ...     return factor * mapper.llr(points, noise_variance)
    >>> register_detector("cautious", cautious)
    """
    _register(Plugin(DETECTOR, name, detector))


def register_balancing(name: str, method: Callable[..., Any]) -> None:
    """Make `binder: {balancing: NAME}` choose the lines' transmit spectra with your method.

    It gets `gains`, the (tones, victim, disturber) power gains, with each line's own on the diagonal. It
    returns (tones, lines) PSDs in dBm/Hz, with -inf for silence, or an object that has them as `psd_dbm_hz`.
    They must keep each line's mask and power.

    It may ask for `noise_dbm_hz` and `mask_dbm_hz`, both (tones, lines); for `power_dbm` and `gap_db`, one
    for each line; for `target_bits`, a list of bits per symbol with None for a line that has no target; and
    for `tone_spacing_hz`, `min_bits`, `max_bits` and `tones`.

    >>> import numpy as np
    >>> def equal_arrival(gains, mask_dbm_hz):
    ...     own_db = 10 * np.log10(np.diagonal(gains, axis1=1, axis2=2))
    ...     return mask_dbm_hz - (own_db - own_db.min(axis=1, keepdims=True))
    >>> register_balancing("equal-arrival", equal_arrival)
    """
    _register(Plugin(BALANCING, name, method))


def register_precoder(name: str, design: Callable[..., Any]) -> None:
    """Make `binder: {vectoring: NAME}` cancel crosstalk with your matrices.

    It gets `coupling`, the modems' complex (tones, victim, disturber) estimate, with ones on the diagonal. It
    returns (tones, lines, lines): downstream the precoder, which dmtsim scales to keep each line's PSD, and
    upstream the canceller. It may ask for `snr_db`, the (tones, lines) SNRs without crosstalk, for
    `direction`, which is "down" or "up", and for `tones`.

    >>> import numpy as np
    >>> def first_order(coupling):
    ...     return 2 * np.eye(coupling.shape[1]) - coupling
    >>> register_precoder("first-order", first_order)
    """
    _register(Plugin(PRECODER, name, design))


def plugins_of(kind: str) -> dict[str, Plugin]:
    load_installed()
    return {plugin.name: plugin for (each, _), plugin in _plugins.items() if each == kind}


def plugin_catalog() -> dict[str, dict[str, str]]:
    """By kind and name, the first line of each plugin's docstring."""
    return {
        f"your {kind}s": {
            name: (each.code.__doc__ or "").strip().partition("\n")[0] for name, each in some.items()
        }
        for kind in BUILT_IN
        if (some := plugins_of(kind))
    }


def load_installed() -> None:
    """Import what installed packages offer, once a scenario names something that is not built in."""
    global _installed_are_loaded
    with _installed_lock:
        if _installed_are_loaded:
            return
        _installed_are_loaded, own = True, dict(_plugins)
        for entry in entry_points(group=ENTRY_POINTS):
            try:
                if not isinstance(target := entry.load(), ModuleType):
                    target()
            except Exception as error:  # one broken package must not take the others with it
                notify(f"The installed plugin {entry.value!r} is left out: it {describe_failure(error)}")
        _plugins.update(own)  # what the user registered comes first


@files_read(files_read_in_loading)
def load_plugin(source: str) -> None:
    """Run a Python file, or import a module, for the names that it registers."""
    path = Path(source).expanduser()
    is_file = path.suffix.lower() == ".py" or not all(part.isidentifier() for part in source.split("."))
    if is_file and not path.is_file():
        raise InputError(f"--plugin {source}: no such file; check the path")
    folder = str(path.resolve().parent if is_file else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    try:
        if not is_file:
            importlib.import_module(source)
            return
        module = ModuleType("_dmtsim_plugin_" + re.sub(r"\W", "_", path.stem))
        module.__file__, sys.modules[module.__name__] = str(path.resolve()), module
        # From the source each time: a cached .pyc can miss an edit within the same second.
        exec(compile(path.read_bytes(), module.__file__, "exec"), vars(module))
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == source.partition(".")[0]:
            raise InputError(
                f"--plugin {source}: no such module; to load a file, give its name with the ending .py"
            ) from None
        raise InputError(f"--plugin {source} {describe_failure(error)}") from error


def describe_failure(error: Exception) -> str:
    """What was raised, and at which line of the user's code."""
    ours = str(Path(__file__).parents[1])
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [
        each for each in frames if not each.filename.startswith((ours, "<frozen", importlib.__path__[0]))
    ]
    inside = [each for each in theirs if each.filename == theirs[0].filename]
    place = f" ({Path(inside[-1].filename).name}, line {inside[-1].lineno})" if inside else ""
    return f"raised {type(error).__name__}: {error}{place}"


def _register(plugin: Plugin) -> None:
    """Registering a name again replaces it, as running a notebook's cell again needs."""
    name = plugin.name
    if not isinstance(name, str) or not folded(name) or name != name.strip():
        raise InputError(f"the name of your {plugin.kind} must be a word such as 'mine', not {name!r}")
    if folded(name) in map(folded, (*BUILT_IN[plugin.kind], *_WORDS_FOR_NOTHING)):
        raise InputError(f"{name!r} is built in; register your {plugin.kind} under another name")
    is_class = inspect.isclass(plugin.code)
    if plugin.kind == CODE:
        if not (callable(plugin.code) or hasattr(plugin.code, "encode")) or isinstance(plugin.code, str):
            raise InputError(f"{plugin} must be a class with `encode` and `decode`, not {plugin.code!r}")
    elif not callable(plugin.code) or (is_class and "__call__" not in dir(plugin.code)):
        raise InputError(f"{plugin} must be a function, or a class with __call__, not {plugin.code!r}")
    _plugins[plugin.kind, folded(name)] = plugin
