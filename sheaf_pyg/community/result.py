"""From the inner labels to the caller's ``Partition``."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from torch import Tensor

from sheaf_pyg.community.constraints.given import Demands, keep_numbers
from sheaf_pyg.community.partition import Partition
from sheaf_pyg.community.solve import Found
from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.objective import quality
from sheaf_pyg.kernels.partition import by_size


def as_partition(
    graph: SimpleGraph,
    found: Found,
    params: dict[str, Any],
    numbered: Demands | None,
    per_column: bool,
) -> Partition:
    """Number by size, or as the communities of ``numbered`` were."""
    inner, diffused = found.labels.astype(np.int32, copy=False), cache(found.diffused)
    labels = by_size(graph.outward(inner))
    count = int(labels.max(initial=-1)) + 1
    if numbered is not None:
        labels = graph.outward(keep_numbers(by_size(inner), numbered))

    def edge_confidence() -> Tensor:
        # A self-loop is in consensus with itself. A pair of weight 0 is no edge.
        found = diffused()[1]
        values = graph.tensor(
            found if per_column else np.append(found, np.float32(0))[graph.edge_of]
        )
        values[graph.edge_index[0] == graph.edge_index[1]] = 1.0
        return values

    later: dict[str, Any] = {
        "opinions": lambda: graph.tensor(graph.outward(diffused()[0])),
        "edge_confidence": edge_confidence,
        "edge_weight": graph.column_weights,
    }
    return Partition(
        graph.tensor(labels),
        quality(graph.objective, inner, 1.0),
        count,
        params=params,
        edge_index=graph.edge_index,
        node_names=graph.names,
        evidence=None if found.scale is None else found.scale.evidence,
        **later,
    )
