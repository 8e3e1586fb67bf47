"""Bounded-confidence diffusion of rotations, under a threshold that narrows to the noise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from sheaf_pyg.common.progress import Advance
from sheaf_pyg.synchronization import _settings as settings
from sheaf_pyg.synchronization._chance import clearest_cutoff
from sheaf_pyg.synchronization._measurements import Measurements, distinct
from sheaf_pyg.synchronization._rest import find_patches, to_rest
from sheaf_pyg.synchronization._rotations import distance, freedom, gap_of, straightened
from sheaf_pyg.synchronization._starts import from_modes
from sheaf_pyg.synchronization._trust import confidence, reseat

_WIDE = gap_of(settings.FIRST_THRESHOLD)


class _Rival(NamedTuple):
    rotations: np.ndarray
    weight: np.ndarray  # Of each measurement, times its confidence.


def _weighed(data: Measurements, rotations: np.ndarray) -> _Rival:
    return _Rival(rotations, data.weight * confidence(data.gaps(rotations), _WIDE))


def best_start(
    data: Measurements, starts: Sequence[np.ndarray], random: np.random.Generator, advance: Advance
) -> np.ndarray:
    """Diffuse each start under a wide threshold, and keep the one whose edges agree best."""

    def moved(rival: _Rival) -> _Rival:
        rate = rival.weight[data.columns.edge]
        rotations = data.flow.diffuse(rival.rotations, rate, straightened, settings.FIRST_STEPS)
        advance(0.5)
        return _weighed(data, reseat(data, rotations, rival.weight, _WIDE, random))

    rivals, before = [_weighed(data, start) for start in starts], np.zeros(len(starts))
    for _ in range(settings.FIRST_ROUNDS):
        support = np.array([rival.weight.sum() for rival in rivals])
        # A start that is far behind, or has stopped gaining, will not come to lead.
        if support.min() < support.max() / 2 or np.allclose(support, before, rtol=0.01):
            break
        rivals, before = [moved(rival) for rival in rivals], support
    return max(rivals, key=lambda rival: rival.weight.sum()).rotations


def narrow(
    data: Measurements,
    rotations: np.ndarray,
    given: float | None,
    random: np.random.Generator,
    advance: Advance,
) -> tuple[np.ndarray, float]:
    """Diffuse while the threshold moves to the ``given`` gap, or else to that of the noise.

    Return the rotations at rest, and the threshold.
    """
    threshold, gaps = _WIDE, data.gaps(rotations)
    patch, calm = find_patches(data, gaps < threshold, random), 0
    for _ in range(settings.MAX_ROUNDS):
        goal = given or _noise_threshold(data, gaps, threshold)
        threshold = max(settings.NARROWING * threshold, goal)
        weight = data.weight * confidence(gaps, threshold)
        before = rotations
        rotations = reseat(data, to_rest(data, before, weight, patch), weight, threshold, random)
        gaps = data.gaps(rotations)
        advance(1)
        moved = np.median(distance(rotations, before))
        calm = calm + 1 if threshold == goal and moved < settings.AT_REST * min(threshold, 1) else 0
        if calm == 2:
            break
    return rotations, given or threshold


def realigned(
    data: Measurements,
    rotations: np.ndarray,
    part: np.ndarray,
    random: np.random.Generator,
    advance: Advance,
) -> np.ndarray | None:
    """Turn whole parts, if the edges between them then agree far better.

    A false edge in the start turns all that lies behind it, and no single node gains by leaving.
    So this synchronises the parts, as the nodes of a smaller problem.
    """
    across = np.flatnonzero(np.not_equal(*part[data.ends]))
    if not len(across) or part.max() > data.num_nodes / 2:  # Single nodes have had their turn.
        return None
    theirs, ours = rotations[data.ends[:, across]]
    relative = ours.mT @ data.relative[across] @ theirs
    parts = distinct(part[data.ends[:, across]], relative, data.weight[across], part.max() + 1)[0]
    stay = np.tile(np.eye(data.dim), (parts.num_nodes, 1, 1))
    turns = best_start(parts, [stay, from_modes(parts, random, advance)], random, advance)
    before, after = (_weighed(parts, one).weight.sum() for one in (stay, turns))
    return rotations @ turns[part] if after > before + settings.LEAST_GAIN else None


def _noise_threshold(data: Measurements, gaps: np.ndarray, threshold: float) -> float:
    """The gap that normal noise would seldom exceed, from the median of the edges kept."""
    cutoff, beats_chance = clearest_cutoff(data, gaps)
    if not beats_chance:  # The noise may be wider than the threshold.
        return min(threshold / settings.NARROWING, gap_of(180))
    least, planes = gap_of(settings.LEAST_THRESHOLD), freedom(data.dim)
    kept = gaps[gaps < min(threshold, cutoff)]
    if len(kept) <= data.free:
        kept = gaps[gaps < cutoff]
    if len(kept) <= data.free or not planes:
        return least
    # A forest fits whatever the noise, so that many of the smallest gaps say nothing of it.
    median = np.quantile(kept, (1 + data.free / len(kept)) / 2)
    spread = np.sqrt(chi2.isf(settings.TAIL, planes) / chi2.median(planes))
    return float(np.clip(spread * median, least, gap_of(180)))
