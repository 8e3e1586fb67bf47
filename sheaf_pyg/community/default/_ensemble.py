"""Maximising modularity with a pool of partitions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch

from sheaf_pyg.kernels.objective import Objective, quality
from sheaf_pyg.kernels.refine import connected_parts, contract, refine
from sheaf_pyg.kernels.runtime import thread_map

_TIE = 1e-12


class Candidate(NamedTuple):
    quality: float
    labels: np.ndarray


def best_of(candidates: Sequence[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.quality)


class Optimizer:
    """Seeded searches at one resolution. Seeds are dealt before threads start."""

    def __init__(
        self, resolution: float, random: np.random.Generator, tick: Callable[[], object]
    ) -> None:
        self.resolution, self.random, self.tick = resolution, random, tick
        self.stopped = False

    def seeds(self, count: int) -> np.ndarray:
        return self.random.integers(2**63, size=(count, 1), dtype=np.uint64)

    def explore(
        self, graph: Objective, guides: Sequence[Objective | None], passes: int
    ) -> list[Candidate]:
        """Group nodes on each guide, then refine on ``graph``.

        A guide is the same graph under other weights, or ``None`` for the graph itself.
        """

        def run(guide: Objective | None, seed: np.ndarray) -> Candidate:
            first = graph if guide is None else guide
            labels = np.arange(len(graph.volume))
            labels = refine(first, labels, self.resolution, seed)
            return self._refine(graph, labels, seed, passes, patience=1)

        return self._each(graph, run, guides)

    def improve(
        self, graph: Objective, starts: Sequence[np.ndarray], passes: int, patience: int = 1
    ) -> list[Candidate]:
        """Refine each start, until ``patience`` passes in a row gain nothing."""
        return self._each(
            graph, lambda start, seed: self._refine(graph, start, seed, passes, patience), starts
        )

    def _each(
        self, graph: Objective, run: Callable[[Any, np.ndarray], Candidate], jobs: Sequence[Any]
    ) -> list[Candidate]:
        threads = torch.get_num_threads() if len(graph.neighbor) > 2000 else 1
        seeded = zip(jobs, self.seeds(len(jobs)), strict=True)
        try:
            return thread_map(lambda job: run(*job), seeded, threads)
        except BaseException:
            self.stopped = True  # Other threads end after their pass, not after their job.
            raise

    def _refine(
        self, graph: Objective, labels: np.ndarray, seed: np.ndarray, passes: int, patience: int
    ) -> Candidate:
        score, idle = quality(graph, labels, self.resolution), 0
        for _ in range(passes):
            labels, before = refine(graph, labels, self.resolution, seed), score
            score = quality(graph, labels, self.resolution)
            idle = idle + 1 if score < before + _TIE else 0
            self.tick()
            if idle == patience or self.stopped:
                break
        return Candidate(score, labels)

    def combine(
        self, graph: Objective, pool: list[Candidate], tries: int, rounds: int
    ) -> Candidate:
        """Contract what the whole pool agrees on, solve that small graph, and repeat.

        A better solution replaces the pool's worst member. Otherwise the worst is dropped,
        so the pool agrees on more and the graph shrinks (Guo, Singh and Bassler, 2019).
        """
        node_of = np.arange(len(graph.volume))
        for _ in range(rounds):
            if len(pool) == 1:
                break
            part = _agreement(graph, pool)
            member = np.empty(part.max() + 1, np.int64)
            member[part] = np.arange(len(part))
            graph, node_of = contract(graph, part, len(member)), part[node_of]
            pool = sorted(
                (
                    Candidate(c.quality, np.unique(c.labels[member], return_inverse=True)[1])
                    for c in pool
                ),
                key=lambda candidate: -candidate.quality,
            )
            worst = pool.pop()
            starts = [
                pool[self.random.integers(len(pool))].labels,
                *[np.arange(len(member))] * (tries - 1),
            ]
            novel = [
                found
                for found in self.improve(graph, starts, passes=3)
                if found.quality > worst.quality + _TIE
                and all(abs(found.quality - other.quality) > _TIE for other in pool)
            ]
            if novel:
                pool.append(best_of(novel))
        best = best_of(pool)
        return Candidate(best.quality, best.labels[node_of])


def _agreement(graph: Objective, pool: list[Candidate]) -> np.ndarray:
    """The connected groups of nodes that no member of the pool separates."""
    # A hash of each node's labels. A collision would only join two groups.
    key = np.zeros(len(graph.volume), np.int64)
    for candidate in pool:
        key = key * 0x1E3779B97F4A7C15 + candidate.labels
    return connected_parts(graph, key)
