"""The equation as PyG's message passing, for both layers."""

from __future__ import annotations

from typing import ClassVar, NoReturn

from torch import Tensor
from torch_geometric.nn import MessagePassing, SumAggregation

from sheaf_pyg.bump import Bump
from sheaf_pyg.common.checks import refuse_tracing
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

    def _is_observed(self) -> bool:
        """Whether someone watches, or has replaced, the steps that a kernel skips."""
        hooks = (
            self._propagate_forward_pre_hooks or self._propagate_forward_hooks,
            self._message_forward_pre_hooks or self._message_forward_hooks,
            self._aggregate_forward_pre_hooks or self._aggregate_forward_hooks,
        )
        replaced = type(self.aggr_module) is not SumAggregation
        for step, original in self._fused_steps.items():
            replaced |= step in self.__dict__ or getattr(type(self), step) is not original
        return bool(self.explain or replaced or any(len(one) for one in hooks))

    def _refuse_unsupported(self) -> None:
        refuse_tracing(type(self).__name__)
        if self.decomposed_layers != 1:
            raise ValueError(
                f"decomposed_layers must be 1, but got {self.decomposed_layers}. "
                "Confidence depends on all coordinates of an opinion at once."
            )
        if self.flow != "source_to_target":
            raise ValueError(
                f"flow must be 'source_to_target', but got {self.flow!r}. To reverse the "
                "influence, pass edge_index.flip(0)."
            )
        if "edge_type_weight" in self._parameters:
            raise NotImplementedError(
                "to_hetero_with_bases is not supported, since it cannot weigh messages of shape "
                "[E, d, C]. Use to_hetero, or edge_dim with the edge types as attributes."
            )

    def _propagate(self, coupling: Coupling, x: Tensor) -> Tensor:
        source_map, target_map = (None, None) if coupling.maps is None else coupling.maps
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
