"""Algorithm 3 of the paper, and a search for its two parameters."""

from __future__ import annotations

import numpy as np
import torch

from sheaf_pyg.common.checks import check_number
from sheaf_pyg.common.progress import interruptible, progress_bar
from sheaf_pyg.community.paper.trials import TrialLog
from sheaf_pyg.community.partition import Partition
from sheaf_pyg.graph.convert import GraphLike, as_graph
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.adjacency import count_common_neighbors
from sheaf_pyg.kernels.partition import join, read_out
from sheaf_pyg.kernels.threads import thread_map

# The search reads out at most about this many edges for each value of a.
_EDGES_PER_SLOPE = 1_000_000


@interruptible()
def detect_deterministic(
    graph: GraphLike,
    *,
    a: float | None = None,
    b: float | None = None,
    weighted: bool = True,
    weight: str | None = None,
    progress: bool | None = None,
) -> Partition:
    r"""Detect communities with the paper's Algorithm 3.

    An edge is kept if

    .. math::
        a \, (\deg u + \deg v) < b + N_{uv},

    where :math:`N_{uv}` counts common neighbours. The kept edges connect the
    communities, and singletons are merged.

    Args:
        graph: A ``Data``, an ``edge_index``, a networkx or igraph graph, a matrix, a
            ``DataFrame``, a list of edges or a path.
        a: The slope, in [0, 1]. ``None`` searches for the best modularity.
        b: The offset. ``None`` searches for the best modularity.
        weighted: Whether merging and modularity use the graph's weights. The rule
            itself always counts neighbours.
        weight: The attribute or column that holds the weights, if it has another name.
        progress: Whether to show a progress bar; by default, on a terminal.

    Returns:
        The partition, with the values used in ``params``.

    Example:
        >>> result = detect_deterministic(nx.karate_club_graph(), a=0.29, b=2.1, weighted=False)
        >>> round(result.modularity, 3), result.num_communities
        (0.407, 4)
    """
    a = None if a is None else check_number("a", a, 0, 1)
    b = None if b is None else check_number("b", b)
    rule = _Rule(as_graph(graph, weighted, weight))
    if a is None or b is None:
        a, b = rule.search(a, b, progress)
    log = TrialLog(rule.graph, 1)
    log.add(slice(0, 1), rule.keep(a, b))
    return log.partition("deterministic", {"a": a, "b": b, "weighted": weighted, "weight": weight})


class _Rule:
    """The rule that keeps edges, for one graph."""

    def __init__(self, graph: SimpleGraph) -> None:
        self.graph = graph
        self.degrees = np.diff(graph.adjacency.indptr)[graph.pairs].sum(0)
        self.common = count_common_neighbors(graph.adjacency, graph.pairs)

    def keep(self, a: float, b: float | np.ndarray) -> np.ndarray:
        """The kept edges, with a row for each b."""
        return a * self.degrees < np.reshape(b, (-1, 1)) + self.common

    def offsets(self, a: float) -> np.ndarray:
        """One b for each distinct partition that this a can give."""
        # Edges enter as b passes their score, and matter only if they join two components.
        score = np.round(a * self.degrees - self.common, 9)
        order = score.argsort(kind="stable")
        joins = join(np.arange(self.graph.num_nodes), self.graph.pairs, order)
        steps = np.unique(score[order[joins]])
        if not len(steps):
            return np.zeros(1)
        return np.concatenate([steps[:1] - 0.5, (steps[:-1] + steps[1:]) / 2, steps[-1:] + 0.5])

    def best_offset(self, a: float, offsets: np.ndarray) -> tuple[float, float, float]:
        """Return (modularity, a, b). A list too long to try is narrowed round its best."""
        graph = self.graph
        samples = max(7, _EDGES_PER_SLOPE // max(1, graph.num_edges))
        best = (-np.inf, a, 0.0)
        while True:
            picks = np.linspace(0, len(offsets) - 1, min(samples, len(offsets)), dtype=np.int64)
            quality = read_out(graph.objective, graph.pairs, self.keep(a, offsets[picks]))[1]
            top = int(quality.argmax())
            best = max(best, (float(quality[top]), a, float(offsets[picks[top]])))
            if len(picks) == len(offsets):
                return best
            offsets = offsets[picks[max(top - 1, 0)] : picks[min(top + 1, len(picks) - 1)] + 1]

    def search(
        self, a: float | None, b: float | None, progress: bool | None
    ) -> tuple[float, float]:
        """Try a grid of slopes, then a finer one round the best."""

        def best_of(slopes: list[float]) -> tuple[float, float, float]:
            with progress_bar(progress, "searching", len(slopes), "slope") as bar:

                def attempt(slope: float) -> tuple[float, float, float]:
                    offsets = self.offsets(slope) if b is None else np.array([b])
                    found = self.best_offset(slope, offsets)
                    bar.update()
                    return found

                results = thread_map(attempt, slopes, torch.get_num_threads())
            return max(results, key=lambda found: found[0])

        if a is not None:
            return best_of([a])[1:]
        spacing = 0.01 if self.graph.num_edges <= _EDGES_PER_SLOPE // 10 else 0.05
        centre = best_of(np.round(np.arange(0, 1 + spacing / 2, spacing), 3).tolist())[1]
        nearby = np.round(centre + spacing * np.arange(-9, 10) / 10, 3)
        return best_of([centre, *nearby[(nearby >= 0) & (nearby <= 1)].tolist()])[1:]
