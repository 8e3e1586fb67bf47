"""The default detector."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sheaf_pyg.common.checks import check_choice, check_integer, check_number
from sheaf_pyg.common.progress import interruptible, progress_bar
from sheaf_pyg.community.default._count import with_count
from sheaf_pyg.community.default._search import EFFORTS, Search, plan
from sheaf_pyg.community.default.features import check_features, cluster, embed, warn_if_unrelated
from sheaf_pyg.community.default.opinions import Diffuser
from sheaf_pyg.community.partition import Partition
from sheaf_pyg.graph.convert import GraphLike, as_graph
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.partition import by_size, modularity

# What an edge keeps of its weight when no confidence is left, so that no node is cut loose.
_FLOOR = 0.02


@interruptible()
def detect(
    graph: GraphLike,
    *,
    features: Any = None,
    num_communities: int | None = None,
    resolution: float | str = 1.0,
    effort: str = "balanced",
    weighted: bool = True,
    weight: str | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Partition:
    r"""Detect communities, with no tuning.

    Opinions diffuse under bounded confidence and leave each edge the confidence
    :math:`\max(0, 1 - \|x_u - x_v\| / \sqrt{2})^2`. Nodes are grouped by these
    confidences, and the groups are refined for modularity.

    Args:
        graph: A ``Data``, an ``edge_index``, a networkx or igraph graph, a matrix, a
            ``DataFrame``, a list of edges or a path.
        features: Node features to use as opinions, ``[N, F]``: a tensor, array or sparse
            matrix. The communities then follow the features as well as the edges.
        num_communities: How many communities to return. Without it, the number is found
            and every community is connected.
        resolution: Larger values give smaller communities. ``"auto"`` fits it to the graph.
        effort: ``"fast"``, ``"balanced"`` or ``"best"``.
        weighted: Whether to use the graph's weights.
        weight: The attribute or column that holds the weights, if it has another name.
        seed: The same seed gives the same result on any number of threads.
        progress: Whether to show a progress bar; by default, on a terminal.

    Returns:
        The partition, with the final ``opinions`` and each column's ``edge_confidence``.

    Example:
        >>> result = detect(nx.karate_club_graph(), weighted=False)
        >>> result.num_communities, round(result.modularity, 4)
        (4, 0.4198)
    """
    check_choice("effort", effort, EFFORTS)
    fixed = None
    if not isinstance(resolution, str):
        fixed = check_number("resolution", resolution, 0)
    elif resolution != "auto":
        raise ValueError(f"resolution must be a number or 'auto', but got {resolution!r}.")
    random = np.random.default_rng(check_integer("seed", seed))
    simple = as_graph(graph, weighted, weight)
    if num_communities is not None:
        num_communities = check_integer("num_communities", num_communities, 1, simple.num_nodes)
    if features is not None:
        features = check_features(features, simple.num_nodes)
        features = None if features is None else simple.inward(features)

    with progress_bar(progress, "detecting", None, "step") as bar:
        labels, used, opinions, confidence = _beside_isolated(
            simple, features, num_communities, fixed, effort, random, bar.update
        )
    # A self-loop is in consensus with itself. A pair of weight 0 is no edge.
    edge_confidence = simple.tensor(np.append(confidence, np.float32(0))[simple.edge_of])
    edge_confidence[simple.edge_index[0] == simple.edge_index[1]] = 1.0
    params = {"resolution": used, "num_communities": num_communities, "effort": effort}
    return Partition(
        simple.tensor(by_size(simple.outward(labels))),
        modularity(simple.adjacency, by_size(labels), 1.0),
        int(labels.max(initial=-1)) + 1,
        params=params | {"weighted": weighted, "weight": weight, "seed": seed},
        opinions=simple.tensor(simple.outward(opinions)),
        edge_index=simple.edge_index,
        edge_confidence=edge_confidence,
        node_names=simple.names,
    )


def _beside_isolated(
    graph: SimpleGraph, features: Any, count: int | None, *settings: Any
) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
    """Search only the nodes that have an edge, unless features are to place the others."""
    core, kept = graph.without_isolated()
    if core is graph or not core.num_nodes or (features is not None and count is not None):
        return _detect(graph, features, count, *settings)
    alone = graph.num_nodes - core.num_nodes
    rows = None if features is None else features[kept]
    found, used, opinions, confidence = _detect(core, rows, None, *settings)
    if count is not None and not count - alone <= found.max() + 1 <= count:
        inner = count if found.max() >= count else count - alone
        found, used, opinions, confidence = _detect(core, rows, inner, *settings)
    labels = np.empty(graph.num_nodes, np.int64)
    labels[kept] = by_size(found)
    labels[~kept] = np.minimum(found.max() + 1 + np.arange(alone), (count or graph.num_nodes) - 1)
    everyone = np.zeros((graph.num_nodes, opinions.shape[1]), opinions.dtype)
    everyone[kept] = opinions
    return labels, used, everyone, confidence


def _detect(
    graph: SimpleGraph,
    features: Any,
    count: int | None,
    resolution: float | None,
    effort: str,
    random: np.random.Generator,
    tick: Callable[[], object],
) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
    """Return the labels, the resolution used, the opinions and each edge's confidence."""
    sizes, used = plan(effort, graph.num_edges), 1.0 if resolution is None else resolution
    if features is None:
        opinions, confidence = Diffuser(graph, tick).from_noise(
            sizes.runs, sizes.dim, sizes.steps, random
        )
    else:
        start = embed(features, random)
        warn_if_unrelated(graph, start)
        opinions, confidence = Diffuser(graph, tick).from_features(start)
        if count is not None:
            labels = cluster(start, opinions, np.diff(graph.adjacency.indptr), count, random)
            labels = with_count(graph.adjacency, labels, count, used)
            return labels, used, opinions, confidence
    if not graph.num_edges:
        labels = np.arange(graph.num_nodes)
        labels = labels if count is None else with_count(graph.adjacency, labels, count, used)
        return labels, used, opinions, confidence

    guide = graph.reweighted(_FLOOR + confidence)
    # Refining on the plain graph would undo what the features said.
    target, hint = (graph.adjacency, guide) if features is None else (guide, None)
    search = Search(target, hint, sizes, random, tick)
    used = search.fit_resolution() if resolution is None else resolution
    labels = search.maximize(used) if count is None else search.with_count(used, count)
    return labels, used, opinions, confidence
