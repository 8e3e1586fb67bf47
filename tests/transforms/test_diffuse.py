import networkx as nx
import pytest
import torch
from torch.testing import assert_close
from torch_geometric.data import Batch, Data

from sheaf_pyg.nn import SheafDiffusion
from sheaf_pyg.transforms import Diffuse
from tests.graphs import columns, rand


def sample(graph):
    edge_index = columns(graph)
    size = edge_index.size(1)
    return Data(rand(len(graph), 2), edge_index, edge_restriction=rand(size, 1, 2) + 0.5)


@pytest.mark.parametrize("settle", [False, True])
def test_diffuse_treats_a_batch_as_its_graphs(settle):
    graphs = [sample(nx.path_graph(2)), sample(nx.path_graph(6))]
    transform = Diffuse(SheafDiffusion(), settle)
    expected = torch.cat([transform(data).x for data in graphs])
    assert_close(transform(Batch.from_data_list(graphs)).x, expected, atol=1e-5, rtol=0)


def test_maps_survive_sorting_and_subgraphs():
    data, layer = sample(nx.path_graph(6)), SheafDiffusion()
    expected = layer(data.x, data.edge_index, None, data.edge_restriction)
    assert_close(Diffuse(layer)(data.sort()).x, expected)
    inner = [0, 1, 5, 6]
    expected = layer(data.x[:3], data.edge_index[:, inner], None, data.edge_restriction[inner])
    assert_close(Diffuse(layer)(data.subgraph(torch.arange(3))).x, expected)
