"""The vector field's backward pass, fused like its forward pass.

For a column u -> v with maps A and B, let g = A x_u - B x_v, r = |g| / D and
p = B c_v, where c is the gradient of the output. Then the gradient of g is

    q = w (phi(r) p + phi'(r) (p . g) g / (D |g|)),

whose second term is 0 at consensus. Each kernel runs twice, over edges grouped by
target and then by source, so that a call writes only to its own nodes and columns.
Together the two runs must equal ``dynamics.field.PlainKernel.gradients``, and autograd
through ``SheafDiffusion.message``.

``field.py`` describes ``edges``, ``hints``, ``bump`` and the dtypes. ``grad`` is c.
``grad_edges [2, E]`` takes the gradients of w and of 1 / D, unless it is empty.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from sheaf_pyg.kernels.field import Edges, Hints, confidence, hinted, lifted, restricted
from sheaf_pyg.kernels.lanes import load, sqrt, store, total, where_less, width, zeros
from sheaf_pyg.kernels.runtime import inline, kernel


@inline
def _factors(bump: np.ndarray, square: Any, overlap: Any, weight: Any, inverse: Any) -> Any:
    """Return q's factors of p and of g, and the gradients of w and 1 / D."""
    distance = sqrt(square)
    ratio = distance * inverse
    value = confidence(bump, ratio)
    slope = zeros(bump)
    for power in range(len(bump) - 1):
        slope = slope * (ratio - 0.5) + bump[power] * (len(bump) - 1 - power)
    of_ratio = weight * where_less(ratio, 1.0, slope) * overlap
    along = where_less(0.0, distance, of_ratio * inverse / distance)
    return weight * value, along, value * overlap, of_ratio * distance


@kernel
def vector_gradient(
    start: int,
    stop: int,
    edges: Edges,
    hints: Hints,
    by_target: bool,
    bump: np.ndarray,
    x: np.ndarray,
    grad: np.ndarray,
    grad_x: np.ndarray,
    grad_edges: np.ndarray,
) -> None:
    """The backward pass of ``vector_field`` and ``scalar_field``.

    ``x``, ``grad`` and ``grad_x`` are ``[N, d, 1]``. It adds to ``grad_x``.
    """
    indptr, neighbor, column, weight, inverse_threshold = edges
    dim = hinted(hints[0], x.shape[1])
    lanes = width(x)
    scratch = np.zeros(4 * lanes, x.dtype)
    sign = -1.0 if by_target else 1.0
    for node in range(start, stop):
        own = node * dim
        for first in range(indptr[node], indptr[node + 1], lanes):
            count = min(lanes, indptr[node + 1] - first)
            for k in range(count):
                other = neighbor[np.uint64(first + k)] * dim
                source, target = (other, own) if by_target else (own, other)
                square, overlap = zeros(x), zeros(x)
                for i in range(0, dim, lanes):
                    gap = load(x, source + i, dim - i) - load(x, target + i, dim - i)
                    square += gap * gap
                    overlap += gap * load(grad, target + i, dim - i)
                scratch[k], scratch[lanes + k] = total(square), total(overlap)
            pull, along, of_weight, of_inverse = _factors(
                bump,
                load(scratch, 0, lanes),
                load(scratch, lanes, lanes),
                load(weight, first, count),
                load(inverse_threshold, first, count),
            )
            store(scratch, 0, lanes, sign * pull)
            store(scratch, lanes, lanes, along)
            if by_target and grad_edges.size:
                store(scratch, 2 * lanes, lanes, of_weight)
                store(scratch, 3 * lanes, lanes, of_inverse)
                for k in range(count):
                    grad_edges[0, column[first + k]] = scratch[2 * lanes + k]
                    grad_edges[1, column[first + k]] = scratch[3 * lanes + k]
            for i in range(0, dim, lanes):
                opinion = load(x, own + i, dim - i)
                result = load(grad_x, own + i, dim - i)
                for k in range(count):
                    other = neighbor[np.uint64(first + k)] * dim
                    direct = scratch[k] * load(grad, (own if by_target else other) + i, dim - i)
                    result += direct + scratch[lanes + k] * (opinion - load(x, other + i, dim - i))
                store(grad_x, own + i, dim - i, result)


@kernel
def channel_gradient(
    start: int,
    stop: int,
    edges: Edges,
    hints: Hints,
    by_target: bool,
    bump: np.ndarray,
    x: np.ndarray,
    grad: np.ndarray,
    grad_x: np.ndarray,
    grad_edges: np.ndarray,
    source_maps: np.ndarray | None,
    target_maps: np.ndarray | None,
    own_maps: np.ndarray | None,
    grad_maps: np.ndarray,
) -> None:
    """The backward pass of ``channel_field``. It adds to all three gradients.

    ``x``, ``grad`` and ``grad_x`` are ``[N, d, C]``. The maps are ``[E, edge_dim, d]``, or None for
    the identity. ``own_maps`` are those of the end that ``edges`` are grouped by, and ``grad_maps``
    takes their gradient, unless it is empty.
    """
    indptr, neighbor, column, weight, inverse_threshold = edges
    dim, channels = hinted(hints[0], x.shape[1]), x.shape[2]
    edge_dim = dim if source_maps is None else hinted(hints[1], source_maps.shape[1])
    lanes = width(x)
    gaps = np.zeros(edge_dim * lanes, x.dtype)
    rows = np.zeros(edge_dim * lanes, x.dtype)
    result = np.zeros(dim * lanes, x.dtype)
    sign = -1.0 if by_target else 1.0
    for node in range(start, stop):
        for channel in range(0, channels, lanes):
            own = node * dim * channels + channel
            remaining = channels - channel
            for i in range(dim):
                store(result, i * lanes, lanes, load(grad_x, own + i * channels, remaining))
            for entry in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
                other = neighbor[entry]
                k = column[entry]
                source, target = (other, node) if by_target else (node, other)
                square, overlap = zeros(x), zeros(x)
                for row in range(edge_dim):
                    theirs = restricted(source_maps, k, row, x, source, channel, hints)
                    gap = theirs - restricted(target_maps, k, row, x, target, channel, hints)
                    back = restricted(target_maps, k, row, grad, target, channel, hints)
                    store(gaps, row * lanes, lanes, gap)
                    store(rows, row * lanes, lanes, back)
                    square += gap * gap
                    overlap += gap * back
                pull, along, of_weight, of_inverse = _factors(
                    bump, square, overlap, weight[entry], inverse_threshold[entry]
                )
                if by_target and grad_edges.size:
                    grad_edges[0, k] += total(of_weight)
                    grad_edges[1, k] += total(of_inverse)
                for row in range(edge_dim):
                    gap = load(gaps, row * lanes, lanes)
                    of_gap = sign * (pull * load(rows, row * lanes, lanes) + along * gap)
                    store(rows, row * lanes, lanes, of_gap)
                    if not grad_maps.size:
                        continue
                    for i in range(dim):
                        term = of_gap * load(x, own + i * channels, remaining)
                        if by_target:  # B also carries the message back to its node.
                            term += pull * gap * load(grad, own + i * channels, remaining)
                        grad_maps.flat[np.uint64((k * edge_dim + row) * dim + i)] += total(term)
                for i in range(dim):
                    term = lifted(own_maps, k, i, rows, hints)
                    store(result, i * lanes, lanes, load(result, i * lanes, lanes) + term)
            for i in range(dim):
                store(grad_x, own + i * channels, remaining, load(result, i * lanes, lanes))
