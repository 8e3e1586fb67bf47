"""Choosing the scale: the way of partitioning that best predicts hidden edges."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sheaf_pyg.community.opinions.beliefs import fit_blocks, likeliest
from sheaf_pyg.community.opinions.diffuser import Tick
from sheaf_pyg.community.scores.held_out import HeldOut
from sheaf_pyg.community.search.pool import Search
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.steps import connected_parts

_RUNG = math.sqrt(2)
_MOST_RUNGS, _PATIENCE = 40, 3


class Scale(NamedTuple):
    """How to partition the whole graph, and the evidence for it."""

    evidence: float
    resolution: float | None  # None is the block model, and 0 one community a component.
    significant: bool = True
    averaged: bool = False  # Whether beliefs follow the search at that resolution.


def components(graph: SimpleGraph) -> np.ndarray:
    """One community a component."""
    return connected_parts(graph.objective, np.zeros(graph.num_nodes, np.int32)).astype(np.int64)


def no_structure(held: HeldOut) -> Scale:
    """One community a component. That is a finding only if the components predict edges."""
    evidence = held.evidence([components(graph) for graph in held.graphs])
    return Scale(evidence, 0.0, evidence > held.by_chance)


def _best_resolution(held: HeldOut, searches: list[Search]) -> Scale:
    """Climb a ladder of resolutions from 1, in both directions, until the evidence falls."""
    scores: dict[int, float] = {}
    for rungs in (range(_MOST_RUNGS), range(-1, -_MOST_RUNGS, -1)):
        for rung in rungs:
            scores[rung] = held.evidence([search.sketch(_RUNG**rung) for search in searches])
            best = max(scores, key=scores.__getitem__)
            if abs(rung - best) >= _PATIENCE:
                break
    # The middle of a plateau is safest, since the whole graph is denser than these.
    level = [rung for rung, score in scores.items() if score >= 0.995 * scores[best]]
    return Scale(scores[best], _RUNG ** float(np.mean(level)))


def choose_scale(
    held: HeldOut, searches: list[Search], blocks: bool, random: np.random.Generator, tick: Tick
) -> Scale:
    """Compare resolutions, and the block model if ``blocks``. There is a search for each fold."""
    scales = [_best_resolution(held, searches)]
    if blocks:
        resolution = scales[0].resolution or 1.0
        partitions = [likeliest(one.graph, one.sketch(resolution), tick) for one in searches]
        # On a clean graph the two are level, and the search alone is the simpler.
        if (evidence := held.evidence(partitions)) > 1.02 * scales[0].evidence:
            scales.append(Scale(evidence, resolution, averaged=True))
        partitions = []
        for graph in held.graphs:
            belief = fit_blocks(graph.objective, None, random, tick)
            partitions.append(components(graph) if belief is None else belief.argmax(1))
        model = Scale(held.evidence(partitions), None)
        # It has the fewest groups and gives the same ones every time, so it wins a near tie.
        rivals = [scale.evidence * (0.95 if scale.averaged else 1) for scale in scales]
        near = model.evidence > max(held.by_chance, max(rivals) - held.by_chance)
        scales = [model] if near else [*scales, model]
    whole, best = no_structure(held), max(scales, key=lambda scale: scale.evidence)
    return best if best.evidence > max(held.by_chance, whole.evidence) else whole
