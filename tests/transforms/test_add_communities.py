import networkx as nx
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch_geometric.data import Batch, Data

from sheaf_pyg import detect
from sheaf_pyg.transforms import AddCommunities
from tests.graphs import columns, karate, weighted_columns, weighted_graphs


def test_add_communities_reads_a_batch_as_it_stands():
    batch = Batch.from_data_list([Data(num_nodes=34)] * 2)
    batch.edge_index = torch.cat([karate() + 34, karate()], 1)
    weight, features = torch.rand(2, 78).repeat(1, 2) ** 4, torch.rand(2, 34, 3)
    batch.edge_weight, batch.h = weight.flip(0).flatten(), features.flatten(0, 1)
    for name in (None, "h"):
        expected = [
            detect(Data(edge_index=karate(), edge_weight=w, num_nodes=34), features=name and h)
            for w, h in zip(weight, features, strict=True)
        ]
        found = AddCommunities(features=name)(batch).community
        assert found.equal(torch.cat([one.labels for one in expected]))


@pytest.mark.parametrize(
    "form", [torch.Tensor.numpy, torch.Tensor.to_sparse, torch.Tensor.to_sparse_csr]
)
def test_add_communities_takes_a_batch_of_any_features(form):
    x = torch.rand(34, 3)
    batch = Batch.from_data_list([Data(edge_index=karate(), h=form(x), num_nodes=34)] * 2)
    found = AddCommunities(features="h", effort="fast")(batch).community
    assert found.equal(detect(karate(), features=x, effort="fast").labels.repeat(2))


@given(st.lists(weighted_graphs(), min_size=1, max_size=4), st.sampled_from(["fast", "balanced"]))
def test_a_batch_gives_each_graph_its_own_result(graphs, effort):
    members = []
    for graph in [*graphs, nx.complete_graph(80)]:  # The last is too large for the shared call.
        edge_index, weight = weighted_columns(graph)
        members.append(Data(edge_index=edge_index, edge_weight=weight, num_nodes=len(graph)))
    transform = AddCommunities(effort=effort, seed=2, resolution=1.3)
    expected = torch.cat([transform(data).community for data in members])
    assert transform(Batch.from_data_list(members)).community.equal(expected)


def test_names_count_in_a_batch_as_they_do_alone():
    for _ in range(4):
        names = [f"n{place}" for place in torch.randperm(12).tolist()]
        data = Data(edge_index=columns(nx.cycle_graph(12)), num_nodes=12, node_name=names)
        expected = AddCommunities()(data).community.repeat(2)
        assert AddCommunities()(Batch.from_data_list([data] * 2)).community.equal(expected)
