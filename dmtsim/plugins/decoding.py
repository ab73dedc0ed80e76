"""Users' codes and detectors in the form in which the link uses them, with their results checked."""

import operator
import pickle
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dmtsim.arrays import ByteArray, ComplexArray, FloatArray, LlrArray
from dmtsim.coding.bit_fields import bits_of_fields, fields_of_bits
from dmtsim.errors import InputError
from dmtsim.kernels.arguments import shown
from dmtsim.modem.bit_mapper import Mapper
from dmtsim.modem.soft_detector import Known, Verdict
from dmtsim.modem.transmitter import Transmitter
from dmtsim.plugins.adapters import symbol_facts
from dmtsim.plugins.calling import LARGEST, Call, as_array, checked, described, guarded
from dmtsim.plugins.pickling import pickled_by_value

MAX_FRAME_BITS = 2**20  # a round limit, 16 times the longest frame of DVB-S2


@dataclass(frozen=True, eq=False)
class OwnCode:
    """A `BlockCode` that passes its work on to a plugin."""

    call: Call
    n: int
    k: int
    fast: bool

    @classmethod
    def of(cls, call: Call) -> "OwnCode":
        for name in ("encode", "decode", "n", "k"):
            if not guarded(str(call), hasattr, call.instance, name):
                raise InputError(
                    f"{call} has no `{name}`; a code needs the methods `encode` and `decode`, and its "
                    "lengths in bits, `n` for a frame and `k` for its message"
                )
        try:
            n, k = operator.index(call.instance.n), operator.index(call.instance.k)
        except TypeError:
            n = k = 0
        if not 1 <= k <= n <= MAX_FRAME_BITS:
            raise InputError(
                f"{call} has n = {shown(call.instance.n)} and k = {shown(call.instance.k)}, but they must be "
                f"whole numbers with 1 <= k <= n <= {MAX_FRAME_BITS}"
            )
        return cls(call, n, k, bool(getattr(call.instance, "fast", False)))

    def encode(self, bits: ByteArray) -> ByteArray:
        # Signed integers, since 1 - 2 * bits and sums of bits would overflow a byte.
        return self._bits("encode", bits.astype(np.int64), self.n)

    def decode(self, llrs: LlrArray) -> ByteArray:
        return self._bits("decode", llrs.astype(float) if self.call.plugin.soft else 1 * (llrs < 0), self.k)

    def _bits(self, method: str, frames: np.ndarray, length: int) -> ByteArray:
        whose, result = f"`{method}` of {self.call}", self.call.run(self.call.instance, method, frames)
        bits = checked(whose, result, (len(frames), length), "a row of bits for each frame")
        if (wrong := bits[(bits != 0) & (bits != 1)]).size:
            raise InputError(f"{whose} returned {wrong[0]:g}, but must return only zeros and ones")
        return bits.astype(np.uint8)


@dataclass(frozen=True, eq=False)
class OwnDetector:
    """A `DetectorPlugin`. The user's code sees points of unit energy, as `Mapper` has them."""

    call: Call

    @property
    def trains(self) -> bool:
        return callable(getattr(self.call.instance, "train", None))

    def for_table(
        self, transmitter: Transmitter, mapping: str, variance: FloatArray, known: Known | None
    ) -> "_TableDetector":
        mapper = transmitter.mapper
        rms = np.sqrt(mapper.energy)
        facts = symbol_facts(transmitter.profile) | {
            "tones": transmitter.tones,
            "bits": mapper.bits,
            "mapper": Mapper(mapper.bits, mapping),
            "tone_rms_v": transmitter.grid_unit_v * rms,
        }
        if known is None:
            return _TableDetector(self.call, None, facts, rms)
        # Each link trains an object of its own, since the points of a sweep run side by side.
        instance = self.call.new_instance()
        sent = {
            "sent": mapper.points(known.labels) / rms,
            "sent_labels": known.labels.astype(np.int64),
            "sent_bits": bits_of_fields(known.labels, mapper.bits).astype(np.int64),
            "noise_variance": variance / mapper.energy,
            "rng": np.random.default_rng(0),
        }
        self.call.run(instance, "train", known.points / rms, **sent, **facts)
        return _TableDetector(self.call, instance, facts, rms)


@dataclass(frozen=True, eq=False)
class _TableDetector:
    """A user's detector on one bit table. `rms` is each constellation's, on its grid."""

    call: Call
    trained: Any = field(repr=False)  # None if the detector has no training
    facts: dict[str, Any] = field(repr=False)
    rms: FloatArray = field(repr=False)

    def __call__(self, points: ComplexArray, variances: FloatArray) -> Verdict:
        facts = self.facts | {"noise_variance": np.broadcast_to(variances / self.rms**2, points.shape)}
        if self.trained is None:
            result = self.call(points / self.rms, **facts)
        else:
            result = self.call.run(self.trained, "__call__", points / self.rms, **facts)
        if isinstance(result, tuple) and len(result) == 2 and np.ndim(result[0]) == 2:
            return self._points(result[0], points.shape)._replace(
                variances=self._variances(result[1], points)
            )
        return self._verdict(result, points.shape)

    def __getstate__(self) -> dict[str, Any]:
        """A cluster's worker has none of the user's files, so a trained object takes its code along."""
        package = type(self.trained).__module__.partition(".")[0]
        return vars(self) | {"trained": pickled_by_value(self.trained, {package} - {"builtins"})}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, trained=pickle.loads(state["trained"]))

    def _verdict(self, result: Any, shape: tuple[int, ...]) -> Verdict:
        """The result's type and shape say what it is."""
        sizes, whose = self.facts["bits"], self.call.plugin
        array = as_array(result)
        kind, bits_shape = array.dtype.kind, (shape[0], int(sizes.sum()))
        if kind == "c":
            return self._points(array, shape)
        if kind == "f" and array.shape == bits_shape:
            llrs = checked(whose, np.clip(array.astype(float), -LARGEST, LARGEST), bits_shape, "the LLRs")
            return Verdict(llrs=llrs.astype(np.float32))
        if kind in "biu" and array.shape == bits_shape:
            if np.any((array != 0) & (array != 1)):
                raise InputError(f"{whose} returned integers that are not bits; return LLRs as floats")
            return Verdict(labels=fields_of_bits(array, sizes).astype(np.uint16))
        if kind in "iu" and array.shape == shape:
            if np.any((array < 0) | (array >= 2**sizes)):
                raise InputError(f"{whose} returned a label that its tone lacks; b bits have 0 to 2^b - 1")
            return Verdict(labels=np.ascontiguousarray(array, np.uint16))
        raise InputError(
            f"{whose} returned {described(result)}, but must return LLRs (floats) or bits (integers) of "
            "shape "
            f"{bits_shape}, or labels (integers) or points (complex numbers) of shape {shape}"
        )

    def _points(self, result: Any, shape: tuple[int, ...]) -> Verdict:
        points = checked(self.call.plugin, result, shape, "the points", real=False)
        return Verdict(np.ascontiguousarray(points * self.rms))

    def _variances(self, result: Any, points: ComplexArray) -> FloatArray:
        shape = points.shape[2 - min(np.ndim(result), 2) :] or (1,)
        variances = checked(self.call.plugin, np.atleast_1d(result), shape, "the points' variances")
        if variances.min() < 0:
            raise InputError(f"{self.call.plugin} returned a negative variance")
        return np.ascontiguousarray(variances * self.rms**2)
