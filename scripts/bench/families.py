"""Generated graphs with clear groups of unequal sizes and densities."""

from typing import NamedTuple

import numpy as np
import torch
from torch_geometric.data import Data


class Family(NamedTuple):
    """The groups' sizes, the chances of an edge, and the exponent of the degrees' tail."""

    sizes: list
    inside: list | float
    between: np.ndarray | float
    tail: float = np.inf

    def chances(self):
        """The chance of an edge for each pair of groups, `[K, K]`."""
        return np.where(np.eye(len(self.sizes)), self.inside, self.between)


_NEAR = np.kron(np.eye(4), np.ones((4, 4)))
FAMILIES = {
    "dominant": Family([300, 30], inside=0.3, between=0.01),
    "sparse-and-dense": Family([600, 60], inside=[0.03, 0.25], between=0.002),
    "giant-and-many": Family([300] + [15] * 10, inside=[0.1] + [0.7] * 10, between=0.004),
    "doubling": Family([25, 50, 100, 200], inside=[0.5, 0.3, 0.16, 0.08], between=0.004),
    "two-components": Family([100, 6], inside=[0.1, 1], between=0),
    "two-levels": Family([25] * 16, inside=0.5, between=np.where(_NEAR, 0.05, 0.002)),
    "many": Family([15] * 70, inside=0.6, between=0.002),
}
FAMILIES["dominant-tail"] = FAMILIES["dominant"]._replace(tail=2.5)
FAMILIES["doubling-tail"] = FAMILIES["doubling"]._replace(tail=2.5)


def family(name, seed=0):
    """A graph of one of `FAMILIES`."""
    if name not in FAMILIES:
        raise ValueError(f"Unknown family {name!r}. Give one of {', '.join(FAMILIES)}.")
    return _data(*sample(FAMILIES[name], np.random.default_rng(seed)))


def mixed(number, seed=0):
    """A graph whose groups, densities, mixing, tail and weights are all drawn from `number`."""
    random = np.random.default_rng([int(number), seed])
    pairs, classes = sample(random_family(random), random)
    return _data(pairs, classes, _random_weights(np.equal(*classes[pairs]), random))


def random_family(random):
    """2 to 40 groups of at least 15 nodes, each with at most 30% of its edges leaving it."""
    groups = int(_log_uniform(2, 41, random))
    nodes = int(_log_uniform(max(100, 25 * groups), 4000, random))
    shares = random.lognormal(sigma=random.uniform(0.2, 1.5), size=groups)
    sizes = 15 + random.multinomial(nodes - 15 * groups, shares / shares.sum())
    # A mean of 12 leaves almost no node without a clear majority in its own group.
    degree = np.minimum(_log_uniform(12, 40, random, groups), 0.8 * (sizes - 1))
    # Edges between groups follow the degrees, so a small group is the most mixed one.
    mixing, volume = random.uniform(0.02, 0.3), sizes * degree
    between = np.outer(degree, degree) * mixing / (1 - mixing) / (volume.sum() - volume.min())
    tail = random.uniform(2.3, 3.5) if random.random() < 0.5 else np.inf
    inside = degree / (sizes - 1)
    # In a graph of few nodes, that mixing alone could leave too little contrast.
    between = np.minimum(between, np.minimum.outer(inside, inside) / 5)
    return Family(sizes, inside, between, tail)


def sample(family, random):
    """Return distinct pairs `[2, E]` and classes `[N]`, with the nodes in random order.

    Two nodes of activities a and b, whose groups have the chance p, are joined with the
    chance 1 - (1 - p)^(ab). Without a tail, every activity is 1.
    """
    sizes = np.asarray(family.sizes)
    # Poisson edges at this rate, with repeats merged, have the chance p, and visit no absent pair.
    rate = -np.log1p(-np.minimum(family.chances(), 1 - 1e-12))
    activities = [_activities(size, family.tail, random) for size in sizes]
    counts = random.poisson(rate * np.outer(sizes, sizes) / 2)
    starts, nodes = sizes.cumsum() - sizes, sizes.sum()
    ends = []
    for groups in np.indices(counts.shape):
        groups = np.repeat(groups.ravel(), counts.ravel())
        drawn = [
            start + random.choice(len(activity), count, p=activity / len(activity))
            for start, activity, count in zip(
                starts, activities, np.bincount(groups, minlength=len(sizes)), strict=True
            )
        ]
        end = np.empty_like(groups)
        end[groups.astype(np.int16).argsort(kind="stable")] = np.concatenate(drawn)
        ends.append(end)
    order = random.permutation(nodes)
    low, high = np.sort(order[np.stack(ends)], 0)
    pairs = np.divmod(np.unique((low * nodes + high)[low < high]), nodes)
    return np.stack(pairs), np.repeat(np.arange(len(sizes)), sizes)[order.argsort()]


def _activities(size, tail, random):
    """A power law of mean 1."""
    # Capped, since one hub could otherwise take a small group's edges and leave the rest bare.
    activity = np.minimum((1 - random.random(size)) ** (-1 / (tail - 1)), size**0.5)
    return activity / activity.mean()


def _random_weights(inside, random):
    """None, counts or log-normal weights, which are 1 to 2 times as heavy inside a group."""
    kind = random.choice(["none", "counts", "log-normal"])
    mean = np.where(inside, random.uniform(1, 2), 1)
    if kind == "counts":
        return random.geometric(1 / (mean * _log_uniform(1.2, 100, random)))
    if kind == "log-normal":
        scale = _log_uniform(1e-6, 1e6, random)
        return scale * mean * random.lognormal(sigma=random.uniform(0.2, 1), size=len(inside))
    return None


def _log_uniform(low, high, random, size=None):
    return np.exp(random.uniform(np.log(low), np.log(high), size))


def _data(pairs, classes, weight=None):
    return Data(
        edge_index=torch.from_numpy(np.hstack([pairs, pairs[::-1]])),
        edge_weight=None if weight is None else torch.from_numpy(np.tile(weight, 2)).float(),
        y=torch.from_numpy(classes),
        num_nodes=len(classes),
    )
