"""Echo: what a modem hears of its own transmitter, through the hybrid that parts the two directions."""

import numpy as np
from numpy.typing import ArrayLike

from dmtsim.arrays import ComplexArray
from dmtsim.channel.loops import Loop
from dmtsim.dsp.levels import LINE_OHM
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import as_finite


def hybrid_gain(loop: Loop, frequency_hz: ArrayLike, balance_ohm: ArrayLike = LINE_OHM) -> ComplexArray:
    """The echo over the signal that is sent, at the end of the loop's last segment.

    The hybrid is a bridge. One arm drives the loop, whose impedance is Z, through R = 100 ohm; the other
    drives the balance B. The gain is 2 (Z / (Z + R) - B / (B + R)): for B = R, the reflection coefficient.

    Args:
        loop: The loop. Its other end is terminated in 100 ohm.
        frequency_hz: Of any shape.
        balance_ohm: One impedance, or one for each frequency.

    >>> from dmtsim.channel import get_loop
    >>> f"{20 * np.log10(abs(hybrid_gain(get_loop('csa6'), 100e3))):.0f} dB"
    '-14 dB'
    """
    if not isinstance(loop, Loop):
        raise InputError('loop must be a Loop, as from get_loop("csa6")')
    line = Loop(reversed(loop.segments)).input_impedance(frequency_hz)
    balance = as_finite(balance_ohm, "balance_ohm", min_axes=0)
    if balance.shape not in ((), np.shape(line)) or np.any(balance.real < 0):
        raise InputError("balance_ohm must be one impedance or one for each frequency, and not negative")
    return 2 * (line / (line + LINE_OHM) - balance / (balance + LINE_OHM))
