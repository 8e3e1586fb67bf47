"""Hints to the memory system. On a large graph, kernels mostly wait for random reads."""

from __future__ import annotations

import mmap
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from sheaf_pyg.kernels.runtime import inner

_HUGE_PAGES = getattr(mmap, "MADV_HUGEPAGE", 0)
_PAGE = mmap.PAGESIZE
# From this many bytes on, an array is sure to contain a whole huge page of 2 MiB.
_HUGE_FROM = 2**22

# How many entries ahead a loop asks for what it will read.
AHEAD = 12


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start loading an element of the flattened array into the cache."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, number(0), number(3), number(1)])  # Read, keep, data.
        return context.get_dummy_value()

    return types.none(array, types.int64), lower


@intrinsic
def _use_huge_pages(typing: Any, array: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if _HUGE_PAGES:  # Elsewhere the call must not even be linked.
            held = context.make_array(array)(context, builder, values[0])
            size = builder.mul(held.nitems, held.itemsize)
            number = ir.IntType(32)
            large = builder.icmp_signed(">=", size, size.type(_HUGE_FROM))
            with builder.if_then(large, likely=False):
                start = builder.add(builder.ptrtoint(held.data, size.type), size.type(_PAGE))
                span = [builder.and_(start, size.type(-_PAGE)), builder.sub(size, size.type(_PAGE))]
                kind = ir.FunctionType(number, [size.type, size.type, number])
                function = cgutils.get_or_insert_function(builder.module, kind, "madvise")
                builder.call(function, [*span, number(_HUGE_PAGES)])
        return context.get_dummy_value()

    return types.none(array), lower


@inner
def empty(size: Any, dtype: Any) -> np.ndarray:
    """Allocate, on huge pages where Linux has them. NumPy does so too, but Numba does not."""
    array = np.empty(size, dtype)
    _use_huge_pages(array)
    return array


@inner
def zeros(size: Any, dtype: Any) -> np.ndarray:
    """Like :func:`empty`, filled with zeros."""
    array = empty(size, dtype)
    for index in range(size):  # A loop compiles in a fraction of the time of a slice.
        array[index] = 0
    return array
