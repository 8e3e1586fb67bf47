"""How much searching a graph gets, and how that is spread over threads."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch

from sheaf_pyg.community.constraints.count import with_count
from sheaf_pyg.community.opinions.diffuser import Tick
from sheaf_pyg.kernels.objective import Objective, quality
from sheaf_pyg.kernels.partition import by_size
from sheaf_pyg.kernels.search import search, wander
from sheaf_pyg.kernels.steps import connected_parts, contract, move_nodes
from sheaf_pyg.kernels.threads import in_background, thread_map

EFFORTS = ("fast", "balanced", "best")
# Up to this many edges a search is one call of the kernel, and can be one of a batch.
SMALL = 3000
# Two searches that differ on these shares of the edges need a larger pool, and the diffusion.
_UNSURE, _NOISY = 0.32, 0.45
_NEVER = 10**6
# From these many edges on, a pass no longer fits the cache, and "fast" makes do with less.
_HUGE, _VAST = 3_000_000, 30_000_000
_NONE = np.empty((0, 0), np.int32)
# About how often a pass sees each node. Progress is counted in passes.
_VISITS = 6


class Plan(NamedTuple):
    """The work of one call of the kernel."""

    pool: int = 1  # Partitions to combine.
    passes: int = 1  # Refining passes for each of them.
    agree: int = _NEVER  # The pool is full once this many tie for the best.
    tries: int = 0  # Solutions of the contracted graph in each round.
    rounds: int = 0
    polish: int = 0  # Passes over the final partition.


class Candidate(NamedTuple):
    quality: float
    labels: np.ndarray


def best_of(candidates: Sequence[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.quality)


def plan(effort: str, num_nodes: int, num_edges: int) -> Plan:
    """The work of one island. A small graph has one, and a larger one two."""

    def pool(budget: int, least: int, most: int) -> int:
        return max(least, min(most, budget // max(1, num_edges)))

    if effort == "best":
        size = pool(4_000_000, 8, 64) * (1 + (num_edges <= SMALL))
        return Plan(size, 4, _NEVER, 8, 6 * size, 20)
    if effort == "fast":
        return Plan(2, 1, 2, 1, 2, 1) if num_edges <= SMALL else Plan(polish=1)
    if num_edges <= SMALL:
        size = pool(40_000, 20, 48)  # Rough partitions vary more, and so hide fewer optima.
        return Plan(size, 1, 20, 1, 6 * size, 1)
    if num_edges < 10_000:
        return Plan(36, 2, 8, 3, 216, 3)
    # The sparser a graph, the more ways there are to draw its borders, and the cheaper a pass.
    size = min(pool(20 * num_nodes, 2, 9), pool(1_500_000, 3, 9))
    return Plan(size, 2, 3, 2, 6 * size, 2 if size > 2 else 0)


def expected_passes(effort: str, num_nodes: int, num_edges: int) -> float:
    """About how many passes a plain search takes, for the progress bar."""
    work = plan(effort, num_nodes, num_edges)
    if work.pool == 1 and num_edges >= _HUGE:
        return 1.0
    return 2 * (work.pool * work.passes + work.polish + 0.2)


def seeds(random: np.random.Generator, count: int) -> np.ndarray:
    """Seeds are dealt before threads start, so that no result depends on their number."""
    return random.bit_generator.random_raw(count).reshape(count, 1)


def search_each(
    graph: Objective, starts: np.ndarray, plans: np.ndarray, resolution: float, seed: np.ndarray
) -> np.ndarray:
    """Search the graphs that lie side by side between ``starts``. Labels are each graph's own."""
    labels, control = np.empty(len(graph.load), np.int32), np.zeros(2, np.int64)
    entries = graph.indptr[starts]
    pieces = 1 + min(int(entries[-1]) // 4000, 15 + int(entries[-1]) // 500_000)
    cuts = np.unique(
        [0, *entries.searchsorted(np.linspace(0, entries[-1], pieces + 1)[1:-1]), len(plans)]
    )

    def run(piece: int) -> None:
        first, last = cuts[piece : piece + 2]
        search(
            graph,
            starts[first : last + 1],
            plans[first:last],
            _NONE,
            resolution,
            seed,
            control,
            labels,
        )

    thread_map(run, range(len(cuts) - 1), torch.get_num_threads())
    return labels


class Search:
    """Maximises modularity on ``graph``. ``guide`` gives the same graph, weighed by confidence."""

    def __init__(
        self,
        graph: Objective,
        guide: Callable[[], Objective] | None,
        effort: str,
        random: np.random.Generator,
        tick: Tick,
    ) -> None:
        self.graph, self.guide, self.effort = graph, guide, effort
        self.random, self.tick = random, tick
        self.plan = plan(effort, len(graph.load), len(graph.weight) // 2)
        self.control = np.zeros(2, np.int64)
        self.noisy: bool | None = None

    def _run(
        self,
        graph: Objective,
        work: Plan,
        resolution: float,
        seed: np.ndarray,
        given: Sequence[np.ndarray] = (),
    ) -> Candidate:
        labels = np.empty(len(graph.load), np.int32)
        starts, rows = (
            np.array([0, len(labels)]),
            np.array(given, np.int32) if len(given) else _NONE,
        )
        return Candidate(
            search(graph, starts, np.array([work]), rows, resolution, seed, self.control, labels),
            labels,
        )

    def _each(
        self, job: Callable[[Any, np.ndarray], Candidate], items: Sequence[Any]
    ) -> list[Candidate]:
        edges = len(self.graph.weight) // 2
        jobs = zip(items, seeds(self.random, len(items)), strict=True)
        work = partial(
            thread_map, lambda one: job(*one), jobs, torch.get_num_threads() if edges > SMALL else 1
        )
        try:
            # A call that may take a second goes where Ctrl-C and the bar need not wait for it.
            long = edges * self.plan.pool * self.plan.passes > 2_000_000
            found = in_background(work, self._report) if long else work()
            self._report()
        except BaseException:
            self.control[0] = 1
            raise
        return found

    def _report(self) -> None:
        seen, self.control[1] = self.control[1], 0
        self.tick(seen / _VISITS / max(1, len(self.graph.load)))

    def widen(self) -> None:
        """Search harder, unless asked to be fast. A small pool may agree on a wrong merge."""
        if self.plan.pool > 1 and 2 * SMALL < len(self.graph.weight) < _HUGE // 2:
            self.plan = Plan(*map(max, self.plan, Plan(8, 3, 4, 2, 48, 3)))

    def improve(self, start: np.ndarray | None, resolution: float, passes: int = 1) -> Candidate:
        """Refine ``start``, or singletons."""
        work = Plan(passes=passes)
        return self._each(
            lambda rows, seed: self._run(self.graph, work, resolution, seed, rows),
            [[] if start is None else [start]],
        )[0]

    def _explore(self, resolution: float, count: int | None = None) -> list[Candidate]:
        """Two single passes. If those are lost in noise, ``count`` that the diffusion leads."""

        def job(guide: Objective | None, seed: np.ndarray) -> Candidate:
            given = [] if guide is None else [self._run(guide, Plan(), resolution, seed).labels]
            return self._run(
                self.graph, Plan(passes=1 + 2 * bool(self.noisy)), resolution, seed, given
            )

        found = [] if self.noisy else self._each(job, [None] * 2)
        if self.noisy is None:
            apart = _disagreement(self.graph, *(one.labels for one in found))
            self.noisy = apart > _NOISY
            if apart > _UNSURE:
                self.widen()
        if self.noisy:
            found = self._each(
                job, [self.guide and self.guide()] * (count or max(2, self.plan.pool))
            )
        return found

    def maximize(self, resolution: float) -> np.ndarray:
        """Return the best partition found."""
        graph, edges = self.graph, len(self.graph.weight) // 2
        if edges <= SMALL:
            return self._run(graph, self.plan, resolution, seeds(self.random, 1)[0]).labels
        if self.plan.pool == 1 and edges >= _HUGE:
            return (
                self.improve(None, resolution).labels
                if edges < _VAST
                else self._coarsely(resolution)
            )
        first = self._explore(resolution)
        work = self.plan
        if work.pool > 1:
            islands = [[one.labels for one in first[side::2]] for side in range(2)]
            first = self._each(
                lambda rows, seed: self._run(graph, work, resolution, seed, rows), islands
            )
        if abs(first[0].quality - first[1].quality) < 1e-12:
            return first[0].labels
        both, merge = (
            [one.labels for one in first],
            Plan(2, 0, _NEVER, work.tries + 1, 4, max(1, work.polish)),
        )
        # Two tries cost no more time than one, unless the memory's speed is the limit.
        tries = range(2 if edges < _HUGE // 8 else 1)
        return best_of(
            self._each(lambda _, seed: self._run(graph, merge, resolution, seed, both), tries)
        ).labels

    def _coarsely(self, resolution: float) -> np.ndarray:
        """Contract whole communities at first.

        Their parts would make several more graphs as large.
        """
        graph = self.graph

        def job(_: None, seed: np.ndarray) -> Candidate:
            labels = np.arange(len(graph.load), dtype=np.int32)
            move_nodes(graph, labels, resolution, seed, False, self.control)
            if self.control[0]:
                return Candidate(0.0, labels)
            part = connected_parts(graph, labels)
            found = self._run(
                contract(graph, part, int(part.max()) + 1), Plan(passes=2), resolution, seed
            )
            return found._replace(labels=found.labels[part])

        return self._each(job, [None])[0].labels

    def sketch(self, resolution: float) -> np.ndarray:
        """A quick partition, good enough to compare resolutions."""
        if not len(self.graph.weight):
            return np.arange(len(self.graph.load))
        return self.improve(best_of(self._explore(resolution, 2)).labels, resolution).labels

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
            starts += [candidate.labels for candidate in self._explore(trial, 2)]

        def job(start: np.ndarray, seed: np.ndarray) -> Candidate:
            # First whole communities of the start change sides, then single nodes.
            labels = by_size(with_count(self.graph, start, count, resolution))
            _, member, part = np.unique(
                labels * len(labels) + start, return_index=True, return_inverse=True
            )
            small = contract(self.graph, part.astype(np.int32), len(member))
            labels = _wander(small, labels[member], resolution, seed)[part]
            labels = _wander(self.graph, labels, resolution, seed)
            return Candidate(quality(self.graph, labels, resolution), labels)

        return best_of(self._each(job, [*starts, *hints])).labels


def _disagreement(graph: Objective, one: np.ndarray, other: np.ndarray) -> float:
    """Of a sample of the edges that either partition joins, the share that the other cuts."""
    entries = np.arange(0, len(graph.neighbor), 1 + len(graph.neighbor) // 2000)
    ends = graph.indptr.searchsorted(entries, "right") - 1, graph.neighbor[entries]
    first, second = (labels[ends[0]] == labels[ends[1]] for labels in (one, other))
    return int((first != second).sum()) / max(1, int((first | second).sum()))


def _wander(
    graph: Objective, labels: np.ndarray, resolution: float, seed: np.ndarray
) -> np.ndarray:
    labels = labels.astype(np.int32)
    wander(graph, labels, resolution, seed, min(400, 200_000 // (len(graph.weight) + len(labels))))
    return labels
