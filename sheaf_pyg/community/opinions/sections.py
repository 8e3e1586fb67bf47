"""Finding which maps of a sheaf agree with each other."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor

from sheaf_pyg.common.progress import Advance
from sheaf_pyg.community import settings
from sheaf_pyg.community.opinions.modes import Modes, branching_factor, iterate
from sheaf_pyg.dynamics.compiled import CompiledField
from sheaf_pyg.dynamics.wiring import Wiring
from sheaf_pyg.graph.edge_maps import disagreement
from sheaf_pyg.sheaf import Sheaf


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

    def modes(
        self, live: np.ndarray, width: int, random: np.random.Generator, advance: Advance
    ) -> Modes:
        """The slowest modes, with the leak of ``slow_modes``, in the ``live`` directions."""
        size, dim = live.shape[:2]
        links = np.bincount(self.target, minlength=size)
        branching = branching_factor(links)
        mass = links + branching - 1
        source, target = self.maps
        stretch = (source.mT @ target).square().sum() / source.square().sum().clamp(min=1e-12)
        noise = np.float32(np.sqrt(float(stretch) / branching) or 1.0)
        field = self.field(np.ones(len(source), np.float32), mass)
        own = (links / mass).astype(np.float32)[:, None, None] * live

        def step(rows: np.ndarray) -> np.ndarray:
            x = rows.reshape(size, dim, -1)
            return (field(x) + own @ x).reshape(rows.shape) / noise

        start = random.standard_normal((size * dim, min(width, size * dim)), np.float32)
        modes = iterate(step, start, np.repeat(mass, dim), advance)
        return modes._replace(vectors=live @ modes.vectors.reshape(size, dim, -1))

    def cut(self, x: np.ndarray, advance: Advance) -> np.ndarray:
        """Diffuse the opinions ``x``, while the edges on which they disagree lose their weight."""
        with threadpool_limits(1):  # Sums split over threads would round differently.
            x = _spread(x, whiten=False)
            for _ in range(settings.CUTTING_ROUNDS):
                weight = settings.CUTTING_FLOOR + self.confidence(x)
                field = self.field(weight, np.bincount(self.target, weight, len(x)))
                for _ in range(settings.CUTTING_STEPS):
                    x = _spread(x + np.float32(settings.CUTTING_STEP) * field(x))
                    advance(0.1)
        return x

    def scrambled(self, random: np.random.Generator) -> _Diffusion:
        """The same sheaf, with each map turned at random."""
        maps = self.maps[0]
        turns, upper = np.linalg.qr(random.standard_normal(maps.shape[:2] + maps.shape[1:2]))
        turns *= np.sign(upper.diagonal(axis1=1, axis2=2))[:, None]
        return _Diffusion(self.wiring, torch.from_numpy(turns).float() @ maps)

    def confidence(self, x: np.ndarray) -> np.ndarray:
        """phi of each gap, with the gap that unrelated opinions would have for a threshold."""
        state, edge_index = torch.from_numpy(x), self.wiring.edge_index
        gap = disagreement(edge_index, state, self.maps).square_().sum(1)
        gram = state @ state.mT
        size = ((self.maps[0] @ gram[edge_index[0]]) * self.maps[0]).sum((1, 2))
        share = gap / (size + size[self.wiring.reverse]).clamp(min=1e-12)
        return (1 - share).clamp(0, 1).square().numpy()


def _spread(x: np.ndarray, whiten: bool = True) -> np.ndarray:
    """Give each node the same say, and keep the channels from collapsing onto one."""
    if whiten:
        rows = x.reshape(-1, x.shape[2])
        x = x @ _inverse_root(torch.from_numpy(rows.T @ rows).double()).float().numpy()
    return x / np.maximum(np.linalg.norm(x, axis=(1, 2), keepdims=True), 1e-20)


def find_sections(sheaf: Sheaf, random: np.random.Generator, advance: Advance) -> Sections:
    """Take the slowest modes of the sheaf's diffusion, and cut the edges on which they disagree."""
    edge_index, dim = sheaf.edge_index.cpu(), sheaf.edge_restriction.size(2)
    proper, confidence = edge_index[0] != edge_index[1], np.ones(edge_index.size(1), np.float32)
    wiring = Wiring(edge_index[:, proper], sheaf.num_nodes)
    if not proper.any():
        return Sections(np.zeros((sheaf.num_nodes, dim, 1), np.float32), confidence, True)
    links = wiring.edge_index[0].bincount(minlength=sheaf.num_nodes)
    maps, bases = _canonical(sheaf.edge_restriction.detach().cpu().double()[proper], wiring, links)
    diffusion = _Diffusion(wiring, maps.float())
    # Padding, and directions that no map reads, are sections that say nothing.
    live = (torch.linalg.pinv(bases) @ bases).float().numpy()

    rank = min(maps.shape[1:])  # The most sections that one community can have.
    width = max(settings.MAX_CHANNELS, 2 * rank)
    modes = diffusion.modes(live, width, random, advance)
    shown = int((modes.strength > 1 + settings.STRAY_MODE).sum())
    channels = max(shown, rank)
    x = diffusion.cut(modes.vectors[:, :, :channels], advance)
    confidence[proper.numpy()] = found = diffusion.confidence(x)
    opinions = bases.float().numpy() @ x
    if modes.strength[0] > settings.CLEAR_MODE:
        return Sections(opinions, confidence, True)

    # Cutting finds some agreement among any maps. Scrambled ones show how much.
    control = diffusion.scrambled(random)
    start = control.modes(live, channels + settings.SPARE_CHANNELS, random, advance).vectors
    by_chance = control.confidence(control.cut(start[:, :, :channels], advance))
    error = 2 * by_chance.std() / len(by_chance) ** 0.5  # Of a difference; an edge is two columns.
    needed = by_chance.mean() + settings.STANDARD_ERRORS * error
    # On a tree or a tiny graph, chance could make all maps agree. Then none is in doubt.
    above_noise = bool(found.mean() > needed or needed > 0.99)
    return Sections(opinions, confidence, above_noise)
