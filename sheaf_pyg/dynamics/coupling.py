"""The values on the edges of one solve."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from sheaf_pyg.common.tensors import widest
from sheaf_pyg.dynamics.wiring import Wiring
from sheaf_pyg.graph.edge_maps import Maps
from sheaf_pyg.sheaf.maps import norm_bound

_POWER_STEPS = 5  # Each gives a valid bound, so more would only tighten it.


@dataclass(frozen=True)
class Coupling:
    """How the nodes pull on each other, with one entry for each column.

    Attributes:
        weight: The given weight, and 0 on self-loops.
        rate: The weight that moves the column's target: normalised, and 0 if it is stubborn.
        inverse_threshold: 1 / threshold, and 0 for linear diffusion.
    """

    wiring: Wiring
    weight: Tensor
    rate: Tensor
    inverse_threshold: Tensor
    maps: Maps | None

    @property
    def edge_index(self) -> Tensor:
        return self.wiring.edge_index

    @property
    def tensors(self) -> tuple[Tensor, ...]:
        """What the field can be differentiated in, beside the opinions."""
        return self.rate, self.inverse_threshold, *(self.maps or ())

    def asymmetric(self) -> Tensor:
        """Mark the columns that have no equal reverse column, or whose target cannot move."""
        reverse = self.wiring.reverse
        marked = (reverse < 0) | ((self.rate == 0) & (self.weight > 0))
        for values in (self.weight, self.inverse_threshold):
            marked |= ~torch.isclose(values, values[reverse])
        if self.maps is not None:
            marked |= ~torch.isclose(self.maps[0], self.maps[1][reverse]).flatten(1).all(1)
        return marked

    @torch.no_grad()
    def block_norms(self) -> tuple[Tensor, Tensor, Tensor]:
        """Bound the Laplacian's blocks: each node's own, and a column's part in it and off it."""
        own = cross = self.rate.to(widest(self.rate.device))
        if self.maps is not None:
            theirs, ours = (norm_bound(maps.to(own.dtype)) for maps in self.maps)
            own, cross = own * ours * ours, own * ours * theirs
        return (
            own.new_zeros(self.wiring.num_nodes).index_add_(0, self.edge_index[1], own),
            own,
            cross,
        )

    @torch.no_grad()
    def rough_stiffness(self) -> float:
        """Bound the Laplacian's largest eigenvalue in one pass over the columns."""
        rate = self.rate
        if self.maps is not None:
            theirs, ours = (torch.linalg.vector_norm(maps.flatten(1), dim=1) for maps in self.maps)
            rate = rate * ours * (ours + theirs) / 2
        rows = rate.new_zeros(self.wiring.num_nodes + 1).index_add_(0, self.edge_index[1], rate)
        return 2 * float(rows.max())

    @torch.no_grad()
    def stiffness(self) -> tuple[float, float]:
        """Bound the Laplacian's largest eigenvalue, and the fastest rate of a single edge."""
        source, target = self.edge_index
        diagonal, own, cross = self.block_norms()
        if not own.any():
            return 0.0, 0.0
        # The block norms of L form a non-negative matrix M. For any positive z,
        # max(Mz / z) bounds the spectrum, and power steps tighten it from twice the
        # largest degree towards the largest degree.
        z, bounds = torch.ones_like(diagonal), []
        for _ in range(_POWER_STEPS):
            image = (diagonal * z).index_add_(0, target, cross * z[source])
            bounds.append(float((image / z).max()))
            z = image / image.max() + 1e-9
        return min(bounds), float((own + cross).max()) / 2


def rates(
    wiring: Wiring, dtype: torch.dtype, edge_weight: Tensor | None, normalize: bool
) -> tuple[Tensor, Tensor]:
    """Each column's weight, 0 on a self-loop, and the rate at which it moves its target."""
    source, target = wiring.edge_index.unbind()
    weight = (source != target).to(dtype)
    if edge_weight is not None:
        if normalize and edge_weight.size(0) > 0:
            # Scale is of no account, so it goes before the weights are rounded or summed.
            edge_weight = edge_weight.to(torch.promote_types(edge_weight.dtype, dtype))
            largest = edge_weight.detach().max()
            edge_weight = edge_weight / torch.where(largest > 0, largest, 1.0)
        weight = weight * edge_weight.to(dtype)
    if not normalize:
        return weight, weight
    degree = weight.new_zeros(wiring.num_nodes).scatter_add(0, target, weight)
    return weight, weight / torch.where(degree > 0, degree, 1.0).gather(0, target)


def couple(
    wiring: Wiring,
    dtype: torch.dtype,
    threshold: float | Tensor | None,
    edge_weight: Tensor | None = None,
    maps: Maps | None = None,
    stubborn: Tensor | None = None,
    normalize: bool = False,
) -> Coupling:
    """Combine checked values. ``threshold`` is one or ``[E]``; ``None`` is linear diffusion."""
    weight, rate = rates(wiring, dtype, edge_weight, normalize)
    if stubborn is not None:
        rate = rate * ~stubborn[wiring.edge_index[1]]
    if isinstance(threshold, Tensor):
        threshold = threshold.to(dtype)
    inverse = weight.new_zeros(()) if threshold is None else weight.new_ones(()) / threshold
    maps = None if maps is None else (maps[0].to(dtype), maps[1].to(dtype))
    return Coupling(wiring, weight, rate, inverse.expand_as(weight), maps)
