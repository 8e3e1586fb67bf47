"""A further test for dense matrices, whose entries are no independent edges.

The correlations of independent series have patterns of their own, which every partition picks up
and held-out entries confirm. But those patterns are many and about equally strong.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, eigsh

from sheaf_pyg.community.scores.description_length import one_hot
from sheaf_pyg.graph.simple import SimpleGraph


def is_similarity_matrix(graph: SimpleGraph) -> bool:
    """Whether most pairs have a weight, and the weights differ."""
    return graph.num_edges > max(graph.num_nodes**2 / 4, 10) and bool(np.ptp(graph.weight))


def explains_strongest_pattern(graph: SimpleGraph, labels: np.ndarray) -> bool:
    """Whether the modularity matrix has a larger eigenvalue among the groups than beside them."""
    objective, size = graph.objective, graph.num_nodes
    matrix = csr_array((objective.weight, objective.neighbor, objective.indptr), (size, size))
    null = objective.volume * objective.factor
    members = one_hot(labels)
    basis = members.multiply(members.sum(0) ** -0.5).tocsr()
    among = (basis.T @ matrix @ basis).toarray() - (basis.T @ null) @ (basis.T @ objective.volume).T
    # The shift keeps the operator from vanishing where the groups explain everything.
    shift = abs(objective.weight).max()

    def beside(vector: np.ndarray) -> np.ndarray:
        rest = vector - basis @ (basis.T @ vector)
        moved = matrix @ rest - null @ (objective.volume.T @ rest)
        return moved - basis @ (basis.T @ moved) + shift * vector

    start = np.random.default_rng(0).standard_normal(size)
    operator = LinearOperator((size, size), beside, dtype=np.float64)
    left = eigsh(operator, 1, which="LA", v0=start, tol=0.01)[0][0] - shift
    return bool(np.linalg.eigvalsh(among)[-1] > left)
