"""Belief propagation for a planted partition (Decelle, Krzakala, Moore and Zdeborová, 2011).

``message[e]`` is what the neighbour of entry ``e`` believes of itself, leaving out what
the entry's own node told it.
"""

from __future__ import annotations

import numpy as np

from sheaf_pyg.kernels.runtime import kernel

# So many factors can be multiplied before their logarithm must be taken.
_RUN = 16


@kernel
def reverse_entries(indptr: np.ndarray, neighbor: np.ndarray) -> np.ndarray:
    """Find each entry's mirror image, in a symmetric graph whose neighbours are sorted."""
    position, reverse = indptr.copy(), np.empty(len(neighbor), np.int64)
    for entry in range(len(neighbor)):
        reverse[entry] = position[neighbor[entry]]
        position[neighbor[entry]] += 1
    return reverse


@kernel
def propagate_beliefs(
    indptr: np.ndarray,
    reverse: np.ndarray,
    weight: np.ndarray,
    affinity: np.ndarray,
    gain: np.ndarray,
    volume: np.ndarray,
    cost: np.ndarray,
    prior: np.ndarray,
    held: np.ndarray,
    message: np.ndarray,
    belief: np.ndarray,
    inside: np.ndarray,
) -> None:
    """Update each node once, in place.

    An edge multiplies the odds of its neighbour's group by ``1 + affinity * gain[group]``.
    Absent edges cost a node ``gain * (cost[node] @ held)``, where ``held`` is
    ``volume.T @ belief``. The weight expected inside each group is added to
    ``inside [2, K]``: the positive, then the negative.
    """
    count = len(prior)
    score, product = np.empty(count), np.empty(count)
    for node in range(len(belief)):
        for group in range(count):
            score[group] = prior[group]
            for layer in range(len(held)):
                held[layer, group] -= volume[node, layer] * belief[node, group]
                score[group] -= gain[group] * cost[node, layer] * held[layer, group]
        for first in range(indptr[node], indptr[node + 1], _RUN):
            for group in range(count):
                product[group] = 1.0
            for entry in range(first, min(first + _RUN, indptr[node + 1])):
                pull = affinity[entry]
                for group in range(count):
                    product[group] *= 1 + pull * gain[group] * message[entry, group]
            for group in range(count):
                score[group] += np.log(product[group])
        top, total = -np.inf, 0.0
        for group in range(count):
            top = max(top, score[group])
        for group in range(count):
            score[group] = np.exp(max(score[group] - top, -40.0))
            total += score[group]
        for group in range(count):
            score[group] /= total
            belief[node, group] = score[group]
            for layer in range(len(held)):
                held[layer, group] += volume[node, layer] * belief[node, group]
        for entry in range(indptr[node], indptr[node + 1]):
            total, back, pull = 0.0, reverse[entry], affinity[entry]
            size, sign = abs(weight[entry]), int(weight[entry] < 0)
            for group in range(count):
                product[group] = score[group] / (1 + pull * gain[group] * message[entry, group])
            for group in range(count):
                together = product[group] * message[entry, group] * (1 + pull * gain[group])
                inside[sign, group] += size * together
            for group in range(count):
                total += product[group]
            total = 1 / total
            for group in range(count):
                message[back, group] = product[group] * total
