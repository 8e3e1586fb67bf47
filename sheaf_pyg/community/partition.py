"""What a detector returns."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.common.tensors import to_numpy

if TYPE_CHECKING:
    import pandas as pd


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


class _Lazy:
    """A field that may be given as a function, which is called when the field is first read."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, _: type | None = None) -> Any:
        stored = {} if instance is None else vars(instance)
        if callable(stored.get(self.name)):
            stored[self.name] = stored[self.name]()
        return stored.get(self.name)

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self.name] = value


@dataclass(frozen=True, eq=False)
class Partition:
    """A division of a graph's nodes into communities.

    Attributes:
        labels: Each node's community, ``[N]``, from 0. The largest community comes
            first, and ties go by lowest node. With ``initial``, communities keep their earlier
            numbers, which may have gaps.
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
        edge_weight: Each column's share of its edge's weight, or ``None`` if all edges weigh 1.
        node_names: The caller's name for each node, if the graph had names.
        evidence: After ``"auto"``, how much better such a partition predicts held-out edges
            than degrees alone do, in nats an edge. It is near 0 on noise.
        method: The method that ran, so never ``"auto"``. It is ``None`` in an old pickle.
        memberships: With ``overlap=True``, each node's shares: a sparse COO tensor ``[N, K]``
            whose rows sum to 1. Column ``c`` is the label ``c``, so a gap in the numbers is an
            empty column. ``labels`` has each node's main community, with its largest share.
        label_names: If ``initial`` held strings or categories, the one that each label stands
            for. Communities that had none are ``"new 1"``, ``"new 2"`` and so on.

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
    edge_weight: Tensor | None = field(default=None, repr=False)
    method: str | None = field(default=None, repr=False)
    memberships: Tensor | None = field(default=None, repr=False)
    label_names: dict[int, Hashable] | None = field(default=None, repr=False)

    def communities(self) -> list[set[Hashable]]:
        """Return a set of node names for each community, as networkx does, by rising label.

        With ``overlap=True``, the sets may overlap.
        """
        members: dict[int, set[Hashable]] = {}
        names = self._names()
        nodes, labels, _ = membership_rows(self)
        for node, label in zip(nodes.tolist(), labels.tolist(), strict=True):
            members.setdefault(label, set()).add(names[node])
        return [members[label] for label in sorted(members)]

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each node: its name in ``node``, and its ``community``.

        With ``overlap=True`` there is a row for each membership, with its ``share``. A node's
        main community comes first. ``community`` shows the ``label_names``, if there are any.
        """
        import pandas as pd  # It is slow to import.

        nodes, labels, share = membership_rows(self)
        names = self._names()
        table = pd.DataFrame({"node": [names[one] for one in nodes.tolist()], "community": labels})
        if self.label_names is not None:
            table["community"] = table["community"].map(self.label_names)
        return table if self.memberships is None else table.assign(share=share)

    def summary(self) -> pd.DataFrame:
        """Return a row for each community, indexed by its label, or by that label's name.

        The columns are ``size``, ``inner_weight``, ``conductance`` and ``central``. Conductance is
        the weight that leaves, over the volume of the community or of the rest, whichever is less;
        signs are ignored in it. ``central`` lists the five members with most weight inside.
        A node of several communities counts in full for each.
        """
        from sheaf_pyg.community._tables import community_table

        if self.edge_index is None:
            raise ValueError("This Partition has no edge_index, which a summary needs.")
        nodes, labels, _ = membership_rows(self)
        table = community_table(self._names(), nodes, labels, self.edge_index, self.edge_weight)
        return table if self.label_names is None else table.rename(index=self.label_names)

    def _names(self) -> Sequence[Hashable]:
        return range(len(self.labels)) if self.node_names is None else self.node_names

    def __getstate__(self) -> dict[str, Any]:
        return {one.name: getattr(self, one.name) for one in fields(self)}


def membership_rows(partition: Partition) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each membership's node, label and share: by node, and from the main community down."""
    main = to_numpy(partition.labels)
    if partition.memberships is None:
        return np.arange(len(main)), main, np.ones(len(main))
    entries = partition.memberships.coalesce()
    nodes, labels = to_numpy(entries.indices())
    share = to_numpy(entries.values(), torch.float64)
    order = np.lexsort((-share, labels != main[nodes], nodes))
    return nodes[order], labels[order], share[order]


for _name in ("opinions", "edge_confidence", "edge_weight"):
    setattr(Partition, _name, _Lazy(_name))
