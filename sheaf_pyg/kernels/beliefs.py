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
    neighbor: np.ndarray,
    reverse: np.ndarray,
    weight: np.ndarray,
    affinity: np.ndarray,
    options: np.ndarray,
    density: np.ndarray,
    volume: np.ndarray,
    cost: np.ndarray,
    prior: np.ndarray,
    group_volume: np.ndarray,
    message: np.ndarray,
    belief: np.ndarray,
    inside: np.ndarray,
) -> None:
    """Update each node once, in place.

    A node may join the groups ``options [N, S]``. Its ``belief [N, S]``, and the rows of
    ``message [2 M, S]`` that it receives, are about those. An edge multiplies the odds of its
    neighbour's group by ``1 + affinity * density[group]``. Absent edges cost a node
    ``density * (cost[node] @ group_volume)``, where ``group_volume [R, K]`` sums ``volume [N, R]``
    over the beliefs. ``prior [K]`` is a logarithm. The weight expected inside each group is added
    to ``inside [2, K]``: the positive, then the negative.
    """
    width = options.shape[1]
    score, product, own_density = np.empty(width), np.empty(width), np.empty(width)
    told = np.zeros(len(prior))
    for node in range(len(belief)):
        for place in range(width):
            group = options[node, place]
            score[place], own_density[place] = prior[group], density[group]
            for layer in range(len(group_volume)):
                group_volume[layer, group] -= volume[node, layer] * belief[node, place]
                score[place] -= density[group] * cost[node, layer] * group_volume[layer, group]
        for first in range(indptr[node], indptr[node + 1], _RUN):
            for place in range(width):
                product[place] = 1.0
            for entry in range(first, min(first + _RUN, indptr[node + 1])):
                pull = affinity[entry]
                for place in range(width):
                    product[place] *= 1 + pull * own_density[place] * message[entry, place]
            for place in range(width):
                score[place] += np.log(product[place])
        top, total = -np.inf, 0.0
        for place in range(width):
            top = max(top, score[place])
        for place in range(width):
            score[place] = np.exp(max(score[place] - top, -40.0))
            total += score[place]
        for place in range(width):
            score[place] /= total
            belief[node, place] = score[place]
            for layer in range(len(group_volume)):
                share = volume[node, layer] * belief[node, place]
                group_volume[layer, options[node, place]] += share
        for entry in range(indptr[node], indptr[node + 1]):
            total, back, pull = 0.0, reverse[entry], affinity[entry]
            size, sign = abs(weight[entry]), int(weight[entry] < 0)
            for place in range(width):
                heard = 1 + pull * own_density[place] * message[entry, place]
                product[place] = score[place] / heard
            for place in range(width):
                group = np.uint32(options[node, place])
                together = product[place] * message[entry, place] * (1 + pull * own_density[place])
                inside[sign, group] += size * together
                told[group] = product[place]
                total += product[place]
            total = 1 / total
            for place in range(width):
                message[back, place] = told[np.uint32(options[neighbor[entry], place])] * total
        for place in range(width):
            told[options[node, place]] = 0.0
