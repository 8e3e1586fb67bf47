import math

import pytest
import torch
from torch.testing import assert_close

from sheaf_pyg import Sheaf
from sheaf_pyg.nn import SheafDiffusion
from tests.graphs import PAIR, karate, rand


def test_nonconstant_sheaf_keeps_the_edges_that_start_within_the_threshold():
    sheaf = Sheaf.nonconstant(karate())
    x = (rand(34, 17, 40) - 0.5) * 4 * sheaf.node_mask.unsqueeze(2)
    result = SheafDiffusion(method="rk4").settle(x, karate(), None, sheaf.edge_restriction)
    delta = sheaf.coboundary().to_dense().double()
    kept = (delta @ result.x[sheaf.node_mask]).abs() <= 0.0033
    assert kept.equal((delta @ x[sheaf.node_mask]).abs() < 1)
    assert float(kept.double().mean()) == pytest.approx((2 * 4 - 1) / 4**2, abs=0.03)


def test_hooks_and_subclasses_see_the_messages():
    class Silent(SheafDiffusion):
        def update(self, inputs):
            return 0 * inputs

    x, hooked = torch.tensor([0.0, 0.5]), SheafDiffusion()
    hooked.register_message_forward_hook(lambda module, inputs, output: 0 * output)
    assert hooked(x, PAIR).equal(x)
    assert Silent().vector_field(x, PAIR).tolist() == [0, 0]


@pytest.mark.parametrize("fused", [True, False])
def test_nothing_to_do(fused):
    none, x = torch.empty(2, 0, dtype=torch.long), torch.tensor([0.0, 0.5])
    assert SheafDiffusion(fused=fused)(torch.empty(0, 3), none).shape == (0, 3)
    assert SheafDiffusion(fused=fused).settle(torch.empty(0, 3), none).converged
    assert_close(SheafDiffusion(fused=fused)(x, none), x)
    assert SheafDiffusion(time=0, fused=fused)(x, PAIR).equal(x)
    assert SheafDiffusion(fused=fused)(torch.zeros(2), PAIR).tolist() == [0, 0]


@pytest.mark.parametrize("method", ["dopri5", "rk4"])
def test_torch_path_makes_every_tensor_on_the_inputs_device(method):
    layer = SheafDiffusion(lambda r: 1 - r, normalize=True, fused=False, method=method)
    inputs = (rand(34, 2), karate(), rand(156), rand(156, 1, 2), rand(156) + 1)
    expected = layer(*inputs), layer.settle(*inputs, max_time=2).x
    with torch.device("meta"):
        found = layer(*inputs), layer.settle(*inputs, max_time=2).x
    assert_close(found, expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x": torch.tensor([0.0, math.nan])}, r"x\[1\] is nan"),
        ({"x": torch.tensor([0, 1])}, "x must be a dense floating-point"),
        ({"x": torch.zeros(2, 1, 1, 1)}, "x must have shape"),
        ({"edge_index": PAIR + 1}, "node id 2, but x covers only 2"),
        ({"edge_index": PAIR - 1}, "node id -1"),
        ({"edge_index": PAIR.float()}, "edge_index must be a dense integer"),
        ({"edge_weight": torch.tensor([1, -2])}, r"edge \(1, 0\) has -2"),
        ({"edge_weight": torch.ones(3)}, r"edge_weight.*\[2\], but got \[3\]"),
        ({"edge_threshold": torch.zeros(2)}, "edge_threshold must be positive"),
        ({"edge_restriction": torch.ones(1, 1, 1)}, "has 1 maps"),
        ({"edge_restriction": torch.ones(2, 1, 3)}, "stalks of size 3"),
        (
            {"edge_index": PAIR[:, :1], "edge_restriction": torch.ones(1, 1, 1)},
            r"reverse column \(1, 0\)",
        ),
        ({"stubborn": torch.tensor([0, 1])}, "stubborn must be a dense boolean"),
        ({"edge_weight": torch.full((2,), 1e12)}, "normalize=True"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        SheafDiffusion()(**{"x": torch.zeros(2), "edge_index": PAIR} | change)


@pytest.mark.parametrize(
    "setting",
    [{"time": -1}, {"threshold": 0}, {"bump": "phi9"}, {"method": "rk9"}, {"step_size": 0}],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        SheafDiffusion(**setting)


def test_decomposition_and_divergence_are_refused():
    with pytest.raises(ValueError, match="diverged"):
        SheafDiffusion(None, time=200, method="euler", step_size=1)(torch.rand(34), karate())
    layer = SheafDiffusion()
    layer.decomposed_layers = 2
    with pytest.raises(ValueError, match="decomposed_layers"):
        layer(rand(34, 2, 2), karate())
