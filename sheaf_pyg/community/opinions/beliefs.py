"""Few, large and noisy groups: the likeliest group of each node under a block model.

There the partition of highest modularity has fitted the noise. Averaging over all likely
partitions, as belief propagation does, has not (Zhang and Moore, 2014).
"""

from __future__ import annotations

import math

import numpy as np

from sheaf_pyg.community.opinions.clustering import kmeans, unit_rows
from sheaf_pyg.community.opinions.diffuser import Tick, strengths
from sheaf_pyg.community.opinions.modes import slow_modes
from sheaf_pyg.kernels.beliefs import propagate_beliefs, reverse_entries
from sheaf_pyg.kernels.objective import Objective, quality
from sheaf_pyg.kernels.partition import by_size

_LEAST_NODES, _MOST_GROUPS, _MOST_MESSAGES = 200, 56, 500_000_000
_LEAST_DENSE = 40
_SWEEPS, _SETTLING, _FEW_EDGES = 60, 10, 100
# A finite random graph has modes a little above 1.
_STRAY = 0.003


def fit_blocks(
    graph: Objective, count: int | None, random: np.random.Generator, tick: Tick
) -> np.ndarray | None:
    """Each node's chance of each group, ``[N, K]``, or ``None`` if the model does not suit.

    It suits if the diffusion shows several groups, and no more than ``count``.
    """
    if (
        len(graph.volume) < _LEAST_NODES
        or not len(graph.weight)
        or not 2 <= (count or 2) <= _MOST_GROUPS
    ):
        return None
    modes = slow_modes(graph, 32 if count and count <= 24 else 64, random, tick)
    shown = modes.groups(_STRAY)
    if count is None:
        count = shown
    elif (modes.groups(10 * _STRAY) or 0) > count or 2 * (shown or 0) <= count:
        return None
    if not count or not 2 <= count <= _MOST_GROUPS:
        return None
    start = kmeans(unit_rows(modes.vectors[:, :count]), count, random, tries=4)
    return believe(graph, start, tick)


def fit_similarities(
    graph: Objective, count: int, random: np.random.Generator, tick: Tick
) -> np.ndarray | None:
    """Group the modes of a dense matrix, such as one of correlations. ``None`` for other graphs.

    Its entries are no independent edges, and its modularity knows only two or three camps.
    """
    nodes, sizes = len(graph.volume), abs(graph.weight)
    if (
        nodes < max(_LEAST_DENSE, 4 * count)
        or len(sizes) < nodes**2 / 2
        or not 2 < count <= _MOST_GROUPS
    ):
        return None
    if sizes.min() == sizes.max():
        return None
    modes = slow_modes(graph, 32 if count <= 24 else 64, random, tick, whole=True)
    return kmeans(unit_rows(modes.vectors[:, :count]), count, random)


def believe(graph: Objective, start: np.ndarray, tick: Tick) -> np.ndarray | None:
    """Propagate beliefs from the labels ``start``, and learn the model's densities on the way."""
    count = int(start.max()) + 1
    if len(start) < _LEAST_NODES or not 2 <= count <= 2 * _MOST_GROUPS:
        return None
    if not graph.weight.any() or len(graph.weight) * count > _MOST_MESSAGES:
        return None
    unit = abs(graph.weight).mean() or 1.0
    weight, volume, factor = graph.weight / unit, graph.volume / unit, np.array(graph.factor) * unit
    # Friends and foes are two layers, each with its own densities.
    layer = (np.arange(len(factor)) >= (graph.negative_column or len(factor))).astype(np.int64)
    hostile, factor = (weight < 0).astype(np.int8), factor * (1 - 2 * layer)
    listed = np.maximum(np.bincount(hostile, abs(weight), 2), 1e-9)
    totals = np.maximum(
        np.array([graph.total + graph.net, graph.total - graph.net]) / 2 / unit, 1e-9
    )

    belief = (0.5 / count + 0.5 * np.eye(count, dtype=np.float32))[start]
    message, gain, prior = belief[graph.neighbor], np.ones(count), np.zeros(count)
    reverse, held = reverse_entries(graph.indptr, graph.neighbor), np.empty((len(factor), count))
    # Start from the weakest groups that could be found at all.
    contrast = math.sqrt(min(0.5, weight @ weight / (strengths(graph) ** 2).sum() * unit**2))
    share = np.array([contrast + (1 - contrast) / count, (1 - contrast) / count])
    expected = np.full(2, 1 / count)
    for sweep in range(_SWEEPS):
        within, between = share / expected, (1 - share) / (1 - expected)
        affinity = np.expm1(np.clip(np.log(within / between)[hostile] * abs(weight), -10, 10))
        cost, before = volume * factor * (within - between)[layer], belief.copy()
        held[:] = np.einsum("nr,nk->rk", volume, belief)
        inside, state = np.zeros((2, count)), (prior, held, message, belief)
        propagate_beliefs(
            graph.indptr, reverse, weight, affinity, gain, volume, cost, *state, inside
        )
        tick(0.1)
        if abs(belief - before).mean() * count < 2e-4:
            break
        by_chance = (layer == [[0], [1]]) * factor @ held**2 / totals[:, None]
        share, expected = np.clip([inside.sum(1) / listed, by_chance.sum(1)], 1e-3, 1 - 1e-3)
        prior = np.log(belief.mean(0, dtype=np.float64))
        if sweep >= _SETTLING and share[0] > expected[0] and not graph.negative_column:
            # Each group's own density, drawn towards the common one where it has few edges.
            base = (1 - share[0]) / (1 - expected[0]) * by_chance[0] * listed[0]
            excess = share[0] / expected[0] * by_chance[0] * listed[0] - base
            gain = np.clip((inside[0] - base + _FEW_EDGES) / (excess + _FEW_EDGES), 0.2, 10)
    return belief


def likeliest(graph: Objective, start: np.ndarray, tick: Tick) -> np.ndarray:
    """Each node's likeliest group near ``start``; or ``start``, if the model does not suit."""
    # Isolated nodes would each take a group.
    belief = believe(graph, by_size(start * (np.diff(graph.indptr) > 0)), tick)
    return start if belief is None else belief.argmax(1)


def planted_resolution(graph: Objective, labels: np.ndarray) -> float | None:
    """The logarithmic mean of the densities within and between communities (Newman, 2016).

    ``None`` if the partition leaves one of them undefined.
    """
    share = quality(graph, labels, 0.0)
    expected = share - quality(graph, labels, 1.0)
    if graph.negative_column or not 0 < expected < share < 1:
        return None
    inside, outside = share / expected, (1 - share) / (1 - expected)
    return (inside - outside) / math.log1p((inside - outside) / outside)
