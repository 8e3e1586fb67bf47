"""The default detector."""

from __future__ import annotations

from typing import Any

import numpy as np

from sheaf_pyg.common.checks import check_choice, check_integer, check_number
from sheaf_pyg.common.progress import interruptible, progress_share
from sheaf_pyg.common.warn import warn
from sheaf_pyg.community.constraints.given import check_demands
from sheaf_pyg.community.opinions.embedding import check_features
from sheaf_pyg.community.partition import Partition
from sheaf_pyg.community.problem import Request
from sheaf_pyg.community.result import as_partition
from sheaf_pyg.community.search.pool import EFFORTS, SMALL, expected_passes
from sheaf_pyg.community.solve import Found, solve, solve_sheaf
from sheaf_pyg.graph.convert import GraphLike, as_graph
from sheaf_pyg.graph.simple import SimpleGraph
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
    initial: Any = None,
    fixed: Any = None,
    min_size: int | None = None,
    max_size: int | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Partition:
    r"""Detect communities, with no tuning.

    A pool of partitions is refined and combined for modularity. Features, or on a noisy graph
    random opinions, first diffuse under bounded confidence, and each edge is weighed by
    :math:`\max(0, 1 - \|x_u - x_v\| / \sqrt{2})^2`.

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
        initial: Labels to start from: ``[N]`` with -1 for unknown, or a dict or an earlier
            :class:`Partition`, matched by node name. Communities keep their numbers.
        fixed: A mask of the nodes that keep their ``initial`` label, ``[N]``.
        min_size: The fewest nodes in a community, unless its whole component has fewer.
        max_size: The most nodes in a community.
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
    return run(**locals())[0]


def run(
    graph: GraphLike,
    features: Any,
    num_communities: Any,
    resolution: Any,
    effort: str,
    seed: int,
    progress: bool | None,
    **options: Any,
) -> tuple[Partition, SimpleGraph, Found]:
    """Take all of :func:`detect`'s arguments. Return its result, and how that was found."""
    check_choice("effort", effort, EFFORTS)
    auto_count = _is_auto("num_communities", num_communities)
    auto_resolution = _is_auto("resolution", resolution)
    given = 1.0 if auto_resolution else check_number("resolution", resolution, 0)
    if auto_count and given != 1:
        raise ValueError(
            f"num_communities='auto' and resolution={given:g} both set the scale. Leave one out."
        )
    random = np.random.default_rng(check_integer("seed", seed))
    meaning = {name: options.pop(name) for name in ("weighted", "weight", "signed", "directed")}
    sheaf, count = graph if isinstance(graph, Sheaf) else None, None
    if sheaf is None:
        simple = as_graph(graph, **meaning)
    else:
        _refuse_beside_sheaf(**meaning | {"features": features, "weighted": None})
        simple = SimpleGraph(sheaf.edge_index, None, sheaf.num_nodes)
    if num_communities is not None and not auto_count:
        num_communities = count = check_integer(
            "num_communities", num_communities, 1, simple.num_nodes
        )
    if features is not None:
        features = check_features(features, simple.num_nodes)
        features = None if features is None else simple.inward(features)
    demands = check_demands(simple, count, **options)

    plain = features is None and sheaf is None and num_communities is None and not auto_resolution
    with progress_share(
        progress,
        "detecting",
        expected_passes(effort, simple.num_nodes, simple.num_edges),
        plain and simple.num_edges <= SMALL,
    ) as tick:
        request = Request(count, given, auto_count, auto_resolution, effort, random, tick, demands)
        found = (
            solve(simple, features, request)
            if sheaf is None
            else solve_sheaf(sheaf, simple, request)
        )
    if found.scale is not None and not found.scale.significant and simple.num_nodes:
        answer = (
            "one community a component"
            if count is None and demands is None
            else "likely to be noise"
        )
        warn(
            "No partition predicts held-out edges better than chance, so the graph shows no "
            f"communities, and the result is {answer}. To split it anyway, leave 'auto' out."
        )
    params = {"resolution": found.resolution, "num_communities": num_communities, "effort": effort}
    params |= meaning | {name: options[name] for name in ("min_size", "max_size")} | {"seed": seed}
    numbered = demands if options["initial"] is not None else None
    return (
        as_partition(simple, found, params, numbered, per_column=sheaf is not None),
        simple,
        found,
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
