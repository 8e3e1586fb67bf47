"""Algorithm 1 of the paper: bounded-confidence diffusion on a constant sheaf."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.bump import Bump, check_bump
from sheaf_pyg.common.checks import check_integer, check_memory, check_number
from sheaf_pyg.common.progress import interruptible
from sheaf_pyg.common.tensors import from_numpy, to_numpy, widest
from sheaf_pyg.common.warn import warn
from sheaf_pyg.community.paper._idle import InitialGaps
from sheaf_pyg.community.paper.trials import TrialLog
from sheaf_pyg.community.partition import Partition
from sheaf_pyg.dynamics.coupling import Coupling, couple
from sheaf_pyg.dynamics.fused import kernel_for
from sheaf_pyg.dynamics.settle import settle
from sheaf_pyg.dynamics.solver import choose_solver
from sheaf_pyg.dynamics.system import System
from sheaf_pyg.dynamics.wiring import Wiring
from sheaf_pyg.graph.checks import check_opinions, is_per_edge
from sheaf_pyg.graph.convert import GraphLike, as_graph
from sheaf_pyg.graph.edge_maps import disagreement
from sheaf_pyg.graph.simple import SimpleGraph

# Float64 copies of the opinions that a Runge-Kutta step holds at once.
_STATES_PER_STEP = 12
# From this degree on, Chebyshev steps take about half the evaluations of heun3.
_HUB = 64


@interruptible()
def detect_constant(
    graph: GraphLike,
    *,
    dim: int = 1,
    diameter: float = 6.0,
    bump: Bump = "phi1",
    threshold: float | Tensor = 1.0,
    tol: float = 0.0033,
    max_time: float = 1000.0,
    trials: int = 1,
    opinions: Tensor | None = None,
    weighted: bool = True,
    weight: str | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Partition:
    r"""Detect communities with the paper's Algorithm 1.

    Random opinions diffuse until no edge has :math:`\mathrm{tol} < \|x_u - x_v\| < D`.
    Edges in consensus connect the communities, and singletons are merged. The
    cost grows with the largest weighted degree.

    Args:
        graph: A ``Data``, an ``edge_index``, a networkx or igraph graph, a matrix, a
            ``DataFrame``, a list of edges or a path.
        dim: The dimension of an opinion.
        diameter: Opinions are drawn uniformly from a ball of this diameter.
        bump: The bump function, as for :class:`SheafDiffusion`.
        threshold: :math:`D`; a number, or one for each column, ``[E]``.
        tol: The largest disagreement that counts as consensus.
        max_time: A trial that has not settled by then is aborted.
        trials: How many independent trials to run.
        opinions: Initial opinions in place of random ones, ``[N, dim]`` or
            ``[N, dim, trials]``. Their shape sets ``dim`` and ``trials``.
        weighted: Whether to use the graph's weights.
        weight: The attribute or column that holds the weights, if it has another name.
        seed: Seeds the opinions. A trial does not depend on how many follow it.
        progress: Whether to show a progress bar; by default, on a terminal.

    Returns:
        The settled trial of highest modularity. If none settled, the best aborted
        one, with ``converged=False`` and a warning.

    Example:
        >>> result = detect_constant(nx.karate_club_graph(), trials=20, weighted=False)
        >>> result.trials.labels.shape, result.trials.num_aborted
        (torch.Size([20, 34]), 0)
    """
    dim, trials = check_integer("dim", dim, 1), check_integer("trials", trials, 1)
    diameter = check_number("diameter", diameter, 0)
    tol = check_number("tol", tol, 0, strict=True)
    max_time = check_number("max_time", max_time, 0, strict=True)
    check_bump(bump)
    random = np.random.default_rng(check_integer("seed", seed))
    simple = as_graph(graph, weighted, weight)
    device, num_nodes = simple.edge_index.device, simple.num_nodes
    if widest(device) != torch.float64:  # An edge near its threshold amplifies rounding.
        device = torch.device("cpu")
    if opinions is not None:
        given = to_numpy(_check_given(opinions, num_nodes, dim, trials), torch.float64)
        opinions = from_numpy(simple.inward(given), device)
        _, dim, trials = opinions.shape
    check_memory(f"dim={dim} on {num_nodes} nodes", 8 * _STATES_PER_STEP * num_nodes * dim)

    # Fixed steps make a trial independent of the others in its chunk.
    stiff = simple.adjacency.volume.max(initial=0) > _HUB * simple.adjacency.weight.max(initial=0)
    coupling = _couple(simple, bump, threshold, device)
    one_graph = coupling.edge_index.new_zeros(num_nodes)

    log = TrialLog(simple, trials)
    gaps = InitialGaps(coupling, tol)
    best_opinions = None
    for chunk in log.chunks(max(num_nodes * dim, simple.num_edges), progress):
        if opinions is None:
            shape = (num_nodes, dim, chunk.stop - chunk.start)
            start = from_numpy(_uniform_in_ball(random, *shape) * (diameter / 2), device)
        else:
            start = opinions[:, :, chunk]
        gaps.add(start)
        with torch.no_grad(), torch.autocast(device.type, enabled=False):
            system = System(coupling, kernel_for(coupling, bump, start).evaluate, start)
            solver = choose_solver(system, bump, "chebyshev" if stiff else "heun3")
            end = settle(system, solver, tol, max_time, one_graph, 1, progress)
        solver.check_result(end.x)
        keep = disagreement(coupling.edge_index[:, : simple.num_edges], end.x) <= tol
        log.add(chunk, to_numpy(keep.t()), to_numpy(end.converged[0]))
        if log.best >= chunk.start:
            best = to_numpy(end.x[:, :, log.best - chunk.start])
            best_opinions = simple.tensor(simple.outward(best).copy())

    gaps.warn_if_idle(dim, diameter if opinions is None else None)
    if not log.converged.any():
        warn(
            f"No trial settled within max_time={max_time:g}, so the partition comes from "
            "opinions that were still moving. Raise max_time or trials.",
            RuntimeWarning,
        )
    params: dict[str, object] = {
        "dim": dim,
        "diameter": diameter if opinions is None else None,
        "bump": bump,
        "threshold": threshold,
        "tol": tol,
        "max_time": max_time,
        "trials": trials,
        "weighted": weighted,
        "weight": weight,
        "seed": seed,
    }
    return log.partition("constant", params, best_opinions)


def _couple(
    graph: SimpleGraph, bump: Bump, threshold: float | Tensor, device: torch.device
) -> Coupling:
    if not is_per_edge(threshold):
        threshold = check_number("threshold", threshold, 0, strict=True)
    elif bump is None:
        raise ValueError("threshold has a value for each column, but bump=None has no threshold.")
    else:
        per_edge = graph.per_edge("threshold", threshold, "positive")
        threshold = from_numpy(np.tile(per_edge, 2), device)
    wiring = Wiring(graph.both_directions().to(device), graph.num_nodes)
    weight = from_numpy(np.tile(graph.weight, 2), device)
    return couple(wiring, torch.float64, None if bump is None else threshold, weight)


def _check_given(opinions: Tensor, num_nodes: int, dim: int, trials: int) -> Tensor:
    state = check_opinions(opinions, "opinions")
    if len(state) != num_nodes:
        raise ValueError(f"opinions has {len(state)} rows, but the graph has {num_nodes} nodes.")
    for name, asked, size in (("dim", dim, state.size(1)), ("trials", trials, state.size(2))):
        if asked not in (1, size):
            raise ValueError(
                f"{name}={asked} does not match opinions of shape {list(opinions.shape)}, "
                f"which is read as [N, dim, trials]. Leave {name} out."
            )
    return state


def _uniform_in_ball(random: np.random.Generator, nodes: int, dim: int, trials: int) -> np.ndarray:
    """Draw ``[N, dim, trials]`` from the unit ball, one trial after another."""
    # A point on the sphere two dimensions up, less two coordinates, is uniform in the ball.
    # That takes one stream of numbers, so the size of a chunk changes no draw.
    points = random.standard_normal((trials, nodes, dim + 2))
    points = points[:, :, :dim] / np.linalg.norm(points, axis=2, keepdims=True)
    return np.ascontiguousarray(points.transpose(1, 2, 0))
