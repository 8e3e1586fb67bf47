"""What a detector returns."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

from torch import Tensor


@dataclass(frozen=True, eq=False)
class Trials:
    """Every trial of a random detector.

    Attributes:
        labels: ``[T, N]``.
        modularity: ``[T]``.
        num_communities: ``[T]``.
        converged: ``[T]``; false for a trial that was aborted at ``max_time``.
    """

    labels: Tensor
    modularity: Tensor
    num_communities: Tensor
    converged: Tensor

    @property
    def num_aborted(self) -> int:
        """How many trials did not settle."""
        return int((~self.converged).sum())


@dataclass(frozen=True, eq=False)
class Partition:
    """A division of a graph's nodes into communities.

    Attributes:
        labels: Each node's community, ``[N]``, from 0. The largest community comes
            first, and ties go by lowest node.
        modularity: The modularity at resolution 1, whatever resolution was optimised. It is
            signed or directed if that was asked for, and ignores a sheaf's maps.
        num_communities: How many communities there are.
        converged: False if no trial of :func:`detect_constant` settled.
        params: The settings that were used, searched values included.
        trials: All trials of the paper's algorithms. This partition is the best settled one.
        opinions: The final opinions, ``[N, d]``, if the detector diffused any. For a
            sheaf they are ``[N, d, C]``, and each channel is a section of each community.
        edge_index: The graph's columns as they were given, ``[2, E]``.
        edge_confidence: From :func:`detect`, the confidence left on each column, in [0, 1].
        node_names: The caller's name for each node, if the graph had names.
        evidence: After ``"auto"``, how much better such a partition predicts held-out edges
            than degrees alone do, in nats an edge. It is near 0 on noise.

    Example:
        >>> graph = nx.Graph([("a", "b"), ("b", "c"), ("x", "y")])
        >>> [sorted(names) for names in detect_deterministic(graph).communities()]
        [['a', 'b', 'c'], ['x', 'y']]
    """

    labels: Tensor = field(repr=False)
    modularity: float
    num_communities: int
    converged: bool = True
    params: dict[str, Any] = field(default_factory=dict, repr=False)
    trials: Trials | None = field(default=None, repr=False)
    opinions: Tensor | None = field(default=None, repr=False)
    edge_index: Tensor | None = field(default=None, repr=False)
    edge_confidence: Tensor | None = field(default=None, repr=False)
    node_names: Sequence[Hashable] | None = field(default=None, repr=False)
    evidence: float | None = field(default=None, repr=False)

    def communities(self) -> list[set[Hashable]]:
        """Return a set of node names for each community, as networkx does."""
        names = range(len(self.labels)) if self.node_names is None else self.node_names
        members: list[set[Hashable]] = [set() for _ in range(self.num_communities)]
        for name, label in zip(names, self.labels.tolist(), strict=True):
            members[label].add(name)
        return members
