"""Crosstalk PSDs by the 1% worst-case models."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import FloatArray
from dmtsim.channel.coupled_paths import Paths, gain_along, paths_beside
from dmtsim.channel.library import bundled_keys
from dmtsim.channel.loops import Loop, get_loop
from dmtsim.dsp.levels import TabulatedPsd, from_db, to_dbm
from dmtsim.dsp.units import parse_quantity
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_count, as_finite, shown

_FOOT_M = 0.3048
_COUNT_EXPONENT = 0.6  # in both models, the power of n disturbers grows as n^0.6

Psd = Callable[[FloatArray], FloatArray]


@dataclass(frozen=True)
class Disturber:
    """Another system's transmit PSD: a level, times whichever shapes are given.

    sinc^2(f/f0) for a pulse of rate f0; sin^2(pi f/(2 f0)) for alternate marks;
    1/(1 + (f/corner)^exponent) for a low-pass; (f^e + stop^e)/(f^e + corner^e) for a high-pass.
    """

    level: TabulatedPsd
    pulse_rate_hz: float | None = None
    alternate_marks: bool = False
    lowpass: tuple[float, float] | None = None  # corner in Hz, exponent
    highpass: tuple[float, float, float] | None = None  # stop and corner in Hz, exponent
    next_loss_db: float = 0.0  # for a system that runs in a neighbouring binder

    def __call__(self, frequency_hz: FloatArray) -> FloatArray:
        """The PSD in W/Hz."""
        f = frequency_hz
        psd = self.level(f)
        if self.pulse_rate_hz:
            psd = psd * np.sinc(f / self.pulse_rate_hz) ** 2
            if self.alternate_marks:
                psd = psd * np.sin(np.pi * f / (2 * self.pulse_rate_hz)) ** 2
        if self.lowpass:
            corner_hz, exponent = self.lowpass
            psd = psd / (1 + (f / corner_hz) ** exponent)
        if self.highpass:
            stop_hz, corner_hz, exponent = self.highpass
            psd = psd * (f**exponent + stop_hz**exponent) / (f**exponent + corner_hz**exponent)
        return psd


def bundled_disturber(name: str) -> Disturber:
    keys = bundled_keys("disturber", name)
    breakpoints = keys["psd"] if isinstance(keys["psd"], list) else [[0, keys["psd"]]]
    low, high = keys.get("lowpass"), keys.get("highpass")

    def hz(typed: object) -> float:
        return parse_quantity(typed, "Hz")

    return Disturber(
        TabulatedPsd(
            tuple(hz(at) for at, _ in breakpoints),
            tuple(parse_quantity(level, "dBm/Hz") for _, level in breakpoints),
        ),
        hz(keys.get("pulse_rate", 0)) or None,
        keys.get("alternate_marks", False),
        low and (hz(low["corner"]), float(low["exponent"])),
        high and (hz(high.get("stop", 0)), hz(high["corner"]), float(high["exponent"])),
        parse_quantity(keys.get("next_loss", 0), "dB"),
    )


def next_coupling(frequency_hz: FloatArray, count: int) -> FloatArray:
    """Near-end power gain: 8.818e-14 (n/49)^0.6 f^1.5."""
    return 8.818e-14 * (count / 49) ** _COUNT_EXPONENT * frequency_hz**1.5


def fext_coupling(frequency_hz: FloatArray, count: int, length_m: float) -> FloatArray:
    """Far-end power gain, before the loop's own |H|^2: 7.744e-21 n^0.6 d f^2 with d in feet."""
    return 7.744e-21 * count**_COUNT_EXPONENT * (length_m / _FOOT_M) * frequency_hz**2


@dataclass(frozen=True)
class Crosstalker:
    """Pairs of one kind. With a shared length they are at the far end, else at the near end.

    FEXT crosses the victim's loop, unless it has its own `path`: upstream, that of the disturbers. If the
    victim's loop has bad joints, FEXT takes the paths `past_joints` instead.
    """

    psd: Psd
    count: int
    shared_length_m: float | None = None
    loss_db: float = 0.0
    path: Loop | None = None
    # If vectoring cancels these pairs: the crosstalk that is left, as a share of all the other noise.
    left_share: float | None = None
    name: str = field(default="", repr=False)  # of the disturber, to tell several apart in a noise budget
    past_joints: Paths = field(default=(), repr=False)


def crosstalk_psd(
    sources: Sequence[Crosstalker], frequency_hz: FloatArray, loop_power_gain: FloatArray
) -> FloatArray:
    """W/Hz at the receiver. Within NEXT and within FEXT, kinds add by the FSAN rule, (sum P^(1/0.6))^0.6.

    So ten pairs listed as four and six give what ten give.
    """
    near, far = np.zeros((2, frequency_hz.size))
    for source in sources:
        sent = source.psd(frequency_hz) * from_db(-source.loss_db)
        if source.shared_length_m is None:
            near += (sent * next_coupling(frequency_hz, source.count)) ** (1 / _COUNT_EXPONENT)
        else:
            coupling = fext_coupling(frequency_hz, source.count, source.shared_length_m)
            paths = source.past_joints or (((1.0, source.path),) if source.path else ())
            gain = np.abs(gain_along(paths, frequency_hz)) ** 2 if paths else loop_power_gain
            far += (sent * coupling * gain) ** (1 / _COUNT_EXPONENT)
    return near**_COUNT_EXPONENT + far**_COUNT_EXPONENT


def next_dbm_hz(frequency_hz: ArrayLike, disturber: str, count: int) -> FloatArray:
    """Near-end crosstalk (NEXT) from `count` neighbouring pairs, in dBm/Hz, in the shape of `frequency_hz`.

    It is the disturber's PSD times 8.818e-14 (count / 49)^0.6 f^1.5, which 1% of cables exceed. The
    disturbers are "adsl-down", "adsl-up", "hdsl", "isdn" and "t1"; "t1" is in the next binder, 15.5 dB down.

    >>> f"{next_dbm_hz(100e3, 'hdsl', 10):.1f}"
    '-98.8'
    """
    sent = bundled_disturber(disturber)
    return _level_dbm_hz(Crosstalker(sent, as_count(count, "count"), None, sent.next_loss_db), frequency_hz)


def fext_dbm_hz(frequency_hz: ArrayLike, disturber: str, count: int, loop: Loop | str) -> FloatArray:
    """Far-end crosstalk (FEXT) from `count` pairs that run along all of `loop`, as `next_dbm_hz` has it.

    It is the disturber's PSD times 7.744e-21 count^0.6 d f^2 |H(f)|^2, with the loop's length d in feet.

    >>> f"{fext_dbm_hz(300e3, 'adsl-down', 24, 'csa6'):.1f}"
    '-123.7'
    """
    loop = get_loop(loop) if isinstance(loop, str) else loop
    if not isinstance(loop, Loop):
        raise InputError(f"loop must be a Loop or the name of a bundled one, not {shown(loop)}")
    sent, pairs = bundled_disturber(disturber), as_count(count, "count")
    source = Crosstalker(sent, pairs, loop.length_m, path=loop, past_joints=paths_beside(loop))
    return _level_dbm_hz(source, frequency_hz)


def _level_dbm_hz(source: Crosstalker, frequency_hz: ArrayLike) -> FloatArray:
    given = as_finite(frequency_hz, "frequency_hz", real=True, min_axes=0)
    psd_w_hz = crosstalk_psd([source], np.abs(given).ravel(), np.ones(given.size))
    return to_dbm(psd_w_hz).reshape(given.shape)[()]
