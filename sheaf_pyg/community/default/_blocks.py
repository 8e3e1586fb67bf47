"""Few, large and noisy groups: the likeliest group of each node under a block model.

There the partition of highest modularity has fitted the noise. Averaging over all likely
partitions, as belief propagation does, has not (Zhang and Moore, 2014).
"""

from __future__ import annotations

import math

import numpy as np

from sheaf_pyg.community.default._kmeans import kmeans, unit_rows
from sheaf_pyg.community.default._modes import slow_modes
from sheaf_pyg.community.default.opinions import Tick
from sheaf_pyg.kernels.adjacency import Adjacency
from sheaf_pyg.kernels.beliefs import propagate_beliefs, reverse_entries
from sheaf_pyg.kernels.partition import by_size

_LEAST_NODES, _MOST_GROUPS, _MOST_MESSAGES = 200, 56, 500_000_000
_SWEEPS, _SETTLING, _FEW_EDGES = 60, 10, 100
# A finite random graph has modes a little above 1.
_STRAY = 0.003


def fit_blocks(
    graph: Adjacency, count: int | None, random: np.random.Generator, tick: Tick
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


def believe(graph: Adjacency, start: np.ndarray, tick: Tick) -> np.ndarray | None:
    """Propagate beliefs from the labels ``start``, and learn the model's densities on the way."""
    count = int(start.max()) + 1
    if len(start) < _LEAST_NODES or not 2 <= count <= 2 * _MOST_GROUPS:
        return None
    if not 0 < len(graph.weight) * count <= _MOST_MESSAGES:
        return None
    weight = graph.weight / graph.weight.mean()
    volume = (graph.volume / graph.volume.sum() * weight.sum())[:, None]
    belief = (0.5 / count + 0.5 * np.eye(count, dtype=np.float32))[start]
    message, gain = belief[graph.neighbor], np.ones(count)
    reverse, held = reverse_entries(graph.indptr, graph.neighbor), np.empty((1, count))
    # Start from the weakest groups that could be found at all.
    contrast = math.sqrt(min(0.5, weight @ weight / (volume**2).sum()))
    share, expected, prior = contrast + (1 - contrast) / count, 1 / count, np.zeros(count)
    for sweep in range(_SWEEPS):
        within, between = share / expected, (1 - share) / (1 - expected)
        affinity = np.expm1(np.clip(math.log(within / between) * weight, -10, 10))
        cost, before = volume * (within - between) / weight.sum(), belief.copy()
        held[:] = np.einsum("nr,nk->rk", volume, belief)
        inside, state = np.zeros((2, count)), (prior, held, message, belief)
        propagate_beliefs(
            graph.indptr, reverse, weight, affinity, gain, volume, cost, *state, inside
        )
        tick()
        if abs(belief - before).mean() * count < 2e-4:
            break
        by_chance = (held[0] / held.sum()) ** 2
        share, expected = np.clip([inside.sum() / weight.sum(), by_chance.sum()], 1e-3, 1 - 1e-3)
        prior = np.log(belief.mean(0, dtype=np.float64))
        if sweep >= _SETTLING and share > expected:
            # Each group's own density, drawn towards the common one where it has few edges.
            between = (1 - share) / (1 - expected)
            excess = (share / expected - between) * by_chance * weight.sum()
            own = inside[0] - between * by_chance * weight.sum()
            gain = np.clip((own + _FEW_EDGES) / (excess + _FEW_EDGES), 0.2, 10)
    return belief


def likeliest(graph: Adjacency, start: np.ndarray, tick: Tick) -> np.ndarray:
    """Each node's likeliest group near ``start``; or ``start``, if the model does not suit."""
    # Isolated nodes would each take a group.
    belief = believe(graph, by_size(start * (np.diff(graph.indptr) > 0)), tick)
    return start if belief is None else belief.argmax(1)
