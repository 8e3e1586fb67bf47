import pytest
import torch
from torch_geometric.data import Batch, Data

from sheaf_pyg import detect
from sheaf_pyg.transforms import AddCommunities
from tests.graphs import karate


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
