"""The equation as PyG's message passing, for both layers."""

from __future__ import annotations

from typing import ClassVar, NoReturn

from torch import Tensor
from torch_geometric.nn import MessagePassing

from sheaf_pyg.bump import Bump
from sheaf_pyg.dynamics.coupling import Coupling
from sheaf_pyg.dynamics.field import lift, restrict, trust


class SheafMessages(MessagePassing):
    """One call of ``propagate`` is one evaluation of the vector field."""

    bump: Bump

    def __init__(self) -> None:
        super().__init__(aggr="sum", node_dim=0)

    def message(
        self,
        x_i: Tensor,
        x_j: Tensor,
        edge_weight: Tensor,
        inverse_threshold: Tensor,
        source_map: Tensor | None,
        target_map: Tensor | None,
    ) -> Tensor:
        """The pull of node ``j`` on node ``i``, ``[E, d, C]``."""
        gap = restrict(source_map, x_j) - restrict(target_map, x_i)
        phi = trust(self.bump, gap, inverse_threshold)
        return lift(target_map, edge_weight.view(-1, 1, 1) * phi * gap)

    # What the compiled field stands for. A subclass that replaces one runs through `propagate`.
    _fused_steps: ClassVar = {
        "message": message,
        "aggregate": MessagePassing.aggregate,
        "update": MessagePassing.update,
    }

    def _propagate(self, coupling: Coupling, x: Tensor) -> Tensor:
        source_map, target_map = coupling.maps or (None, None)
        return self.propagate(
            coupling.edge_index,
            x=x,
            edge_weight=coupling.rate,
            inverse_threshold=coupling.inverse_threshold,
            source_map=source_map,
            target_map=target_map,
        )

    def __prepare_scriptable__(self) -> NoReturn:
        raise NotImplementedError("TorchScript cannot run odeint. Use torch.compile instead.")
