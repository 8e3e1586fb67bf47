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

from sheaf_pyg.common.checks import check_length
from sheaf_pyg.common.tensors import to_numpy
from sheaf_pyg.community import Partition
from sheaf_pyg.graph.convert import GraphLike, as_graph
from sheaf_pyg.graph.node_values import Nodes
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.plot._layout import place_discs, place_nodes
from sheaf_pyg.plot._names import write_names
from sheaf_pyg.plot._spots import draw_spots
from sheaf_pyg.plot._style import NUM_STYLES, axes, color, literal, marker
from sheaf_pyg.sheaf import Sheaf

# Past these counts, a drawing is too crowded to read.
_MAX_NODES = 3000
_MAX_NAMES = 80
_MAX_DISCS = 150
_MAX_LEGEND = 14
_MAX_SPOT_LEGEND = 24

Positions = Mapping[Hashable, Sequence[float]] | np.ndarray | Tensor


def communities(
    graph: GraphLike,
    partition: Partition | Tensor,
    *,
    pos: Positions | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a graph coloured by community, with the cut edges faint and negative ones dashed red.

    A node of several communities has a black ring. Above 3,000 nodes, the graph of communities
    is drawn instead, or with ``pos`` the nodes alone, as the spots of a tissue.

    Args:
        graph: A ``Data``, an ``edge_index``, a networkx or igraph graph, a matrix, a
            ``DataFrame``, a list of edges or a path.
        partition: A detector's result, or labels ``[N]``: integers, strings or categories.
            A result, a dict and a pandas object are matched by node name.
        pos: Where the nodes lie: an array or tensor ``[N, 2]`` in the graph's order of nodes,
            a table of two columns, or a position for each name, as networkx's layouts give them.
        ax: The axes to draw on.

    Example:
        >>> graph = nx.karate_club_graph()
        >>> communities(graph, detect(graph, weighted=False)).get_title()
        '4 communities, modularity 0.420'
    """
    simple = _with_signs(graph, partition)
    nodes = Nodes.of(simple, graph)
    numbers, label_names = _labels(nodes, partition)
    used, labels = np.unique(simple.inward(numbers), return_inverse=True)
    titles = np.array([literal(str((label_names or {}).get(one, one))) for one in used.tolist()])
    count = len(titles)
    points = None if pos is None else simple.inward(_points(nodes, pos))
    title = f"{count:,} communit{'y' if count == 1 else 'ies'}"
    if isinstance(partition, Partition):
        title += f", modularity {partition.modularity:.3f}"
    ax = axes(ax, (7.0, 6.0))
    # Discs must stay round. A small layout may stretch to fill the axes.
    to_scale = pos is not None and not isinstance(pos, Mapping)
    ax.set(title=title, aspect="equal" if to_scale or simple.num_nodes > _MAX_NAMES else "auto")
    ax.set_axis_off()
    shared = simple.inward(_shared(nodes, partition))
    positive = simple.with_edges(simple.weight > 0)  # Only these edges shape the layout.
    if simple.num_nodes > _MAX_NODES and points is None:
        note = _draw_discs(ax, np.bincount(labels), _links(positive, labels), titles)
        if shared.any():
            note += f"\n{shared.sum():,} nodes are in several, and count for their main one"
        ax.set_title(title + "\n" + note)
    elif simple.num_nodes > _MAX_NODES and points is not None:
        size = draw_spots(ax, labels, points, titles)
        _ring(ax, points[shared], size, min(0.5, size / 30))
        if count <= _MAX_SPOT_LEGEND:
            _legend(ax, size)
    elif count:
        names = [nodes.name(node) for node in simple.inward(np.arange(nodes.count)).tolist()]
        if points is None:
            points = place_nodes(positive.pairs, labels, _links(positive, labels))
        _draw_nodes(ax, positive, labels, points, names, titles, shared)
        if simple.signed:
            negative = points[simple.pairs[:, simple.weight < 0].T]
            shade = float(np.clip(4 / max(1, len(negative)) ** 0.5, 0.03, 0.7))
            ax.add_collection(
                LineCollection(
                    list(negative), colors="#B2182B", lw=0.7, ls="--", alpha=shade, zorder=0
                )
            )
    ax.autoscale_view()
    return ax


def _links(graph: SimpleGraph, labels: np.ndarray) -> scipy.sparse.csr_array:
    """The number of edges between each two communities, in the lower triangle."""
    ends, count = labels[graph.pairs], labels.max() + 1
    return scipy.sparse.csr_array(
        (np.ones(ends.shape[1]), tuple(np.sort(ends, 0)[::-1])), (count, count)
    )


def _points(nodes: Nodes, pos: Positions) -> np.ndarray:
    """The position of each node, in the order in which the graph was given."""
    rows = nodes.rows("pos", pos)
    points = to_numpy(rows, torch.float64) if isinstance(rows, Tensor) else np.asarray(rows, float)
    if isinstance(pos, Mapping):  # A layout may have a third coordinate.
        points = points.reshape(nodes.count, -1 if nodes.count else 2)[:, :2]
    if points.shape != (nodes.count, 2):
        raise ValueError(
            f"pos must have shape [{nodes.count}, 2], a row for each node, but got "
            f"{list(points.shape)}."
        )
    if not (finite := np.isfinite(points).all(1)).all():
        row = int(finite.argmin())
        raise ValueError(f"pos must be finite, but row {row} is {points[row].tolist()}.")
    return points


def _shared(nodes: Nodes, partition: Partition | Tensor) -> np.ndarray:
    """A mask of the nodes in several communities, in the order in which the graph was given."""
    if not isinstance(partition, Partition) or partition.memberships is None:
        return np.zeros(nodes.count, np.bool_)
    counts = partition.memberships.coalesce().indices()[0].bincount(minlength=len(partition.labels))
    return _matched(nodes, partition, counts) > 1


def _ring(ax: Axes, points: np.ndarray, size: float, width: float) -> None:
    if len(points):
        ax.scatter(
            points[:, 0],
            points[:, 1],
            s=size,
            facecolors="none",
            edgecolors="black",
            linewidths=width,
            zorder=4,
            rasterized=len(points) > _MAX_NODES,
            label=f"in several ({len(points):,})",
        )


def _legend(ax: Axes, size: float) -> None:
    ax.legend(
        title="community (nodes)",
        frameon=False,
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        markerscale=(50 / size) ** 0.5,
    )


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


def _labels(
    nodes: Nodes, partition: Partition | Tensor
) -> tuple[np.ndarray, dict[int, Hashable] | None]:
    """The label of each node, in the order in which the graph was given, and the labels' names."""
    if isinstance(partition, Partition):
        return _matched(nodes, partition, partition.labels), partition.label_names
    labels = nodes.labels("partition", partition)
    return labels.numbers, labels.names


def _matched(nodes: Nodes, partition: Partition, given: Tensor) -> np.ndarray:
    """Take a value for each of the partition's nodes to the graph's nodes."""
    if partition.node_names is None or nodes.names is None:
        check_length("partition", given, nodes.count, "node")
        return to_numpy(given)
    return to_numpy(given)[nodes.find("partition", partition.node_names, partial=False)]


def _draw_nodes(
    ax: Axes,
    graph: SimpleGraph,
    labels: np.ndarray,
    points: np.ndarray,
    names: Sequence[Hashable],
    titles: np.ndarray,
    shared: np.ndarray,
) -> None:
    one, other = labels[graph.pairs]
    segments = points[graph.pairs.T]
    width = float(np.clip(12 / len(points) ** 0.5, 0.25, 1.2))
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
    for style in range(min(len(titles), NUM_STYLES)):
        members = points[labels % NUM_STYLES == style]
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
    _ring(ax, points[shared], 2.2 * size, width)
    if len(titles) <= _MAX_LEGEND:
        _legend(ax, size)
    if len(points) <= _MAX_NAMES:
        write_names(ax, names, points, size**0.5 / 2)


def _draw_discs(
    ax: Axes, sizes: np.ndarray, links: scipy.sparse.csr_array, titles: np.ndarray
) -> str:
    """Draw the largest communities as discs, and return a line that explains them."""
    shown = (-sizes).argsort(kind="stable")[:_MAX_DISCS]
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
