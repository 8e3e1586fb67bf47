"""Finding which maps of a sheaf agree with each other."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor

from sheaf_pyg.community.opinions.diffuser import Tick
from sheaf_pyg.community.opinions.modes import branching_factor, iterate
from sheaf_pyg.dynamics.compiled import CompiledField
from sheaf_pyg.dynamics.wiring import Wiring
from sheaf_pyg.graph.edge_maps import disagreement
from sheaf_pyg.sheaf import Sheaf

# Each round weighs the edges by their disagreement, and diffuses again.
ROUNDS = 12
_STEPS, _STEP, _FLOOR = 4, 0.8, 0.01
_MOST_CHANNELS, _SPARE_CHANNELS = 48, 6


class Sections(NamedTuple):
    """Opinions ``[N, d, C]``, which are sections where maps allow, and each column's confidence."""

    opinions: np.ndarray
    confidence: np.ndarray
    above_noise: bool


def _inverse_root(gram: Tensor) -> Tensor:
    values, axes = torch.linalg.eigh(gram)
    used = values > 1e-10 * values[..., -1:]
    return (axes * torch.where(used, values, torch.inf).rsqrt().unsqueeze(-2)) @ axes.mT


def _canonical(maps: Tensor, wiring: Wiring, links: Tensor) -> tuple[Tensor, Tensor]:
    """Change the basis of every stalk until its maps have the identity for their mean square.

    What is left of the caller's bases is a rotation, which the diffusion does not notice.
    Return the maps, and each node's matrix from the new basis to the old.
    """
    source, dim = wiring.edge_index[0], maps.size(2)
    bases = torch.eye(dim, dtype=maps.dtype, device="cpu").repeat(wiring.num_nodes, 1, 1)
    for _ in range(30):
        before, gram = maps, maps @ maps.mT
        maps = _inverse_root((gram + gram[wiring.reverse]) / 2) @ maps
        mean = torch.zeros_like(bases).index_add_(
            0, source, maps.mT @ maps / links[source, None, None]
        )
        change = _inverse_root(mean)
        maps, bases = maps @ change[source], bases @ change
        if (maps - before).abs().max() < 0.01:
            break
    return maps, bases / bases.abs().max().clamp(min=1e-300)


class _Diffusion:
    """The linear field of one sheaf, under any weights."""

    def __init__(self, wiring: Wiring, maps: Tensor) -> None:
        self.wiring, self.maps = wiring, (maps, maps[wiring.reverse])
        self.target = wiring.edge_index[1].numpy()

    def field(self, weight: np.ndarray, mass: np.ndarray) -> CompiledField:
        rows = self.wiring.by_target
        rate = (weight / mass[self.target]).astype(np.float32)[rows.column]
        return CompiledField((*rows, rate, rate), None, tuple(one.numpy() for one in self.maps))

    def confidence(self, x: np.ndarray) -> np.ndarray:
        """1 less the squared gap, as a share of what unrelated opinions would give."""
        state, edge_index = torch.from_numpy(x), self.wiring.edge_index
        gap = disagreement(edge_index, state, self.maps).square_().sum(1)
        gram = state @ state.mT
        size = ((self.maps[0] @ gram[edge_index[0]]) * self.maps[0]).sum((1, 2))
        return (1 - gap / (size + size[self.wiring.reverse]).clamp(min=1e-12)).clamp(0, 1).numpy()


def _spread(x: np.ndarray, whiten: bool = True) -> np.ndarray:
    """Give each node the same say, and keep the channels from collapsing onto one."""
    if whiten:
        rows = x.reshape(-1, x.shape[2])
        x = x @ _inverse_root(torch.from_numpy(rows.T @ rows).double()).float().numpy()
    return x / np.maximum(np.linalg.norm(x, axis=(1, 2), keepdims=True), 1e-20)


def find_sections(
    sheaf: Sheaf, count: int | None, random: np.random.Generator, tick: Tick
) -> Sections:
    """Take the slowest modes of the sheaf's diffusion, and cut the edges on which they disagree."""
    edge_index, dim = sheaf.edge_index.cpu(), sheaf.edge_restriction.size(2)
    proper, confidence = edge_index[0] != edge_index[1], np.ones(edge_index.size(1), np.float32)
    wiring = Wiring(edge_index[:, proper], sheaf.num_nodes)
    if not proper.any():
        return Sections(np.zeros((sheaf.num_nodes, dim, 1), np.float32), confidence, True)
    links = wiring.edge_index[0].bincount(minlength=sheaf.num_nodes)
    maps, bases = _canonical(sheaf.edge_restriction.detach().cpu().double()[proper], wiring, links)
    diffusion, weight = _Diffusion(wiring, maps.float()), np.ones(len(maps), np.float32)
    # Padding, and directions that no map reads, are sections that say nothing.
    live = (torch.linalg.pinv(bases) @ bases).float().numpy()

    branching = branching_factor(links.numpy())
    mass, stretch = (
        links.numpy() + branching - 1,
        (maps.mT @ maps[wiring.reverse]).square().sum() / maps.square().sum().clamp(min=1e-12),
    )
    field, own = (
        diffusion.field(weight, mass),
        (links.numpy() / mass).astype(np.float32)[:, None, None] * live,
    )
    noise = np.float32(np.sqrt(float(stretch) / branching) or 1.0)

    def step(rows: np.ndarray) -> np.ndarray:
        x = rows.reshape(len(mass), dim, -1)
        return (field(x) + own @ x).reshape(rows.shape) / noise

    width = min(
        max(_MOST_CHANNELS, 2 * dim) if count is None else min(count, 32) * dim + _SPARE_CHANNELS,
        len(mass) * dim,
    )
    modes = iterate(
        step,
        random.standard_normal((len(mass) * dim, width), np.float32),
        np.repeat(mass, dim),
        tick,
    )
    shown = int((modes.strength > 1.003).sum())
    channels = max(shown, dim * min(count or 1, 32))
    with threadpool_limits(1):  # Sums split over threads would round differently.
        x = _spread(live @ modes.vectors.reshape(len(mass), dim, -1)[:, :, :channels], whiten=False)
        for _ in range(ROUNDS):
            weight = _FLOOR + diffusion.confidence(x) ** 2
            field = diffusion.field(weight, np.bincount(diffusion.target, weight, len(mass)))
            for _ in range(_STEPS):
                x = _spread(x + np.float32(_STEP) * field(x))
                tick(0.1)
    confidence[proper.numpy()] = diffusion.confidence(x) ** 2
    # A sparse or small graph has no mode above the noise even if all its maps agree.
    return Sections(
        bases.float().numpy() @ x, confidence, shown > 0 or branching < 3 or len(mass) < 200
    )
