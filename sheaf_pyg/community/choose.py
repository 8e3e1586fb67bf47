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


def choose_method(problem: Problem) -> str:
    """The method that ``method="auto"`` stands for."""
    if problem.sheaf is not None:
        return "sections"
    if problem.features is not None:
        return "features"
    if problem.count is not None or problem.auto:
        return "block_model"
    return "modularity"
