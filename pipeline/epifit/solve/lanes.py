"""A numba type that holds one float per parameter set, so that scalar-looking code runs as SIMD.

Arithmetic on `Lanes` becomes LLVM vector instructions, which LLVM lowers to whatever the CPU has.
No operation mixes lanes, so a result never depends on what else is in the batch.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# Wider than any register on purpose: independent registers hide the latency of exp and log.
WIDTH = 8

Lanes = Any  # exists only inside compiled code

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)


class _VectorType(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name=name)


_lanes = _VectorType("Lanes")
_mask = _VectorType("Mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS if numba_type == _lanes else _FLAGS)


def _widen(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == _lanes:
        return value
    number = context.cast(builder, value, numba_type, types.float64)
    first = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define(operations: list[Any], result: Any, emit: Callable[[Any, Any, Any], Any]) -> None:
    """Teach numba a binary operation between lanes, or between lanes and a number."""

    def typer(left: Any, right: Any) -> Any:
        numeric = all(side == _lanes or isinstance(side, types.Number) for side in (left, right))
        return result if numeric and _lanes in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sides = [_widen(context, builder, *pair) for pair in zip(args, signature.args, strict=True)]
        return emit(builder, *sides)

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for pair in ((_lanes, _lanes), (_lanes, types.Number), (types.Number, _lanes)):
            lower_builtin(operation, *pair)(lower)


_FUSE = ("contract",)  # allows fused multiply-add and nothing else
_define([operator.add, operator.iadd], _lanes, lambda b, x, y: b.fadd(x, y, flags=_FUSE))
_define([operator.sub, operator.isub], _lanes, lambda b, x, y: b.fsub(x, y, flags=_FUSE))
_define([operator.mul, operator.imul], _lanes, lambda b, x, y: b.fmul(x, y, flags=_FUSE))
_define([operator.truediv], _lanes, lambda b, x, y: b.fdiv(x, y))
_define([operator.lt], _mask, lambda b, x, y: b.fcmp_ordered("<", x, y))
_define([operator.gt], _mask, lambda b, x, y: b.fcmp_ordered(">", x, y))
# Both keep a NaN in their first argument, so that a failure is never clipped away.
_define([max], _lanes, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), y, x))
_define([min], _lanes, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), y, x))


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanes(number), lambda context, builder, _, args: _widen(context, builder, args[0], number)


@intrinsic
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.select(args[0], _widen(context, builder, args[1], yes), _widen(context, builder, args[2], no))

    return _lanes(mask, yes, no), lower


def _address(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(WIDTH))]), _FLOATS.as_pointer())


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Row `row` of a C-ordered float64 array of shape (rows, WIDTH)."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1]), align=8)

    return _lanes(array, types.intp), lower


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args[0], args[1]), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _lanes), lower


@intrinsic
def element(typing: Any, array: Any, index: Any) -> Any:
    """One number of a C-ordered float64 array, by its flat index, without numba's test for a negative one."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]]))

    return types.float64(array, types.intp), lower


def _llvm_function(name: str) -> Any:
    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        signature = ir.FunctionType(_FLOATS, [_FLOATS])
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, args)

    return intrinsic(lambda typing, value: (_lanes(_lanes), lower))


sqrt = _llvm_function("sqrt")
magnitude = _llvm_function("fabs")


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Estrin's scheme, lowest power first: a shorter chain of dependent operations than Horner's."""
    terms = [_FLOATS([value] * WIDTH) for value in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        joined = [builder.fadd(builder.fmul(high, x, flags=_FUSE), low, flags=_FUSE) for low, high in pairs]
        terms = joined + terms[2 * len(joined) :]
        x = builder.fmul(x, x)
    return terms[0]


_LN2 = 0.6931471805599453
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ONE_BITS = 0x3FF0000000000000


def _floats(value: float) -> Any:
    return _FLOATS([value] * WIDTH)


def _bits(value: int) -> Any:
    return _BITS([value] * WIDTH)


@intrinsic
def exp(typing: Any, value: Any) -> Any:
    """exp to a relative 1e-12, with the argument held within ±700."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        x = args[0]
        for comparison, limit in (("<", _floats(-700.0)), (">", _floats(700.0))):
            x = builder.select(builder.fcmp_ordered(comparison, x, limit), limit, x)
        shifted = builder.fadd(builder.fmul(x, _floats(1 / _LN2), flags=_FUSE), _floats(_ROUNDER), flags=_FUSE)
        twos = builder.fsub(shifted, _floats(_ROUNDER))
        rest = builder.fsub(x, builder.fmul(twos, _floats(_LN2), flags=_FUSE), flags=_FUSE)
        series = _polynomial(builder, rest, [1 / math.factorial(power) for power in range(11)])
        scale = builder.add(builder.shl(builder.bitcast(shifted, _BITS), _bits(52)), _bits(_ONE_BITS))
        return builder.fmul(series, builder.bitcast(scale, _FLOATS))

    return _lanes(_lanes), lower


@intrinsic
def log(typing: Any, value: Any) -> Any:
    """log of a positive, normal number to an absolute 1e-13. Other arguments give nonsense."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        # Split into 2**twos times a mantissa between sqrt(1/2) and sqrt(2), then use the atanh series.
        bits = builder.add(builder.bitcast(args[0], _BITS), _bits(_ONE_BITS - _SQRT_HALF_BITS))
        biased = builder.or_(builder.lshr(bits, _bits(52)), builder.bitcast(_floats(2.0**52), _BITS))
        twos = builder.fsub(builder.bitcast(biased, _FLOATS), _floats(2.0**52 + 1023))
        fraction = builder.add(builder.and_(bits, _bits(2**52 - 1)), _bits(_SQRT_HALF_BITS))
        mantissa = builder.bitcast(fraction, _FLOATS)
        ratio = builder.fdiv(builder.fsub(mantissa, _floats(1.0)), builder.fadd(mantissa, _floats(1.0)))
        series = _polynomial(builder, builder.fmul(ratio, ratio), [2 / odd for odd in range(1, 17, 2)])
        return builder.fadd(builder.fmul(ratio, series, flags=_FUSE), builder.fmul(twos, _floats(_LN2)), flags=_FUSE)

    return _lanes(_lanes), lower
