"""A SIMD value for Numba: 16 float32 or 8 float64 lanes with elementwise arithmetic.

The diffusion's inner loops run over a few channels or coordinates, and their
length is known only at run time. LLVM leaves such loops scalar. Explicit lanes
vectorise them for every shape from one compilation, and LLVM splits the lanes to
fit whatever registers the CPU has.

Offsets count elements of the flattened, C-contiguous array.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_INT = ir.IntType(32)
_LONG = ir.IntType(64)
# The widest registers in common use, and the size of a cache line.
_VECTOR_BITS = 512


class Lanes(types.Type):
    """The Numba type of one 512-bit vector."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.count = _VECTOR_BITS // dtype.bitwidth
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def shuffle(builder: Any, vector: Any, picks: list[int]) -> Any:
    """Emit the vector whose lane ``k`` is lane ``picks[k]`` of ``vector``."""
    mask = ir.Constant(ir.VectorType(_INT, len(picks)), picks)
    return builder.shuffle_vector(vector, vector, mask)


def _repeat(builder: Any, scalar: Any, count: int) -> Any:
    zero = ir.Constant(ir.VectorType(scalar.type, count), None)
    return shuffle(builder, builder.insert_element(zero, scalar, _INT(0)), [0] * count)


def _as_lanes(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Give every argument the result's type, repeating scalars over the lanes."""
    lanes = signature.return_type
    return [
        value
        if isinstance(kind, Lanes)
        else _repeat(builder, context.cast(builder, value, kind, lanes.dtype), lanes.count)
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _call(builder: Any, name: str, lanes: Lanes, returns: Any, values: list[Any]) -> Any:
    full_name = name.format(f"v{lanes.count}f{lanes.dtype.bitwidth}")
    signature = ir.FunctionType(returns, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, full_name)
    return builder.call(function, values)


def _define_arithmetic(function: Any, instruction: str) -> None:
    @type_callable(function)
    def infer(context: Any) -> Any:
        return lambda left, right: next((x for x in (left, right) if isinstance(x, Lanes)), None)

    @lower_builtin(function, Lanes, Lanes)
    @lower_builtin(function, Lanes, types.Number)
    @lower_builtin(function, types.Number, Lanes)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _as_lanes(context, builder, signature, values)
        return getattr(builder, instruction)(*operands, flags=["contract"])


_define_arithmetic(operator.add, "fadd")
_define_arithmetic(operator.iadd, "fadd")
_define_arithmetic(operator.sub, "fsub")
_define_arithmetic(operator.mul, "fmul")
_define_arithmetic(operator.truediv, "fdiv")


def _access(context: Any, builder: Any, array: Any, values: Any) -> tuple[Any, Any, Any]:
    """Return the address, whether every lane is in use, and the mask of those that are."""
    lanes = Lanes(array.dtype)
    data = context.make_array(array)(context, builder, values[0]).data
    address = builder.gep(data, [values[1]])
    address = builder.bitcast(address, context.get_value_type(lanes).as_pointer())
    full = builder.icmp_signed(">=", values[2], _LONG(lanes.count))
    positions = ir.Constant(ir.VectorType(_INT, lanes.count), list(range(lanes.count)))
    limit = _repeat(builder, builder.trunc(values[2], _INT), lanes.count)
    return address, full, builder.icmp_signed("<", positions, limit)


@intrinsic
def width(typing: Any, array: Any) -> Any:
    """The number of lanes for ``array``'s dtype."""
    return types.int64(array), lambda *_: _LONG(Lanes(array.dtype).count)


@intrinsic
def zeros(typing: Any, array: Any) -> Any:
    """Lanes of zeros, in ``array``'s dtype."""
    lanes = Lanes(array.dtype)
    return lanes(array), lambda context, *_: ir.Constant(context.get_value_type(lanes), None)


@intrinsic
def load(typing: Any, array: Any, offset: Any, count: Any) -> Any:
    """Read up to ``count`` elements at ``offset``. Lanes beyond them are zero."""
    lanes = Lanes(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, full, mask = _access(context, builder, array, values)
        zero = ir.Constant(context.get_value_type(lanes), None)
        result = cgutils.alloca_once(builder, zero.type)
        with builder.if_else(full) as (whole, partial):
            with whole:
                builder.store(builder.load(address, align=1), result)
            with partial:
                operands = [address, _INT(1), mask, zero]
                masked = _call(builder, "llvm.masked.load.{}.p0", lanes, zero.type, operands)
                builder.store(masked, result)
        return builder.load(result)

    return lanes(array, types.int64, types.int64), lower


@intrinsic
def store(typing: Any, array: Any, offset: Any, count: Any, lanes: Any) -> Any:
    """Write up to ``count`` lanes at ``offset``."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, full, mask = _access(context, builder, array, values)
        with builder.if_else(full) as (whole, partial):
            with whole:
                builder.store(values[3], address, align=1)
            with partial:
                operands = [values[3], address, _INT(1), mask]
                _call(builder, "llvm.masked.store.{}.p0", lanes, ir.VoidType(), operands)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.int64, lanes), lower


def _lane_by_lane(name: str, lanes: Lanes) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, name, lanes, values[0].type, list(values))

    return lanes(lanes), lower


@intrinsic
def sqrt(typing: Any, lanes: Any) -> Any:
    """The square root of each lane."""
    return _lane_by_lane("llvm.sqrt.{}", lanes)


@intrinsic
def magnitude(typing: Any, lanes: Any) -> Any:
    """The absolute value of each lane."""
    return _lane_by_lane("llvm.fabs.{}", lanes)


@intrinsic
def where_less(typing: Any, left: Any, right: Any, lanes: Any) -> Any:
    """``lanes`` where ``left < right``, and zero elsewhere."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        low, high, kept = _as_lanes(context, builder, signature, values)
        zero = ir.Constant(kept.type, None)
        return builder.select(builder.fcmp_ordered("<", low, high), kept, zero)

    return lanes(left, right, lanes), lower


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes, in a fixed order."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, count = values[0], lanes.count
        while count > 1:
            count //= 2
            low = shuffle(builder, vector, list(range(count)))
            vector = builder.fadd(low, shuffle(builder, vector, list(range(count, 2 * count))))
        return builder.extract_element(vector, _INT(0))

    return lanes.dtype(lanes), lower
