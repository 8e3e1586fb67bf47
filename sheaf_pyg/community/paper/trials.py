"""What the paper's algorithms share: from each trial's kept edges to the best partition."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from torch import Tensor

from sheaf_pyg.common.checks import check_memory
from sheaf_pyg.common.progress import progress_bar
from sheaf_pyg.community.partition import Partition, Trials
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.partition import by_size, read_out

_ELEMENTS_PER_CHUNK = 2**22


def check_trials_fit(graph: SimpleGraph, count: int) -> None:
    """Refuse more trials than there is memory to hold the labels of."""
    check_memory(f"trials={count} on {graph.num_nodes} nodes", 8 * count * (graph.num_nodes + 4))


class TrialLog:
    """Collects trials chunk by chunk, and knows the best so far."""

    def __init__(self, graph: SimpleGraph, count: int) -> None:
        check_trials_fit(graph, count)
        self.graph = graph
        self.labels = np.empty((count, graph.num_nodes), np.int64)
        self.modularity = np.empty(count)
        self.converged = np.ones(count, np.bool_)
        self.best = 0

    def chunks(self, elements_per_trial: int, progress: bool | None) -> Iterator[slice]:
        """Split the trials into chunks of bounded memory."""
        count = len(self.labels)
        size = max(1, _ELEMENTS_PER_CHUNK // max(1, elements_per_trial))
        with progress_bar(progress if count > size else False, "trials", count, "trial") as bar:
            for start in range(0, count, size):
                chunk = slice(start, min(start + size, count))
                yield chunk
                bar.update(chunk.stop - start)

    def add(self, chunk: slice, keep: np.ndarray, converged: np.ndarray | bool = True) -> None:
        """Record the trials that kept the edges ``keep [T, M]``."""
        found = read_out(self.graph.objective, self.graph.pairs, np.ascontiguousarray(keep))
        self.labels[chunk], self.modularity[chunk] = found
        if self.graph.rank is not None:
            self.labels[chunk] = [by_size(self.graph.outward(row)) for row in found[0]]
        self.converged[chunk] = converged
        # Modularity lies within (-1, 1), so the penalty ranks aborted trials last.
        seen = slice(chunk.stop)
        self.best = int(np.argmax(self.modularity[seen] - 2.0 * ~self.converged[seen]))

    def partition(
        self, method: str, params: dict[str, Any], opinions: Tensor | None = None
    ) -> Partition:
        """Return the best trial, with all of them attached."""
        graph, best = self.graph, self.best
        counts = self.labels.max(1, initial=-1) + 1
        trials = Trials(*map(graph.tensor, (self.labels, self.modularity, counts, self.converged)))
        return Partition(
            labels=trials.labels[best].clone(),
            modularity=float(self.modularity[best]),
            num_communities=int(counts[best]),
            converged=bool(self.converged[best]),
            params=params,
            trials=trials,
            opinions=opinions,
            edge_index=graph.edge_index,
            node_names=graph.names,
            edge_weight=graph.column_weights(),
            method=method,
        )
