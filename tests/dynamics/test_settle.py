import math

import networkx as nx
import torch
from torch.testing import assert_close

from sheaf_pyg import Sheaf
from sheaf_pyg.nn import SheafDiffusion
from tests.graphs import PAIR, columns, karate, rand


def test_six_node_example_has_its_closed_form_and_aborts():
    edge_index = columns(nx.Graph([(0, 2), (1, 2), (2, 3), (3, 4), (3, 5)]))
    x = torch.tensor([0.1, 0.1, 0.7, 1.1, 1.7, 1.7], dtype=torch.float64)
    times = torch.linspace(0, 3, 7, dtype=torch.float64)
    path = SheafDiffusion().trajectory(x, edge_index, times)
    expected = 1 / ((2 * times + math.log(1 / 0.6 - 1)).exp() + 1)
    assert_close(path[:, 2] - path[:, 0], expected, atol=1e-6, rtol=0)
    result = SheafDiffusion().settle(x, edge_index, max_time=4.5)
    assert not result.converged
    assert result.time == 4.5


def test_linear_diffusion_settles_on_the_projection_on_h0():
    sheaf = Sheaf(columns(nx.path_graph(4)), rand(6, 1, 2) + 0.5)
    x, basis = rand(4, 2), sheaf.cohomology_basis(0)
    result = SheafDiffusion(None).settle(
        x, sheaf.edge_index, None, sheaf.edge_restriction, tol=1e-8
    )
    assert result.converged
    assert_close(result.x.flatten(), basis @ basis.T @ x.flatten(), atol=1e-6, rtol=0)


def test_channels_settle_alone_and_conserve_the_mean():
    x, layer = rand(34, 2, 5) * 2, SheafDiffusion(method="rk4")
    together = layer.settle(x, karate())
    assert together.time.unique().numel() > 1
    assert_close(together.x.mean(0), x.mean(0))
    for channel in range(5):
        alone = layer.settle(x[:, :, channel], karate())
        assert alone.time == together.time[channel]
        assert_close(alone.x, together.x[:, :, channel])


def test_stubborn_reluctant_and_one_way_systems_come_to_rest():
    path, x = columns(nx.path_graph(3)), torch.tensor([0.0, 0.1, 0.8]).double()
    between = torch.tensor([0.0, 0.4, 0.8]).double()
    laplacian = torch.tensor([[1, -1, 0], [-1, 2, -1], [0, -1, 1]]).double()
    linear = SheafDiffusion(None)
    for result, expected in [
        (linear.settle(x, path, stubborn=torch.tensor([True, False, True])), between),
        (linear.settle(x, torch.tensor([[0, 2], [1, 1]])), between),
        (
            SheafDiffusion(None, reluctance=0.5).settle(x, path),
            (2 * laplacian + torch.eye(3)).inverse() @ x,
        ),
    ]:
        assert result.converged
        assert_close(result.x, expected, atol=1e-4, rtol=0)


def test_a_one_way_batch_mate_does_not_change_the_stop_rule():
    x, layer = torch.tensor([0, 0.995, 0, 0.5]).double(), SheafDiffusion("phi3")
    edge_index, batch = torch.tensor([[0, 1, 2], [1, 0, 3]]), torch.tensor([0, 0, 1, 1])
    together = layer.settle(x, edge_index, batch=batch)
    alone = layer.settle(x[:2], PAIR), layer.settle(x[2:], PAIR[:, :1])
    assert together.time.tolist() == [float(one.time) for one in alone]
    assert_close(together.x, torch.cat([one.x for one in alone]), atol=1e-4, rtol=0)


def test_rest_is_told_from_weak_ties_and_from_rounding():
    x, stubborn, layer = 100 * torch.rand(34), torch.arange(34) % 33 == 0, SheafDiffusion(None)
    weak = torch.full((156,), 1e-9)
    assert not layer.settle(x, karate(), weak, stubborn=stubborn, max_time=3).converged
    expected = layer.settle(x.double(), karate(), stubborn=stubborn).x.float()
    hooked = SheafDiffusion(None)  # A hook keeps the solve in float32.
    hooked.register_message_forward_hook(lambda *_: None)
    for one in (layer, hooked):
        result = one.settle(x, karate(), stubborn=stubborn, max_time=100)
        assert result.converged
        assert_close(result.x, expected, atol=0.0033, rtol=0)
    slow = SheafDiffusion(reluctance=0.05)
    assert slow.settle(20 + torch.rand(34, 2), karate(), torch.full((156,), 0.05)).converged
