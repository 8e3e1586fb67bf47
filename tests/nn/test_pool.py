import networkx as nx
import torch
from torch.testing import assert_close
from torch_geometric.data import Batch, Data

from sheaf_pyg.nn import SheafPooling
from tests.graphs import columns


def test_pooling_groups_features_graph_by_graph():
    x = (torch.tensor([0.0] * 4 + [3.0] * 4).view(8, 1) + 0.2 * torch.rand(8, 2)).requires_grad_()
    members = [
        Data(x, columns(nx.barbell_graph(4, 0))),
        Data(torch.zeros(3, 2), torch.tensor([[0], [1]])),
    ]
    batch, pool = Batch.from_data_list(members), SheafPooling()
    pooled, edge_index, graph, info = pool(batch.x, batch.edge_index, batch.batch)
    assert info.labels.tolist() == [0] * 4 + [1] * 4 + [2, 2, 3]
    assert (edge_index.tolist(), graph.tolist()) == ([[0, 1], [1, 0]], [0, 0, 1, 1])
    assert_close(pooled[:2], x.view(2, 4, 2).mean(1))
    assert_close(pool(x, members[0].edge_index)[0], pooled[:2])
    assert_close(pool.unpool(pooled, info)[5], pooled[1])
    assert_close(torch.autograd.grad(pooled.sum(), x)[0], torch.full((8, 2), 0.25))
