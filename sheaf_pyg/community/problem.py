"""Which way a request goes on one graph."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sheaf_pyg.common.warn import warn
from sheaf_pyg.community.constraints.apply import Steering
from sheaf_pyg.community.constraints.count import with_count
from sheaf_pyg.community.constraints.given import Demands
from sheaf_pyg.community.constraints.spread import spread_labels
from sheaf_pyg.community.opinions.beliefs import (
    fit_blocks,
    fit_similarities,
    likeliest,
    planted_resolution,
)
from sheaf_pyg.community.opinions.clustering import clearest_count, kmeans
from sheaf_pyg.community.opinions.diffuser import Tick
from sheaf_pyg.community.opinions.features import diffuse_features
from sheaf_pyg.community.opinions.noise import FLOOR, Noise
from sheaf_pyg.community.scale import Scale, choose_scale, components, no_structure
from sheaf_pyg.community.scores.held_out import HeldOut
from sheaf_pyg.community.search.pool import Search
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.objective import quality
from sheaf_pyg.kernels.partition import merge_singletons
from sheaf_pyg.kernels.steps import connected_parts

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
    demands: Demands | None = None


class Problem:
    """One graph, with the unit vectors ``start`` as its features if it has any."""

    def __init__(self, graph: SimpleGraph, start: np.ndarray | None, request: Request) -> None:
        self.graph, self.start, self.request = graph, start, request
        random, tick = request.random, request.tick
        self.features = None if start is None else diffuse_features(graph, start, random, tick)
        # Its own seed, so that it is the same whether the search or the caller asks for it.
        self.noise = Noise(graph, request.effort, random.bit_generator.random_raw(), tick)
        # Refining on the plain graph would undo what the features said.
        self.target = (
            graph if self.features is None else graph.scaled(FLOOR + self.features.confidence)
        )
        guide = self.noise.guide if start is None else None
        self.search = Search(self.target.objective, guide, request.effort, random, tick)

    def solve(self) -> tuple[np.ndarray, float, Scale | None]:
        """Return the labels, the resolution, and the scale if one was chosen."""
        request, scale, labels = self.request, None, None
        resolution, count, demands = request.resolution, request.count, request.demands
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
        if demands is not None and self.graph.num_nodes:
            labels = self._steer(demands, labels, resolution)
        elif count is not None:
            labels = self._with_count(count, resolution)[0]
        elif labels is None:
            labels = self.search.maximize(resolution)
        return labels, resolution, scale

    def _steer(self, demands: Demands, labels: np.ndarray | None, resolution: float) -> np.ndarray:
        request, steering = self.request, Steering(self.search, demands, resolution)
        if request.count is None:
            return steering.free_count(labels)
        points = None if self.features is None else self.features.points
        spread = spread_labels(
            self.graph, points, demands, request.count, request.random, request.tick
        )
        if spread is not None and points is not None:
            return steering.fixed_count([spread], request.count, by_modularity=False)
        labels, by_modularity = self._with_count(request.count, resolution)
        found = [labels] if spread is None or not by_modularity else [labels, spread]
        return steering.fixed_count(found, request.count, by_modularity)

    def _with_count(self, count: int, resolution: float) -> tuple[np.ndarray, bool]:
        """Return the labels, and whether modularity chose them."""
        graph, request = self.graph.objective, self.request
        if self.features is not None:
            labels = kmeans(self.features.points, count, request.random)
            return with_count(graph, labels, count, resolution), False
        if not self.graph.num_edges:
            return with_count(graph, components(self.graph), count, resolution), False
        if request.resolution != 1:  # A resolution of the caller's own asks for modularity.
            return self.search.with_count(resolution, count), True
        if (similar := fit_similarities(graph, count, request.random, request.tick)) is not None:
            return with_count(graph, similar, count, resolution), False
        belief = fit_blocks(graph, count, request.random, request.tick)
        if belief is None:
            return self.search.with_count(resolution, count), True
        likely = with_count(graph, belief.argmax(1), count, resolution)
        best = self.search.with_count(resolution, count, [likely])
        if belief.max(1).mean() > _SURE:
            return best, True
        # Beliefs have more than one resting point. Of two such averages, the better scores higher.
        other = with_count(graph, likeliest(graph, best, request.tick), count, resolution)
        return max(likely, other, key=lambda labels: quality(graph, labels, resolution)), False

    def _choose_scale(self) -> tuple[Scale, np.ndarray | None]:
        """Return the scale, and the labels unless a search at its resolution is to give them."""
        graph, request, random = self.graph, self.request, self.request.random
        if not graph.num_edges:
            return Scale(0.0, 0.0, False), components(graph)
        self.search.widen()  # That costs little beside the folds.
        held = HeldOut(graph, random)
        folds = [Problem(fold, self.start, request) for fold in held.graphs]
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
        labels, plain = (
            connected_parts(graph.objective, labels.astype(np.int32)).astype(np.int64),
            graph.adjacency,
        )
        merge_singletons(plain, labels, np.full(len(labels), plain.volume.sum()))
        return scale, labels
