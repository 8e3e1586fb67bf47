"""Belief propagation for a planted partition (Decelle, Krzakala, Moore and Zdeborová, 2011).

``message[e]`` is what the neighbour of entry ``e`` believes of itself, leaving out what
the entry's own node told it.
"""

from __future__ import annotations

import numpy as np

from sheaf_pyg.kernels.runtime import kernel

# So many factors can be multiplied before their logarithm must be taken.
_RUN = 16
# No belief falls further below the best than this logarithm, so that a group can always recover.
_MIN_LOG_ODDS = -40.0


@kernel
def reverse_entries(indptr: np.ndarray, neighbor: np.ndarray) -> np.ndarray:
    """Return int64 ``[2 M]``: for each entry u -> v, the index of the entry v -> u.

    The arrays are those of an ``Adjacency`` whose neighbours are sorted.
    """
    position = indptr.copy()
    reverse = np.empty(len(neighbor), np.int64)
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
    """Update each node's belief and outgoing messages once, in place.

    An edge multiplies the odds of its neighbour's group by ``1 + affinity * density[group]``.
    Absent edges cost a node ``density * (cost[node] @ group_volume)``. There are K groups, of which
    each node may join S. The first two arrays are those of an ``Adjacency``, and all from
    ``weight`` on but ``options`` hold floats.

        reverse           [2 M]     from reverse_entries
        weight, affinity  [2 M]     for each entry
        options           [N, S]    int32: the groups that a node may join
        density, prior    [K]       the prior is a logarithm
        volume, cost      [N, R]    for each layer of the null model
        group_volume      [R, K]    updated: volume summed over the beliefs
        message           [2 M, S]  updated: over the options of the node that receives it
        belief            [N, S]    updated: over the node's options
        inside            [2, K]    added to: positive, then negative weight expected in a group

    On a tree with no cost, the beliefs must converge to the marginals of ``enumerate_labellings``
    in ``tests/kernels/test_beliefs.py``.
    """
    width = options.shape[1]
    score, product, own_density = np.empty(width), np.empty(width), np.empty(width)
    outgoing = np.zeros(len(prior))
    for node in range(len(belief)):
        for place in range(width):
            group = options[node, place]
            score[place] = prior[group]
            own_density[place] = density[group]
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
        top = -np.inf
        total = 0.0
        for place in range(width):
            top = max(top, score[place])
        for place in range(width):
            score[place] = np.exp(max(score[place] - top, _MIN_LOG_ODDS))
            total += score[place]
        for place in range(width):
            score[place] /= total
            belief[node, place] = score[place]
            for layer in range(len(group_volume)):
                share = volume[node, layer] * belief[node, place]
                group_volume[layer, options[node, place]] += share
        for entry in range(indptr[node], indptr[node + 1]):
            total = 0.0
            back = reverse[entry]
            pull = affinity[entry]
            size = abs(weight[entry])
            sign = int(weight[entry] < 0)
            for place in range(width):
                incoming = 1 + pull * own_density[place] * message[entry, place]
                product[place] = score[place] / incoming
            for place in range(width):
                group = np.uint32(options[node, place])
                together = product[place] * message[entry, place] * (1 + pull * own_density[place])
                inside[sign, group] += size * together
                outgoing[group] = product[place]
                total += product[place]
            total = 1 / total
            for place in range(width):
                message[back, place] = outgoing[np.uint32(options[neighbor[entry], place])] * total
        for place in range(width):
            outgoing[options[node, place]] = 0.0
