"""Single steps of the search, against dense matrices."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from sheaf_pyg.graph.simple import SimpleGraph
from sheaf_pyg.kernels.objective import NO_LIMIT, quality
from sheaf_pyg.kernels.steps import contract, move_nodes
from tests.graphs import dense_modularity

KINDS = pytest.mark.parametrize(
    ("signed", "directed"),
    [(False, False), (True, False), (False, True), (True, True)],
    ids=["plain", "signed", "directed", "signed-directed"],
)
SEEDS = st.integers(0, 2**32)
RESOLUTIONS = st.sampled_from([0.5, 1.0, 2.0])
# Above the kernel's margin against rounding, and far below any gain on these small graphs.
TOLERANCE = 1e-10


def random_problem(seed, signed, directed):
    """A matrix with self-loops and weights that may cancel, its Objective, and labels."""
    random = np.random.default_rng(seed)
    size = random.integers(3, 15)
    # The largest weight lies in [1, 2), so the Objective keeps the matrix's scale.
    matrix = random.integers(-3 * signed, 4, (size, size)) / 4
    matrix *= random.random((size, size)) < random.uniform(0.2, 0.8)
    matrix[0, 1] = 1
    matrix[0, 2] = -0.5 if signed else 0.5
    if not directed:
        matrix = np.triu(matrix)
    edge_index = torch.tensor(np.argwhere(matrix).T)
    weight = torch.tensor(matrix[matrix != 0])
    graph = SimpleGraph(edge_index, weight, int(size), signed=signed, directed=directed)
    drawn = random.integers(0, random.integers(1, size + 1), size)
    labels = np.unique(drawn, return_inverse=True)[1].astype(np.int32)
    return matrix if directed else matrix + matrix.T, graph.objective, labels


def modularity(matrix, labels, resolution):
    one_hot = np.eye(len(labels))[labels]
    return float(dense_modularity(torch.tensor(matrix), torch.tensor(one_hot), resolution))


def to_dense(graph):
    size = len(graph.load)
    matrix = np.zeros((size, size))
    rows = np.repeat(np.arange(size), np.diff(graph.indptr))
    np.add.at(matrix, (rows, graph.neighbor), graph.weight)
    return matrix


def allowed_moves(matrix, labels, keep_count, min_size, max_size):
    """Yield the labels after each move of one node to an adjacent or an empty community."""
    sizes = np.bincount(labels, minlength=len(labels))
    adjacent = (matrix != 0) | (matrix.T != 0)
    for node, own in enumerate(labels):
        if keep_count and sizes[own] <= min_size:
            continue
        targets = set(labels[adjacent[node]])
        if not keep_count:
            targets.update(np.flatnonzero(sizes == 0)[:1])
        for target in targets - {own}:
            if sizes[target] < max_size:
                moved = labels.copy()
                moved[node] = target
                yield moved


@KINDS
@given(seed=SEEDS)
def test_contraction_is_the_dense_product_without_its_diagonal(signed, directed, seed):
    matrix, graph, part = random_problem(seed, signed, directed)
    count = int(part.max()) + 1
    one_hot = np.eye(count)[part]
    small = contract(graph, part, count)

    expected = one_hot.T @ (matrix + matrix.T if directed else matrix) @ one_hot
    np.fill_diagonal(expected, 0)
    np.testing.assert_array_equal(to_dense(small), expected)

    columns = []
    for sign in (1, -1) if signed else (1,):
        layer = (sign * matrix).clip(0)
        out, into = layer.sum(1), layer.sum(0)
        columns += [out + into, out - into] if directed else [out]
    np.testing.assert_array_equal(small.volume, one_hot.T @ np.stack(columns, 1))
    np.testing.assert_array_equal(small.load, one_hot.sum(0))


@KINDS
@given(seed=SEEDS, resolution=RESOLUTIONS)
def test_contraction_keeps_modularity(signed, directed, seed, resolution):
    matrix, graph, part = random_problem(seed, signed, directed)
    count = int(part.max()) + 1
    labels = np.random.default_rng(seed).integers(0, count, count, np.int32)
    expected = pytest.approx(modularity(matrix, labels[part], resolution), abs=TOLERANCE)
    assert quality(graph, labels[part], resolution) == expected
    assert quality(contract(graph, part, count), labels, resolution) == expected


@KINDS
@pytest.mark.parametrize(
    ("keep_count", "min_size", "max_size"),
    [(False, 1, NO_LIMIT), (False, 1, 3), (True, 1, NO_LIMIT), (True, 2, 4)],
    ids=["free", "max_size", "keep_count", "keep_count-sizes"],
)
@given(seed=SEEDS, resolution=RESOLUTIONS)
def test_moves_raise_modularity_until_no_single_move_does(
    signed, directed, keep_count, min_size, max_size, seed, resolution
):
    matrix, graph, labels = random_problem(seed, signed, directed)
    graph = graph._replace(min_size=min_size, max_size=max_size)
    random = np.array([seed], np.uint64)
    control = np.zeros(2, np.int64)
    score = modularity(matrix, labels, resolution)
    # One call revisits only the neighbours of a mover, so it takes a call that moves nothing.
    while True:
        before = labels.copy()
        move_nodes(graph, labels, resolution, random, keep_count, control)
        if (labels == before).all():
            break
        earlier, score = score, modularity(matrix, labels, resolution)
        assert score > earlier + TOLERANCE
        old_sizes = np.bincount(before, minlength=len(labels))
        sizes = np.bincount(labels, minlength=len(labels))
        assert (sizes <= np.maximum(old_sizes, max_size)).all()
        if keep_count:
            assert set(labels) == set(before)
            assert (sizes >= np.minimum(old_sizes, min_size)).all()

    for moved in allowed_moves(matrix, labels, keep_count, min_size, max_size):
        assert modularity(matrix, moved, resolution) <= score + TOLERANCE
