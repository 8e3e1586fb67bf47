"""The diffusion of random opinions, made when it is first needed.

On a clean graph the search has no use for it, and most callers never look.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sheaf_pyg.community.opinions.diffuser import Diffuser, Tick
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.objective import Objective

# What an edge keeps of its weight when no confidence is left, so that no node is cut loose.
FLOOR = 0.02


class Noise:
    """Opinions ``[N, d]`` and each edge's confidence, and the graph under those."""

    def __init__(self, graph: SimpleGraph, effort: str, seed: int, tick: Tick) -> None:
        self.graph, self.seed, self.tick = graph, seed, tick
        runs = 4 if effort == "best" or graph.num_edges < 300_000 else 1
        self.sizes = (1, 16, 12) if effort == "fast" else (runs, 32, 30)

    @cached_property
    def diffused(self) -> tuple[np.ndarray, np.ndarray]:
        return Diffuser(self.graph, self.tick).from_noise(
            *self.sizes, np.random.default_rng(self.seed)
        )

    @cached_property
    def _guide(self) -> Objective:
        return self.graph.scaled(FLOOR + self.diffused[1]).objective

    def guide(self) -> Objective:
        return self._guide
