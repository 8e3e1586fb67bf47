"""Which method suits a problem."""

from __future__ import annotations

from collections.abc import Callable

from sheaf_pyg.community.methods import block_model, features, modularity, sections
from sheaf_pyg.community.problem import Fit, Problem

METHODS: dict[str, Callable[[Problem], Fit]] = {
    "modularity": modularity.fit,
    "block_model": block_model.fit,
    "features": features.fit,
    "sections": sections.fit,
}


def choose_method(problem: Problem, asked: str) -> tuple[str, Problem]:
    """The method that is to run, and the problem as that method should see it."""
    if asked != "auto" and not (asked in ("features", "spatial") and problem.features is None):
        return asked, problem
    if problem.sheaf is not None:
        return "sections", problem
    if problem.features is not None:
        return "features", problem
    if problem.count is not None or problem.auto:
        return "block_model", problem
    return "modularity", problem
