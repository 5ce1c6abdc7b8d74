"""Short vectors for numba, with the arithmetic of numpy.

Most loops of a polar decoder are 1 to 32 elements long, too short for an auto-vectoriser. These
are LLVM's portable vectors, which it maps onto whatever the processor has. Operators work lane by
lane, keep the width of the vector and spread a scalar over all lanes.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model, type_callable

from .native import intrinsic

Lanes: TypeAlias = Any  # A vector, which exists only in compiled code.

SHORT_LANES = 16  # Of 16-bit or 32-bit numbers.
WIDE_LANES = 32  # Of 16-bit numbers, for processors that can shuffle so many at once.
LANES = 8  # Of 64-bit numbers.

_INDEX = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, dtype: types.Type, count: int) -> None:
        self.dtype, self.count = dtype, count
        self.real = isinstance(dtype, types.Float)
        self.bits = getattr(dtype, "bitwidth", 1)
        self.llvm = ir.VectorType(ir.DoubleType() if self.real else ir.IntType(self.bits), count)
        self.suffix = f"v{count}{'f' if self.real else 'i'}{self.bits}"
        super().__init__(f"sopfscl.{dtype}x{count}")

    def of(self, dtype: types.Type) -> "_Vector":
        return _Vector(dtype, self.count)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


class _Emitter:
    """The arguments of one operation, and the means to emit its instructions."""

    def __init__(self, context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> None:
        self.context, self.builder, self.args = context, builder, args
        self.types, self.result = signature.args, signature.return_type

    def spread(self, index: int, vector: _Vector) -> ir.Value:
        """An argument as a vector."""
        value, kind = self.args[index], self.types[index]
        if isinstance(kind, _Vector):
            return value
        scalar = self.context.cast(self.builder, value, kind, vector.dtype)
        first = self.builder.insert_element(vector.llvm(ir.Undefined), scalar, _INDEX(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INDEX, vector.count)(None))

    def address(self, vector: _Vector) -> ir.Value:
        """The first argument, a pointer, advanced by the second."""
        element = self.builder.gep(self.args[0], [self.args[1]])
        return self.builder.bitcast(element, vector.llvm.as_pointer())

    def call(self, name: str, result: ir.Type, *args: ir.Value, **flags: Any) -> ir.Value:
        kind = ir.FunctionType(result, [arg.type for arg in args])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}")
        return self.builder.call(function, args, **flags)

    def compare(self, symbol: str, vector: _Vector, a: ir.Value, b: ir.Value) -> ir.Value:
        compare = self.builder.fcmp_ordered if vector.real else self.builder.icmp_signed
        return compare(symbol, a, b)


Emit: TypeAlias = Callable[[_Emitter], ir.Value]


def _lowered(emit: Emit) -> Callable[..., ir.Value]:
    return lambda *args: emit(_Emitter(*args))


def _common(*operands: types.Type) -> Any:
    """The one vector type among `operands`, if there is just one."""
    vectors = {kind for kind in operands if isinstance(kind, _Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _define_operator(function: Callable[..., Any], integer: str, real: str | None) -> None:
    """`integer` and `real` name an instruction, or are the symbol of a comparison."""
    compares = not integer[0].isalpha()

    def result(a: types.Type, b: types.Type) -> _Vector | None:
        vector = _common(a, b)
        return vector.of(types.boolean) if compares and vector is not None else vector

    def emit(e: _Emitter) -> ir.Value:
        vector = _common(*e.types)
        a, b = e.spread(0, vector), e.spread(1, vector)
        if compares:
            return e.compare(integer, vector, a, b)
        if vector.real:
            return getattr(e.builder, str(real))(a, b, flags=["contract"])
        return getattr(e.builder, integer)(a, b)

    type_callable(function)(lambda context: result)
    for operands in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(function, *operands)(_lowered(emit))


for _operation in (
    (operator.add, "add", "fadd"),
    (operator.sub, "sub", "fsub"),
    (operator.mul, "mul", "fmul"),
    (operator.truediv, "sdiv", "fdiv"),
    (operator.and_, "and_", None),
    (operator.or_, "or_", None),
    (operator.xor, "xor", None),
    (operator.lshift, "shl", None),
    (operator.rshift, "lshr", None),  # Zeros come in, whatever the sign.
    (operator.lt, "<", None),
    (operator.le, "<=", None),
    (operator.gt, ">", None),
):
    _define_operator(*_operation)


def _vector_at(pointer: types.CPointer) -> _Vector:
    return _Vector(pointer.dtype, LANES if pointer.dtype.bitwidth == 64 else SHORT_LANES)


@intrinsic
def load(typing: Any, pointer: Any, offset: Any) -> Any:
    vector = _vector_at(pointer)
    return vector(pointer, types.intp), _lowered(
        lambda e: e.builder.load(e.address(vector), align=1)
    )


def has_wide_lanes() -> bool:
    """Whether the processor that numba compiles for has `permute_wide`."""
    *_, features = cpu_target.target_context.codegen().magic_tuple()
    return "+avx512bw" in features.split(",")


@intrinsic
def load_wide(typing: Any, pointer: Any, offset: Any) -> Any:
    vector = _Vector(types.int16, WIDE_LANES)
    return vector(types.CPointer(types.int16), types.intp), _lowered(
        lambda e: e.builder.load(e.address(vector), align=1)
    )


@intrinsic
def permute_wide(typing: Any, x: Any, index: Any) -> Any:
    """Lane i takes lane `index[i]` mod 32 of `x`."""
    return x(x, index), _lowered(lambda e: e.call("x86.avx512.permvar.hi.512", x.llvm, *e.args))


@intrinsic
def load_half(typing: Any, pointer: Any, offset: Any) -> Any:
    """Half a vector, with zeros in the upper lanes."""
    vector = _vector_at(pointer)
    half = _Vector(vector.dtype, vector.count // 2)

    def emit(e: _Emitter) -> ir.Value:
        lanes = ir.VectorType(_INDEX, vector.count)(list(range(vector.count)))
        lower = e.builder.load(e.address(half), align=1)
        return e.builder.shuffle_vector(lower, half.llvm(None), lanes)

    return vector(pointer, types.intp), _lowered(emit)


@intrinsic
def store(typing: Any, pointer: Any, offset: Any, vector: Any) -> Any:
    def emit(e: _Emitter) -> ir.Value:
        e.builder.store(e.args[2], e.address(vector), align=1)
        return e.context.get_dummy_value()

    return types.none(types.CPointer(vector.dtype), types.intp, vector), _lowered(emit)


@intrinsic
def spread(typing: Any, value: Any, like: Any) -> Any:
    """`value` in every lane of a vector such as `like`."""
    return like(value, like), _lowered(lambda e: e.spread(0, like))


@intrinsic
def lane_numbers(typing: Any, like: Any) -> Any:
    """0, 1, 2, ... as integers of the width of `like`."""
    vector = like.of(types.int64) if like.real else like
    return vector(like), _lowered(lambda e: vector.llvm(list(range(like.count))))


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    vector = _common(a, b)
    return vector(mask, a, b), _lowered(
        lambda e: e.builder.select(e.args[0], e.spread(1, vector), e.spread(2, vector))
    )


def _chooser(symbol: str) -> Any:
    @intrinsic
    def choose(typing: Any, a: Any, b: Any) -> Any:
        vector = _common(a, b)

        def emit(e: _Emitter) -> ir.Value:
            x, y = e.spread(0, vector), e.spread(1, vector)
            return e.builder.select(e.compare(symbol, vector, x, y), x, y)

        return vector(a, b), _lowered(emit)

    return choose


minimum, maximum = _chooser("<"), _chooser(">")


def _real_function(name: str) -> Any:
    @intrinsic
    def function(typing: Any, x: Any) -> Any:
        return x(x), _lowered(lambda e: e.call(f"{name}.{x.suffix}", x.llvm, e.args[0]))

    return function


sqrt, rint = _real_function("sqrt"), _real_function("rint")


@intrinsic
def absolute(typing: Any, x: Any) -> Any:
    def emit(e: _Emitter) -> ir.Value:
        if x.real:
            return e.call(f"fabs.{x.suffix}", x.llvm, e.args[0])
        return e.call(f"abs.{x.suffix}", x.llvm, e.args[0], cgutils.false_bit)

    return x(x), _lowered(emit)


@intrinsic
def convert(typing: Any, x: Any, dtype: Any) -> Any:
    """The same values in another type: between reals and integers, or to wider integers."""
    vector = x.of(dtype.instance_type)
    instruction = "fptosi" if x.real else "sitofp" if vector.real else "sext"
    return vector(x, dtype), _lowered(
        lambda e: getattr(e.builder, instruction)(e.args[0], vector.llvm)
    )


@intrinsic
def reinterpret(typing: Any, x: Any) -> Any:
    """The bits of reals as integers, or the other way."""
    vector = x.of(types.int64 if x.real else types.float64)
    return vector(x), _lowered(lambda e: e.builder.bitcast(e.args[0], vector.llvm))


@intrinsic
def permute(typing: Any, x: Any, index: Any) -> Any:
    """Lane i takes lane `index[i]` of `x`. LLVM turns this pattern into one shuffle."""

    def emit(e: _Emitter) -> ir.Value:
        builder, (source, indices), result = e.builder, e.args, x.llvm(ir.Undefined)
        for lane in map(_INDEX, range(x.count)):
            value = builder.extract_element(source, builder.extract_element(indices, lane))
            result = builder.insert_element(result, value, lane)
        return result

    return x(x, index), _lowered(emit)


@intrinsic
def unpack(typing: Any, bits: Any, like: Any) -> Any:
    """The low bits of an integer as a mask for vectors such as `like`."""
    mask = like.of(types.boolean)
    return mask(types.int64, like), _lowered(
        lambda e: e.builder.bitcast(e.builder.trunc(e.args[0], ir.IntType(like.count)), mask.llvm)
    )


@intrinsic
def pack(typing: Any, mask: Any) -> Any:
    return types.int64(mask), _lowered(
        lambda e: e.builder.zext(
            e.builder.bitcast(e.args[0], ir.IntType(mask.count)), ir.IntType(64)
        )
    )


def _reducer(integer: str, real: str, start: float | None = None) -> Any:
    @intrinsic
    def reduce(typing: Any, x: Any) -> Any:
        def emit(e: _Emitter) -> ir.Value:
            element = x.llvm.element
            if not x.real:
                value = e.call(f"vector.reduce.{integer}.{x.suffix}", element, e.args[0])
                return e.context.cast(e.builder, value, x.dtype, types.int64)
            args = e.args if start is None else (element(start), *e.args)
            flags = ("reassoc", "nnan", "nsz")
            return e.call(f"vector.reduce.{real}.{x.suffix}", element, *args, fastmath=flags)

        return (types.float64 if x.real else types.int64)(x), _lowered(emit)

    return reduce


total = _reducer("add", "fadd", 0.0)
product = _reducer("mul", "fmul", 1.0)
least = _reducer("smin", "fmin")


@intrinsic
def count_ones(typing: Any, word: Any) -> Any:
    return types.int64(types.int64), _lowered(lambda e: e.builder.ctpop(e.args[0]))


@intrinsic
def trailing_zeros(typing: Any, word: Any) -> Any:
    return types.int64(types.int64), _lowered(
        lambda e: e.builder.cttz(e.args[0], cgutils.false_bit)
    )


def polynomial(*coefficients: float) -> Any:
    """The function c0 + c1·x + ..., in Estrin's order, whose products need not wait in line."""

    @intrinsic
    def evaluate(typing: Any, x: Any) -> Any:
        def emit(e: _Emitter) -> ir.Value:
            terms, power = [x.llvm([value] * x.count) for value in coefficients], e.args[0]
            while len(terms) > 1:
                pairs = [
                    e.call(f"fmuladd.{x.suffix}", x.llvm, high, power, low)
                    for low, high in zip(terms[::2], terms[1::2], strict=False)
                ]
                terms, power = pairs + terms[2 * len(pairs) :], e.builder.fmul(power, power)
            return terms[0]

        return x(x), _lowered(emit)

    return evaluate
