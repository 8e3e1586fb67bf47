"""The stages of the default detector, on a graph that has edges."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sheaf_pyg.community.default._count import with_count
from sheaf_pyg.community.default._ensemble import Candidate, Optimizer, best_of
from sheaf_pyg.kernels.objective import Objective, quality
from sheaf_pyg.kernels.partition import by_size
from sheaf_pyg.kernels.refine import contract, wander


class Effort(NamedTuple):
    """How much work each stage gets."""

    runs: int  # Independent diffusions.
    dim: int  # Coordinates of an opinion.
    steps: int  # Steps of each diffusion.
    pool: int  # Partitions to combine; half of them start from the confidences.
    passes: int  # Refining passes for each of them.
    tries: int  # Solutions of the contracted graph in each round.
    polish: int  # Passes over the final partition.


EFFORTS = ("fast", "balanced", "best")


def plan(effort: str, num_edges: int) -> Effort:
    """Size the stages. Small graphs are cheap, so they get a larger pool."""

    def pool(budget: int, least: int, most: int) -> int:
        return max(least, min(most, budget // max(1, num_edges))) // 2 * 2

    if effort == "fast" and num_edges > 3_000_000:
        # Out of cache a pass costs twice as much for each edge, so only the contracted
        # graph is refined.
        return Effort(1, 16, 9, pool=2, passes=0, tries=1, polish=0)
    if effort == "fast":
        return Effort(1, 16, 12, pool(100_000, 2, 6), passes=1, tries=2, polish=1)
    if effort == "balanced":
        runs = 4 if num_edges < 300_000 else 1
        size = max(pool(1_000_000, 6, 24), pool(50_000, 6, 96))
        return Effort(runs, 32, 30, size, passes=3, tries=3, polish=4)
    return Effort(4, 32, 30, pool(8_000_000, 16, 128), passes=4, tries=8, polish=20)


class Search:
    """Maximises modularity on ``graph``, starting from communities of ``guide``."""

    def __init__(
        self,
        graph: Objective,
        guide: Objective | None,
        effort: Effort,
        random: np.random.Generator,
        tick: Callable[[], object],
    ) -> None:
        self.graph, self.guide, self.effort = graph, guide, effort
        self.random, self.tick = random, tick

    def _pool(self, optimizer: Optimizer, guided: int, plain: int) -> list[Candidate]:
        guides = [self.guide] * guided + [None] * plain
        return optimizer.explore(self.graph, guides, self.effort.passes)

    def maximize(self, resolution: float) -> np.ndarray:
        """Return the best partition found. Its communities are connected."""
        effort, optimizer = self.effort, Optimizer(resolution, self.random, self.tick)
        pool = self._pool(optimizer, effort.pool // 2, effort.pool // 2)
        best = optimizer.combine(self.graph, pool, effort.tries, rounds=6 * effort.pool)
        polished = optimizer.improve(self.graph, [best.labels] * 2, effort.polish, patience=3)
        return best_of(polished).labels

    def sketch(self, resolution: float) -> np.ndarray:
        """A quick partition, good enough to compare resolutions."""
        if not len(self.graph.weight):
            return np.arange(len(self.graph.volume))
        optimizer = Optimizer(resolution, self.random, self.tick)
        return best_of(optimizer.explore(self.graph, [self.guide] * 2, passes=2)).labels

    def with_count(
        self, resolution: float, count: int, hints: Sequence[np.ndarray] = ()
    ) -> np.ndarray:
        """Return the best partition found that has exactly ``count`` communities."""
        starts, trial = [self.maximize(resolution)], resolution
        # Other resolutions give starts that need less merging, or no splitting.
        factor = 0.7 if starts[0].max() + 1 > count else 1.4
        for _ in range(4 if factor < 1 else 30):
            if factor > 1 and starts[-1].max() + 1 >= count:
                break
            trial *= factor
            pool = self._pool(Optimizer(trial, self.random, self.tick), guided=1, plain=1)
            starts += [candidate.labels for candidate in pool]
        starts += hints
        seeds = Optimizer(resolution, self.random, self.tick).seeds(len(starts))
        results = []
        for start, seed in zip(starts, seeds, strict=True):
            # First whole communities of the start change sides, then single nodes.
            labels = with_count(self.graph, start, count, resolution)
            _, member, part = np.unique(
                start * count + labels, return_index=True, return_inverse=True
            )
            small = contract(self.graph, part, len(member))
            labels = _wander(small, by_size(labels)[member], resolution, seed)[part]
            labels = _wander(self.graph, labels, resolution, seed)
            results.append(Candidate(quality(self.graph, labels, resolution), labels))
            self.tick()
        return best_of(results).labels


def _wander(
    graph: Objective, labels: np.ndarray, resolution: float, seed: np.ndarray
) -> np.ndarray:
    rounds = min(400, 200_000 // (len(graph.weight) + len(labels)))
    return wander(graph, labels, resolution, seed, rounds)
