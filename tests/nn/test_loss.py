import networkx as nx
import pytest
import torch
from hypothesis import given
from torch.testing import assert_close
from torch_geometric.data import Batch, Data

from sheaf_pyg.nn import SheafDiffusion, modularity_loss
from sheaf_pyg.utils import modularity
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


@pytest.mark.parametrize("scale", [1e-50, 1e40, 1e307])
def test_the_scale_of_weights_is_of_no_account(scale):
    shares, weight = torch.rand(34, 3).softmax(1), rand(156)
    assert_close(*(modularity_loss(karate(), shares, weight * s) for s in (scale, 1)))
    layer = SheafDiffusion(normalize=True)
    assert_close(*(layer(shares, karate(), weight * s) for s in (scale, 1)))


def test_unequal_directions_add():
    edges, weight = torch.tensor([[0, 1, 1, 2], [1, 0, 2, 2]]), torch.tensor([9.0, 1, 4, 2])
    graph, labels = nx.Graph(), torch.tensor([0, 0, 1])
    graph.add_weighted_edges_from([(0, 1, 10), (1, 2, 4), (2, 2, 2)])
    expected = pytest.approx(nx.community.modularity(graph, sets(labels)))
    assert -float(modularity_loss(edges, torch.eye(2)[labels], weight)) == expected
    assert float(modularity(edges, labels.numpy().astype("uint8"), weight.numpy())) == expected
