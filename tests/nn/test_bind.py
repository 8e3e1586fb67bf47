import math

import pytest
import torch
from torch.testing import assert_close
from torchdiffeq import odeint, odeint_event

from sheaf_pyg.nn import SheafDiffusion
from tests.graphs import PAIR, dense_coboundary, karate, rand

TIMES = torch.tensor([0.0, 0.3], dtype=torch.float64)


@pytest.mark.parametrize("fused", [True, False])
def test_odeint_gives_the_matrix_exponential(fused):
    maps, x = rand(156, 1, 2), rand(36, 2)  # Two nodes have no edge.
    delta = dense_coboundary(karate(), maps, 36)
    field = SheafDiffusion(None, fused=fused).bind(karate(), None, maps)
    expected = torch.matrix_exp(-0.3 * delta.T @ delta) @ x.flatten()
    assert_close(odeint(field, x, TIMES)[-1].flatten(), expected, atol=1e-6, rtol=0)


def test_an_event_fires_at_the_closed_form_time():
    x, field = torch.tensor([0.0, 1.0]).double(), SheafDiffusion(None).bind(PAIR)
    time, _ = odeint_event(field, x, TIMES[0], event_fn=lambda _, x: x[1] - x[0] - 0.5)
    assert float(time) == pytest.approx(math.log(2) / 2)


def test_gradients_reach_weights_and_maps_on_every_use():
    weight, maps, x = rand(2).requires_grad_(), rand(2, 2, 2).requires_grad_(), rand(2, 2) / 4
    field = SheafDiffusion().bind(PAIR, weight, maps)
    with torch.no_grad():
        field(0, x)
    # gradcheck changes its inputs in place, and goes backwards many times.
    assert torch.autograd.gradcheck(
        lambda *_: odeint(field, x, TIMES, method="rk4")[-1], (weight, maps)
    )


def test_a_change_of_weights_or_settings_is_seen():
    layer, weight, x = SheafDiffusion(), torch.ones(2), torch.tensor([0.0, 0.5])
    field = layer.bind(PAIR, weight)
    assert field(0, x)[0] == 0.25
    weight *= 2
    assert field(0, x)[0] == 0.5
    layer.threshold = 2.0
    assert field(0, x)[0] == 0.75


def test_reluctance_needs_the_initial_opinions():
    layer, x = SheafDiffusion(time=0.3, reluctance=0.5), rand(34)
    assert_close(
        odeint(layer.bind(karate(), initial=x), x, TIMES)[-1], layer(x, karate()), atol=1e-5, rtol=0
    )
    with pytest.raises(ValueError, match="initial"):
        layer.bind(karate())
    with pytest.raises(ValueError, match="edge_weight must have one entry"):
        SheafDiffusion().bind(karate(), rand(3))
