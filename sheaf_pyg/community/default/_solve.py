"""Which way a request goes through the default detector."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sheaf_pyg.common.warn import warn
from sheaf_pyg.community.default._blocks import (
    fit_blocks,
    fit_similarities,
    likeliest,
    planted_resolution,
)
from sheaf_pyg.community.default._count import with_count
from sheaf_pyg.community.default._evidence import HeldOut
from sheaf_pyg.community.default._kmeans import clearest_count, kmeans
from sheaf_pyg.community.default._scale import Scale, choose_scale, components, no_structure
from sheaf_pyg.community.default._search import Search, plan
from sheaf_pyg.community.default.features import embed
from sheaf_pyg.community.default.ladder import diffuse_features
from sheaf_pyg.community.default.maps import find_sections
from sheaf_pyg.community.default.opinions import Diffuser, Tick
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.objective import quality
from sheaf_pyg.kernels.partition import by_size, merge_singletons
from sheaf_pyg.kernels.refine import connected_parts
from sheaf_pyg.sheaf import Sheaf

# What an edge keeps of its weight when no confidence is left, so that no node is cut loose.
_FLOOR = 0.02
# Beliefs this sure leave no noise for modularity to fit.
_SURE = 0.995


@dataclass(frozen=True)
class Request:
    """The caller's checked settings."""

    count: int | None
    resolution: float
    auto_count: bool
    auto_resolution: bool
    effort: str
    random: np.random.Generator
    tick: Tick


class Found(NamedTuple):
    labels: np.ndarray
    opinions: np.ndarray
    confidence: np.ndarray  # For each edge.
    resolution: float
    scale: Scale | None = None


def solve(graph: SimpleGraph, features: Any, request: Request) -> Found:
    """Search only the nodes that have an edge, unless features are to place the others."""
    (core, kept), count = graph.without_isolated(), request.count
    start = None if features is None else embed(features, request.random)
    if core is graph or not core.num_nodes or (start is not None and (count or request.auto_count)):
        return _Problem(graph, start, request).solve()
    alone = graph.num_nodes - core.num_nodes
    problem = _Problem(core, None if start is None else start[kept], replace(request, count=None))
    # Isolated nodes cost nothing as communities of their own, so they make up the count.
    inner = count and min(count, core.num_nodes)
    if count and (natural := int(problem.search.sketch(request.resolution).max()) + 1) < count:
        inner = max(natural, count - alone)
    problem.request = replace(request, count=inner)
    found = problem.solve()
    labels = np.empty(graph.num_nodes, np.int64)
    labels[kept] = by_size(found.labels)
    first = labels[kept].max() + 1
    labels[~kept] = np.minimum(first + np.arange(alone), (count or graph.num_nodes) - 1)
    opinions = np.zeros((graph.num_nodes, found.opinions.shape[1]), np.float32)
    opinions[kept] = found.opinions
    return found._replace(labels=labels, opinions=opinions)


def solve_sheaf(sheaf: Sheaf, graph: SimpleGraph, request: Request) -> Found:
    """Search the graph of the edges whose maps agree. The confidences are for each column."""
    sections = find_sections(sheaf, request.count, request.random, request.tick)
    found = Found(components(graph), *sections[:2], request.resolution, Scale(0.0, 0.0, False))
    if not sections.above_noise:
        if request.auto_count or (request.auto_resolution and request.count is None):
            return found
        warn(
            "The maps agree no more than random ones would, so the communities are likely to be "
            "noise."
        )
    owner = graph.edge_of + 1  # Self-loops go first.
    mean = np.bincount(owner, sections.confidence, 1)[1:] / np.bincount(owner, minlength=1)[1:]
    return solve(graph.scaled(mean + _FLOOR / 20), None, request)._replace(
        opinions=found.opinions, confidence=found.confidence
    )


class _Problem:
    """One graph after diffusion, from noise or from the unit vectors ``start``."""

    def __init__(self, graph: SimpleGraph, start: np.ndarray | None, request: Request) -> None:
        self.graph, self.start, self.request = graph, start, request
        sizes, random, tick = plan(request.effort, graph.num_edges), request.random, request.tick
        self.features = None if start is None else diffuse_features(graph, start, random, tick)
        if self.features is None:
            noise = (sizes.runs, sizes.dim, sizes.steps, random)
            self.opinions, self.confidence = Diffuser(graph, tick).from_noise(*noise)
        else:
            self.opinions = self.features.end
            self.confidence = self.features.confidence
        guide = graph.scaled(_FLOOR + self.confidence).objective
        # Refining on the plain graph would undo what the features said.
        target, hint = (graph.objective, guide) if start is None else (guide, None)
        self.search = Search(target, hint, sizes, random, tick)

    def solve(self) -> Found:
        request, scale, labels = self.request, None, None
        resolution = request.resolution
        if self.features is not None and not self.features.related:
            warn(
                "Neighbours are no more alike in features than other nodes are, so the features "
                "may hide the graph's communities. Leave features out to go by the edges alone."
            )
        if request.auto_count or request.auto_resolution:
            scale, labels = self._choose_scale()
            resolution = scale.resolution or resolution
            if labels is not None and scale.resolution is None:
                resolution = planted_resolution(self.graph.objective, labels) or resolution
        if request.count is not None:
            labels = self._with_count(request.count, resolution)
        elif labels is None:
            labels = (
                self.search.maximize(resolution) if self.graph.num_edges else components(self.graph)
            )
        return Found(labels, self.opinions, self.confidence, resolution, scale)

    def _with_count(self, count: int, resolution: float) -> np.ndarray:
        graph, request = self.graph.objective, self.request
        if self.features is not None:
            labels = kmeans(self.features.points, count, request.random)
            return with_count(graph, labels, count, resolution)
        if not self.graph.num_edges:
            return with_count(graph, components(self.graph), count, resolution)
        if request.resolution != 1:  # A resolution of the caller's own asks for modularity.
            return self.search.with_count(resolution, count)
        if (similar := fit_similarities(graph, count, request.random, request.tick)) is not None:
            return with_count(graph, similar, count, resolution)
        belief = fit_blocks(graph, count, request.random, request.tick)
        if belief is None:
            return self.search.with_count(resolution, count)
        likely = with_count(graph, belief.argmax(1), count, resolution)
        best = self.search.with_count(resolution, count, [likely])
        if belief.max(1).mean() > _SURE:
            return best
        # Beliefs have more than one resting point. Of two such averages, the better scores higher.
        other = with_count(graph, likeliest(graph, best, request.tick), count, resolution)
        return max(likely, other, key=lambda labels: quality(graph, labels, resolution))

    def _choose_scale(self) -> tuple[Scale, np.ndarray | None]:
        """Return the scale, and the labels unless a search at its resolution is to give them."""
        graph, request, random = self.graph, self.request, self.request.random
        if not graph.num_edges:
            return Scale(0.0, 0.0, False), components(graph)
        held = HeldOut(graph, random)
        folds = [_Problem(fold, self.start, request) for fold in held.graphs]
        if self.features is not None and request.auto_count:
            count = clearest_count(self.features.points, random)
            points = [fold.features.points for fold in folds if fold.features is not None]
            evidence = held.evidence([kmeans(one, count, random, tries=4) for one in points])
            if evidence > held.by_chance:
                return Scale(evidence, None), kmeans(self.features.points, count, random)
            return no_structure(held), components(graph)
        searches = [fold.search for fold in folds]
        scale = choose_scale(held, searches, self.features is None, random, request.tick)
        if scale.resolution is None:
            belief = fit_blocks(graph.objective, None, random, request.tick)
            if belief is None:
                return scale, None
            labels = belief.argmax(1)
        elif scale.averaged:
            labels = likeliest(
                graph.objective, self.search.maximize(scale.resolution), request.tick
            )
        else:
            return scale, components(graph) if scale.resolution == 0 else None
        if request.auto_count or graph.signed:
            apart = components(graph) * len(labels) + labels
            return scale, np.unique(apart, return_inverse=True)[1]
        labels, plain = connected_parts(graph.objective, labels), graph.adjacency
        merge_singletons(plain, labels, np.full(len(labels), plain.volume.sum()))
        return scale, labels
