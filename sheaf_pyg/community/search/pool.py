"""Running searches, over threads and beside the progress bar."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch

from sheaf_pyg.common.progress import Advance
from sheaf_pyg.community import settings
from sheaf_pyg.community.search.budget import SearchBudget, budget, widened
from sheaf_pyg.kernels.objective import Objective
from sheaf_pyg.kernels.search import search
from sheaf_pyg.kernels.steps import connected_parts, contract, move_nodes
from sheaf_pyg.kernels.threads import in_background, thread_map

_NONE = np.empty((0, 0), np.int32)
# About how often a pass sees each node. Progress is counted in passes.
_VISITS = 6


class Candidate(NamedTuple):
    quality: float
    labels: np.ndarray


def best_of(candidates: Sequence[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.quality)


def seeds(random: np.random.Generator, count: int) -> np.ndarray:
    """Seeds are dealt before threads start, so that no result depends on their number."""
    return random.bit_generator.random_raw(count).reshape(count, 1)


def search_each(
    graph: Objective, starts: np.ndarray, budgets: np.ndarray, resolution: float, seed: np.ndarray
) -> np.ndarray:
    """Search the graphs that lie side by side between ``starts``. Labels are each graph's own."""
    labels, control = np.empty(len(graph.load), np.int32), np.zeros(2, np.int64)
    entries = graph.indptr[starts]
    pieces = 1 + min(int(entries[-1]) // 4000, 15 + int(entries[-1]) // 500_000)
    cuts = np.unique(
        [0, *entries.searchsorted(np.linspace(0, entries[-1], pieces + 1)[1:-1]), len(budgets)]
    )

    def run(piece: int) -> None:
        first, last = cuts[piece : piece + 2]
        search(
            graph,
            starts[first : last + 1],
            budgets[first:last],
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
        advance: Advance,
    ) -> None:
        self.graph, self.guide, self.effort = graph, guide, effort
        self.random, self.advance = random, advance
        self.size = (len(graph.load), len(graph.weight) // 2)
        self.budget = budget(effort, *self.size)
        self.control = np.zeros(2, np.int64)
        self.noisy: bool | None = None

    def _run(
        self,
        graph: Objective,
        work: SearchBudget,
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

    def each(
        self, job: Callable[[Any, np.ndarray], Candidate], items: Sequence[Any]
    ) -> list[Candidate]:
        """Run ``job(item, seed)`` for each item."""
        edges = len(self.graph.weight) // 2
        jobs = zip(items, seeds(self.random, len(items)), strict=True)
        work = partial(
            thread_map,
            lambda one: job(*one),
            jobs,
            torch.get_num_threads() if edges > settings.SMALL_GRAPH else 1,
        )
        try:
            # A call that may take a second goes where Ctrl-C and the bar need not wait for it.
            long = edges * self.budget.pool * self.budget.passes > 2_000_000
            found = in_background(work, self._report) if long else work()
            self._report()
        except BaseException:
            self.control[0] = 1
            raise
        return found

    def _report(self) -> None:
        seen, self.control[1] = self.control[1], 0
        self.advance(seen / _VISITS / max(1, len(self.graph.load)))

    def improve(self, start: np.ndarray | None, resolution: float, passes: int = 1) -> Candidate:
        """Refine ``start``, or singletons."""
        work = SearchBudget(passes=passes)
        return self.each(
            lambda rows, seed: self._run(self.graph, work, resolution, seed, rows),
            [[] if start is None else [start]],
        )[0]

    def explore(self, resolution: float, count: int | None = None) -> list[Candidate]:
        """Two single passes. If those are lost in noise, ``count`` that the diffusion leads."""

        def job(guide: Objective | None, seed: np.ndarray) -> Candidate:
            given = (
                [] if guide is None else [self._run(guide, SearchBudget(), resolution, seed).labels]
            )
            return self._run(
                self.graph, SearchBudget(passes=1 + 2 * bool(self.noisy)), resolution, seed, given
            )

        found = [] if self.noisy else self.each(job, [None] * 2)
        if self.noisy is None:
            apart = _disagreement(self.graph, *(one.labels for one in found))
            self.noisy = apart > settings.NOISY
            if self.noisy:
                self.budget = budget(self.effort, *self.size, noisy=True)
            if apart > settings.UNSURE:
                self.budget = widened(self.budget, self.size[1])
        if self.noisy:
            found = self.each(
                job, [self.guide and self.guide()] * (count or max(2, self.budget.pool))
            )
        return found

    def maximize(self, resolution: float) -> np.ndarray:
        """Return the best partition found."""
        graph, edges = self.graph, len(self.graph.weight) // 2
        if edges <= settings.SMALL_GRAPH:
            return self._run(graph, self.budget, resolution, seeds(self.random, 1)[0]).labels
        if self.budget.pool == 1 and edges >= settings.HUGE_GRAPH:
            return (
                self.improve(None, resolution).labels
                if edges < settings.VAST_GRAPH
                else self._coarsely(resolution)
            )
        first = self.explore(resolution)
        work = self.budget
        if work.pool > 1:
            islands = [[one.labels for one in first[side::2]] for side in range(2)]
            first = self.each(
                lambda rows, seed: self._run(graph, work, resolution, seed, rows), islands
            )
        if abs(first[0].quality - first[1].quality) < 1e-12:
            return first[0].labels
        both = [one.labels for one in first]
        merge = SearchBudget(
            pool=2, passes=0, tries=work.tries + 1, rounds=4, polish=max(1, work.polish)
        )
        # Two tries cost no more time than one, unless the memory's speed is the limit.
        tries = range(2 if edges < settings.HUGE_GRAPH // 8 else 1)
        return best_of(
            self.each(lambda _, seed: self._run(graph, merge, resolution, seed, both), tries)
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
                contract(graph, part, int(part.max()) + 1), SearchBudget(passes=2), resolution, seed
            )
            return found._replace(labels=found.labels[part])

        return self.each(job, [None])[0].labels

    def sketch(self, resolution: float) -> np.ndarray:
        """A quick partition, good enough to compare resolutions."""
        if not len(self.graph.weight):
            return np.arange(len(self.graph.load))
        return self.improve(best_of(self.explore(resolution, 2)).labels, resolution).labels


def _disagreement(graph: Objective, one: np.ndarray, other: np.ndarray) -> float:
    """Of a sample of the edges that either partition joins, the share that the other cuts."""
    entries = np.arange(0, len(graph.neighbor), 1 + len(graph.neighbor) // 2000)
    ends = graph.indptr.searchsorted(entries, "right") - 1, graph.neighbor[entries]
    first, second = (labels[ends[0]] == labels[ends[1]] for labels in (one, other))
    return int((first != second).sum()) / max(1, int((first | second).sum()))
