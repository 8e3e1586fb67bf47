"""The vector field of the constant sheaf, for float32 opinions of 2 to 4 coordinates.

Such a row would leave most of the work to sums across lanes. So the lanes are four quads, and
each quad serves another edge. ``bump`` is a tuple here, so that its loop unrolls.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from sheaf_pyg.kernels.field import Edges
from sheaf_pyg.kernels.lanes import load, shuffle, sqrt, store, where_less, zeros
from sheaf_pyg.kernels.runtime import inline, kernel

# Throughout, 16 is the number of float32 lanes and 4 the length of a quad.
_QUAD_OF_LANE = np.repeat(np.arange(4, dtype=np.float32), 4)


def _picking(pick: Any) -> Any:
    """Make the operation whose lane ``k`` is its argument's lane ``pick(k)``."""

    def picked(typing: Any, lanes: Any) -> Any:
        picks = [pick(lane) for lane in range(16)]
        return lanes(lanes), lambda _, builder, __, values: shuffle(builder, values[0], picks)

    return intrinsic(picked)


_repeat_over_quads = _picking(lambda lane: lane // 4)
# `_swap_k` exchanges neighbouring runs of k lanes.
_swap_1, _swap_2, _swap_4, _swap_8 = (
    _picking(lambda lane, by=by: lane ^ by) for by in (1, 2, 4, 8)
)


@intrinsic
def _first_quads(typing: Any, one: Any, two: Any, three: Any, four: Any) -> Any:
    """Put the first quads of four vectors side by side."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [shuffle(builder, value, list(range(4))) for value in values]
        for size in (8, 16):
            picks = ir.Constant(ir.VectorType(ir.IntType(32), size), list(range(size)))
            parts = [
                builder.shuffle_vector(*parts[k : k + 2], picks) for k in range(0, len(parts), 2)
            ]
        return parts[0]

    return one(one, two, three, four), lower


@inline
def _sum_quads(lanes: Any) -> Any:
    """The sum of the quads."""
    lanes += _swap_8(lanes)
    return lanes + _swap_4(lanes)


@inline
def _pull(
    squares: Any,
    rates: np.ndarray,
    inverses: np.ndarray,
    bump: tuple[float, ...],
    first: int,
    end: int,
) -> Any:
    """Each quad's rate times confidence, from the parts of its edge's squared gap."""
    squares += _swap_1(squares)
    remaining = len(rates) - first
    ratio = sqrt(squares + _swap_2(squares)) * _repeat_over_quads(load(inverses, first, remaining))
    value = zeros(rates) + bump[0]
    for power in range(1, len(bump)):
        value = value * (ratio - 0.5) + bump[power]
    if len(bump) > 1:
        value = where_less(ratio, 1.0, value)
    return where_less(
        load(_QUAD_OF_LANE, 0, 16),
        end - first,
        value * _repeat_over_quads(load(rates, first, remaining)),
    )


@inline
def _row(x: np.ndarray, neighbor: np.ndarray, entry: int, end: int) -> Any:
    """Lanes that begin with the neighbour's opinion. Past ``end``, the last entry repeats."""
    return load(x, np.uint32(neighbor[np.uint64(entry if entry < end else end - 1)]) * 4, 16)


@kernel
def narrow_field(
    start: int, stop: int, edges: Edges, bump: tuple[float, ...], x: np.ndarray, out: np.ndarray
) -> None:
    """Fill rows ``start`` to ``stop`` of ``out [N, d, 1]``, as ``field.vector_field`` does.

    ``x`` is float32 ``[N + 3, 4]``, padded with zeros so that 16 lanes can be read from any node.
    The result must equal ``dynamics.field.PlainKernel.evaluate``.
    """
    indptr, neighbor, _, weight, inverse = edges
    result = np.empty(16, np.float32)
    for node in range(start, stop):
        own = load(x, 4 * node, 16)
        velocity = zeros(x)
        end = indptr[node + 1]
        own = _first_quads(own, own, own, own)
        for k in range(indptr[node], end, 4):
            one, two = _row(x, neighbor, k, end), _row(x, neighbor, k + 1, end)
            three, four = _row(x, neighbor, k + 2, end), _row(x, neighbor, k + 3, end)
            gap = _first_quads(one, two, three, four) - own
            velocity += _pull(gap * gap, weight, inverse, bump, k, end) * gap
        store(result, 0, 16, _sum_quads(velocity))
        for i in range(out.shape[1]):
            out[node, i, 0] = result[i]
