"""Bringing a partition within limits on size, by moving as few nodes as will do."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from sheaf_pyg.common.warn import warn
from sheaf_pyg.kernels.objective import NO_LIMIT, PIN, Objective
from sheaf_pyg.kernels.steps import connected_parts


class Sizes:
    """A partition under repair. With ``keep_count``, no community opens or closes."""

    def __init__(
        self, graph: Objective, labels: np.ndarray, resolution: float, keep_count: bool
    ) -> None:
        self.graph, self.keep_count = graph, keep_count
        self.labels = np.unique(labels, return_inverse=True)[1]
        self.scale = resolution * np.array(graph.factor)
        self.load = np.zeros(self.labels.max(initial=-1) + 1, np.int64)
        self.held = np.zeros((len(self.load), len(self.scale)))
        np.add.at(self.load, self.labels, graph.load)
        np.add.at(self.held, self.labels, graph.volume)
        order = self.labels.argsort(kind="stable")
        self.members = [
            set(one.tolist()) for one in np.split(order, np.bincount(self.labels).cumsum()[:-1])
        ]
        # Without a count, a community never reaches into another component.
        self.region = np.zeros(len(labels), np.int32)
        if not keep_count:
            self.region = connected_parts(graph, self.region)
        self.scattered = False

    def _size(self, label: int) -> int:
        return int(self.load[label]) & NO_LIMIT

    def _fits(self, load: np.ndarray) -> np.ndarray:
        return (load < 2 * PIN) & (load & NO_LIMIT <= self.graph.max_size)

    def _move(self, nodes: Iterable[int], label: int) -> None:
        for node in list(nodes):
            for owner, sign in ((self.labels[node], -1), (label, 1)):
                self.load[owner] += sign * self.graph.load[node]
                self.held[owner] += sign * self.graph.volume[node]
            self.members[self.labels[node]].remove(node)
            self.members[label].add(node)
            self.labels[node] = label

    def _neighbors(self, nodes: Iterable[int]) -> dict[int, float]:
        indptr, neighbor, weight = self.graph[:3]
        links: dict[int, float] = defaultdict(float)
        for node in nodes:
            row = slice(indptr[node], indptr[node + 1])
            for other, value in zip(neighbor[row].tolist(), weight[row].tolist(), strict=True):
                links[other] += value
        return links

    def _best_home(self, nodes: list[int], far: bool = False) -> int | None:
        """The other community with room that gains most. Only adjacent ones, unless ``far``."""
        links: dict[int, float] = defaultdict(float)
        for other, value in self._neighbors(nodes).items():
            links[self.labels[other]] += value
        own, load = self.labels[nodes[0]], int(self.graph.load[nodes].sum())
        homes = (
            np.unique(self.labels[self._around(nodes)]) if far else np.array(list(links), np.int64)
        )
        homes = homes[(homes != own) & self._fits(self.load[homes] + load)]
        gains = [links.get(home, 0) for home in homes] - self.held[homes] @ (
            self.scale * self.graph.volume[nodes].sum(0)
        )
        return int(homes[gains.argmax()]) if len(homes) else None

    def _around(self, nodes: Iterable[int]) -> np.ndarray:
        return np.isin(self.region, self.region[list(nodes)])

    def shrink(self) -> None:
        """Evict spare pins, then the least attached nodes, to wherever there is room."""
        indptr, neighbor, weight = self.graph[:3]
        rows = np.repeat(np.arange(len(self.labels)), np.diff(indptr))
        attached = np.bincount(
            rows,
            weight * np.where(self.labels[rows] == self.labels[neighbor], 1, -1),
            len(self.labels),
        )
        for only_pins in (True, False):
            for label, members in enumerate(self.members):
                for node in (
                    sorted(members, key=attached.__getitem__)
                    if not self._fits(self.load[label])
                    else ()
                ):
                    if self.load[label] < 2 * PIN if only_pins else self._fits(self.load[label]):
                        break
                    if (self.graph.load[node] >= PIN) != only_pins:
                        continue
                    home = self._best_home([node])
                    home = self._best_home([node], far=True) if home is None else home
                    if home is None and only_pins:  # Others then make room for it.
                        home = int(np.argmin(self.load))
                    if home is not None:
                        self._move([node], home)

    def grow(self) -> None:
        """Merge each small community into a neighbour. If none has room, take nodes from others."""
        sizes = self.load & NO_LIMIT
        small = np.flatnonzero(sizes < self.graph.min_size)
        for label in small[sizes[small].argsort(kind="stable")].tolist():
            while 0 < self._size(label) < self.graph.min_size and not self._is_whole(label):
                nodes = list(self.members[label])
                home = None if self.keep_count else self._best_home(nodes)
                if home is not None:
                    self._move(nodes, home)
                    label = home
                elif not self._take(label) and not self._dissolve(label):
                    break

    def _is_whole(self, label: int) -> bool:
        nodes = self.members[label]
        return not self.keep_count and nodes.issuperset(self._neighbors(nodes))

    def _take(self, label: int) -> bool:
        """Take one node that its community can spare: an adjacent one if possible."""
        nodes = self.members[label]
        links = self._neighbors(nodes)
        for far in (False, True):
            others = (
                np.flatnonzero(self._around(nodes))
                if far
                else np.array(sorted(links, key=links.__getitem__)[::-1], np.int64)
            )
            left = self.load[self.labels[others]] - self.graph.load[others]
            spare = others[
                (left & NO_LIMIT >= self.graph.min_size) & (self.graph.load[others] < PIN)
            ]
            if len(spare):
                node = spare[np.diff(self.graph.indptr)[spare].argmin()] if far else spare[0]
                self.scattered = True
                self._move([int(node)], label)
                return True
        return False

    def _dissolve(self, label: int) -> bool:
        """Hand the members out one by one, as far as there is room."""
        for node in [] if self.keep_count else list(self.members[label]):
            if (home := self._best_home([node], far=True)) is not None:
                self.scattered = True
                self._move([node], home)
        return not self.members[label]

    def checked(self) -> np.ndarray:
        """Return the labels, or raise if a limit is still broken."""
        graph = self.graph
        small = np.flatnonzero((self.load > 0) & (self.load & NO_LIMIT < graph.min_size))
        if not self._fits(self.load).all() or not all(map(self._is_whole, small.tolist())):
            limits = [f"min_size={graph.min_size}"] * (graph.min_size > 1)
            limits += [f"max_size={graph.max_size}"] * (graph.max_size < NO_LIMIT)
            limits += ["fixed"] * bool(graph.load.max() >= PIN) + [
                "num_communities"
            ] * self.keep_count
            raise ValueError(
                f"No partition was found that meets {' and '.join(limits)} at once. Loosen one."
            )
        if self.scattered and not (self.keep_count or graph.negative_column):
            parts = connected_parts(graph, self.labels.astype(np.int32))
            if parts.max() + 1 > np.count_nonzero(self.load):
                warn(f"To meet min_size={graph.min_size}, some communities are not connected.")
        return self.labels
