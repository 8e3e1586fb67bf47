"""The benchmark's generated graphs have the densities and the groups that they promise."""

import importlib
from pathlib import Path

import numpy as np
import pytest
import torch
from torch_geometric.utils import contains_self_loops, is_undirected


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "scripts")
    for module in ("graphs", "methods"):
        importlib.import_module(f"bench.{module}")
    return importlib.import_module("bench")


def links(data):
    """The weight from each node to each class."""
    source, target = data.edge_index
    weight = torch.ones(len(source)) if data.edge_weight is None else data.edge_weight
    total = torch.zeros(data.num_nodes, int(data.y.max()) + 1)
    return total.index_put_((source, data.y[target]), weight, accumulate=True).numpy()


def test_families_have_their_densities(bench):
    for name, family in bench.families.FAMILIES.items():
        if np.isfinite(family.tail):
            continue
        seeds, sizes, chance = 10, np.array(family.sizes), family.chances()
        found = 0
        for seed in range(seeds):
            data = bench.graphs.load(f"family:{name}", seed=seed)
            assert data.y.bincount().tolist() == family.sizes
            found += np.eye(len(sizes))[data.y].T @ links(data)
        trials = seeds * (np.outer(sizes, sizes) - np.diag(sizes))
        # An edge inside a group is counted from both ends.
        variance = trials * chance * (1 - chance) * (1 + np.eye(len(sizes)))
        assert (abs(found - trials * chance) <= 6 * variance**0.5).all(), name
        assert abs((found - trials * chance).sum()) <= 4 * (2 * variance.sum()) ** 0.5, name


@pytest.mark.parametrize("name", ["dominant", "doubling"])
def test_a_tail_spreads_the_degrees(bench, name):
    def spread(name):
        data = bench.graphs.load(f"family:{name}")
        return links(data)[data.y == data.y.bincount().argmax()].sum(1).std()

    assert spread(f"{name}-tail") > 2 * spread(name)


def test_mixed_groups_are_plain(bench):
    weighted = set()
    for number in range(30):
        data = bench.graphs.load(f"mixed:{number}")
        sizes = data.y.bincount().numpy()
        assert 100 <= data.num_nodes <= 4000 and 2 <= len(sizes) <= 40 and sizes.min() >= 15
        assert is_undirected(data.edge_index, data.edge_weight)
        assert not contains_self_loops(data.edge_index)
        assert not bench.methods.meaning(data)["signed"]
        right = links(data).argmax(1) == data.y.numpy()
        assert right.mean() > 0.97, number
        assert (np.bincount(data.y, right) / sizes).min() > 0.8, number
        weighted.add(data.edge_weight is not None)
    assert weighted == {False, True}


@pytest.mark.parametrize("name", ["family:many", "mixed:3"])
def test_the_seed_fixes_the_graph(bench, name):
    first, again, other = (bench.graphs.load(name, seed=seed).edge_index for seed in (0, 0, 1))
    assert torch.equal(first, again) and not torch.equal(first, other)


def test_an_unknown_family_lists_the_known_ones(bench):
    with pytest.raises(ValueError, match="'few'. Give one of dominant"):
        bench.graphs.load("family:few")
