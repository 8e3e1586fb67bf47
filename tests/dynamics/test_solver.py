import math
import re

import networkx as nx
import pytest
import torch
from torch.testing import assert_close
from torchdiffeq import odeint

from sheaf_pyg.dynamics.solver import METHODS
from sheaf_pyg.nn import SheafDiffusion
from tests.graphs import PAIR, columns, dense_coboundary, karate, rand


@pytest.mark.parametrize("method", METHODS)
def test_linear_diffusion_is_the_matrix_exponential(method):
    edge_index, x, maps = karate(), rand(34, 2), rand(156, 3, 2)
    delta = dense_coboundary(edge_index, maps, 34)
    expected = torch.matrix_exp(-0.5 * delta.T @ delta) @ x.flatten()
    found = SheafDiffusion(None, time=0.5, method=method)(x, edge_index, None, maps)
    first_order = method in ("euler", "chebyshev")
    assert_close(found.flatten(), expected, rtol=0, atol=5e-3 if first_order else 1e-3)


@pytest.mark.parametrize("graph", [nx.path_graph(2), nx.star_graph(300), nx.complete_graph(20)])
@pytest.mark.parametrize(("scale", "offset"), [(1.0, 0.0), (1e-8, 0.0), (1.0, 1e6)])
def test_defaults_are_accurate_relative_to_the_range(graph, scale, offset):
    x = rand(len(graph), 1) * 2
    tight = SheafDiffusion(rtol=1e-11, atol=1e-11)(x, columns(graph))
    found = SheafDiffusion(threshold=scale)(x * scale + offset, columns(graph))
    assert_close((found - offset) / scale, tight, rtol=0, atol=1e-4)


def test_large_maps_and_strong_callables_stay_stable():
    x, maps = rand(34, 1), torch.full((156, 1, 1), 20.0)
    expected = SheafDiffusion(None, time=4.0)(x, karate())
    assert_close(
        SheafDiffusion(None, time=0.01)(x, karate(), None, maps), expected, atol=1e-5, rtol=0
    )
    strong = SheafDiffusion(lambda r: torch.full_like(r, 400.0), time=0.01, method="rk4")
    assert_close(strong(x, karate()), expected, atol=1e-4, rtol=0)


def test_chebyshev_steps_are_accurate_and_cheap_on_a_hub():
    edge_index, x = columns(nx.star_graph(1000)), rand(1001) * 0.8
    cheap, exact = (
        SheafDiffusion(method=m).settle(x, edge_index, max_time=2) for m in ("chebyshev", "rk4")
    )
    assert_close(cheap.x, exact.x, atol=2e-3, rtol=0)
    assert cheap.evaluations < exact.evaluations / 4


def test_idle_nodes_do_not_hide_errors():
    x = torch.cat([torch.tensor([0.0, 0.9]), torch.zeros(50_000)]).double()
    found = SheafDiffusion(atol=1e-6)(x, PAIR)
    assert float(found[1] - found[0]) == pytest.approx(1 / (1 + math.exp(2) / 9), abs=1e-5)


def test_float32_opinions_far_from_zero_stay_accurate():
    x = 1000 + 3 * torch.rand(34)
    tight = SheafDiffusion(time=2, rtol=1e-11, atol=1e-11)(x.double() - 1000, karate())
    assert_close(SheafDiffusion(time=2)(x, karate()) - 1000, tight.float(), atol=1e-4, rtol=0)


def test_a_given_step_is_taken_exactly():
    layer = SheafDiffusion(None, time=2.1, method="euler", step_size=0.3, fused=False)
    calls = []
    layer.register_message_forward_hook(lambda *_: calls.append(1))
    found = layer(torch.tensor([0.0, 1.0]).double(), PAIR)
    assert len(calls) == 7
    assert float(found[1] - found[0]) == pytest.approx(0.4**7)


def test_a_vanishing_step_is_refused():
    with pytest.raises(ValueError, match="Raise step_size"):
        SheafDiffusion(method="euler", step_size=1e-15)(torch.zeros(2), PAIR)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("fused", [True, False])
def test_an_unstable_step_is_told_from_a_stable_one(fused):
    edges, x = columns(nx.complete_graph(15)), rand(15)  # The largest eigenvalue is 15.

    def run(step):
        return SheafDiffusion(None, time=4, method="euler", step_size=step, fused=fused)(x, edges)

    with pytest.warns(RuntimeWarning, match="stability bound") as caught:
        run(0.14)
    advised = float(re.search(r"step_size=(\S+) is stable", str(caught[0].message))[1])
    for step in (advised, 0.12):
        assert_close(run(step), x.mean().expand(15), atol=1e-3, rtol=0)


@pytest.mark.filterwarnings("error::UserWarning")
def test_scipy_needs_no_dense_jacobian():
    pairs = torch.arange(100_000).unfold(0, 99_999, 1)
    edges, x = torch.cat([pairs, pairs.flip(0)], 1), rand(100_000)
    found, expected = (
        SheafDiffusion(None, time=0.1, method=m)(x, edges) for m in ("scipy_solver", "dopri5")
    )
    assert_close(found, expected, atol=1e-5, rtol=0)


@pytest.mark.parametrize("method", ["euler", "midpoint", "heun2", "heun3", "rk4"])
@pytest.mark.parametrize("learn", [False, True])
def test_fixed_steps_are_odeints_on_any_memory(method, learn, monkeypatch):
    monkeypatch.setattr("sheaf_pyg.dynamics.steps._LARGE", 0)
    layer, x = (
        SheafDiffusion(time=0.25, method=method, step_size=1 / 16),
        rand(34, 2).requires_grad_(learn),
    )
    times = torch.linspace(0, 0.25, 5, dtype=torch.float64)
    outs = layer(x, karate()), odeint(layer.bind(karate()), x, times, method=method)[-1]
    assert_close(*outs)
    if learn:
        assert_close(*(torch.autograd.grad(out[0].sum(), x) for out in outs))
