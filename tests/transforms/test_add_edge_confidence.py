import networkx as nx
import pytest
import torch
from sklearn.metrics import roc_auc_score
from torch.testing import assert_close
from torch_geometric.data import Batch, Data

from sheaf_pyg.transforms import AddEdgeConfidence
from tests.graphs import columns


def sample(seed):
    y = torch.arange(150) // 50
    edges = columns(nx.planted_partition_graph(3, 50, 0.15, 0.1, seed=seed))
    return Data(torch.randn(150, 16) + 3 * torch.eye(16)[y], edges, y=y)


def test_false_edges_lose_their_weight():
    data = sample(0)
    weight, ends = AddEdgeConfidence()(data).edge_weight, data.y[data.edge_index]
    assert "edge_weight" not in data
    assert roc_auc_score(ends[0] == ends[1], weight) > 0.95
    assert weight.equal(weight.roll(len(weight) // 2))


def test_a_batch_is_its_graphs_and_weights_multiply():
    graphs = [sample(0), sample(1)]
    expected = torch.cat([AddEdgeConfidence()(data).edge_weight for data in graphs])
    for data in graphs:
        data.edge_weight = torch.full((data.num_edges,), 4.0)
    graphs[0].edge_weight = graphs[0].edge_weight.view(-1, 1)
    alone = AddEdgeConfidence()(graphs[0]).edge_weight
    assert_close(alone, 4 * expected[: len(alone)].view(-1, 1))
    graphs[0].edge_weight = graphs[0].edge_weight.flatten()
    assert_close(AddEdgeConfidence()(Batch.from_data_list(graphs)).edge_weight, 4 * expected)


def test_loops_keep_their_weight_and_bad_input_is_named():
    data = Data(h=torch.eye(2), edge_index=torch.tensor([[0, 0], [0, 1]]), num_nodes=2)
    assert AddEdgeConfidence("w", "h")(data).w.tolist() == [1, 0]
    with pytest.raises(ValueError, match="features='x'"):
        AddEdgeConfidence()(data)
