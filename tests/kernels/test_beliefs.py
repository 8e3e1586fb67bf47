"""Belief propagation is exact on a tree."""

import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sheaf_pyg.kernels.adjacency import symmetric_adjacency
from sheaf_pyg.kernels.beliefs import propagate_beliefs, reverse_entries


def enumerate_labellings(pairs, weight, gain, prior):
    """Each node's marginal ``[N, K]``, and the weight expected inside each group ``[2, K]``."""
    groups = np.arange(len(prior))
    labellings = np.array(list(itertools.product(groups, repeat=len(weight) + 1)))
    one, other = labellings[:, pairs[0]], labellings[:, pairs[1]]
    chance = np.exp(prior[labellings].sum(1)) * (1 + (one == other) * weight * gain[one]).prod(1)
    chance /= chance.sum()
    member = labellings[:, :, None] == groups
    together = np.tensordot(chance, member[:, pairs[0]] & member[:, pairs[1]], 1)
    inside = np.stack([weight.clip(0), (-weight).clip(0)]) @ together
    return np.tensordot(chance, member, 1), inside


def propagate(pairs, weight, gain, prior, random):
    """The same from the kernel, with each edge's weight as its affinity."""
    size, count = len(weight) + 1, len(prior)
    graph = symmetric_adjacency(pairs, weight, np.zeros(size))
    volume = graph.volume.reshape(size, 1)
    # Each node lists the groups in an order of its own.
    options = random.permuted(np.tile(np.arange(count, dtype=np.int32), (size, 1)), axis=1)
    belief = random.dirichlet(np.ones(count), size)
    message = random.dirichlet(np.ones(count), len(graph.neighbor))
    group_volume = np.zeros((1, count))
    for _ in range(size + 1):  # Each sweep carries exact messages at least one edge further.
        inside = np.zeros((2, count))
        propagate_beliefs(
            indptr=graph.indptr,
            neighbor=graph.neighbor,
            options=options,
            reverse=reverse_entries(graph.indptr, graph.neighbor),
            weight=graph.weight,
            affinity=graph.weight,
            density=gain,
            volume=volume,
            cost=np.zeros((size, 1)),
            prior=prior,
            group_volume=group_volume,
            message=message,
            belief=belief,
            inside=inside,
        )
    return np.take_along_axis(belief, options.argsort(1), 1), inside


@given(size=st.integers(2, 7), count=st.integers(2, 3), seed=st.integers(0, 2**32))
def test_beliefs_on_a_tree_are_the_exact_marginals(size, count, seed):
    random = np.random.default_rng(seed)
    edges = sorted((random.integers(node), node) for node in range(1, size))
    pairs = np.ascontiguousarray(np.array(edges).T)
    weight = random.uniform(-0.45, 2, size - 1)  # Keeps every 1 + weight * gain positive.
    gain = random.uniform(0.2, 2, count)
    prior = random.normal(size=count)

    marginals, expected_inside = enumerate_labellings(pairs, weight, gain, prior)
    belief, inside = propagate(pairs, weight, gain, prior, random)
    np.testing.assert_allclose(belief, marginals, atol=1e-12)
    # The kernel meets each edge from both ends.
    np.testing.assert_allclose(inside, 2 * expected_inside, atol=1e-12)
