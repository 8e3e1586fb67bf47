import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_mutual_info_score as ami
from torch_geometric.data import Batch, Data

from sheaf_pyg import detect
from sheaf_pyg.transforms import AddCommunities
from tests.graphs import columns, karate, partitions, weighted_graphs


@pytest.mark.parametrize("seed", range(5))
def test_karate_reaches_the_proven_optimum(seed):
    assert detect(karate(), seed=seed).modularity == pytest.approx(0.419790, abs=1e-6)


@given(weighted_graphs(), st.sampled_from([0.5, 1.0, 2.0]), st.sampled_from(["balanced", "best"]))
def test_small_graphs_match_exhaustive_search(graph, resolution, effort):
    graph = nx.Graph(graph.subgraph(range(7)))

    def quality(communities):
        return nx.community.modularity(graph, communities, resolution=resolution)

    best = max(map(quality, partitions(list(graph))))
    assert quality(
        detect(graph, resolution=resolution, effort=effort).communities()
    ) == pytest.approx(best)


@given(weighted_graphs(), st.integers(1, 14), st.booleans())
def test_the_number_asked_for_is_the_number_given(graph, count, with_features):
    count, features = min(count, len(graph)), np.eye(len(graph), 3) if with_features else None
    result = detect(graph, num_communities=count, features=features, effort="fast")
    assert result.labels.unique().tolist() == list(range(count))


def test_two_communities_reach_karates_best_bisection():
    assert detect(karate(), num_communities=2, method="modularity").modularity == pytest.approx(
        0.371795, abs=1e-6
    )


@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_beats_louvain_with_connected_communities_at_any_thread_count(effort):
    graph = nx.powerlaw_cluster_graph(3000, 5, 0.4, seed=0)
    result = detect(graph, effort=effort)
    assert result.modularity > nx.community.modularity(
        graph, nx.community.louvain_communities(graph, seed=0)
    )
    assert all(nx.is_connected(graph.subgraph(members)) for members in result.communities())
    torch.set_num_threads(3)
    threaded = detect(graph, effort=effort)
    assert threaded.labels.equal(result.labels)
    assert threaded.edge_confidence.equal(result.edge_confidence)


def test_more_effort_finds_more_modularity():
    graph = nx.powerlaw_cluster_graph(1100, 3, 0.3, seed=0)
    fast, balanced, best = (detect(graph, effort=one) for one in ("fast", "balanced", "best"))
    assert fast.modularity < min(balanced.modularity, best.modularity)
    louvain = (nx.community.louvain_communities(graph, seed=seed) for seed in range(5))
    assert best.modularity > max(nx.community.modularity(graph, one) for one in louvain) + 0.01
    assert best.modularity == pytest.approx(nx.community.modularity(graph, best.communities()))


def test_auto_resolution_passes_the_resolution_limit():
    ring = nx.ring_of_cliques(60, 4)
    assert detect(ring).num_communities < 60
    assert detect(ring, resolution="auto").num_communities == 60


def test_confidence_marks_the_cut_edges():
    result = detect(nx.planted_partition_graph(4, 50, 0.3, 0.02, seed=0))
    inside = result.edge_index[0] // 50 == result.edge_index[1] // 50
    assert result.edge_confidence[inside].min() > result.edge_confidence[~inside].max()
    assert result.opinions.norm(dim=1).tolist() == pytest.approx([1.0] * 200, abs=1e-5)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("form", ["real", "scalar", "collinear", "counts", "scipy", "torch sparse"])
def test_features_find_what_structure_hides(form):
    graph, truth = nx.planted_partition_graph(3, 60, 0.12, 0.06, seed=0), torch.arange(180) // 60
    counts = torch.poisson(0.02 + 0.3 * (torch.arange(120) // 40 == truth.unsqueeze(1)))
    features = {
        "real": torch.randn(180, 10) + 3 * torch.eye(10)[truth] + 100,
        "scalar": truth + 0.1 * torch.randn(180),
        "collinear": truth.unsqueeze(1) + 0.1 * torch.randn(180, 12),
        "counts": counts.long(),
        "scipy": scipy.sparse.csr_matrix(counts.numpy()),
        "torch sparse": counts.to_sparse(),
    }[form]
    assert ami(truth, detect(graph).labels) < 0.3
    assert ami(truth, detect(graph, features=features, num_communities=3).labels) > 0.85
    assert ami(truth, detect(graph, features=features).labels) > 0.6


def test_a_mostly_zero_column_keeps_its_magnitudes():
    values = np.repeat([0.0, 0, 0, 0, 20, 50], 50)
    assert ami(values, detect(nx.empty_graph(300), features=values, num_communities=3).labels) == 1


def test_features_that_say_nothing_of_the_edges_raise_a_warning():
    graph = nx.planted_partition_graph(4, 50, 0.3, 0.02, seed=0)
    with pytest.warns(UserWarning, match="same features"):
        result = detect(graph, features=torch.ones(200, 4), num_communities=4)
    assert ami(np.arange(200) // 50, result.labels) == 1
    with pytest.warns(UserWarning, match="no more alike.*may hide"):
        detect(graph, features=torch.arange(200) % 2, num_communities=4, method="features")


def test_the_transform_handles_each_graph_of_a_batch():
    graphs = [
        Data(torch.rand(n, 4), e) for n, e in [(34, karate()), (8, columns(nx.barbell_graph(4, 0)))]
    ]
    expected = torch.cat([detect(data, features=data.x, seed=3).labels for data in graphs])
    assert AddCommunities(features="x", seed=3)(Batch.from_data_list(graphs)).community.equal(
        expected
    )


@pytest.mark.parametrize(
    "setting",
    [
        {"effort": "max"},
        {"resolution": "high"},
        {"resolution": -1},
        {"num_communities": 35},
        {"features": torch.zeros(3, 2)},
        {"features": torch.full((34, 2), torch.nan)},
        {"features": True},
    ],
)
def test_bad_settings_are_named(setting):
    with pytest.raises((TypeError, ValueError), match=f"^{next(iter(setting))}"):
        detect(karate(), **setting)


@pytest.mark.parametrize(("cliques", "count"), [(6, 2), (96, 2), (12, 4)])
def test_components_are_shared_out_evenly(cliques, count):
    result = detect(nx.caveman_graph(cliques, 5), num_communities=count)
    assert result.modularity == pytest.approx(1 - 1 / count)


def test_a_weight_on_nodes_is_no_edge_weight():
    data = Data(edge_index=karate(), weight=torch.rand(34), num_nodes=34)
    assert detect(data).labels.equal(detect(karate()).labels)


@pytest.mark.parametrize(
    ("count", "expected"), [(None, 1002), (1, 1), (2, 2), (5, 5), (1005, 1005)]
)
def test_isolated_nodes_change_nothing_else(count, expected):
    barbell = nx.barbell_graph(4, 0)
    result = detect(nx.disjoint_union(nx.empty_graph(1000), barbell), num_communities=count)
    assert result.num_communities == len(result.labels.unique()) == expected
    if count in (None, 2, 5):
        assert result.modularity == detect(barbell).modularity


def test_stored_zeros_in_features_change_nothing():
    dense = torch.poisson(torch.full((34, 40), 0.2)).numpy()
    stored = scipy.sparse.csr_array(dense + (np.arange(40) < 20))
    stored.data = dense[stored.nonzero()]
    size = stored.nnz
    assert detect(karate(), features=stored).opinions.equal(
        detect(karate(), features=dense).opinions
    )
    assert stored.nnz == size


def test_a_graph_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr("sheaf_pyg.common.checks._installed_memory", lambda: 2**34)
    with pytest.raises(ValueError, match="2,000,000,001 nodes.*GiB"):
        detect(torch.tensor([[0], [2 * 10**9]]))
