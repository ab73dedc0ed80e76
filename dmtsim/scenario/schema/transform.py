"""The `transform` key."""

from typing import Annotated, Any

from dmtsim.errors import InputError
from dmtsim.kernels.arguments import folded
from dmtsim.plugins.registry import load_installed
from dmtsim.scenario.problems import KeyProblem
from dmtsim.scenario.schema.section import Section
from dmtsim.scenario.schema.values import Choice, Count, Quantity, Text
from dmtsim.transforms.protocol import MAX_BACKOFF_DB, SCALINGS, Transform
from dmtsim.transforms.registry import BUILT_IN, get_transform, transform_names


class TransformKeys(Section):
    """These keys choose how the transmitter's IFFT and the receiver's FFT are computed.

    `transform: numpy` is short for `transform: {backend: numpy}`. [The algorithm](algorithm.md) explains the
    backends and fixed point.
    """

    short_key = "backend"

    backend: Annotated[str, Text()] = "mdct"
    """The FFT algorithm. `mdct` is the recursive algorithm of the paper that dmtsim implements, `numpy` is
    NumPy's FFT, and `cooley-tukey` and `split-radix` are two classic FFTs. You can also use a name that you
    gave to `register_transform`.
    """
    wordlength: Annotated[int, Count(8, 32, "bits")] | None = None
    """Computes both transforms in fixed point, with this many bits in each number. By default, or with
    `none`, they are computed in 64-bit floating point.
    """
    scaling: Annotated[str, Choice(*SCALINGS)] | None = None
    """How a fixed-point transform scales its numbers down after each of its steps, so that they do not
    overflow. `stage`, the default, shifts all results of a step by the fewest bits that make the largest
    result fit (block floating point). `sub-block` does the same separately for each of the smaller transforms
    into which the algorithm splits the FFT. `static` uses shifts that are fixed in advance. `halving` divides
    by two whenever the smaller transforms double in size, as in the textbooks, and is not available for
    `mdct`.
    """
    backoff: Annotated[float, Quantity("dB", 0, MAX_BACKOFF_DB)] | None = None
    """Gives the input of each fixed-point transform a constant gain, which puts the input's rms this far
    below full scale. Peaks beyond full scale are clipped. By default, each symbol gets a gain of its own,
    which makes its largest value just fit.
    """

    @classmethod
    def complete(cls, fields: dict[str, Any]) -> dict[str, Any]:
        if folded(str(fields.get("backend", "mdct"))) not in map(folded, BUILT_IN):
            load_installed()
        try:
            return fields | {"backend": Choice(*transform_names()).parse(fields.get("backend", "mdct"))}
        except ValueError as error:
            raise KeyProblem(("backend",), str(error)) from None

    def build(self) -> Transform:
        if self.wordlength is not None:
            return get_transform(self.backend, self.wordlength, self.scaling or "stage", self.backoff)
        # `wordlength: none` is a sweep's float reference. Without the key, the user has forgotten it.
        if "wordlength" not in self.model_fields_set and (
            self.scaling not in (None, "stage") or self.backoff is not None
        ):
            key = "scaling" if self.backoff is None else "backoff"
            raise InputError(f"`{key}` needs fixed point; add a `wordlength`, such as 16")
        return get_transform(self.backend)
