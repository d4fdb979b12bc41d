"""Numba types that hold one float per parameter set, so that scalar-looking code runs as SIMD.

Arithmetic on `Lanes` becomes LLVM vector instructions, which LLVM lowers to whatever the CPU has.
Lanes take their precision from the array or number that they are made of, and the two precisions do not mix.
No operation mixes lanes, so a result never depends on what else is in the batch.
This is the one module that reaches into numba's code generator. Import its operations from `simd.py`.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from epifit.solve.kernels import kernel

# Wider than any register on purpose: independent registers hide the latency of exp and log.
WIDTH = 8
SINGLE_WIDTH = 16  # of lanes in single precision


class _VectorType(types.Type):
    def __init__(self, name: str, number: Any, element: Any, width: int) -> None:
        super().__init__(name=name)
        self.number, self.width, self.vector = number, width, ir.VectorType(element, width)


_DOUBLES = _VectorType("Lanes", types.float64, ir.DoubleType(), WIDTH)
_SINGLES = _VectorType("SingleLanes", types.float32, ir.FloatType(), SINGLE_WIDTH)
_LANES = {kind.width: kind for kind in (_DOUBLES, _SINGLES)}
_MASKS = {width: _VectorType(f"Mask{width}", types.boolean, ir.IntType(1), width) for width in _LANES}


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def _lanes_of(number: Any) -> _VectorType:
    return _SINGLES if number == types.float32 else _DOUBLES


def _widen(context: Any, builder: Any, kind: _VectorType, value: Any, numba_type: Any) -> Any:
    if numba_type == kind:
        return value
    number = context.cast(builder, value, numba_type, kind.number)
    first = builder.insert_element(kind.vector(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), kind.width)(None))


def _define(operations: list[Any], emit: Callable[[Any, Any, Any], Any], results: Any = _LANES) -> None:
    """Teach numba a binary operation between lanes, or between lanes and a number."""

    def typer(left: Any, right: Any) -> Any:
        kinds = [side for side in {left, right} if not isinstance(side, types.Number)]
        return results[kinds[0].width] if len(kinds) == 1 and kinds[0] in _LANES.values() else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = _LANES[signature.return_type.width]
        sides = [_widen(context, builder, kind, *pair) for pair in zip(args, signature.args, strict=True)]
        return emit(builder, *sides)

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        for pair in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
            lower_builtin(operation, *pair)(lower)


_FUSE = ("contract",)  # allows fused multiply-add and nothing else
_define([operator.add, operator.iadd], lambda b, x, y: b.fadd(x, y, flags=_FUSE))
_define([operator.sub, operator.isub], lambda b, x, y: b.fsub(x, y, flags=_FUSE))
_define([operator.mul, operator.imul], lambda b, x, y: b.fmul(x, y, flags=_FUSE))
_define([operator.truediv], lambda b, x, y: b.fdiv(x, y))
_define([operator.lt], lambda b, x, y: b.fcmp_ordered("<", x, y), _MASKS)
_define([operator.gt], lambda b, x, y: b.fcmp_ordered(">", x, y), _MASKS)
# Both keep a NaN in their first argument, so that a failure is never clipped away.
_define([max], lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), y, x))
_define([min], lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), y, x))


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The same number in every lane."""
    kind = _lanes_of(number)
    return kind(number), lambda context, builder, _, args: _widen(context, builder, kind, args[0], number)


@intrinsic
def where(typing: Any, mask: Any, yes: Any, no: Any) -> Any:
    kind = _LANES[mask.width]

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        sides = (_widen(context, builder, kind, *pair) for pair in zip(args[1:], (yes, no), strict=True))
        return builder.select(args[0], *sides)

    return kind(mask, yes, no), lower


def _address(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    data, kind = context.make_array(array_type)(context, builder, array).data, _lanes_of(array_type.dtype)
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(kind.width))]), kind.vector.as_pointer())


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Row `row` of a C-ordered array: (rows, WIDTH) of float64, or (rows, SINGLE_WIDTH) of float32."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1]), align=4)

    return _lanes_of(array.dtype)(array, types.intp), lower


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, array, args[0], args[1]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, _lanes_of(array.dtype)), lower


def _read(context: Any, builder: Any, array_type: Any, array: Any, index: Any, number: Any) -> Any:
    """WIDTH neighbouring numbers from a flat index on, in the precision of `number`."""
    address = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    stored, wanted = (ir.VectorType(context.get_value_type(one), WIDTH) for one in (array_type.dtype, number))
    found = builder.load(builder.bitcast(address, stored.as_pointer()), align=4)
    return (builder.fpext if number == types.float64 else builder.fptrunc)(found, wanted)


def _write(context: Any, builder: Any, array_type: Any, array: Any, index: Any, numbers: Any) -> None:
    address = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    builder.store(numbers, builder.bitcast(address, numbers.type.as_pointer()), align=4)


def _flat_floats(*arrays: Any) -> bool:
    return all(array.layout == "C" and isinstance(array.dtype, types.Float) for array in arrays)


@intrinsic
def copy_run(typing: Any, source: Any, start: Any, target: Any, place: Any) -> Any:
    """Copy WIDTH neighbouring numbers between flat indices of C-ordered arrays, of either precision."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        found = _read(context, builder, source, args[0], args[1], target.dtype)
        _write(context, builder, target, args[2], args[3], found)
        return context.get_dummy_value()

    return (types.none(source, types.intp, target, types.intp), lower) if _flat_floats(source, target) else None


@intrinsic
def copy_transposed(typing: Any, source: Any, start: Any, stride: Any, target: Any, place: Any, spacing: Any) -> Any:
    """The same for a square of WIDTH runs, which lie `stride` and `spacing` apart. Its rows become columns."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        def index(first: Any, step: Any, row: int) -> Any:
            return builder.add(first, builder.mul(step, step.type(row)))

        rows = [
            _read(context, builder, source, args[0], index(args[1], args[2], row), target.dtype) for row in range(WIDTH)
        ]
        half, order = WIDTH // 2, ir.VectorType(ir.IntType(32), WIDTH)
        halves = [order([first + i // 2 + i % 2 * WIDTH for i in range(WIDTH)]) for first in (0, half)]
        for _round in range(half.bit_length()):  # interleaving the two halves log2(WIDTH) times transposes
            rows = [builder.shuffle_vector(rows[i], rows[i + half], part) for i in range(half) for part in halves]
        for row, numbers in enumerate(rows):
            _write(context, builder, target, args[3], index(args[4], args[5], row), numbers)
        return context.get_dummy_value()

    signature = types.none(source, types.intp, types.intp, target, types.intp, types.intp)
    return (signature, lower) if _flat_floats(source, target) else None


@intrinsic
def element(typing: Any, array: Any, index: Any) -> Any:
    """One number of a C-ordered array, by its flat index, without numba's test for a negative one."""

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]]))

    return array.dtype(array, types.intp), lower


def _llvm_function(name: str) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = signature.return_type
        full_name = f"llvm.{name}.v{kind.width}f{kind.number.bitwidth}"
        function = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(kind.vector, [kind.vector]), full_name
        )
        return builder.call(function, args)

    return intrinsic(lambda typing, value: (value(value), lower))


sqrt = _llvm_function("sqrt")
magnitude = _llvm_function("fabs")


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Estrin's scheme, lowest power first: a shorter chain of dependent operations than Horner's."""
    terms = [_floats(value, x.type) for value in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        joined = [builder.fadd(builder.fmul(high, x, flags=_FUSE), low, flags=_FUSE) for low, high in pairs]
        terms = joined + terms[2 * len(joined) :]
        x = builder.fmul(x, x)
    return terms[0]


_LN2 = 0.6931471805599453
_FLOATS, _BITS = _DOUBLES.vector, ir.VectorType(ir.IntType(64), WIDTH)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_ONE_BITS = 0x3FF0000000000000


def _floats(value: float, vector: Any = _FLOATS) -> Any:
    return vector([value] * vector.count)


def _bits(value: int) -> Any:
    return _BITS([value] * WIDTH)


@intrinsic
def exp(typing: Any, value: Any) -> Any:
    """exp to a relative 1e-12, with the argument held within ±700. In single precision, to 1e-6 and within ±80."""
    largest, terms, fraction_bits = (700.0, 11, 52) if value == _DOUBLES else (80.0, 7, 23)
    bits = ir.VectorType(ir.IntType(value.number.bitwidth), value.width)
    floats = partial(_floats, vector=value.vector)

    def lower(context: Any, builder: Any, _: Any, args: Any) -> Any:
        x = args[0]
        for comparison, limit in (("<", floats(-largest)), (">", floats(largest))):
            x = builder.select(builder.fcmp_ordered(comparison, x, limit), limit, x)
        rounder = floats(1.5 * 2.0**fraction_bits)  # adding it leaves the nearest integer in the low bits
        shifted = builder.fadd(builder.fmul(x, floats(1 / _LN2), flags=_FUSE), rounder, flags=_FUSE)
        twos = builder.fsub(shifted, rounder)
        rest = builder.fsub(x, builder.fmul(twos, floats(_LN2), flags=_FUSE), flags=_FUSE)
        series = _polynomial(builder, rest, [1 / math.factorial(power) for power in range(terms)])
        exponent = builder.shl(builder.bitcast(shifted, bits), bits([fraction_bits] * value.width))
        scale = builder.add(exponent, builder.bitcast(floats(1.0), bits))
        return builder.fmul(series, builder.bitcast(scale, value.vector))

    return value(value), lower


@intrinsic
def log(typing: Any, value: Any) -> Any:
    """log of a positive, normal double to an absolute 1e-13. Other arguments give nonsense."""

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

    return _DOUBLES(_DOUBLES), lower


@kernel
def _trial(square: np.ndarray, singles: np.ndarray) -> np.ndarray:
    """The transpose of `square`, with its first row put through every operation and back."""
    found = np.empty_like(square)
    copy_transposed(square, 0, WIDTH, found, 0, WIDTH)
    copy_run(found, 0, singles, 0)
    store(singles, 0, exp(load(singles, 0)))
    copy_run(singles, 0, found, 0)
    back = sqrt(magnitude(spread(0.0) - log(load(found, 0)) * log(load(found, 0)))) / element(square, 0)
    store(found, 0, where(back > 0.0, min(max(back, 0.0), 9.0) + 0.0, where(back < 0.0, back, 0.0)))
    return found


def check() -> None:
    """Raise an error unless these operations compile, and give the right numbers."""
    square = 1.0 + np.arange(WIDTH**2).reshape(WIDTH, WIDTH) / WIDTH**2
    if not np.allclose(_trial(square, np.ones((1, SINGLE_WIDTH), np.float32)), square.T):
        raise ArithmeticError
