"""Drawing a partitioned graph."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress

import numpy as np
import scipy.sparse
import torch
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle
from torch import Tensor

from sheaf_pyg.common.checks import check_length, check_tensor
from sheaf_pyg.common.tensors import as_tensor, to_numpy
from sheaf_pyg.community import Partition
from sheaf_pyg.graph.convert import GraphLike, as_graph
from sheaf_pyg.graph.names import find_names
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.plot._layout import place_discs, place_nodes
from sheaf_pyg.plot._names import write_names
from sheaf_pyg.plot._style import axes, color, marker
from sheaf_pyg.sheaf import Sheaf

_MOST_NODES = 3000
_MOST_NAMES = 80
_MOST_DISCS = 150
_MOST_LEGEND = 14


def communities(
    graph: GraphLike,
    partition: Partition | Tensor,
    *,
    pos: Mapping[Hashable, Sequence[float]] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a graph coloured by community, with the cut edges faint and negative ones dashed red.

    Above 3,000 nodes, and without ``pos``, the graph of communities is drawn instead.

    Args:
        graph: A ``Data``, an ``edge_index``, a networkx or igraph graph, a matrix, a
            ``DataFrame``, a list of edges or a path.
        partition: A detector's result, or labels ``[N]``. A result is matched by node name.
        pos: Each node's position by name, as networkx's layouts give them.
        ax: The axes to draw on.

    Example:
        >>> graph = nx.karate_club_graph()
        >>> communities(graph, detect(graph, weighted=False)).get_title()
        '4 communities, modularity 0.420'
    """
    simple = _with_signs(graph, partition)
    titles, labels = np.unique(simple.inward(_labels(simple, partition)), return_inverse=True)
    friends = simple.with_edges(simple.weight > 0)  # Only they draw nodes together.
    ends, count = labels[friends.pairs], len(titles)
    links = scipy.sparse.csr_array(
        (np.ones(ends.shape[1]), tuple(np.sort(ends, 0)[::-1])), (count, count)
    )
    title = f"{count:,} communit{'y' if count == 1 else 'ies'}"
    if isinstance(partition, Partition):
        title += f", modularity {partition.modularity:.3f}"
    ax = axes(ax, (7.0, 6.0))
    # Discs must stay round. A small layout may stretch to fill the axes.
    ax.set(title=title, aspect="equal" if simple.num_nodes > _MOST_NAMES else "auto")
    ax.set_axis_off()
    if simple.num_nodes > _MOST_NODES and pos is None:
        ax.set_title(title + "\n" + _draw_discs(ax, np.bincount(labels), links, titles))
    elif count:
        given = range(simple.num_nodes) if simple.names is None else simple.names
        names = [given[node] for node in simple.inward(np.arange(simple.num_nodes))]
        if pos is not None and (missing := [name for name in names if name not in pos]):
            raise ValueError(f"pos has no position for the node {missing[0]!r}.")
        points = (
            place_nodes(friends.pairs, labels, links)
            if pos is None
            else np.array([pos[name] for name in names])
        )
        _draw_nodes(ax, friends, labels, points, names, titles)
        if simple.signed:
            foes = points[simple.pairs[:, simple.weight < 0].T]
            shade = float(np.clip(4 / max(1, len(foes)) ** 0.5, 0.03, 0.7))
            ax.add_collection(
                LineCollection(list(foes), colors="#B2182B", lw=0.7, ls="--", alpha=shade, zorder=0)
            )
    ax.autoscale_view()
    return ax


def _with_signs(graph: GraphLike, partition: Partition | Tensor) -> SimpleGraph:
    """Convert ``graph`` for a drawing, which needs no weights but shows their signs."""
    if isinstance(graph, Sheaf):
        return SimpleGraph(graph.edge_index, None, graph.num_nodes)
    name = partition.params.get("weight") if isinstance(partition, Partition) else None
    with suppress(TypeError, ValueError), warnings.catch_warnings(action="ignore"):
        signed = as_graph(graph, weight=name, signed=True)
        if signed.signed:
            return signed
    return as_graph(graph, weighted=False)


def _labels(graph: SimpleGraph, partition: Partition | Tensor) -> np.ndarray:
    """The label of each node, in the order in which the graph was given."""
    given = as_tensor(
        partition.labels if isinstance(partition, Partition) else partition, torch.device("cpu")
    )
    check_tensor("partition", given, "integer")
    known = partition.node_names if isinstance(partition, Partition) else None
    if known is None or graph.names is None:
        check_length("partition", given, graph.num_nodes, "node")
        return to_numpy(given)
    places = find_names(graph.names, known)
    if (places < 0).any():
        raise ValueError(
            f"partition has no node {graph.names[int(places.argmin())]!r}. To go by position "
            "in place of name, pass partition.labels."
        )
    return to_numpy(given)[places]


def _draw_nodes(
    ax: Axes,
    graph: SimpleGraph,
    labels: np.ndarray,
    points: np.ndarray,
    names: Sequence[Hashable],
    titles: np.ndarray,
) -> None:
    one, other = labels[graph.pairs]
    segments, width = points[graph.pairs.T], float(np.clip(12 / len(points) ** 0.5, 0.25, 1.2))
    inner = [color(label) for label in one[one == other]]
    faint = float(np.clip(8 / max(1, (one != other).sum()) ** 0.5, 0.1, 0.5))
    ax.add_collection(
        LineCollection(
            list(segments[one != other]), colors="0.6", lw=0.6 * width, alpha=faint, zorder=0
        )
    )
    ax.add_collection(
        LineCollection(list(segments[one == other]), colors=inner, lw=width, alpha=0.6, zorder=1)
    )
    size = float(np.clip(5000 / len(points), 7, 90))
    for style in range(min(len(titles), 56)):
        members = points[labels % 56 == style]
        ax.scatter(
            members[:, 0],
            members[:, 1],
            s=size,
            c=color(style),
            marker=marker(style),
            edgecolors="white",
            zorder=3,
            linewidths=width / 2,
            label=f"{titles[style]} ({len(members)})",
        )
    if len(titles) <= _MOST_LEGEND:
        ax.legend(
            title="community (nodes)",
            frameon=False,
            loc="center left",
            bbox_to_anchor=(1, 0.5),
            markerscale=(50 / size) ** 0.5,
        )
    if len(points) <= _MOST_NAMES:
        write_names(ax, names, points, size**0.5 / 2)


def _draw_discs(
    ax: Axes, sizes: np.ndarray, links: scipy.sparse.csr_array, titles: np.ndarray
) -> str:
    """Draw the largest communities as discs, and return a line that explains them."""
    shown = (-sizes).argsort(kind="stable")[:_MOST_DISCS]
    links = (links + links.T)[shown][:, shown]
    radius = np.sqrt(sizes[shown] / sizes.max())
    centres = place_discs(1.25 * radius + 0.08, links)
    between = scipy.sparse.triu(links, 1).tocoo()
    strength = np.sqrt(between.data / between.data.max(initial=1))
    segments = centres[np.stack([between.row, between.col], 1)]
    shades = [(0.4, 0.4, 0.4, 0.6 * share**1.5) for share in strength]
    ax.add_collection(
        LineCollection(list(segments), colors=shades, lw=0.2 + 3 * strength, zorder=0)
    )
    for label, centre, size in zip(shown, centres, radius, strict=True):
        ax.add_patch(Circle(centre, size, facecolor=color(0), edgecolor="white"))
        if size > 0.03 * np.ptp(centres):
            ax.text(
                centre[0],
                centre[1],
                str(titles[label]),
                color="white",
                ha="center",
                va="center",
                fontsize=8,
            )
    which = f"the {len(shown)} largest; " if len(shown) < len(sizes) else ""
    return f"{which}area shows nodes (at most {sizes.max():,}), width shows edges"
