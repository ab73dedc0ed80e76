"""Vector plumbing: write a kernel's inner parts as plain Python on vectors of floats or integers.

A function marked `@traced` runs once, while Numba compiles its caller, on `Value` and `Pointer` objects
that emit LLVM instructions in place of computing. So lists, recursion and Python's own loops unroll into
straight code on registers, and only `loop` and `when` remain at run time. The instructions are generic:
LLVM maps them to AVX-512, AVX2, SSE2 or NEON. Nothing checks bounds; that is the Python caller's job.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dmtsim.kernels.buffers import CACHE_LINE_BYTES
from dmtsim.kernels.target import LANES as LANES

_F64, _F32, _I64, _I32 = ir.DoubleType(), ir.FloatType(), ir.IntType(64), ir.IntType(32)
_thread = threading.local()  # .builder while tracing


def traced(function: Callable[..., None]) -> Callable[..., None]:
    """Make a function callable from a kernel. Arrays arrive as `Pointer`, variables as `Value`."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, packed: Sequence[ir.Value]) -> ir.Value:
        def wrapped(kind: types.Type, register: ir.Value) -> Pointer | Value | int:
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, register)
                return Pointer(array.data, Value(builder.extract_value(array.strides, 0)))
            return kind.literal_value if isinstance(kind, types.IntegerLiteral) else Value(register)

        _thread.builder = builder
        # Keep spilt vectors within one cache line each. llvmlite drops alignstack if it stands alone.
        builder.function.attributes.add("noinline")
        builder.function.attributes.alignstack = CACHE_LINE_BYTES
        function(*map(wrapped, signature.args[0], cgutils.unpack_tuple(builder, packed[0])))
        return context.get_dummy_value()

    def declare(typing_context: Any, *kinds: types.Type) -> Any:
        return types.void(types.StarArgTuple.from_types(kinds)), emit

    return intrinsic(prefer_literal=True)(declare)


def _operator(on_floats: str | None, on_integers: str | None) -> Callable[..., Value]:
    def apply(self: Value, other: Value | float) -> Value:
        instruction = getattr(_thread.builder, str(on_floats if self.is_float else on_integers))
        return Value(instruction(*_alike(self, other)))

    return apply


class Value:
    """A float or an integer in a register, scalar or vector. Scalars broadcast; `>>` shifts zeros in.

    A product remembers its factors, so that `a * b + c` is always one fused multiply-add where the CPU has
    it. Left to itself, LLVM does not fuse a product that is used twice, as a butterfly's is.
    """

    def __init__(self, register: ir.Value, factors: tuple[Value, Value | float] | None = None) -> None:
        self.register, self.factors = register, factors
        self.is_float = getattr(register.type, "element", register.type) in (_F64, _F32)

    _plus, _times = _operator("fadd", "add"), _operator("fmul", "mul")
    __truediv__, __floordiv__ = _operator("fdiv", None), _operator(None, "sdiv")
    __and__, __or__, __xor__ = _operator(None, "and_"), _operator(None, "or_"), _operator(None, "xor")
    __lshift__, __rshift__ = _operator(None, "shl"), _operator(None, "lshr")
    signed_shift_right = _operator(None, "ashr")

    def __add__(self, other: Value | float) -> Value:
        if not isinstance(other, Value) and other == 0:
            return self
        for product, addend in ((other, self), (self, other)):
            if isinstance(product, Value) and product.factors:
                return _call("fmuladd", *product.factors, addend)
        return self._plus(other)

    def __mul__(self, other: Value | float) -> Value:
        return Value(self._times(other).register, (self, other) if self.is_float else None)

    def __neg__(self) -> Value:
        if self.factors:
            return -self.factors[0] * self.factors[1]
        return Value((_thread.builder.fneg if self.is_float else _thread.builder.neg)(self.register))

    def __sub__(self, other: Value | float) -> Value:
        return self + -other

    def __rsub__(self, other: float) -> Value:
        return -self + other

    def __lt__(self, other: Value | float) -> Value:
        compare = _thread.builder.fcmp_ordered if self.is_float else _thread.builder.icmp_signed
        return Value(compare("<", *_alike(self, other)))

    def __gt__(self, other: Value | float) -> Value:
        compare = _thread.builder.fcmp_ordered if self.is_float else _thread.builder.icmp_signed
        return Value(compare(">", *_alike(self, other)))

    __radd__, __rmul__ = __add__, __mul__

    def unfused(self) -> Value:
        """A product that is rounded before it is added, as on a CPU without fused multiply-adds."""
        return Value(self.register)

    def converted(self, dtype: type) -> Value:
        """As `astype`, for a vector. Integers count as signed, so a comparison's truth becomes -1."""
        bits, build = 8 * np.dtype(dtype).itemsize, _thread.builder
        if np.dtype(dtype).kind == "f":
            convert, item = build.fptrunc if self.is_float else build.sitofp, _F64 if bits == 64 else _F32
        else:
            resize = build.sext if _bits(self.register.type.element) < bits else build.trunc
            convert, item = build.fptosi if self.is_float else resize, ir.IntType(bits)
        return Value(convert(self.register, ir.VectorType(item, self.register.type.count)))

    def every_other(self, first: int) -> Value:
        return Value(_shuffle(self.register, self.register, list(range(first, self.register.type.count, 2))))

    def reinterpreted(self) -> Value:
        """A float vector's bits as integers, or the reverse."""
        integer, real = (_I32, _F32) if _bits(self.register.type.element) == 32 else (_I64, _F64)
        kind = ir.VectorType(integer if self.is_float else real, self.register.type.count)
        return Value(_thread.builder.bitcast(self.register, kind))


@dataclass(frozen=True)
class Pointer:
    """A place in an array. `p[i]` and `p + i` count in whole vectors; no alignment is assumed."""

    address: ir.Value
    row_bytes: Value | int = 0
    lanes: int = LANES

    def with_lanes(self, lanes: int) -> Pointer:
        return replace(self, lanes=lanes)

    def shifted(self, items: Value | int) -> Pointer:
        return replace(self, address=_thread.builder.gep(self.address, [_integer(items)]))

    def row(self, index: Value) -> Pointer:
        return self.shifted(index * (self.row_bytes // self._item_bytes))

    def scalar(self, index: Value | int) -> Value:
        return Value(_thread.builder.load(self.shifted(index).address))

    def variable(self) -> Pointer:
        """Room for one such vector, `[0]`, set to zero. It ends up in a register."""
        room = replace(self, address=cgutils.alloca_once(_thread.builder, self._item, size=self.lanes))
        room[0] = 0
        return room

    def __add__(self, vectors: Value | int) -> Pointer:
        return self.shifted(Value(_integer(vectors)) * self.lanes)

    def __getitem__(self, index: Value | int) -> Value:
        return Value(_thread.builder.load(self._vector_address(index), align=self._item_bytes))

    def __setitem__(self, index: Value | int, value: Value | float) -> None:
        vector = value if isinstance(value, Value) else Value(self._vector([value] * self.lanes))
        _thread.builder.store(vector.register, self._vector_address(index), align=self._item_bytes)

    def _vector_address(self, index: Value | int) -> ir.Value:
        return _thread.builder.bitcast((self + index).address, self._vector.as_pointer())

    @property
    def _item(self) -> ir.Type:
        return self.address.type.pointee

    @property
    def _item_bytes(self) -> int:
        return _bits(self._item) // 8

    @property
    def _vector(self) -> ir.VectorType:
        return ir.VectorType(self._item, self.lanes)


def loop(start: Value | int, stop: Value | int) -> Iterator[Value]:
    """`range` at run time: the body is traced once. What outlives a turn goes in a `Pointer.variable`."""
    with cgutils.for_range(_thread.builder, _integer(stop), start=_integer(start)) as state:
        yield Value(state.index)


def when(condition: Value) -> AbstractContextManager[None]:
    """`if` at run time."""
    return _thread.builder.if_then(condition.register)


def prefetch(at: Pointer) -> None:
    """Ask for a cache line ahead of its use. Any address is allowed."""
    address = _thread.builder.bitcast(at.address, ir.IntType(8).as_pointer())
    signature = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
    function = cgutils.get_or_insert_function(_thread.builder.module, signature, "llvm.prefetch.p0")
    _thread.builder.call(function, [address, _I32(0), _I32(3), _I32(1)])


def barrier() -> None:
    """No instruction, but the compiler moves no load or store across it, and loads afresh what follows."""
    _thread.builder.fence("seq_cst", "singlethread")


def constant(lanes: Sequence[float]) -> Value:
    return Value(ir.Constant(ir.VectorType(_F64 if isinstance(lanes[0], float) else _I64, len(lanes)), lanes))


def sqrt(value: Value) -> Value:
    return _call("sqrt", value)


def rint(value: Value) -> Value:
    return _call("rint", value)


def floor(value: Value) -> Value:
    return _call("floor", value)


def where(condition: Value, a: Value, b: Value | float) -> Value:
    return Value(_thread.builder.select(condition.register, *_alike(a, b)))


def minimum(a: Value, b: Value | float) -> Value:
    """The lesser, or b if a is NaN."""
    return where(a < b, a, b)


def maximum(a: Value, b: Value | float) -> Value:
    """The greater, or b if a is NaN."""
    return where(a > b, a, b)


def bit_length(value: Value) -> Value:
    """As Python's, for each integer of a vector. None may be negative."""
    kind, flag = value.register.type, ir.IntType(1)
    name, signature = f"llvm.ctlz.v{kind.count}{kind.element}", ir.FunctionType(kind, [kind, flag])
    function = cgutils.get_or_insert_function(_thread.builder.module, signature, name)
    return kind.element.width - Value(_thread.builder.call(function, [value.register, flag(0)]))


def joined(pieces: Sequence[Value]) -> Value:
    """2, 4, 8... vectors end to end."""
    if len(pieces) == 1:
        return pieces[0]
    low, high = joined(pieces[: len(pieces) // 2]).register, joined(pieces[len(pieces) // 2 :]).register
    return Value(_shuffle(low, high, list(range(2 * low.type.count))))


def split(value: Value, count: int) -> list[Value]:
    """The reverse of `joined`: a vector as `count` equal pieces."""
    pieces = np.arange(value.register.type.count).reshape(count, -1).tolist()
    return [Value(_shuffle(value.register, value.register, lanes)) for lanes in pieces]


def transpose(rows: Sequence[Value]) -> list[Value]:
    """A square matrix's columns, by swapping its off-diagonal blocks of 1, 2, 4... lanes."""
    rows, size = list(rows), len(rows)
    for step in (2**level for level in range(size.bit_length() - 1)):
        low = [lane + size - step if lane & step else lane for lane in range(size)]
        high = [lane + step for lane in low]
        for i in (i for i in range(size) if not i & step):
            pair = rows[i].register, rows[i + step].register
            rows[i], rows[i + step] = Value(_shuffle(*pair, low)), Value(_shuffle(*pair, high))
    return rows


def _bits(kind: ir.Type) -> int:
    return getattr(kind, "width", 32 if kind == _F32 else 64)


def _integer(value: Value | int) -> ir.Value:
    return _resized(value.register, _I64) if isinstance(value, Value) else _I64(value)


def _resized(scalar: ir.Value, kind: ir.Type) -> ir.Value:
    """Numba widens every integer to 64 bits, while a vector keeps its array's width."""
    if scalar.type == kind:
        return scalar
    return (_thread.builder.sext if scalar.type.width < kind.width else _thread.builder.trunc)(scalar, kind)


def _alike(*operands: Value | float) -> list[ir.Value]:
    """The operands as registers of one type."""
    kinds = [operand.register.type for operand in operands if isinstance(operand, Value)]
    kind = max(kinds, key=lambda kind: getattr(kind, "count", 0))
    element = getattr(kind, "element", kind)
    registers = [x.register if isinstance(x, Value) else element(x) for x in operands]
    return [register if register.type == kind else _broadcast(register, kind) for register in registers]


def _broadcast(scalar: ir.Value, kind: ir.VectorType) -> ir.Value:
    first = _thread.builder.insert_element(kind(ir.Undefined), _resized(scalar, kind.element), _I32(0))
    return _shuffle(first, first, [0] * kind.count)


def _shuffle(a: ir.Value, b: ir.Value, lanes: list[int]) -> ir.Value:
    return _thread.builder.shuffle_vector(a, b, ir.VectorType(_I32, len(lanes))(lanes))


def _call(name: str, *operands: Value | float) -> Value:
    registers = _alike(*operands)
    kind = registers[0].type
    suffix = f"v{kind.count}f{_bits(kind.element)}" if isinstance(kind, ir.VectorType) else "f64"
    signature = ir.FunctionType(kind, [kind] * len(registers))
    function = cgutils.get_or_insert_function(_thread.builder.module, signature, f"llvm.{name}.{suffix}")
    return Value(_thread.builder.call(function, registers))
