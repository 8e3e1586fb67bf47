"""The vector field, fused: gather, restrict, weigh and sum with no per-edge temporary.

For a column u -> v with maps A and B, let g = A x_u - B x_v. Then v's velocity gains w phi(|g| / D)
B^T g. Every kernel here must equal ``dynamics.field.PlainKernel.evaluate`` and the sum of
``SheafDiffusion.message``.

Each call fills rows ``start`` to ``stop`` of ``out`` and writes nothing else, so threads need no
locks and the result does not depend on their number.

``edges`` holds five arrays, grouped by target node:

    indptr             int64 [N + 1]
    neighbor           int32 [E]      the source node
    column             int64 [E]      the entry's column of edge_index, which leads to its maps
    weight             float [E]      w
    inverse_threshold  float [E]      1 / D

``bump`` holds the coefficients of phi as a polynomial in r - 1/2, the highest power first.
``hints`` comes from ``shape_hints``. Float arrays are C-contiguous, and all float32 or all float64.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sheaf_pyg.kernels.lanes import load, magnitude, sqrt, store, total, where_less, width, zeros
from sheaf_pyg.kernels.memory import AHEAD, prefetch
from sheaf_pyg.kernels.runtime import inline, kernel

Edges = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]

Hints = tuple[tuple[int, ...], tuple[int, ...]]

# `scalar_field` takes this many edges at a time, so that their gaps stay in the fastest cache.
_SCALAR_BLOCK = 512
# The sizes that are compiled separately: small stalks with channels, and usual widths without.
_MAX_HINTED_STALK = 4
_HINTED_WIDTHS = (16, 32, 64, 128)


def shape_hints(dim: int, edge_dim: int, by_channel: bool) -> Hints:
    """Encode common stalk sizes in a type, as tuple lengths; empty tuples stand for any size.

    Numba compiles once for each type, and with known sizes the inner loops unroll.
    """
    common = max(dim, edge_dim) <= _MAX_HINTED_STALK if by_channel else dim in _HINTED_WIDTHS
    return (0,) * dim * common, (0,) * edge_dim * common


@inline
def hinted(hint: tuple[int, ...], size: int) -> int:
    """``size``, as a constant if the hint holds it."""
    return len(hint) if len(hint) else size


@inline
def confidence(bump: np.ndarray, ratio: Any) -> Any:
    """Evaluate the polynomial ``bump`` on lanes; zero from 1 on, unless it is constant."""
    centred = ratio - 0.5
    value = zeros(bump) + bump[0]
    for power in range(1, len(bump)):
        value = value * centred + bump[power]
    return value if len(bump) == 1 else where_less(ratio, 1.0, value)


@inline
def restricted(
    maps: np.ndarray | None,
    column: int,
    row: int,
    x: np.ndarray,
    node: int,
    channel: int,
    hints: Hints,
) -> Any:
    """Coordinate ``row`` of F x[node], for a block of channels."""
    dim, channels = hinted(hints[0], x.shape[1]), x.shape[2]
    offset = node * dim * channels + channel
    if maps is None:
        return load(x, offset + row * channels, channels - channel)
    value = zeros(x)
    first = (column * hinted(hints[1], maps.shape[1]) + row) * dim
    for i in range(dim):
        value += maps.flat[np.uint64(first + i)] * load(
            x, offset + i * channels, channels - channel
        )
    return value


@inline
def lifted(maps: np.ndarray | None, column: int, i: int, rows: np.ndarray, hints: Hints) -> Any:
    """Coordinate ``i`` of the transpose of F times ``rows``, which holds lanes."""
    lanes = width(rows)
    if maps is None:
        return load(rows, i * lanes, lanes)
    dim, edge_dim = hinted(hints[0], maps.shape[2]), hinted(hints[1], maps.shape[1])
    value = zeros(rows)
    for row in range(edge_dim):
        entry = maps.flat[np.uint64((column * edge_dim + row) * dim + i)]
        value += entry * load(rows, row * lanes, lanes)
    return value


@kernel
def scalar_field(
    start: int,
    stop: int,
    edges: Edges,
    hints: Hints,
    bump: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
) -> None:
    """The field of the constant sheaf, for ``x`` and ``out`` of shape ``[N, 1, 1]``.

    Lanes run over edges, across the ends of rows.
    """
    indptr, neighbor, _, weight, inverse_threshold = edges
    lanes = width(x)
    gaps = np.zeros(_SCALAR_BLOCK + lanes, x.dtype)
    owner = np.zeros(_SCALAR_BLOCK + 1, np.uint32)
    opinion, velocity = x.reshape(len(x)), out.reshape(len(x))
    velocity[start:stop] = 0
    node = start
    next_row = start
    for first in range(indptr[start], indptr[stop], _SCALAR_BLOCK):
        count = min(_SCALAR_BLOCK, indptr[stop] - first)
        # Marking where rows start avoids a mispredicted branch at the end of each.
        owner[:] = 0
        while next_row < stop and indptr[next_row] < first + count:
            owner[np.uint64(indptr[next_row] - first)] = next_row
            next_row += 1
        for k in range(count):
            node = max(node, int(owner[k]))
            owner[k] = node
            gaps[k] = opinion[np.uint32(neighbor[np.uint64(first + k)])] - opinion[owner[k]]
        for k in range(0, count, lanes):
            gap = load(gaps, k, lanes)
            ratio = magnitude(gap) * load(inverse_threshold, first + k, count - k)
            store(
                gaps, k, lanes, load(weight, first + k, count - k) * confidence(bump, ratio) * gap
            )
        for k in range(count):
            velocity[owner[k]] += gaps[k]


@kernel
def vector_field(
    start: int,
    stop: int,
    edges: Edges,
    hints: Hints,
    bump: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
) -> None:
    """The field of the constant sheaf, for ``x`` and ``out`` of shape ``[N, d, 1]``.

    Lanes run over coordinates.
    """
    indptr, neighbor, _, weight, inverse_threshold = edges
    dim = hinted(hints[0], x.shape[1])
    lanes = width(x)
    pull = np.zeros(lanes, x.dtype)
    last = len(neighbor) - 1
    for node in range(start, stop):
        own = node * dim
        end = indptr[node + 1]
        if indptr[node] == end:
            for i in range(0, dim, lanes):
                store(out, own + i, dim - i, zeros(x))
        # Edges go in groups, so that one square root and one bump serve them all.
        for first in range(indptr[node], end, lanes):
            count = min(lanes, end - first)
            for k in range(count):
                other = neighbor[np.uint64(first + k)] * dim
                square = zeros(x)
                for i in range(0, dim, lanes):
                    gap = load(x, other + i, dim - i) - load(x, own + i, dim - i)
                    square += gap * gap
                pull[np.uint64(k)] = total(square)
            ratio = sqrt(load(pull, 0, lanes)) * load(inverse_threshold, first, count)
            store(pull, 0, lanes, load(weight, first, count) * confidence(bump, ratio))
            # Two blocks at once keep the adders busy. These rows are in the cache by now,
            # which leaves the memory free to fetch later ones.
            for i in range(0, dim, 2 * lanes):
                j = i + lanes
                low, high = load(x, own + i, dim - i), load(x, own + j, dim - j)
                low_sum = high_sum = zeros(x)
                if first > indptr[node]:
                    low_sum, high_sum = load(out, own + i, dim - i), load(out, own + j, dim - j)
                for k in range(count):
                    other = neighbor[np.uint64(first + k)] * dim
                    share = pull[np.uint64(k)]
                    coming = neighbor[np.uint64(min(first + k + 2 * AHEAD, last))] * dim
                    prefetch(x, coming + i)
                    low_sum += share * (load(x, other + i, dim - i) - low)
                    if j < dim:
                        prefetch(x, coming + j)
                        high_sum += share * (load(x, other + j, dim - j) - high)
                store(out, own + i, dim - i, low_sum)
                if j < dim:
                    store(out, own + j, dim - j, high_sum)


@kernel
def channel_field(
    start: int,
    stop: int,
    edges: Edges,
    hints: Hints,
    bump: np.ndarray,
    source_maps: np.ndarray | None,
    target_maps: np.ndarray | None,
    x: np.ndarray,
    out: np.ndarray,
) -> None:
    """The field of any sheaf, for ``x`` and ``out`` of shape ``[N, d, C]``.

    The maps are ``[E, edge_dim, d]``, or both None for the identity. Lanes run over channels.
    """
    indptr, neighbor, column, weight, inverse_threshold = edges
    dim, channels = hinted(hints[0], x.shape[1]), x.shape[2]
    edge_dim = dim if source_maps is None else hinted(hints[1], source_maps.shape[1])
    lanes = width(x)
    gaps = np.zeros(edge_dim * lanes, x.dtype)
    velocity = np.zeros(dim * lanes, x.dtype)
    for node in range(start, stop):
        for channel in range(0, channels, lanes):
            for entry in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
                other = neighbor[entry]
                k = column[entry]
                square = zeros(x)
                for row in range(edge_dim):
                    theirs = restricted(source_maps, k, row, x, other, channel, hints)
                    gap = theirs - restricted(target_maps, k, row, x, node, channel, hints)
                    store(gaps, row * lanes, lanes, gap)
                    square += gap * gap
                distance = magnitude(load(gaps, 0, lanes)) if edge_dim == 1 else sqrt(square)
                pull = weight[entry] * confidence(bump, distance * inverse_threshold[entry])
                for i in range(dim):
                    message = pull * lifted(target_maps, k, i, gaps, hints)
                    store(velocity, i * lanes, lanes, load(velocity, i * lanes, lanes) + message)
            for i in range(dim):
                offset = (node * dim + i) * channels + channel
                store(out, offset, channels - channel, load(velocity, i * lanes, lanes))
                store(velocity, i * lanes, lanes, zeros(x))
