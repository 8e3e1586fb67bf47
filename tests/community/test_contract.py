"""What every detector promises, on every kind of graph."""

import random

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import torch
from torch_geometric.data import Data
from torch_geometric.utils import from_networkx

from sheaf_pyg import detect, detect_constant, detect_deterministic, detect_nonconstant
from tests.graphs import karate, sets


@pytest.fixture(params=[detect, detect_constant, detect_nonconstant, detect_deterministic])
def detector(request):
    return request.param


GRAPHS = {
    "weighted": nx.karate_club_graph(),
    "directed": nx.gnp_random_graph(20, 0.15, seed=1, directed=True),
    "disconnected": nx.disjoint_union_all(
        [nx.barbell_graph(4, 0), nx.empty_graph(2), nx.path_graph(3)]
    ),
    "named": nx.florentine_families_graph(),
    "loops": nx.Graph([(0, 0), (0, 1), (1, 2), (3, 3), (4, 5)]),
    "no edges": nx.empty_graph(3),
    "empty": nx.Graph(),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_contract(detector, name):
    result, graph = detector(GRAPHS[name]), GRAPHS[name].to_undirected()
    communities = result.communities()
    assert nx.community.is_partition(graph, communities)
    assert len(communities) == result.num_communities
    assert all(nx.is_connected(graph.subgraph(members)) for members in communities)
    order = [(-len(members), min(members)) for members in sets(result.labels)]
    assert order == sorted(order)
    expected = nx.community.modularity(graph, communities) if graph.size() else 0
    assert result.modularity == pytest.approx(expected)
    assert result.converged
    assert result.method == (detector.__name__.partition("_")[2] or "modularity")
    assert result.labels.dtype == torch.long


def test_every_form_of_a_graph_gives_one_result(detector):
    graph = nx.karate_club_graph()
    for form in (from_networkx(graph), nx.to_scipy_sparse_array(graph)):
        assert detector(form).labels.equal(detector(graph).labels)
    plain = detector(graph, weighted=False).labels
    repeated = torch.cat([karate(), karate()[:, :9]], 1)[:, torch.randperm(165)]
    for form in (karate(), karate()[:, :78], repeated, karate().int()):
        assert detector(form).labels.equal(plain)


def test_global_random_state_is_untouched(detector):
    def state():
        return torch.get_rng_state().tolist(), np.random.get_state()[1].tolist(), random.getstate()  # noqa: NPY002

    before = state()
    detector(karate())
    assert state() == before


def test_no_tensor_lands_on_the_default_device(detector):
    edge_index = karate()
    with torch.device("meta"):
        labels = detector(edge_index).labels
    assert labels.equal(detector(edge_index).labels)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.Graph([("a", "b", {"weight": -1})]), r"\('a', 'b'\) has -1.*weighted=False"),
        (nx.Graph([("a", "b", {"weight": float("nan")})]), "has nan"),
        (nx.Graph([("a", "b", {"weight": "x"})]), "must be numbers"),
        (scipy.sparse.csr_array((2, 3)), "square"),
        (Data(edge_index=karate(), num_nodes=5), "node id 33"),
        (Data(edge_index=karate(), num_nodes=34, node_name=["a"]), "node_name"),
        ({"a": "b"}, "graph must be"),
    ],
)
def test_bad_graphs_are_named(detector, graph, message):
    with pytest.raises((TypeError, ValueError), match=message):
        detector(graph)


def test_the_order_of_lines_changes_nothing(detector):
    graph = nx.les_miserables_graph()
    edges = list(graph.edges(data=True))
    random.Random(0).shuffle(edges)
    shuffled = nx.Graph((v, u, data) for u, v, data in edges)
    one, other = detector(graph), detector(shuffled)
    assert set(map(frozenset, one.communities())) == set(map(frozenset, other.communities()))
    assert other.modularity == pytest.approx(nx.community.modularity(graph, other.communities()))


def test_weight_names_the_attribute(detector):
    graph = nx.karate_club_graph()
    calls = nx.compose(
        nx.empty_graph(34), nx.Graph((u, v, {"calls": w}) for u, v, w in graph.edges(data="weight"))
    )
    assert detector(calls, weight="calls").modularity == detector(graph).modularity
    with pytest.warns(UserWarning, match="weight='calls'"):
        detector(calls)
    with pytest.raises(TypeError, match="weight='calls'"):
        detector(calls, weighted="calls")
