"""The widths that `shape_hints` has compiled separately, against PyG's message passing."""

import networkx as nx
import pytest
import torch
from torch.testing import assert_close

from sheaf_pyg.kernels.field import shape_hints
from sheaf_pyg.nn import SheafDiffusion
from tests.graphs import columns

WIDTHS = [16, 32, 64, 128]
NODES, ISOLATED = 42, 20


def hub_and_rim():
    """A hub whose 40 edges fill several groups of lanes and part of one more."""
    edge_index = columns(nx.wheel_graph(NODES - 1))
    edge_index = edge_index + (edge_index >= ISOLATED)
    return edge_index[:, :-3]  # Some edges run one way, so the two ends' gradients differ.


def test_no_compiled_width_is_left_out():
    assert [dim for dim in range(1, 1025) if any(shape_hints(dim, dim, False))] == WIDTHS


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64], ids=str)
@pytest.mark.parametrize("width", WIDTHS)
def test_field_and_gradients(width, dtype, monkeypatch):
    torch.manual_seed(width)
    edge_index = hub_and_rim()
    x, grad = torch.randn(2, NODES, width, dtype=dtype)
    weight = 0.5 + torch.rand(edge_index.size(1), dtype=dtype)
    # Two edges in three pull, and none is near the threshold, where the gradient jumps.
    ratio = torch.tensor([0.3, 0.7, 1.5])[torch.randint(3, weight.shape)]
    threshold = (x[edge_index[0]] - x[edge_index[1]]).norm(dim=1) / ratio

    def results(layer, precision):
        inputs = [one.to(precision, copy=True).requires_grad_() for one in (x, weight, threshold)]
        field = layer.vector_field(inputs[0], edge_index, inputs[1], edge_threshold=inputs[2])
        return field, *torch.autograd.grad(field, inputs, grad.to(precision))

    expected = results(SheafDiffusion(fused=False), torch.float64)
    layer = SheafDiffusion()
    monkeypatch.setattr(layer, "propagate", None)  # Only a kernel can answer now.
    found = results(layer, dtype)
    tolerance = 2e-5 if dtype == torch.float32 else 1e-11
    assert_close(found, expected, atol=tolerance, rtol=tolerance, check_dtype=False)
    assert found[0].dtype == dtype
    assert found[0][0].all()
    assert not found[0][ISOLATED].any()
    assert not found[1][ISOLATED].any()
