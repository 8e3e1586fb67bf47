"""The vector field and its derivative in Triton. Each equals its namesake in ``PlainKernel``.

A program serves one segment of a node's columns and one block of channels. It takes ``EDGES``
columns at a time, as tiles ``[EDGES, DIM, CHANNELS]``, and stores only what no other program
stores. Sizes in capitals are padded to powers of two, and padding loads as zero. Arrays are
contiguous, and every offset is 64 bits wide.
"""

# Triton reads annotations as the types of kernel arguments, and infers those that have none.
# mypy: allow-untyped-defs
# Branches on the rank are resolved at compile time, and stand out better as statements.
# ruff: noqa: SIM108

import triton
import triton.language as tl


@triton.jit
def _segment(bounds):
    """This program's node, as a tile of one, and the range of its sorted columns."""
    row = bounds + 3 * tl.program_id(0).to(tl.int64)
    return tl.load(row + tl.zeros([1], tl.int64)), tl.load(row + 1), tl.load(row + 2)


@triton.jit
def _stalks(rows, live, dim, channels, DIM: tl.constexpr, CHANNELS: tl.constexpr):
    """The offsets and the mask of ``array[rows, :, block]``, for an array ``[N, d, C]``."""
    i = tl.arange(0, DIM)[None, :, None]
    c = tl.program_id(1) * CHANNELS + tl.arange(0, CHANNELS)[None, None, :]
    offsets = (rows[:, None, None] * dim + i) * channels + c
    return offsets, live[:, None, None] & (i < dim) & (c < channels)


@triton.jit
def _entries(
    rows, live, edge_dim, dim, EDGE_DIM: tl.constexpr, DIM: tl.constexpr, RANK: tl.constexpr
):
    """The same for maps ``[E, d_edge, d]`` of rank 2, or their diagonals ``[E, d]``."""
    if RANK == 2:
        i, j = tl.arange(0, EDGE_DIM)[None, :, None, None], tl.arange(0, DIM)[None, None, :, None]
        offsets = (rows[:, None, None, None] * edge_dim + i) * dim + j
        mask = live[:, None, None, None] & (i < edge_dim) & (j < dim)
    else:
        j = tl.arange(0, DIM)[None, :, None]
        offsets, mask = rows[:, None, None] * dim + j, live[:, None, None] & (j < dim)
    return offsets, mask


@triton.jit
def _maps(maps, offsets, mask, RANK: tl.constexpr):
    """F, where rank 0 stands for the identity."""
    if RANK == 0:
        entries = 1.0
    else:
        entries = tl.load(maps + offsets, mask, 0.0)
    return entries


@triton.jit
def _restrict(maps, x, RANK: tl.constexpr):
    """F x."""
    if RANK == 2:
        image = tl.sum(maps * x[:, None, :, :], 2)
    else:
        image = maps * x
    return image


@triton.jit
def _lift(maps, y, RANK: tl.constexpr):
    """The transpose of F times y."""
    if RANK == 2:
        image = tl.sum(maps * y[:, :, None, :], 1)
    else:
        image = maps * y
    return image


@triton.jit
def _outer(y, x, RANK: tl.constexpr):
    """y xᵀ or its diagonal, summed over the block's channels."""
    if RANK == 2:
        product = tl.sum(y[:, :, None, :] * x[:, None, :, :], 3, keep_dims=True)
    else:
        product = tl.sum(y * x, 2, keep_dims=True)
    return product


@triton.jit
def _dot(a, b):
    """The inner product in each stalk, ``[EDGES, 1, CHANNELS]``."""
    return tl.sum(a * b, 1, keep_dims=True)


@triton.jit
def _bump(series, ratio, TERMS: tl.constexpr):
    """φ and its slope, by Horner's rule in ratio − 1/2. Both are zero from 1 on."""
    inside = ratio < 1
    offset = tl.where(inside, ratio - 0.5, 0.0)
    phi, slope = tl.zeros_like(ratio), tl.zeros_like(ratio)
    for term in tl.static_range(TERMS):
        slope = slope * offset + phi
        phi = phi * offset + tl.load(series + term)
    return tl.where(inside, phi, 0.0), tl.where(inside, slope, 0.0)


@triton.jit
def field(
    bounds, neighbors, columns,  # The segments, by target.
    rates, inverse_thresholds, source_maps, target_maps, series, x,
    sums,  # [segments, d, C]
    edge_dim: tl.constexpr, dim: tl.constexpr, channels: tl.constexpr,
    EDGES: tl.constexpr, EDGE_DIM: tl.constexpr, DIM: tl.constexpr, CHANNELS: tl.constexpr,
    RANK: tl.constexpr, TERMS: tl.constexpr,
):  # fmt: skip
    """Sum rate · φ(|gap| / D) · F_tᵀ gap over a segment, where gap = F_s x_s − F_t x_t."""
    node, start, end = _segment(bounds)
    own, own_mask = _stalks(node, node >= 0, dim, channels, DIM, CHANNELS)
    x_target = tl.load(x + own, own_mask, 0.0)
    total = tl.zeros([EDGES, DIM, CHANNELS], tl.float32)
    while start < end:
        places = start + tl.arange(0, EDGES)
        live = places < end
        column, neighbor = tl.load(columns + places, live, 0), tl.load(neighbors + places, live, 0)
        other, other_mask = _stalks(neighbor, live, dim, channels, DIM, CHANNELS)
        entries, mask = _entries(column, live, edge_dim, dim, EDGE_DIM, DIM, RANK)
        theirs = _maps(source_maps, entries, mask, RANK)
        ours = _maps(target_maps, entries, mask, RANK)
        rate = tl.load(rates + column, live, 0.0)[:, None, None]
        inverse = tl.load(inverse_thresholds + column, live, 0.0)[:, None, None]

        x_source = tl.load(x + other, other_mask, 0.0)
        gap = _restrict(theirs, x_source, RANK) - _restrict(ours, x_target, RANK)
        phi, _ = _bump(series, tl.sqrt(_dot(gap * inverse, gap * inverse)), TERMS)
        total += _lift(ours, rate * phi * gap, RANK)
        start += EDGES
    segment = tl.program_id(0) + tl.zeros([1], tl.int64)
    row, _ = _stalks(segment, node >= 0, dim, channels, DIM, CHANNELS)
    tl.store(sums + row, tl.sum(total, 0, keep_dims=True), own_mask)


@triton.jit(do_not_specialize=["num_columns", "maps_wanted"])
def gradient(
    bounds, neighbors, columns,  # The segments, by target if AT_TARGET and else by source.
    rates, inverse_thresholds, source_maps, target_maps, series, x,
    sums,  # [segments, d, C]
    grad,  # Of the field, [N, d, C].
    grad_rates, grad_inverses,  # [blocks, E], stored if AT_TARGET.
    grad_maps,  # Of this end's maps, [blocks, E, ...], stored if maps_wanted.
    num_columns, maps_wanted, AT_TARGET: tl.constexpr,
    edge_dim: tl.constexpr, dim: tl.constexpr, channels: tl.constexpr,
    EDGES: tl.constexpr, EDGE_DIM: tl.constexpr, DIM: tl.constexpr, CHANNELS: tl.constexpr,
    RANK: tl.constexpr, TERMS: tl.constexpr,
):  # fmt: skip
    """Compute a segment's messages again, and sum their gradients at one of their two ends."""
    node, start, end = _segment(bounds)
    own, own_mask = _stalks(node, node >= 0, dim, channels, DIM, CHANNELS)
    x_own = tl.load(x + own, own_mask, 0.0)
    total = tl.zeros([EDGES, DIM, CHANNELS], tl.float32)
    while start < end:
        places = start + tl.arange(0, EDGES)
        live = places < end
        column, neighbor = tl.load(columns + places, live, 0), tl.load(neighbors + places, live, 0)
        other, other_mask = _stalks(neighbor, live, dim, channels, DIM, CHANNELS)
        entries, mask = _entries(column, live, edge_dim, dim, EDGE_DIM, DIM, RANK)
        theirs = _maps(source_maps, entries, mask, RANK)
        ours = _maps(target_maps, entries, mask, RANK)
        rate = tl.load(rates + column, live, 0.0)[:, None, None]
        inverse = tl.load(inverse_thresholds + column, live, 0.0)[:, None, None]
        x_other = tl.load(x + other, other_mask, 0.0)
        if AT_TARGET:
            x_source, x_target, heard = x_other, x_own, tl.load(grad + own, own_mask, 0.0)
        else:
            x_source, x_target, heard = x_own, x_other, tl.load(grad + other, other_mask, 0.0)

        gap = _restrict(theirs, x_source, RANK) - _restrict(ours, x_target, RANK)
        ratio = tl.sqrt(_dot(gap * inverse, gap * inverse))
        direction = gap * inverse / tl.where(ratio > 0, ratio, 1.0)
        phi, slope = _bump(series, ratio, TERMS)
        back = _restrict(ours, heard, RANK)
        overlap = _dot(gap, back)
        of_ratio = rate * slope * overlap
        of_gap = rate * phi * back + of_ratio * inverse * direction

        slot = tl.program_id(1).to(tl.int64) * num_columns + column
        if AT_TARGET:
            total -= _lift(ours, of_gap, RANK)
            tl.store(grad_rates + slot, tl.sum(tl.sum(phi * overlap, 2), 1), live)
            of_inverse = of_ratio * _dot(direction, gap)
            tl.store(grad_inverses + slot, tl.sum(tl.sum(of_inverse, 2), 1), live)
        else:
            total += _lift(theirs, of_gap, RANK)
        if maps_wanted != 0:
            if AT_TARGET:
                of_maps = _outer(rate * phi * gap, heard, RANK) - _outer(of_gap, x_target, RANK)
            else:
                of_maps = _outer(of_gap, x_source, RANK)
            stored = _entries(slot, live, edge_dim, dim, EDGE_DIM, DIM, RANK)[0]
            tl.store(grad_maps + stored, of_maps, mask)
        start += EDGES
    segment = tl.program_id(0) + tl.zeros([1], tl.int64)
    row, _ = _stalks(segment, node >= 0, dim, channels, DIM, CHANNELS)
    tl.store(sums + row, tl.sum(total, 0, keep_dims=True), own_mask)
