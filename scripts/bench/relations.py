"""Generated graphs whose edges carry signs or maps."""

import numpy as np
import torch
from scipy.stats import ortho_group
from torch_geometric.data import Data


def _random_pairs(nodes, degree, random):
    pairs = np.sort(random.integers(nodes, size=(2, int(nodes * degree / 2))), 0)
    return np.unique(pairs[:, pairs[0] < pairs[1]], axis=1)


def _data(pairs, classes, **columns):
    edge_index = torch.from_numpy(np.hstack([pairs, pairs[::-1]]))
    columns = {
        name: torch.from_numpy(np.concatenate(both)).float() for name, both in columns.items()
    }
    return Data(
        edge_index=edge_index, y=torch.from_numpy(classes), num_nodes=len(classes), **columns
    )


def factions(groups, degree, flipped, nodes=2000, seed=0):
    """Random edges, friendly inside a group and hostile across, with a share of signs flipped."""
    random, classes = np.random.default_rng(seed), np.arange(int(nodes)) % int(groups)
    pairs = _random_pairs(int(nodes), degree, random)
    friendly = np.equal(*classes[pairs]) ^ (random.random(pairs.shape[1]) < flipped)
    return _data(pairs, classes, edge_weight=[2.0 * friendly - 1] * 2)


def frames(groups, degree, dim, disguised=0, nodes=1000, seed=0):
    """Random edges, whose maps link hidden frames inside a group and are random across.

    `disguised` then changes the basis of every node and edge at random.
    """
    random, classes = np.random.default_rng(seed), np.arange(int(nodes)) % int(groups)
    pairs = _random_pairs(int(nodes), degree, random)

    def rotations(count):
        return ortho_group.rvs(int(dim), count, random)

    own, count = rotations(int(nodes)), pairs.shape[1]
    inside = np.equal(*classes[pairs])[:, None, None]
    maps = [own[pairs[0]], np.where(inside, own[pairs[1]], rotations(count))]
    if disguised:
        of_edges, of_nodes = rotations(count), rotations(int(nodes))
        maps = [of_edges @ one @ of_nodes[end] for one, end in zip(maps, pairs, strict=True)]
    return _data(pairs, classes, edge_restriction=maps)
