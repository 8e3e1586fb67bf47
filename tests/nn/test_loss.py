import networkx as nx
import pytest
import torch
from hypothesis import given
from torch.testing import assert_close
from torch_geometric.data import Batch, Data

from sheaf_pyg.nn import modularity_loss
from tests.graphs import karate, rand, sets, weighted_columns, weighted_graphs


@given(weighted_graphs(), weighted_graphs())
def test_loss_on_one_hot_rows_is_minus_the_mean_modularity(first, second):
    members, expected = [], 0
    for graph in (first, second):
        labels, (edge_index, weight) = torch.arange(len(graph)) % 3, weighted_columns(graph)
        members.append(Data(torch.eye(3).double()[labels], edge_index, edge_weight=weight))
        expected -= nx.community.modularity(graph, sets(labels)) / 2
    batch = Batch.from_data_list(members)
    assert float(
        modularity_loss(batch.edge_index, batch.x, batch.edge_weight, batch.batch)
    ) == pytest.approx(expected)


def test_soft_loss_is_the_dense_trace():
    shares = rand(34, 3).softmax(1).requires_grad_()
    matrix = torch.tensor(nx.modularity_matrix(nx.karate_club_graph()))
    assert_close(modularity_loss(karate(), shares), -(shares.T @ matrix @ shares).trace() / 156)
    weight = rand(156).requires_grad_()
    assert torch.autograd.gradcheck(lambda s, w: modularity_loss(karate(), s, w), (shares, weight))
