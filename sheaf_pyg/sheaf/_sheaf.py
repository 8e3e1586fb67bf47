"""Cellular sheaves on graphs, and their cohomology."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from sheaf_pyg.common.checks import check_integer, check_length, check_tensor
from sheaf_pyg.graph.checks import check_edge_index, check_edge_values
from sheaf_pyg.graph.edge_maps import check_restriction, require_reverse
from sheaf_pyg.sheaf._null_space import null_space, rank


class Sheaf:
    r"""A cellular sheaf: a vector space on each node and edge, and maps between them.

    .. math::
        (\delta x)_e = F_{v,e} x_v - F_{u,e} x_u \quad \text{for } e = (u, v),\ u < v,
        \qquad L = \delta^\top \delta

    Matrices act on cochains: the stalks laid end to end, without padding. For padded
    opinions ``x [N, d]``, the cochain is ``x[sheaf.node_mask]``. Edges are taken in the
    order of their columns with ``source < target``. Self-loops have no effect.

    Args:
        edge_index: Both directions of every edge, ``[2, E]``.
        edge_restriction: The map of each column's source node, ``[E, d_edge, d]``.
            Smaller stalks are padded with zeros.
        num_nodes: The number of nodes, if the last ones may be isolated.
        node_dims: The size of each node's stalk, ``[N]``; by default all are ``d``.
        edge_dims: The size of each column's edge stalk, ``[E]``; by default ``d_edge``.

    Example:
        >>> triangle = torch.tensor([[0, 1, 1, 2, 2, 0], [1, 0, 2, 1, 0, 2]])
        >>> Sheaf.constant(triangle).betti_numbers()
        (1, 1)
    """

    def __init__(
        self,
        edge_index: Tensor,
        edge_restriction: Tensor,
        num_nodes: int | None = None,
        *,
        node_dims: Tensor | None = None,
        edge_dims: Tensor | None = None,
    ) -> None:
        self.edge_index, self.num_nodes = check_edge_index(edge_index, num_nodes)
        check_restriction(edge_restriction, self.edge_index)
        self.edge_restriction = maps = edge_restriction
        self._reverse = require_reverse(self.edge_index, self.num_nodes)
        self.node_mask = _mask("node_dims", node_dims, self.num_nodes, "node", maps, 2)
        self._edge_mask = _mask("edge_dims", edge_dims, len(maps), "column", maps, 1)
        if not self._edge_mask.equal(self._edge_mask[self._reverse]):
            raise ValueError("edge_dims must give both directions of an edge the same size.")
        stray = ((maps != 0) & ~self._entries(self.edge_index[0], self._edge_mask)).nonzero()
        if len(stray):
            raise ValueError(
                f"edge_restriction{stray[0].tolist()} is not zero, but lies outside the stalks "
                "that node_dims and edge_dims declare. Pad smaller stalks with zeros."
            )

    @classmethod
    def constant(cls, edge_index: Tensor, dim: int = 1, num_nodes: int | None = None) -> Sheaf:
        """The constant sheaf: every stalk has size ``dim`` and every map is the identity."""
        edge_index, num_nodes = check_edge_index(edge_index, num_nodes)
        identity = torch.eye(check_integer("dim", dim, 1), device=edge_index.device)
        return cls(edge_index, identity.repeat(edge_index.size(1), 1, 1), num_nodes)

    @classmethod
    def nonconstant(cls, edge_index: Tensor, num_nodes: int | None = None) -> Sheaf:
        """The paper's non-constant sheaf: a node has one coordinate for each of its edges.

        The maps are projections. Padding makes them ``[E, 1, largest degree]``.
        """
        edge_index, num_nodes = check_edge_index(edge_index, num_nodes)
        source, target = edge_index
        columns = (source != target).nonzero().flatten()
        owner, order = source[columns].sort(stable=True)
        degree = owner.bincount(minlength=num_nodes)
        place = torch.arange(len(owner), device=owner.device) - torch.searchsorted(owner, owner)
        dim = int(degree.max()) if len(owner) else 1
        maps = torch.zeros(len(source), 1, dim, device=owner.device)
        maps[columns[order], 0, place] = 1.0
        return cls(edge_index, maps, num_nodes, node_dims=degree)

    @classmethod
    def signed(cls, edge_index: Tensor, edge_sign: Tensor, num_nodes: int | None = None) -> Sheaf:
        """Scalar stalks; a negative edge is in consensus when its ends are opposite.

        Only the sign of ``edge_sign [E]`` counts. H⁰ has one dimension for each
        structurally balanced component.
        """
        edge_index, num_nodes = check_edge_index(edge_index, num_nodes)
        check_edge_values("edge_sign", edge_sign, edge_index, "finite and not zero")
        negative = edge_sign < 0
        unequal = (negative != negative[require_reverse(edge_index, num_nodes)]).nonzero()
        if len(unequal):
            edge = tuple(edge_index[:, int(unequal[0])].tolist())
            raise ValueError(f"edge_sign gives the two directions of edge {edge} opposite signs.")
        flipped = negative & (edge_index[0] > edge_index[1])
        return cls(edge_index, (1.0 - 2.0 * flipped).view(-1, 1, 1), num_nodes)

    @classmethod
    def from_dict(cls, maps: Mapping[tuple[int, int], Any], num_nodes: int | None = None) -> Sheaf:
        """Build a sheaf in which ``maps[u, v]`` takes ``u``'s stalk to the edge ``{u, v}``.

        The matrices give the stalk sizes, which may differ. A node with no edge gets
        the largest size.
        """
        if not isinstance(maps, Mapping):
            raise TypeError(f"maps must be a dict of matrices, but got a {type(maps).__name__}.")
        for edge in maps:
            if not (isinstance(edge, tuple) and len(edge) == 2):
                raise TypeError(f"maps must have pairs of node ids as keys, but has {edge!r}.")
            for node in edge:
                check_integer(f"Each node in the key {edge!r} of maps", node)
        # Chosen first, so that Python floats beside float64 arrays are not rounded on the way.
        double = any(torch.as_tensor(value).dtype == torch.float64 for value in maps.values())
        dtype = torch.float64 if double else torch.float32
        matrices = {e: torch.atleast_2d(torch.as_tensor(m, dtype=dtype)) for e, m in maps.items()}
        sizes: dict[str, int] = {}
        for (node, other), matrix in matrices.items():
            if matrix.dim() != 2:
                raise ValueError(f"maps[{node}, {other}] has shape {list(matrix.shape)}, not 2-D.")
            stalks = (f"edge {sorted((node, other))}", f"node {node}")
            for stalk, size in zip(stalks, matrix.shape, strict=True):
                if sizes.setdefault(stalk, size) != size:
                    raise ValueError(
                        f"maps[{node}, {other}] gives {stalk} a stalk of size {size}, "
                        f"but an earlier map gives it size {sizes[stalk]}."
                    )
        first = next(iter(matrices.values()), torch.empty(0))
        columns = torch.tensor(list(matrices), device=first.device).view(-1, 2).t()
        edge_index, num_nodes = check_edge_index(columns if maps else columns.long(), num_nodes)
        shapes = edge_index.new_tensor([m.shape for m in matrices.values()]).view(-1, 2)
        edge_dim, dim = shapes.amax(0).tolist() if maps else (1, 1)
        padded = first.new_zeros(len(maps), edge_dim, dim, dtype=dtype)
        for column, matrix in enumerate(matrices.values()):
            padded[column, : matrix.size(0), : matrix.size(1)] = matrix
        node_dims = shapes.new_full((num_nodes,), dim).index_put_((edge_index[0],), shapes[:, 1])
        return cls(
            edge_index.contiguous(), padded, num_nodes, node_dims=node_dims, edge_dims=shapes[:, 0]
        )

    def coboundary(self) -> Tensor:
        """Return δ as a sparse COO tensor, ``[sum of edge stalks, sum of node stalks]``."""
        forward = (self.edge_index[0] < self.edge_index[1]).nonzero().flatten()
        edge_mask = self._edge_mask[forward]
        row_of, column_of = (
            m.flatten().cumsum(0).view_as(m) - 1 for m in (edge_mask, self.node_mask)
        )
        indices, values = [], []
        for columns, sign in ((forward, -1), (self._reverse[forward], 1)):
            nodes, maps = self.edge_index[0, columns], self.edge_restriction[columns]
            # A zero that is being learned must stay in the matrix to get its gradient.
            stored = self._entries(nodes, edge_mask) if maps.requires_grad else maps != 0
            edge, i, j = stored.nonzero().unbind(1)
            indices.append(torch.stack([row_of[edge, i], column_of[nodes[edge], j]]))
            values.append(sign * maps[edge, i, j])
        shape = (int(edge_mask.sum()), int(self.node_mask.sum()))
        return torch.sparse_coo_tensor(
            torch.cat(indices, 1),
            torch.cat(values),
            shape,
            device=forward.device,
            check_invariants=False,
        ).coalesce()

    def laplacian(self) -> Tensor:
        """Return L = δᵀδ as a sparse COO tensor."""
        coboundary = self.coboundary()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sparse CSR")  # The product uses CSR inside.
            return torch.sparse.mm(coboundary.t(), coboundary).coalesce()

    def betti_numbers(self) -> tuple[int, int]:
        """Return (dim H⁰, dim H¹), from a dense SVD of each independent block of δ."""
        coboundary = self.coboundary()
        found = rank(coboundary)
        return coboundary.size(1) - found, coboundary.size(0) - found

    def cohomology_basis(self, degree: int) -> Tensor:
        """Return an orthonormal basis, as columns, of H⁰ = ker δ or of H¹ ≅ ker δᵀ."""
        coboundary = self.coboundary()
        return null_space(coboundary.t() if check_integer("degree", degree, 0, 1) else coboundary)

    def _entries(self, nodes: Tensor, edge_mask: Tensor) -> Tensor:
        """Mark the entries of padded maps that lie inside both stalks."""
        return edge_mask.unsqueeze(2) & self.node_mask[nodes].unsqueeze(1)

    def __repr__(self) -> str:
        shape = list(self.edge_restriction.shape)
        return f"Sheaf(num_nodes={self.num_nodes}, edge_restriction={shape})"


def _mask(name: str, dims: Tensor | None, count: int, unit: str, maps: Tensor, axis: int) -> Tensor:
    """Mark the coordinates of each padded stalk that are in use."""
    size = maps.size(axis)
    if dims is None:
        return maps.new_ones(count, size, dtype=torch.bool)
    check_tensor(name, dims, "integer")
    check_length(name, dims, count, unit)
    for extreme in dims.aminmax() if count else ():
        check_integer(name, extreme, 0, size)
    return torch.arange(size, device=maps.device) < dims.to(maps.device).unsqueeze(1)


Sheaf.__module__ = "sheaf_pyg.sheaf"  # The name in pickles, which outlives this file.
