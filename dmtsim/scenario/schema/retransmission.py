"""The keys of retransmission."""

from typing import Annotated, Any

from dmtsim.coding.retransmission.choice import MOST_CODEWORDS
from dmtsim.scenario.schema.modem import defaults_for_true
from dmtsim.scenario.schema.section import Section
from dmtsim.scenario.schema.values import Count, Quantity, Share


class RetransmissionKeys(Section):
    """The modem sends damaged data again, which follows G.998.4. Modems also call this G.INP.

    It takes the place of the interleaver, and so of `coding.inp` and `coding.max_delay`. `retransmission:
    true` uses the defaults. See [Retransmission](retransmission.md).
    """

    inp: Annotated[float, Quantity("symbols", 0, 127)] = 0.0
    """The length of a single impulse (SHINE) that must lose no data, wherever it falls."""
    inp_rein: Annotated[float, Quantity("symbols", 0, 13)] = 0.0
    """The length of repeating impulses (REIN) that must lose no data."""
    max_delay: Annotated[float, Quantity("s", 1e-12, 1e4, (1e-3, 0.063))] | None = None
    """The deadline: a data unit is repeated for so long, and then given up. The default is 16 ms, or 64
    symbols with a generic profile. It is longer if `inp` needs that.
    """
    rein_rate: Annotated[float, Quantity("Hz", 1e-6, 1e12, (50, 400))] | None = None
    """The number of REIN's impulses a second, which is twice the frequency of the mains. The default is 100
    Hz, or one impulse in 40 symbols with a generic profile.
    """
    shine_ratio: Annotated[float, Share(0, 0.1)] = 0.0
    """The share of the net rate that single impulses are expected to take. It only lowers the expected
    throughput.
    """
    round_trip: Annotated[float, Quantity("s", 1e-12, 1e4, (5e-4, 0.03))] | None = None
    """The time from the end of a data unit until its verdict has come back over the return channel. The
    default is 2.5 ms, or 10 symbols with a generic profile.
    """
    codewords: Annotated[int, Count(1, MOST_CODEWORDS)] | None = None
    """The number Q of codewords in a data unit. By default the modem chooses it. It also chooses the
    codeword, unless you give `coding.reed_solomon`.
    """

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        return defaults_for_true(value, super().expand)
