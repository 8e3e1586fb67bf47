import random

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
from sheaf_pyg.community.search.pool import Search, _core_groups, _disagreement
from sheaf_pyg.graph.convert import as_graph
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


def test_ctrl_c_stops_the_kernels_and_progress_is_real():
    graph, seen = as_graph(torch.randint(20_000, (2, 200_000))).objective, []

    def tick(work):
        seen.append(work)
        if sum(seen) > 1 and not search.control[0]:
            raise KeyboardInterrupt

    search = Search(graph, None, "best", np.random.default_rng(0), tick)
    with pytest.raises(KeyboardInterrupt):
        search.maximize(1.0)
    assert search.control[0] == 1


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=4, max_size=20))
def test_core_groups_are_the_nodes_that_both_partitions_join(pairs):
    cores = _core_groups(np.array(pairs, np.int32).T)
    assert (cores[:, None] == cores).tolist() == [[a == b for a in pairs] for b in pairs]


@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_core_groups_still_merge_to_the_optimum(effort, monkeypatch):
    # On a ring of 300 cliques of 12, modularity is highest when neighbours merge in pairs.
    graph, sizes, search = nx.ring_of_cliques(300, 12), [], Search._search_cores

    def spy(self, cores, resolution):
        sizes.append(cores.max() + 1)
        return search(self, cores, resolution)

    monkeypatch.setattr(Search, "_search_cores", spy)
    single, paired = 66 / 67 - 1 / 300, 133 / 134 - 1 / 150
    found = detect(graph, effort=effort)
    assert sizes == [300]
    assert (single + paired) / 2 < found.modularity <= paired + 1e-12
    assert (found.labels.view(300, 12) == found.labels[::12, None]).all()


def leiden(graph):
    """The modularity that igraph's Leiden reaches."""
    graph = pytest.importorskip("igraph").Graph.from_networkx(graph)
    random.seed(0)
    found = graph.community_leiden("modularity", "weight", n_iterations=10)
    return graph.modularity(found.membership, "weight")


def test_core_groups_that_hold_stray_nodes_are_given_up():
    # Heavy edges between blocks tie a few nodes of small blocks to a giant one.
    sizes = (15 * (1 + np.random.default_rng(0).pareto(1.2, 200))).clip(0, 1500).astype(int)
    draw = np.random.default_rng(0)
    size, first = sizes.repeat(sizes), (sizes.cumsum() - sizes).repeat(sizes)
    node = np.arange(len(size)).repeat(10)
    inside = np.column_stack([node, first[node] + draw.integers(size[node])])
    edges = np.vstack([inside, draw.integers(len(size), size=(2 * len(size), 2))])
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        (u, v, draw.lognormal(0, 0.6)) for u, v in edges.tolist() if u != v
    )
    assert detect(graph).modularity > leiden(graph) - 1e-4


def test_noise_is_noticed_where_few_edges_hold_the_weight():
    noise, cliques = nx.gnm_random_graph(1000, 4000, seed=0), nx.ring_of_cliques(100, 30)
    nx.set_edge_attributes(noise, 100, "weight")
    nx.set_edge_attributes(cliques, 1, "weight")
    graph = nx.disjoint_union(noise, cliques)
    assert detect(graph).modularity > leiden(graph) + 0.003


@pytest.mark.parametrize(("weight", "expected"), [(0.01, 1 / 3), (8.0, 0.8)])
def test_disagreement_is_hidden_by_neither_light_nor_heavy_edges(weight, expected):
    graph = as_graph([(0, 1, 1.0), (1, 2, weight), (2, 3, 1.0)]).objective
    assert _disagreement(graph, np.zeros(4), np.array([0, 0, 1, 1])) == pytest.approx(expected)


@pytest.mark.parametrize("limit", ["HUGE_GRAPH", "VAST_GRAPH"])
def test_the_shortcuts_for_large_graphs_find_plain_groups(limit, monkeypatch):
    for name in {"HUGE_GRAPH", limit}:
        monkeypatch.setattr(f"sheaf_pyg.community.settings.{name}", 0)
    graph = nx.planted_partition_graph(12, 40, 0.5, 0.005, seed=0)
    assert ami(np.arange(480) // 40, detect(graph, effort="fast").labels) == 1
