"""From a checked graph or sheaf to labels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sheaf_pyg.common.warn import warn
from sheaf_pyg.community.opinions.embedding import embed
from sheaf_pyg.community.opinions.noise import FLOOR
from sheaf_pyg.community.opinions.sections import find_sections
from sheaf_pyg.community.problem import Problem, Request
from sheaf_pyg.community.scale import Scale
from sheaf_pyg.community.search.pool import SMALL
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.partition import by_size
from sheaf_pyg.sheaf import Sheaf

# What an edge keeps of its weight when its maps agree with no others.
_FLOOR = 0.001


class Found(NamedTuple):
    labels: np.ndarray
    resolution: float
    scale: Scale | None
    # Gives the opinions, and the confidence of each edge; for a sheaf, of each column.
    diffused: Callable[[], tuple[np.ndarray, np.ndarray]]
    searched: Callable[[], SimpleGraph]  # Gives the graph under the weights that were searched.


def solve(graph: SimpleGraph, features: Any, request: Request) -> Found:
    """Search only the nodes that have an edge, unless features or sizes are to place the others."""
    count, demands = request.count, request.demands
    start = None if features is None else embed(features, request.random)
    kept = graph.linked() if demands is None else graph.linked() | demands.fixed
    alone = graph.num_nodes - int(np.count_nonzero(kept))
    placed = (start is not None and (count or request.auto_count)) or (count and demands)
    counted = count or request.auto_count or request.auto_resolution or start is not None
    # A copy of a large graph would cost more than a few isolated nodes do.
    few = not counted and graph.num_edges > max(SMALL, 20 * alone)
    if placed or few or not kept.any():
        kept, alone = np.ones(graph.num_nodes, np.bool_), 0
    core = graph.on_nodes(np.flatnonzero(kept)) if alone else graph
    if alone and demands is not None:
        request = replace(request, demands=demands.on_nodes(kept))
    problem = Problem(core, None if start is None else start[kept], request)
    if alone and count:
        # Isolated nodes cost nothing as communities of their own, so they make up the count.
        natural = int(problem.search.sketch(request.resolution).max()) + 1
        problem.request = replace(request, count=min(count, max(natural, count - alone)))
    labels, resolution, scale = problem.solve()
    if alone:
        inner, labels = by_size(labels), np.empty(graph.num_nodes, np.int64)
        labels[kept] = inner
        labels[~kept] = np.minimum(inner.max() + 1 + np.arange(alone), (count or len(labels)) - 1)
    noise, ladder = problem.noise, problem.features
    noise.tick = lambda _: None  # The bar is closed by the time that a caller asks.

    def diffused() -> tuple[np.ndarray, np.ndarray]:
        found, confidence = noise.diffused if ladder is None else (ladder.end, ladder.confidence)
        opinions = np.zeros((graph.num_nodes, found.shape[1]), np.float32)
        opinions[kept] = found
        return opinions, confidence

    def searched() -> SimpleGraph:
        return graph if ladder is None else graph.scaled(FLOOR + ladder.confidence)

    return Found(labels, resolution, scale, diffused, searched)


def solve_sheaf(sheaf: Sheaf, graph: SimpleGraph, request: Request) -> Found:
    """Search the graph of the edges whose maps agree."""
    sections = find_sections(sheaf, request.count, request.random, request.tick)
    owner = graph.edge_of + 1  # Self-loops go first.
    mean = np.bincount(owner, sections.confidence, 1)[1:] / np.bincount(owner, minlength=1)[1:]
    graph, auto = graph.scaled(_FLOOR + mean), request.auto_count or request.auto_resolution
    if sections.above_noise:
        found = solve(graph, None, request)
    elif auto and request.count is None:
        # The cutting has made up communities that held-out edges would confirm.
        whole = replace(request, resolution=0.0, auto_count=False, auto_resolution=False)
        found = solve(graph, None, whole)._replace(scale=Scale(0.0, 0.0, False))
    else:
        warn(
            "The maps agree no more than random ones would, so the communities are likely to be "
            "noise."
        )
        found = solve(graph, None, request)
    return found._replace(diffused=lambda: (sections.opinions, sections.confidence))
