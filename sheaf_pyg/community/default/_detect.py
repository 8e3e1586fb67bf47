"""The default detector."""

from __future__ import annotations

from typing import Any

import numpy as np

from sheaf_pyg.common.checks import check_choice, check_integer, check_number
from sheaf_pyg.common.progress import interruptible, progress_bar
from sheaf_pyg.common.warn import warn
from sheaf_pyg.community.default._search import EFFORTS
from sheaf_pyg.community.default._solve import Request, solve, solve_sheaf
from sheaf_pyg.community.default.features import check_features
from sheaf_pyg.community.partition import Partition
from sheaf_pyg.graph.convert import GraphLike, as_graph
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.objective import quality
from sheaf_pyg.kernels.partition import by_size
from sheaf_pyg.sheaf import Sheaf


@interruptible()
def detect(
    graph: GraphLike,
    *,
    features: Any = None,
    num_communities: int | str | None = None,
    resolution: float | str = 1.0,
    effort: str = "balanced",
    weighted: bool = True,
    weight: str | None = None,
    signed: bool = False,
    directed: bool = False,
    seed: int = 0,
    progress: bool | None = None,
) -> Partition:
    r"""Detect communities, with no tuning.

    Opinions diffuse under bounded confidence and leave each edge the confidence
    :math:`\max(0, 1 - \|x_u - x_v\| / \sqrt{2})^2`. Nodes are grouped by these
    confidences, and the groups are refined for modularity.

    Args:
        graph: A ``Data``, an ``edge_index``, a networkx or igraph graph, a matrix, a
            ``DataFrame``, a list of edges or a path. Or a :class:`Sheaf`, whose
            communities are sets of nodes that can agree under its maps.
        features: Node features to use as opinions, ``[N, F]``: a tensor, array or sparse
            matrix. The communities then follow the features as well as the edges.
        num_communities: How many communities to return. ``"auto"`` chooses the
            scale that best predicts held-out edges. Without it, the number follows from
            the resolution, and every community is connected.
        resolution: Larger values give smaller communities. ``"auto"`` chooses the scale
            in the same way.
        effort: ``"fast"``, ``"balanced"`` or ``"best"``.
        weighted: Whether to use the graph's weights.
        weight: The attribute or column that holds the weights, if it has another name.
        signed: Take negative weights as foes, and maximise signed modularity.
        directed: Keep directions, and maximise directed modularity.
        seed: The same seed gives the same result on any number of threads.
        progress: Whether to show a progress bar; by default, on a terminal.

    Returns:
        The partition, with the final ``opinions`` and each column's ``edge_confidence``.
        Either ``"auto"`` sets its ``evidence``, and warns if the graph shows no communities.

    Example:
        >>> result = detect(nx.karate_club_graph(), weighted=False)
        >>> result.num_communities, round(result.modularity, 4)
        (4, 0.4198)
    """
    check_choice("effort", effort, EFFORTS)
    auto_count = _is_auto("num_communities", num_communities)
    auto_resolution = _is_auto("resolution", resolution)
    given = 1.0 if auto_resolution else check_number("resolution", resolution, 0)
    if auto_count and given != 1:
        raise ValueError(
            f"num_communities='auto' and resolution={given:g} both set the scale. Leave one out."
        )
    random = np.random.default_rng(check_integer("seed", seed))
    sheaf, count = graph if isinstance(graph, Sheaf) else None, None
    if sheaf is None:
        simple = as_graph(graph, weighted, weight, signed, directed)
    else:
        _refuse_beside_sheaf(features=features, weight=weight, signed=signed, directed=directed)
        simple = SimpleGraph(sheaf.edge_index, None, sheaf.num_nodes)
    if num_communities is not None and not auto_count:
        num_communities = count = check_integer(
            "num_communities", num_communities, 1, simple.num_nodes
        )
    if features is not None:
        features = check_features(features, simple.num_nodes)
        features = None if features is None else simple.inward(features)

    with progress_bar(progress, "detecting", None, "step") as bar:
        request = Request(count, given, auto_count, auto_resolution, effort, random, bar.update)
        found = (
            solve(simple, features, request)
            if sheaf is None
            else solve_sheaf(sheaf, simple, request)
        )
    labels, opinions, confidence, used, scale = found
    if scale is not None and not scale.significant and simple.num_nodes:
        answer = "one community a component" if count is None else "likely to be noise"
        warn(
            "No partition predicts held-out edges better than chance, so the graph shows no "
            f"communities, and the result is {answer}. To split it anyway, leave 'auto' out."
        )
    # A self-loop is in consensus with itself. A pair of weight 0 is no edge.
    if sheaf is None:
        confidence = np.append(confidence, np.float32(0))[simple.edge_of]
    edge_confidence = simple.tensor(confidence)
    edge_confidence[simple.edge_index[0] == simple.edge_index[1]] = 1.0
    params = {"resolution": used, "num_communities": num_communities, "effort": effort}
    return Partition(
        simple.tensor(by_size(simple.outward(labels))),
        quality(simple.objective, by_size(labels), 1.0),
        int(labels.max(initial=-1)) + 1,
        params=params
        | {
            "weighted": weighted,
            "weight": weight,
            "signed": signed,
            "directed": directed,
            "seed": seed,
        },
        opinions=simple.tensor(simple.outward(opinions)),
        edge_index=simple.edge_index,
        edge_confidence=edge_confidence,
        node_names=simple.names,
        evidence=None if scale is None else scale.evidence,
    )


def _is_auto(name: str, value: Any) -> bool:
    if isinstance(value, str) and value != "auto":
        raise ValueError(f"{name} must be a number or 'auto', but got {value!r}.")
    return isinstance(value, str)


def _refuse_beside_sheaf(**options: Any) -> None:
    for name, value in options.items():
        if value is not None and value is not False:
            raise ValueError(
                f"{name} has no meaning when graph is a Sheaf, whose maps say how nodes relate. "
                f"Leave {name} out, or pass the plain graph."
            )
