"""The search under the caller's demands."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sheaf_pyg.community.constraints.count import with_count
from sheaf_pyg.community.constraints.given import Demands
from sheaf_pyg.community.constraints.sizes import Sizes
from sheaf_pyg.community.search.pool import Candidate, Search, best_of, seeds
from sheaf_pyg.kernels.objective import NO_LIMIT, PIN, Objective, quality
from sheaf_pyg.kernels.steps import connected_parts, contract, move_nodes

# Communities that the caller knows are given up only for more modularity than this.
_INERTIA = 0.0012


def _compact(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1].astype(np.int32)


class Steering:
    """Nodes that are pinned to one label become one node, and no community takes two such."""

    def __init__(self, search: Search, demands: Demands, resolution: float) -> None:
        self.demands, self.resolution = demands, resolution
        self.part = np.arange(len(demands.fixed), dtype=np.int32)
        if demands.fixed.any():
            self.part = _compact(np.where(demands.fixed, -1 - demands.initial, self.part))
        self.member = np.empty(self.part.max(initial=-1) + 1, np.int64)
        self.member[self.part] = np.arange(len(self.part))
        guide: Callable[[], Objective] | None = search.guide
        self.graph = self._limited(search.graph)
        self.search = Search(
            self.graph,
            guide and (lambda: self._limited(guide())),
            search.effort,
            search.random,
            search.tick,
        )

    def _limited(self, graph: Objective) -> Objective:
        if self.demands.fixed.any():
            graph = contract(graph, self.part, len(self.member))
        load = graph.load + PIN * self.demands.fixed[self.member]
        return graph._replace(
            load=load, max_size=self.demands.max_size, min_size=self.demands.min_size
        )

    def _move(self, graph: Objective, labels: np.ndarray, keep_count: bool = False) -> np.ndarray:
        labels, seed = _compact(labels), seeds(self.search.random, 1)[0]
        move_nodes(graph, labels, self.resolution, seed, keep_count, self.search.control)
        return labels

    def _initial(self) -> np.ndarray:
        """The earlier labels, with each unknown node alone."""
        labels = self.demands.initial[self.member]
        return _compact(np.where(labels < 0, -1 - np.arange(len(labels)), labels))

    def _within_limits(self, labels: np.ndarray) -> np.ndarray:
        """Break up the communities that are too large or hold two pins, and regroup their nodes."""
        graph, labels = self.graph, _compact(labels)
        sizes, pins = (
            np.bincount(labels, graph.load & NO_LIMIT),
            np.bincount(labels, graph.load >= PIN),
        )
        broken = ((sizes > graph.max_size) | (pins > 1))[labels]
        if not broken.any():
            return labels
        part = _compact(np.where(broken, -1 - np.arange(len(labels)), labels))
        small = contract(graph, part, int(part.max()) + 1)
        return Search(
            small, None, self.search.effort, self.search.random, self.search.tick
        ).maximize(self.resolution)[part]

    def _update(self, start: np.ndarray) -> np.ndarray:
        """Let single nodes and loose pieces move, but let no two earlier communities merge."""
        graph, moved = self.graph, self._move(self.graph, start)
        part = _compact(moved) if graph.negative_column else connected_parts(graph, moved)
        small = contract(graph, part, int(part.max()) + 1)
        owner = np.empty(len(small.load), np.int64)
        owner[part] = moved
        largest_first = np.argsort(-small.load, kind="stable")
        main = largest_first[np.unique(owner[largest_first], return_index=True)[1]]
        known = np.bincount(part, self.demands.initial[self.member] >= 0) > 1
        small.load[main[known[main]]] |= PIN
        return self._move(small, np.arange(len(small.load)))[part]

    def free_count(self, found: np.ndarray | None) -> np.ndarray:
        """Search, or bring the labels ``found`` in another way within the limits."""
        graph, search, resolution = self.graph, self.search, self.resolution
        if found is not None:
            labels = self._within_limits(found[self.member])
        elif ((self.demands.initial >= 0) & ~self.demands.fixed).any():
            labels = self._update(self._within_limits(self._initial()))
            better = search.improve(labels, resolution)
            if better.quality > quality(graph, labels, resolution) + _INERTIA:
                cold = search.maximize(resolution)
                rival = Candidate(quality(graph, cold, resolution) - _INERTIA, cold)
                labels = best_of([search.improve(better.labels, resolution, 3), rival]).labels
        else:
            labels = search.maximize(resolution)
        if graph.min_size > 1:
            sizes = Sizes(graph, labels, resolution, keep_count=False)
            sizes.grow()
            labels = sizes.checked()
        return labels[self.part]

    def fixed_count(self, found: list[np.ndarray], count: int, by_modularity: bool) -> np.ndarray:
        """Bring each partition ``found`` within the limits.

        Otherwise than by modularity, take the first.
        """
        graph, results, failure = self.graph, [], None
        starts = [(labels[self.member], 0.0) for labels in found]
        if by_modularity and (self.demands.initial >= 0).any():
            starts.append((self._update(self._within_limits(self._initial())), _INERTIA))
        for start, bonus in starts:
            sizes = Sizes(
                graph,
                with_count(graph, _compact(start), count, self.resolution),
                self.resolution,
                True,
            )
            sizes.shrink()
            sizes.grow()
            try:
                labels = _compact(sizes.checked())
            except ValueError as error:
                failure = error
                continue
            if not by_modularity:
                return labels[self.part]
            labels = self._move(graph, labels, keep_count=True)
            results.append(Candidate(quality(graph, labels, self.resolution) + bonus, labels))
        if failure is not None and not results:
            raise failure
        return best_of(results).labels[self.part]
