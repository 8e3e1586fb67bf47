import networkx as nx
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from sheaf_pyg.utils import common_neighbors, extract_partition, merge_singletons, modularity
from tests.graphs import (
    columns,
    dense_modularity,
    karate,
    matrices,
    sets,
    weighted_columns,
    weighted_graphs,
)


@given(weighted_graphs(), st.floats(0, 3), st.randoms())
def test_modularity_matches_networkx(graph, resolution, random):
    labels = torch.tensor([random.choice([-3, 0, 10**12]) for _ in graph])
    edge_index, weight = weighted_columns(graph)
    expected = nx.community.modularity(graph, sets(labels), resolution=resolution)
    assert float(modularity(edge_index, labels, weight, resolution=resolution)) == pytest.approx(
        expected
    )


def test_reference_values():
    bridge, halves = columns(nx.barbell_graph(3, 0)), torch.tensor([0, 0, 0, 1, 1, 1])
    looped = torch.cat([bridge, torch.zeros(2, 1, dtype=torch.long)], 1)
    assert float(modularity(bridge, halves)) == pytest.approx(0.357143, abs=1e-6)
    assert float(modularity(looped, halves)) == pytest.approx(0.367188, abs=1e-6)
    assert modularity(bridge[:, :0], halves) == 0
    clubs = torch.tensor(
        [int(club == "Officer") for _, club in nx.karate_club_graph().nodes("club")]
    )
    assert float(modularity(karate(), clubs)) == pytest.approx(0.3582, abs=1e-4)
    merged = merge_singletons(karate(), torch.arange(34))
    assert float(modularity(karate(), merged)) == pytest.approx(0.190911, abs=1e-6)
    assert merged.max() == 12


@given(weighted_graphs(), weighted_graphs())
def test_a_batch_gives_what_its_graphs_give(first, second):
    parts = [(*weighted_columns(graph), torch.arange(len(graph))) for graph in (first, second)]
    edge_index = torch.cat([parts[0][0], parts[1][0] + len(first)], 1)
    weight, labels = (torch.cat([part[i] for part in parts]) for i in (1, 2))
    batch = torch.tensor([0] * len(first) + [1] * len(second))
    merged = merge_singletons(edge_index, labels, weight, batch=batch)
    alone = [merge_singletons(e, own, w) for e, w, own in parts]
    assert merged.equal(torch.cat([alone[0], alone[1] + alone[0].max() + 1]))
    expected = [float(modularity(e, own // 2, w)) for e, w, own in parts]
    assert modularity(edge_index, labels // 2, weight, batch=batch).tolist() == pytest.approx(
        expected
    )


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("directed", [False, True])
@given(data=st.data())
def test_modularity_of_an_unsorted_batch_matches_the_definition(signed, directed, data):
    first, second = (data.draw(matrices(signed, directed)) for _ in range(2))
    batch = torch.tensor([0] * len(first) + [2] * len(second))  # Graph 1 has no nodes.
    labels = torch.arange(len(batch)) % 3
    shares = torch.eye(3).double()[labels]
    expected = [
        float(dense_modularity(first, shares[batch == 0])),
        0,
        float(dense_modularity(second, shares[batch == 2])),
    ]
    order = torch.tensor(data.draw(st.permutations(range(len(batch)))))
    matrix = torch.block_diag(first, second)[order][:, order]
    found = modularity(
        matrix.nonzero().t(),
        labels[order],
        matrix[matrix != 0],
        batch=batch[order],
        signed=signed,
        directed=directed,
    )
    assert found.tolist() == pytest.approx(expected)


@given(weighted_graphs(), st.randoms())
def test_merging_follows_its_rule_in_exact_integers(graph, random):
    labels = [random.randrange(len(graph)) for _ in graph]
    edge_index, weight = weighted_columns(graph)
    merged = merge_singletons(edge_index, torch.tensor(labels), weight)
    degree = dict(graph.degree(weight="weight"))
    for node in graph:
        gains = {}
        for other in sorted(set(graph[node]) - {node}):
            members = [one for one in graph if labels[one] == labels[other]]
            links = nx.cut_size(graph, [node], members, weight="weight")
            volume = sum(degree[one] for one in members)
            gains[other] = sum(degree.values()) * links - degree[node] * volume
        if gains and labels.count(labels[node]) == 1:
            labels[node] = labels[max(gains, key=gains.get)]  # The first of equals.
    assert sorted(sets(merged), key=min) == sorted(sets(torch.tensor(labels)), key=min)


@pytest.mark.parametrize("scale", range(1, 8))
def test_a_tie_between_unlike_communities_goes_to_the_lowest_neighbour(scale):
    # Node 0 gains 30 * 1 - 3 * 5 with nodes 1 and 2, and 30 * 2 - 3 * 15 with nodes 3 and 4.
    edge_index = torch.tensor([[0, 1, 0, 3, 5], [1, 2, 3, 4, 6]])
    weight = scale * torch.tensor([1, 2, 2, 6.5, 3.5])
    labels = torch.tensor([0, 1, 1, 2, 2, 3, 3])
    swapped = torch.tensor([0, 3, 4, 1, 2, 5, 6])[edge_index]
    for edges in (edge_index, swapped):
        merged = merge_singletons(edges, labels, weight)
        assert merged[0] == merged[1]


@given(weighted_graphs(loops=False))
def test_merging_raises_modularity_and_leaves_only_isolated_singletons(graph):
    edge_index, weight = weighted_columns(graph)
    alone = torch.arange(len(graph))
    merged = merge_singletons(edge_index, alone, weight)
    assert modularity(edge_index, merged, weight) > modularity(edge_index, alone, weight)
    assert {min(s) for s in sets(merged) if len(s) == 1} == set(nx.isolates(graph))


@given(weighted_graphs(loops=False))
def test_common_neighbors_and_components_match_networkx(graph):
    edge_index = columns(graph)
    expected = [len(list(nx.common_neighbors(graph, u, v))) for u, v in edge_index.t().tolist()]
    assert common_neighbors(edge_index).tolist() == expected
    graph.remove_edges_from([(u, v) for u, v in graph.edges if (u + v) % 2])
    labels = extract_partition(edge_index, torch.arange(len(graph)) % 2.0)
    assert sets(labels) == sorted(nx.connected_components(graph), key=lambda s: (-len(s), min(s)))


def test_maps_decide_consensus():
    edge_index, maps = torch.tensor([[0, 1], [1, 0]]), torch.tensor([[[1.0]], [[-1.0]]])
    x = torch.tensor([[[2.0, 2.0]], [[-2.0, 2.0]]])
    assert extract_partition(edge_index, x, maps).tolist() == [[0, 0], [0, 1]]


def test_a_huge_hub():
    edge_index = columns(nx.wheel_graph(100_001))
    assert common_neighbors(edge_index).bincount().tolist() == [0, 200_000, 200_000]
    assert merge_singletons(edge_index, torch.arange(100_001)).bincount().min() >= 2


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="labels covers only 3"):
        modularity(karate(), torch.zeros(3, dtype=torch.long))
    with pytest.raises(TypeError, match="labels must be a dense integer"):
        merge_singletons(karate(), torch.zeros(34))
    with pytest.raises(ValueError, match="different graphs"):
        modularity(karate(), torch.arange(34), batch=torch.arange(34))
