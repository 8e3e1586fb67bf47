from itertools import permutations

import networkx as nx
import pytest
import torch
from torch.testing import assert_close

from sheaf_pyg import Sheaf
from tests.graphs import columns, dense_coboundary, karate, rand

TRIANGLE = columns(nx.cycle_graph(3))


def test_known_betti_numbers():
    assert Sheaf.constant(karate()).betti_numbers() == (1, 45)
    assert Sheaf.constant(karate(), 2, num_nodes=35).betti_numbers() == (4, 90)
    assert Sheaf.nonconstant(karate()).betti_numbers() == (78, 0)
    assert Sheaf.signed(TRIANGLE, torch.tensor([-1, 1, 1] * 2)).betti_numbers() == (0, 0)
    assert Sheaf.signed(TRIANGLE, torch.tensor([-1, -1, 1] * 2)).betti_numbers() == (1, 1)
    assert Sheaf.constant(TRIANGLE[:, :0], num_nodes=3).betti_numbers() == (3, 0)


def test_laplacian_is_the_dense_one_for_any_orientation():
    maps = rand(156, 2, 3)
    delta = dense_coboundary(karate(), maps, 34)
    assert_close(Sheaf(karate(), maps).coboundary().to_dense(), delta)
    mirrored = Sheaf(33 - karate(), maps).laplacian().to_dense().view(34, 3, 34, 3).flip(0, 2)
    assert_close(mirrored.reshape(102, 102), delta.T @ delta)


def test_bases_are_orthonormal_kernels():
    sheaf = Sheaf.constant(karate(), 2)
    delta = sheaf.coboundary().to_dense()
    for degree, matrix, size in [(0, delta, 2), (1, delta.T, 90)]:
        basis = sheaf.cohomology_basis(degree)
        assert_close(basis.T @ basis, torch.eye(size))
        assert (matrix @ basis).abs().max() < 1e-5


def test_padding_adds_no_cohomology():
    sheaf = Sheaf.from_dict(
        {(0, 1): [[1, 2]], (1, 0): [[3]], (1, 2): [[1], [1]], (2, 1): [[1], [0]]}
    )
    assert sheaf.coboundary().to_dense().tolist() == [[-1, -2, 3, 0], [0, 0, -1, 1], [0, 0, -1, 0]]
    assert sheaf.betti_numbers() == (1, 0)


def test_inconsistent_stalks_are_named():
    with pytest.raises(ValueError, match="node 0 a stalk of size 2"):
        Sheaf.from_dict({(0, 1): [[1]], (0, 2): [[1, 1]]})
    with pytest.raises(ValueError, match="outside the stalks"):
        Sheaf(TRIANGLE, torch.ones(6, 1, 2), node_dims=torch.tensor([2, 2, 1]))
    with pytest.raises(ValueError, match="opposite signs"):
        Sheaf.signed(TRIANGLE, torch.tensor([-1, 1, 1, 1, 1, 1]))


def test_from_dict_rounds_no_float_and_names_a_bad_key():
    maps = {edge: [[1.0]] for edge in permutations(range(3), 2)}
    maps |= {(0, 1): torch.tensor([[0.1]], dtype=torch.float64), (1, 0): [[0.1]]}
    assert Sheaf.from_dict(maps).betti_numbers() == (1, 1)
    with pytest.raises(TypeError, match="key .'a', 'b'."):
        Sheaf.from_dict({("a", "b"): [[1.0]]})
