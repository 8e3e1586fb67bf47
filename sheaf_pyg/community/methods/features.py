"""Features diffuse under bounded confidence, and are then clustered."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sheaf_pyg.common.warn import warn
from sheaf_pyg.community import settings
from sheaf_pyg.community.constraints.connected import components
from sheaf_pyg.community.constraints.spread import spread_labels
from sheaf_pyg.community.methods import block_model, modularity
from sheaf_pyg.community.opinions.clustering import clearest_count, kmeans
from sheaf_pyg.community.opinions.embedding import embed
from sheaf_pyg.community.opinions.features import diffuse_features
from sheaf_pyg.community.problem import Evidence, Fit, Problem
from sheaf_pyg.community.scores.held_out import HeldOut


def fit(problem: Problem) -> Fit:
    """Cluster the opinions. With no count to go by, search the edges that kept confidence."""
    graph, random = problem.graph, problem.random
    start = embed(problem.features, random)
    opinions = diffuse_features(graph, start, random, problem.advance)
    if not opinions.related:
        warn(
            "Neighbours are no more alike in features than other nodes are, so the features "
            "may hide the graph's communities. Leave features out to go by the edges alone."
        )
    # Refining on the plain graph would undo what the features said.
    weighed = graph.scaled(settings.CONFIDENCE_FLOOR + opinions.confidence)

    def diffused() -> tuple[np.ndarray, np.ndarray]:
        return opinions.end, opinions.confidence

    if problem.count is None and not problem.auto_count:
        by_edges = block_model if problem.auto else modularity
        return by_edges.fit(replace(problem, graph=weighed))._replace(diffused=diffused)
    count = problem.count or clearest_count(opinions.points, graph, random)
    evidence = _evidence(problem, start, count) if problem.auto else None
    labels = spread_labels(problem, opinions.points)
    if labels is None:
        labels = kmeans(opinions.points, count, random)
    if problem.count is None and evidence is not None and not evidence.significant:
        labels = components(graph)
    return Fit(labels, problem.resolution, diffused, weighed, evidence)


def _evidence(problem: Problem, start: np.ndarray, count: int) -> Evidence:
    if not problem.graph.num_edges:
        return Evidence(0.0, False)
    held_out, random = HeldOut(problem.graph, problem.random), problem.random
    folds = (diffuse_features(one, start, random, problem.advance) for one in held_out.graphs)
    return held_out.evidence([kmeans(one.points, count, random, tries=4) for one in folds])
