"""Keys and their values in words, with units."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, TypeGuard

from dmtsim.display import unit_for
from dmtsim.scenario import reference

CASE, RUN = "case", "run"
NOISE_KEYS = ("noise.boost", "noise.snr", "noise.ebn0")

_VAGUE = re.compile(r"(on|off|none|auto|\[.*)$")
_DETECTOR_KEYS = ("detector", "detector.type")
# Users name these options themselves. Their `n` is not Reed-Solomon's, nor is their `order` a filter's.
_OWN_OPTION = re.compile(r"(?:coding\.code|detector)\.options\.(.+)")
_LINE_RATE = re.compile(r"binder\.lines\.\d+\.rate")
_unit_of = lru_cache(reference.unit_of)
# Keys without their list indices. Any other key stands for itself.
_TITLES = {
    "binder": "Binder",
    "binder.balancing": "Spectrum balancing",
    "binder.balancing.type": "Spectrum balancing",
    "binder.coupling": "Coupling",
    "binder.coupling.model": "Coupling",
    "binder.coupling.offset": "Offset of the coupling",
    "binder.coupling.seed": "Seed of the coupling",
    "binder.lines": "Lines",
    "binder.lines.cable": "Cable",
    "binder.lines.count": "Number of lines",
    "binder.lines.length": "Length",
    "binder.lines.rate": "Target rate",
    "binder.lines.start": "Start",
    "binder.lines.vectored": "Vectored",
    "binder.path": "Path of the crosstalk",
    "binder.vectoring": "Vectoring",
    "binder.vectoring.disturbers": "Cancelled disturbers",
    "binder.vectoring.feedback_bits": "Bits of error feedback",
    "binder.vectoring.pilots": "Pilot length (sync symbols)",
    "binder.vectoring.type": "Vectoring",
    "channel": "Loop",
    "channel.cable": "Cable",
    "clock.bandwidth": "Bandwidth of the timing loop",
    "clock.drift": "Clock drift",
    "clock.jitter": "Sampling jitter",
    "clock.offset": "Clock offset",
    "clock.recovery": "Clock recovery",
    "clock.wander": "Clock wander",
    "echo.balance": "Balance of the hybrid",
    "echo.canceller": "Echo canceller taps",
    "coding": "Coding",
    "coding.code": "Code",
    "coding.code.type": "Code",
    "coding.code.interleave": "Bit interleaver",
    "coding.code.options.algorithm": "Decoding algorithm",
    "coding.code.options.iterations": "Decoder iterations",
    "coding.code.options.matrix": "Matrix",
    "coding.code.options.schedule": "Decoding schedule",
    "coding.trellis": "Trellis code",
    "detector": "Detector",
    "detector.type": "Detector",
    "detector.training_symbols": "Detector's training symbols",
    "loading.test_bits": "Bits in a count of start-up",
    "timeline.bit_swap": "Bit swap",
    "timeline.rate_adaptation": "Rate adaptation",
    "equalizer": "Equalizer",
    "equalizer.type": "Equalizer",
    "mapping": "Labels",
    "noise.crosstalk.disturber": "Disturber",
    "noise.ebn0": "Eb/N0",
    "preset": "Preset",
    "profile": "Profile",
    "transform": "Transform",
    "transform.backend": "Transform",
    "channel.length": "Length",
    "channel.attenuation": "Attenuation",
    "channel.segments.capacitance": "Fault's capacitance",
    "channel.segments.capacitance_ratio": "Wet cable's capacitance ratio",
    "channel.segments.fault": "Fault",
    "channel.segments.loss_tangent": "Wet cable's loss tangent",
    "channel.segments.resistance": "Fault's resistance",
    "channel.segments.length": "Length",
    "coding.interleaver_depth": "Interleaver depth",
    "coding.reed_solomon.n": "Codeword bytes",
    "coding.reed_solomon.r": "Check bytes",
    "equalizer.delay": "Equalizer delay (samples)",
    "equalizer.taps": "Equalizer taps",
    "frontend.adc_bits": "ADC resolution",
    "frontend.clipping": "Clipping level above rms",
    "frontend.dac_bits": "DAC resolution",
    "frontend.transmit_filter.order": "Order of the transmit filter",
    "channel.lowpass": "Corner frequency",
    "channel.order": "Order of the low-pass",
    "loading.ber": "Target BER",
    "loading.bits": "Bits per tone",
    "loading.margin": "Target margin",
    "loading.max_rate": "Rate cap",
    "loading.rate": "Target rate",
    "coding.inp": "Impulse protection (symbols)",
    "coding.max_delay": "Greatest delay",
    "coding.retransmission.inp": "Impulse protection (symbols)",
    "coding.retransmission.inp_rein": "Protection against REIN (symbols)",
    "coding.retransmission.max_delay": "Deadline",
    "noise.crosstalk.loop_length": "Neighbours' length",
    "profile.receive_window": "Receive window (samples)",
    "profile.transmit_window": "Transmit window (samples)",
    "find.ber": "Target BER",
    "find.net_rate": "Target net rate",
    "noise.awgn": "White noise",
    "noise.boost": "Noise boost after training",
    "noise.crosstalk.count": "Disturbing pairs",
    "noise.impulses.duration": "Impulse duration",
    "noise.impulses.psd": "Impulse PSD",
    "noise.radio.power": "Carrier power",
    "noise.snr": "SNR",
    "profile.cyclic_prefix": "Cyclic prefix (samples)",
    "profile.fft_size": "FFT size",
    "profile.sample_rate": "Sample rate",
    "training.symbols": "Training symbols",
    "transform.wordlength": "Word length",
}
_SHORT_NAMES = {
    "adc_bits": "ADC",
    "awgn": "AWGN",
    "back_off": "back-off",
    "ber": "BER",
    "bits": "",
    "dac_bits": "DAC",
    "cyclic_prefix": "prefix",
    "ebn0": "Eb/N0",
    "interleave": "bit interleaver",
    "interleaver_depth": "depth",
    "n": "RS n",
    "order": "filter order",
    "psd": "PSD",
    "r": "RS r",
    "snr": "SNR",
}
_BINDER_METHODS = {
    "binder.balancing": {"none": "no balancing", "iwf": "IWF", "isb": "ISB", "osb": "OSB"},
    "binder.vectoring": {
        "none": "no vectoring",
        "partial": "partial cancellation",
        "zf": "zero-forcing",
        "thp": "THP",
    },
}
_PHRASES: dict[tuple[str, float | str], str] = {
    ("binder", "none"): "a lone line",
    **{
        (key, value): phrase
        for section, phrases in _BINDER_METHODS.items()
        for key in (section, f"{section}.type")
        for value, phrase in phrases.items()
    },
    **{
        (key, model): f"{model} coupling"
        for key in ("binder.coupling", "binder.coupling.model")
        for model in ("random", "worst-case")
    },
    ("binder.path", "samples"): "coupled by samples",
    ("binder.path", "tones"): "coupled by tones",
    ("clock", "none"): "common clock",
    ("clock.recovery", "none"): "no recovery",
    ("coding", "none"): "uncoded",
    ("coding.code", "none"): "no block code",
    ("detector", "none"): "default detector",
    **{(key, "exact"): "exact LLRs" for key in _DETECTOR_KEYS},
    **{(key, "max-log"): "max-log LLRs" for key in _DETECTOR_KEYS},
    **{(key, "hard"): "hard decisions" for key in _DETECTOR_KEYS},
    ("echo.canceller", 0): "no canceller",
    ("equalizer", "none"): "no equalizer",
    ("equalizer.type", "none"): "no equalizer",
    ("frontend.adc_bits", "none"): "ideal ADC",
    ("frontend.dac_bits", "none"): "ideal DAC",
    ("mapping", "adsl"): "ADSL labels",
    ("mapping", "gray"): "Gray labels",
    ("noise.ebn0_prefix", "off"): "prefix not counted",
    ("noise.ebn0_prefix", "on"): "prefix counted",
    ("transform.wordlength", "none"): "floating point",
}
_COUNTED = {
    "binder.lines.count": "{} lines",
    "binder.vectoring.disturbers": "{} cancelled disturbers",
    "binder.vectoring.feedback_bits": "{}-bit feedback",
    "binder.vectoring.pilots": "pilots of length {}",
    "coding.code.options.iterations": "{} iterations",
    "echo.canceller": "{}-tap canceller",
    "equalizer.taps": "{} taps",
    "frontend.adc_bits": "{}-bit ADC",
    "frontend.dac_bits": "{}-bit DAC",
    "noise.crosstalk.count": "{} pairs",
    "noise.radio.power": "carrier of {:g} dBm",
    "transform.wordlength": "{}-bit words",
}


def is_number(value: Any) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool)


def scaled_unit(unit: str, values: Iterable[float]) -> tuple[float, str]:
    """The divisor and the prefixed unit that suit these values.

    >>> scaled_unit("s", [5e-5, 4e-4])
    (1e-06, 'µs')
    """
    size, name = unit_for(max(map(abs, values), default=0), unit)
    return size, name


def quantity(value: float, unit: str, digits: int = 6) -> str:
    """
    >>> quantity(8_128_000, "bit/s", digits=3)
    '8.13 Mbit/s'
    """
    scale, unit = scaled_unit("bit" if (value, unit) == (1, "bits") else unit, [value])
    return f"{value / scale:.{digits}g} {unit}".rstrip()


def rate_text(rate_bps: float) -> str:
    return quantity(rate_bps, "bit/s", digits=4)


def key_title(key: str) -> str:
    return _TITLES.get(re.sub(r"\.\d+", "", key), key)


def axis_label(key: str, values: Iterable[float], whose: str = "") -> tuple[float, str]:
    """The divisor for the values of a key, and the label of its axis. `whose` may name a binder's lines."""
    scale, unit = scaled_unit(_unit_of(key), values)
    title = key_title(key) + f" of {whose}" * bool(whose)
    return scale, f"{title} ({unit})" if unit and unit not in title.lower() else title


def value_text(key: str, value: float | str) -> str:
    if isinstance(value, str):
        return value
    unit = _unit_of(key)
    return quantity(value, unit, digits=7) if unit or isinstance(value, float) else str(value)


def params_text(params: Mapping[str, float | str]) -> str:
    """Names such as mdct or csa6 speak for themselves; other values follow their key.

    >>> params_text({"transform": "mdct", "noise.boost": 6.0, "coding.trellis": "on"})
    'mdct, boost 6 dB, trellis'
    >>> params_text({"transform.wordlength": "none", "loading.bits": 4, "frontend.clipping": "none"})
    'floating point, 16-QAM, no clipping'
    """
    names = [_short_key(key) for key in params]
    return ", ".join(
        _phrase(key, value, name if names.count(name) == 1 else key)
        for name, (key, value) in zip(names, params.items(), strict=True)
    )


def constellation_name(bits: int) -> str:
    """
    >>> constellation_name(1), constellation_name(10)
    ('BPSK', '1024-QAM')
    """
    return "BPSK" if bits == 1 else f"{2 ** min(bits, 64)}-QAM"


def _phrase(key: str, value: float | str, name: str) -> str:
    if phrase := _PHRASES.get((key, value)):
        return phrase
    if isinstance(value, str):
        if key in (CASE, RUN) or not _VAGUE.match(value):
            return value
        return {"on": name, "off": f"no {name}", "none": f"no {name}"}.get(value, f"{name} {value}".lstrip())
    if key == "loading.bits" and value > 0:
        return constellation_name(int(value))
    if _LINE_RATE.fullmatch(key) and name != key:
        name = "target"
    if (form := _COUNTED.get(re.sub(r"\.0\b", "", key))) and name != key:
        return form.format(value).removesuffix("s" * (value == 1))
    return f"{name} {value_text(key, value)}".lstrip()


def _short_key(key: str) -> str:
    if option := _OWN_OPTION.fullmatch(key):
        return option[1]
    words = [word for word in key.split(".") if not word.isdigit() and word != "type"]
    return _SHORT_NAMES.get(words[-1], words[-1].replace("_", " ")) if words else key
