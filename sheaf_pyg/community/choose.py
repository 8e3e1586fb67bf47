"""Which method suits a problem."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from sheaf_pyg.common.warn import warn
from sheaf_pyg.community.methods import block_model, features, modularity, sections, spatial
from sheaf_pyg.community.problem import Fit, Problem

METHODS: dict[str, Callable[[Problem], Fit]] = {
    "modularity": modularity.fit,
    "block_model": block_model.fit,
    "features": features.fit,
    "spatial": spatial.fit,
    "sections": sections.fit,
}


def choose_method(problem: Problem, asked: str) -> tuple[str, Problem]:
    """The method that is to run, and the problem as that method should see it."""
    if _features_mislead(problem):
        outcome = "were left out" if asked == "auto" else "may hide the graph's communities"
        method = "spatial" if spatial.is_spatial(problem.graph) else "features"
        fix = f"Pass method={method!r} to use them" if asked == "auto" else "Leave method out"
        warn(
            "Neighbours are no more alike in features than other nodes of their degrees are, so "
            f"the features {outcome}. {fix}."
        )
        problem = replace(problem, features=None) if asked == "auto" else problem
    has_features = problem.features is not None
    if asked != "auto" and (has_features or asked not in ("features", "spatial")):
        return asked, problem
    if problem.sheaf is not None:
        return "sections", problem
    if has_features and problem.features_informative and spatial.is_spatial(problem.graph):
        return "spatial", problem
    if has_features:
        return "features", problem
    if problem.count is not None or problem.auto:
        return "block_model", problem
    return "modularity", problem


def _features_mislead(problem: Problem) -> bool:
    """Whether the graph has groups of its own, of which the features say nothing."""
    given = problem.features is not None
    return given and not problem.features_informative and block_model.has_groups(problem)
