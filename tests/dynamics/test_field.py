import pytest
import torch
from torch.testing import assert_close

from sheaf_pyg.nn import SheafDiffusion
from tests.graphs import BUMPS, karate, rand


@pytest.mark.parametrize("fused", [True, False])
@pytest.mark.parametrize("bump", BUMPS)
def test_field_is_the_papers_formula(bump, fused):
    edge_index, x, maps = karate(), rand(34, 3), rand(156, 2, 3) - 0.5
    weight, threshold = rand(156), 0.3 + rand(156)
    expected = torch.zeros_like(x)
    for k, (u, v) in enumerate(edge_index.t().tolist()):
        own = maps[(k + 78) % 156]
        gap = maps[k] @ x[u] - own @ x[v]
        ratio = float(gap.norm() / threshold[k])
        expected[v] += weight[k] * (BUMPS[bump](ratio) if ratio < 1 else 0) * own.T @ gap
    order = torch.randperm(156)
    shuffled = (edge_index[:, order], weight[order], maps[order], threshold[order])
    assert_close(SheafDiffusion(bump, fused=fused).vector_field(x, *shuffled), expected)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("shape", [(), (3,), (37,), (1, 19), (3, 5)])
def test_paths_agree_on_one_way_edges_and_any_thread_count(shape, dtype):
    edge_index = torch.randint(10, 2990, (2, 120_000))
    x, weight = torch.rand(3000, *shape, dtype=dtype), torch.rand(120_000)
    single = SheafDiffusion(threshold=2.5).vector_field(x, edge_index, weight)
    plain = SheafDiffusion(threshold=2.5, fused=False).vector_field(x, edge_index, weight)
    assert_close(single, plain)
    torch.set_num_threads(3)
    assert SheafDiffusion(threshold=2.5).vector_field(x, edge_index, weight).equal(single)


def test_normalize_moves_a_node_to_its_neighbours_mean_and_ignores_loops():
    edge_index, x = torch.tensor([[1, 2, 0], [0, 0, 0]]), torch.tensor([0.0, 1.0, 5.0])
    found = SheafDiffusion(None, normalize=True).vector_field(
        x, edge_index, torch.tensor([3, 1, 9])
    )
    assert found.tolist() == [2.0, 0.0, 0.0]


@pytest.mark.parametrize("bump", ["phi1", "smooth", None])
@pytest.mark.parametrize("dim", [2, 3, 4])
def test_few_coordinates_take_their_own_kernel_to_the_same_result(dim, bump):
    edges, x = torch.randint(50, (2, 301)), torch.rand(53, dim)
    inputs = (x, edges, torch.rand(301), None, bump and 0.3 + torch.rand(301))
    assert_close(
        *(SheafDiffusion(bump, fused=fused).vector_field(*inputs) for fused in (True, False))
    )
