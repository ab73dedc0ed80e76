"""The keys that choose how the lines of a binder balance their spectra and cancel their crosstalk."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from dmtsim.kernels.arguments import folded
from dmtsim.plugins.registry import BALANCING, PRECODER
from dmtsim.scenario.problems import KeyProblem
from dmtsim.scenario.schema.plugins import Named, OptionKeys
from dmtsim.scenario.schema.section import Section, is_none
from dmtsim.scenario.schema.values import Count

# The error of the estimate adds about (lines - 1) / pilots to the noise, so this many cost 0.26 dB.
_PILOTS_PER_LINE = 16
_MOST_DEFAULT_PILOTS = 512  # the longest pilot sequence of G.993.5
_DEFAULT_DISTURBERS = 4  # a round choice: about as many pairs as touch one pair in a binder


class BalancingKeys(Section):
    """Spectrum balancing chooses each line's transmit PSD with regard to the crosstalk between the lines.

    `balancing: osb` is short for `balancing: {type: osb}`.
    """

    short_key = "type"

    type: Annotated[str, Named(BALANCING, "register_balancing")] = "none"
    """With `none`, every line sends its nominal PSD. `flat` lowers a line's whole PSD by one amount. `iwf` is
    iterative water-filling, in which each line looks after itself alone. `osb` is optimal spectrum
    balancing, which tries every combination of the lines' levels on each tone. `isb` is iterative spectrum
    balancing, which tries one line at a time and so suits more lines.
    """
    options: OptionKeys | None = None
    """The values of the parameters of your own balancing method, by their names."""

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        return {"type": "none"} if is_none(value) else super().expand(value)


class VectoringKeys(Section):
    """Vectoring cancels far-end crosstalk, with a precoder downstream and with a canceller upstream.

    `vectoring: zf` is short for `vectoring: {type: zf}`.
    """

    short_key = "type"

    type: Annotated[str, Named(PRECODER, "register_precoder")] = "none"
    """`zf` is zero forcing, which inverts the coupling. `thp` is Tomlinson-Harashima precoding. `partial`
    cancels only each line's strongest disturbers. If you leave out the type, `disturbers` chooses `partial`,
    and `pilots` or `feedback_bits` chooses `zf`.
    """
    pilots: Annotated[int, Count(2, 4096)] | None = None
    """The number of pilot symbols from which the modems estimate the coupling. It must be a power of two. The
    default is 16 times the number of vectored lines, rounded up to a power of two, and at most 512.
    """
    feedback_bits: Annotated[int, Count(2, 16)] = 8
    """The number of bits for each axis of an error that a receiver reports. It matters only downstream, since
    upstream all receivers are in one place and report nothing.
    """
    disturbers: Annotated[int, Count(1, 47)] | None = None
    """How many of each line's strongest disturbers are cancelled. It is only for the type `partial`, where
    the default is 4.
    """
    options: OptionKeys | None = None
    """The values of the parameters of your own precoder, by their names."""

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        return {"type": "none"} if is_none(value) else super().expand(value)

    @classmethod
    def complete(cls, fields: dict[str, Any]) -> dict[str, Any]:
        if fields.get("disturbers") is not None:
            return {"type": "partial"} | fields
        if folded(str(fields.get("type"))) == "partial":
            return fields | {"disturbers": _DEFAULT_DISTURBERS}
        return {"type": "zf"} | fields if fields.keys() & {"pilots", "feedback_bits"} else fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.pilots is not None and self.pilots.bit_count() != 1:
            below = 1 << (self.pilots.bit_length() - 1)
            raise KeyProblem(("pilots",), f"{self.pilots} is not a power of two; use {below} or {2 * below}")
        if self.disturbers is not None and self.type != "partial":
            raise KeyProblem(
                ("disturbers",), f"is only for the type `partial`, not for `{self.type}`; remove it"
            )
        return self

    def pilots_for(self, line_count: int) -> int:
        """The number of pilot symbols for a vectored group of so many lines.

        >>> VectoringKeys(type="zf").pilots_for(5)
        128
        """
        return self.pilots or min(1 << (_PILOTS_PER_LINE * line_count - 1).bit_length(), _MOST_DEFAULT_PILOTS)
