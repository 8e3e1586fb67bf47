"""Noticing when Algorithm 1's diffusion can have decided nothing."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from sheaf_pyg.common.warn import warn
from sheaf_pyg.dynamics.coupling import Coupling
from sheaf_pyg.graph.edge_maps import disagreement

# With a smaller share of the edges pulling, singleton merging makes the partition.
_FEW = 0.01
_TRIALS_SEEN = 32


class InitialGaps:
    """Counts how the edges start, in the first trials of each chunk."""

    def __init__(self, coupling: Coupling, tol: float) -> None:
        half = len(coupling.weight) // 2
        self.edge_index, self.tol = coupling.edge_index[:, :half], tol
        self.inverse = coupling.inverse_threshold[:half].unsqueeze(1)
        self.edges = self.agreed = self.pulling = 0
        self.spread = 0.0

    def add(self, start: Tensor) -> None:
        """Count the gaps of the initial opinions ``[N, dim, T]``."""
        if not len(self.inverse):
            return
        gap = disagreement(self.edge_index, start[:, :, :_TRIALS_SEEN])
        self.edges += gap.numel()
        self.agreed += int((gap <= self.tol).sum())
        self.pulling += int(((gap > self.tol) & (gap * self.inverse < 1)).sum())
        box = torch.linalg.vector_norm(start.amax(0) - start.amin(0), dim=0)
        self.spread = max(self.spread, float(box.max().detach()))

    def warn_if_idle(self, dim: int, diameter: float | None) -> None:
        """``diameter`` is ``None`` if the caller gave the opinions."""
        if not self.edges:
            return
        narrowness = float(self.inverse.max())
        spread = self.spread if diameter is None else diameter
        names = "opinions" if diameter is None else f"diameter={diameter:g}"
        # A small graph may have no pulling edge by chance, under settings that are sound.
        # They are if tol is small, and about a tenth of the ball lies within the threshold.
        log_volumes = math.log(max(spread * narrowness / 2, 1)) * dim
        sound = diameter is not None and self.tol < diameter / 100 and log_volumes < math.log(10)
        if self.agreed == self.edges:
            cause = f"Every edge starts in consensus, within tol={self.tol:g}. Check {names}"
        elif not narrowness:
            cause = "With bump=None no edge is ever cut. Choose a bump"
        elif spread * narrowness <= 1:
            cause = (
                f"All opinions start within the threshold, so no edge can be cut. Lower "
                f"threshold, or widen {names}"
            )
        elif self.pulling < _FEW * self.edges and not sound:
            fix = names if diameter is None else f"dim={dim} or {names}"
            cause = (
                f"Next to no edge starts between tol and the threshold. Raise threshold, or "
                f"narrow {fix}"
            )
        else:
            return
        warn(f"The diffusion decided nothing. {cause}.", RuntimeWarning)
