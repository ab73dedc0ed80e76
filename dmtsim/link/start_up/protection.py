"""How many symbols an impulse strikes. The receive filter and the equalizer lengthen it before the FFT."""

from dataclasses import replace

import numpy as np

from dmtsim.coding.framing import spilt_bits
from dmtsim.link.plan import Showtime
from dmtsim.link.start_up.training import TrainedChannel

# The receive filter's ringing counts until it is 70 dB down: from a strong impulse of -70 dBm/Hz to the
# cable's background of -140 dBm/Hz.
_RINGING_ENERGY = 1e-7


def protecting(trained: TrainedChannel, showtime: Showtime) -> Showtime:
    """A copy of `showtime` whose framing must protect all symbols struck by an impulse of `inp` symbols."""
    plan = showtime.plan
    if not (plan.request and (plan.promised_inp or plan.request.repeats)):
        return showtime
    struck = _struck_symbols(trained, plan.request.inp)
    spilt = spilt_bits(plan.code, struck) if plan.code else 0
    if repeats := plan.request.repeats:
        repeats = replace(repeats, rein_struck_symbols=_struck_symbols(trained, repeats.rein_inp))
    request = replace(plan.request, struck_symbols=struck, spilt_bits=spilt, repeats=repeats)
    return replace(showtime, plan=replace(plan, request=request))


def _struck_symbols(trained: TrainedChannel, inp: float) -> int:
    samples = _exposed_samples(trained, inp) + trained.demodulator.taps - 1
    return -(-samples // trained.profile.symbol_samples)


def taps_within_protection(trained: TrainedChannel, inp: float) -> int | None:
    """The longest equalizer with which an impulse strikes one symbol fewer than with the trained equalizer.

    Returns its number of taps, or None if there is no such length or if it would save no check bytes.
    """
    demodulator, length = trained.demodulator, trained.profile.symbol_samples
    exposed, taps = _exposed_samples(trained, inp), demodulator.taps
    struck = -(-(exposed + taps - 1) // length)
    shorter = (struck - 1) * length - exposed + 1
    # With erasures, the check bytes that the standard asks for already repair twice `inp` symbols.
    return shorter if inp and struck > 2 * inp and shorter >= 1 else None


def _exposed_samples(trained: TrainedChannel, inp: float) -> int:
    """At how many instants an impulse of `inp` symbols can begin and still reach one symbol's FFT.

    The receive filter's ringing is included. The equalizer is not, so the callers add its taps.
    """
    profile, ringing = trained.profile, 0
    if trained.receive_filter:
        energy_left = np.cumsum(trained.receive_filter.taps[::-1] ** 2)
        ringing = int(np.count_nonzero(energy_left > _RINGING_ENERGY * energy_left[-1])) - 1
    impulse = round(inp * profile.sample_rate_hz / profile.symbol_rate_hz)
    return impulse + ringing + profile.fft_size + profile.receive_window - 1
