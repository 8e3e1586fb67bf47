"""All Euler steps of a layer with diagonal maps in one call, forwards and backwards.

Channels are independent, so a call takes one block of lanes through every step by itself. It
goes through the columns as they come, and needs neither a sorted graph nor a lock.

The bump is (1 - r ** 2) ** 2, which needs no root; ``inverse`` 0 makes it linear. ``maps`` is the
flattened ``[2, E, d]`` of the sources' and the targets' diagonals, or just ``d`` ones for the
identity. ``states [slots, N, d, lanes]`` takes each step's opinions. Of three slots, two alternate.
"""

from __future__ import annotations

import numpy as np

from sheaf_pyg.kernels.field import hinted
from sheaf_pyg.kernels.lanes import load, store, total, where_less, width, zeros
from sheaf_pyg.kernels.runtime import kernel


@kernel
def euler_steps(
    channel: int,
    ends: np.ndarray,
    rate: np.ndarray,
    maps: np.ndarray,
    hint: tuple[int, ...],
    inverse: float,
    reluctance: float,
    steps: np.ndarray,
    x: np.ndarray,
    states: np.ndarray,
    out: np.ndarray,
) -> None:
    """Diffuse the channels of ``x [N, d, C]`` from ``channel`` on, into ``out``."""
    dim, lanes, channels, count = hinted(hint, x.shape[1]), width(x), x.shape[2], len(rate)
    rows, now, stride = len(x) * dim, 0, dim * (len(maps) > dim)
    for row in range(rows):
        store(states, row * lanes, lanes, load(x, row * channels + channel, channels - channel))
    for turn in range(len(steps)):
        step, then = steps[turn], (turn % (len(states) - 1) + 1) * rows * lanes
        for at in range(0, rows * lanes, lanes):
            value = load(states, now + at, lanes)
            store(
                states,
                then + at,
                lanes,
                value + step * reluctance * (load(states, at, lanes) - value),
            )
        for k in range(count):
            source, target = (
                now + ends[0, np.uint64(k)] * dim * lanes,
                ends[1, np.uint64(k)] * dim * lanes,
            )
            first, second, square = k * stride, (count + k) * stride, zeros(x)
            for i in range(dim):
                gap = maps[np.uint64(first + i)] * load(states, source + i * lanes, lanes)
                gap = gap - maps[np.uint64(second + i)] * load(
                    states, now + target + i * lanes, lanes
                )
                square += gap * gap
            room = 1.0 - square * (inverse * inverse)
            pull = where_less(0.0, room, room * room) * (step * rate[np.uint64(k)])
            for i in range(dim):
                ours, at = maps[np.uint64(second + i)], target + i * lanes
                gap = maps[np.uint64(first + i)] * load(states, source + i * lanes, lanes)
                gap = gap - ours * load(states, now + at, lanes)
                store(states, then + at, lanes, load(states, then + at, lanes) + ours * gap * pull)
        now = then
    for row in range(rows):
        store(
            out,
            row * channels + channel,
            channels - channel,
            load(states, now + row * lanes, lanes),
        )


@kernel
def euler_gradient(
    channel: int,
    ends: np.ndarray,
    rate: np.ndarray,
    maps: np.ndarray,
    hint: tuple[int, ...],
    inverse: float,
    reluctance: float,
    steps: np.ndarray,
    grad: np.ndarray,
    states: np.ndarray,
    work: np.ndarray,
    grad_x: np.ndarray,
    grad_rate: np.ndarray,
    grad_maps: np.ndarray,
) -> float:
    """Go back through ``states``, and return the gradient of ``inverse``.

    ``work`` is three slots of scratch. ``grad_rate`` and ``grad_maps`` are added to, unless empty.
    """
    dim, lanes, channels, count = hinted(hint, grad.shape[1]), width(grad), grad.shape[2], len(rate)
    size, grad_inverse, stride = len(grad) * dim * lanes, zeros(grad), dim * (len(maps) > dim)
    later, earlier = size, 2 * size  # The first slot gathers what reluctance sends to the start.
    for row in range(len(grad) * dim):
        store(work, row * lanes, lanes, zeros(grad))
        store(
            work,
            later + row * lanes,
            lanes,
            load(grad, row * channels + channel, channels - channel),
        )
    for turn in range(len(steps) - 1, -1, -1):
        step, now = steps[turn], turn * size
        for at in range(0, size, lanes):
            value = load(work, later + at, lanes)
            store(work, at, lanes, load(work, at, lanes) + step * reluctance * value)
            store(work, earlier + at, lanes, value - step * reluctance * value)
        for k in range(count):
            source, target = (
                ends[0, np.uint64(k)] * dim * lanes,
                ends[1, np.uint64(k)] * dim * lanes,
            )
            first, second = k * stride, (count + k) * stride
            square, overlap = zeros(grad), zeros(grad)
            for i in range(dim):
                ours, at = maps[np.uint64(second + i)], target + i * lanes
                gap = maps[np.uint64(first + i)] * load(states, now + source + i * lanes, lanes)
                gap = gap - ours * load(states, now + at, lanes)
                square += gap * gap
                overlap += gap * ours * load(work, later + at, lanes)
            room = 1.0 - square * (inverse * inverse)
            room, weight = where_less(0.0, room, room), step * rate[np.uint64(k)]
            pull, turning = room * room * weight, room * overlap * weight * (-4 * inverse)
            grad_inverse += turning * square
            along = turning * inverse
            if len(grad_rate):
                grad_rate[np.uint64(k)] += step * total(room * room * overlap)
            for i in range(dim):
                theirs, ours = maps[np.uint64(first + i)], maps[np.uint64(second + i)]
                start, at = source + i * lanes, target + i * lanes
                other, own = load(states, now + start, lanes), load(states, now + at, lanes)
                gap, back = theirs * other - ours * own, pull * load(work, later + at, lanes)
                of_gap = ours * back + along * gap
                store(
                    work,
                    earlier + start,
                    lanes,
                    load(work, earlier + start, lanes) + theirs * of_gap,
                )
                store(work, earlier + at, lanes, load(work, earlier + at, lanes) - ours * of_gap)
                if len(grad_maps):
                    grad_maps[np.uint64(first + i)] += total(of_gap * other)
                    grad_maps[np.uint64(second + i)] += total(gap * back - of_gap * own)
        later, earlier = earlier, later
    for row in range(len(grad) * dim):
        value = load(work, row * lanes, lanes) + load(work, later + row * lanes, lanes)
        store(grad_x, row * channels + channel, channels - channel, value)
    return total(grad_inverse)
