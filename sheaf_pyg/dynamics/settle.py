"""Integrating until the opinions stop changing."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor
from torch_geometric.utils import scatter

from sheaf_pyg.common.progress import progress_bar
from sheaf_pyg.common.tensors import widest
from sheaf_pyg.dynamics.solver import Solver
from sheaf_pyg.dynamics.system import System
from sheaf_pyg.graph.edge_maps import disagreement

# Speed is to distance from rest as the slowest rate, so it needs a tighter bound than `tol`.
_REST_FACTOR = 0.01


@dataclass(frozen=True)
class Settled:
    """The result of :meth:`SheafDiffusion.settle`.

    ``time`` and ``converged`` are scalars, with a leading dimension for the graphs if
    ``batch`` was given and a last one for the channels if ``x`` had them.

    Attributes:
        x: The opinions at ``time``, shaped like the input.
        time: When the stop rule first held, or ``max_time``.
        converged: Whether the stop rule held.
        evaluations: How often the vector field was evaluated.
    """

    x: Tensor
    time: Tensor
    converged: Tensor
    evaluations: int


class _StopRule:
    """Tells, for each graph and channel, whether opinions are still on the move."""

    def __init__(self, system: System, tol: float, batch: Tensor, num_graphs: int) -> None:
        coupling = system.coupling
        source, target = coupling.edge_index
        self.tol, self.batch, self.num_graphs = tol, batch, num_graphs
        # Stubborn, reluctant or one-way edges can come to rest while an edge still
        # pulls, where the paper's rule would wait for ever. Such graphs go by speed.
        self.by_speed = batch.new_full((num_graphs, 1), system.reluctance > 0, dtype=torch.bool)
        self.by_speed[batch[source[coupling.asymmetric()]]] = True
        self.rates = None
        if self.by_speed.any():
            self.rates = coupling.block_norms()[0].unsqueeze(1) + system.reluctance
        once = (source < target) & (coupling.weight > 0) & ~self.by_speed[batch[source], 0]
        self.edge_index = coupling.edge_index[:, once]
        self.maps = coupling.maps and (coupling.maps[0][once], coupling.maps[1][once])
        self.inverse_threshold = coupling.inverse_threshold.detach()[once].unsqueeze(1)

    @torch.no_grad()
    def moving(self, system: System, x: Tensor) -> Tensor:
        gap = disagreement(self.edge_index, x, self.maps)
        pulling = (gap > self.tol) & (gap * self.inverse_threshold < 1)
        busy = self._any(pulling, self.edge_index[0])
        if self.rates is None or not len(x):
            return busy
        size, rate = (
            scatter(values, self.batch, dim_size=self.num_graphs, reduce="max")[self.batch]
            for values in (x.abs().amax(1), self.rates)
        )
        # Light edges move a node slowly, however far it has to go. And no speed below the
        # field's rounding error can be told from rest.
        slow = _REST_FACTOR * self.tol * self.rates.clamp(max=1)
        noise = 2 * torch.finfo(x.dtype).eps * rate * size
        fast = system(x).abs().amax(1) > torch.maximum(slow, noise)
        return busy | (self.by_speed & self._any(fast, slice(None)))

    def _any(self, flags: Tensor, nodes: Tensor | slice) -> Tensor:
        """Reduce flags, which belong to ``nodes``, to one for each graph and channel."""
        if self.num_graphs == 1:
            return flags.any(0, keepdim=True)
        found = flags.new_zeros(self.num_graphs, flags.size(1))
        return found.index_add_(0, self.batch[nodes], flags)


def settle(
    system: System,
    solver: Solver,
    tol: float,
    max_time: float,
    batch: Tensor,
    num_graphs: int,
    progress: bool | None,
) -> Settled:
    """Advance a time unit at a time. Return ``x [N, d, C]`` and flags ``[graphs, C]``."""
    rule = _StopRule(system, tol, batch, num_graphs)
    x = result = system.initial
    active = torch.arange(x.size(2), device=x.device)
    time = torch.full((num_graphs, len(active)), max_time, dtype=widest(x.device), device=x.device)
    converged = torch.zeros_like(time, dtype=torch.bool)
    running = ~converged
    evaluations = 0

    def field(system: System, state: Tensor) -> Tensor:
        nonlocal evaluations
        evaluations += 1
        return system(state)

    with progress_bar(progress, "settling", math.ceil(max_time), "time") as bar:
        for start in range(math.ceil(max_time)):
            now = min(start + 1.0, max_time)
            # Bound now: a checkpoint calls the field again after channels have left.
            x = solver.advance(partial(field, system), x, start, now)
            bar.update()
            done = running & ~rule.moving(system, x)
            if now < max_time and not done.any():
                continue
            result = result.index_copy(
                2, active, torch.where(running[batch].unsqueeze(1), x, result[:, :, active])
            )
            graphs, channels = done.nonzero().unbind(1)
            time[graphs, active[channels]] = now
            converged[graphs, active[channels]] = True
            running = running & ~done
            keep = running.any(0)
            if not keep.any():
                break
            x, active, running = x[:, :, keep], active[keep], running[:, keep]
            system = system.channels(keep)
    return Settled(result, time, converged, evaluations)
