"""Algorithm 2 of the paper: the outcome of diffusion on the non-constant sheaf."""

from __future__ import annotations

import numpy as np
from torch import Tensor

from sheaf_pyg.common.checks import check_integer, check_number
from sheaf_pyg.common.progress import interruptible
from sheaf_pyg.community.paper.trials import TrialLog
from sheaf_pyg.community.partition import Partition
from sheaf_pyg.graph.checks import is_per_edge
from sheaf_pyg.graph.convert import GraphLike, as_graph


@interruptible()
def detect_nonconstant(
    graph: GraphLike,
    *,
    p: float | Tensor = 0.12,
    trials: int = 1,
    weighted: bool = True,
    weight: str | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Partition:
    r"""Detect communities with the paper's Algorithm 2.

    Each edge is kept with probability :math:`p`. The kept edges connect the
    communities, and singletons are merged. For :math:`p = (2d - 1) / d^2` this is what
    diffusion on :meth:`Sheaf.nonconstant` makes of opinions in :math:`[-d/2, d/2]`.

    Args:
        graph: A ``Data``, an ``edge_index``, a networkx or igraph graph, a matrix, a
            ``DataFrame``, a list of edges or a path.
        p: A probability, or one for each column, ``[E]``.
        trials: How many independent trials to run.
        weighted: Whether merging and modularity use the graph's weights.
        weight: The attribute or column that holds the weights, if it has another name.
        seed: Seeds the draws. A trial does not depend on how many follow it.
        progress: Whether to show a progress bar; by default, on a terminal.

    Returns:
        The trial of highest modularity.

    Example:
        >>> round(detect_nonconstant(nx.karate_club_graph(), p=0, weighted=False).modularity, 3)
        0.191
    """
    trials = check_integer("trials", trials, 1)
    random = np.random.default_rng(check_integer("seed", seed))
    simple = as_graph(graph, weighted, weight)
    chance = (
        simple.per_edge("p", p, "between 0 and 1") if is_per_edge(p) else check_number("p", p, 0, 1)
    )
    log = TrialLog(simple, trials)
    for chunk in log.chunks(simple.num_edges + simple.num_nodes, progress):
        log.add(chunk, random.random((chunk.stop - chunk.start, simple.num_edges)) < chance)
    params = {"p": p, "trials": trials, "weighted": weighted, "weight": weight, "seed": seed}
    return log.partition("nonconstant", params)
