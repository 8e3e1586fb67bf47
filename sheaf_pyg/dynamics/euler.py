"""What stands behind the ``diffuse`` operator: Euler steps, and the way back through them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from sheaf_pyg.common.tensors import full_precision
from sheaf_pyg.dynamics import _diagonal
from sheaf_pyg.dynamics.coupling import Coupling
from sheaf_pyg.dynamics.fused import kernel_for
from sheaf_pyg.dynamics.operators import by_lanes
from sheaf_pyg.dynamics.steps import take_steps
from sheaf_pyg.dynamics.system import System
from sheaf_pyg.dynamics.wiring import Wiring
from sheaf_pyg.graph.checks import check_edge_index


class Euler(NamedTuple):
    """The operator's arguments."""

    x: Tensor
    rate: Tensor
    inverse_threshold: Tensor
    maps: Tensor | None
    edge_index: Tensor
    bump: str | None
    steps: Sequence[float]
    reluctance: float

    @classmethod
    def checked(cls, *arguments: Any) -> Euler:
        """A CPU kernel would read outside its arrays, where torch and a GPU raise an error."""
        euler = cls(*arguments)
        # Unsigned, a negative id is a large one.
        if euler.x.is_cpu and (euler.edge_index.numpy().view("u8") >= len(euler.x)).any():
            check_edge_index(euler.edge_index, len(euler.x), "x")
        return euler

    def forward(self, states: Tensor) -> Tensor:
        """Return the last opinions. Those on the way go into ``states``, unless it is empty."""
        if by_lanes(self.x, self.maps, self.bump):
            return _diagonal.forward(self, states)
        coupling = self._coupling()
        kernel, slots = kernel_for(coupling, self.bump, self.x), iter(states)

        def field(x: Tensor) -> Tensor:
            if len(states):
                next(slots).copy_(x)
            return kernel.evaluate(x)

        start = self.x.contiguous()
        with full_precision(start.device):
            return take_steps(
                System(coupling, field, start, self.reluctance), start, "euler", self.steps
            )

    def backward(self, grad: Tensor, states: Tensor, wanted: list[bool]) -> Sequence[Any]:
        """Return the gradients of the first four arguments; any value where not ``wanted``."""
        if by_lanes(self.x, self.maps, self.bump):
            return _diagonal.backward(self, grad, states, wanted)
        kernel = kernel_for(self._coupling(), self.bump, self.x)
        of_start, sums = torch.zeros_like(grad), [grad.new_zeros(())] * 4
        for step, state in zip(reversed(self.steps), reversed(states.unbind()), strict=True):
            of_velocity = step * grad
            with full_precision(grad.device):
                of_state, *parts = kernel.gradients(state, of_velocity, any(wanted[1:3]), wanted[3])
            for place, needed in enumerate((wanted[1], wanted[2], wanted[3], wanted[3])):
                sums[place] = sums[place] + parts[place] if needed else sums[place]
            of_start.add_(of_velocity, alpha=self.reluctance)
            grad = of_state.add_(grad, alpha=1 - step * self.reluctance)
        return grad + of_start, sums[0], sums[1].sum(), torch.stack(sums[2:])

    def _coupling(self) -> Coupling:
        maps = None if self.maps is None else (self.maps[0], self.maps[1])
        inverse = self.inverse_threshold.expand_as(self.rate)
        return Coupling(
            Wiring.of(self.edge_index, len(self.x)), self.rate, self.rate, inverse, maps
        )
