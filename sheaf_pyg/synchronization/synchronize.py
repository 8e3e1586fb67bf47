"""`synchronize`: the checks, the order of the stages, and the result."""

from __future__ import annotations

import math
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
import torch
from torch import Tensor

from sheaf_pyg.common.checks import check_choice, check_flag, check_integer, check_number
from sheaf_pyg.common.one_thread import one_thread
from sheaf_pyg.common.progress import Advance, interruptible, progress_share
from sheaf_pyg.common.tensors import as_tensor, from_numpy, to_numpy
from sheaf_pyg.common.warn import warn
from sheaf_pyg.graph.checks import WEIGHT, check_edge_index, check_edge_values
from sheaf_pyg.synchronization._chance import clearest_cutoff, rigid_parts, without_coincidences
from sheaf_pyg.synchronization._measurements import Measurements, check_relative, distinct, gaps
from sheaf_pyg.synchronization._narrowing import best_start, narrow, realigned, sharpened
from sheaf_pyg.synchronization._rotations import degrees_of, gap_of, straightened
from sheaf_pyg.synchronization._settings import MIN_THRESHOLD
from sheaf_pyg.synchronization._starts import from_modes, from_tree, sample_triangles
from sheaf_pyg.synchronization._trust import confidence

_CPU = torch.device("cpu")
_USUAL_ROUNDS = 25  # The first estimate of the progress bar.


class Synchronization(NamedTuple):
    """What :func:`synchronize` found.

    Attributes:
        rotations: ``[N, d, d]``, in float64. They are comparable only under one label, whose
            first node has the identity.
        edge_confidence: ``[E]``, from 1 for a measurement that fits exactly to 0 for one cut.
        labels: ``[N]``, the components of the edges that kept confidence.
        threshold: The angle in degrees past which a measurement had no influence.
    """

    rotations: Tensor
    edge_confidence: Tensor
    labels: Tensor
    threshold: float


def synchronize(
    edge_index: Any,
    relative: Any,
    *,
    num_nodes: int | None = None,
    edge_weight: Any = None,
    threshold: float | Literal["auto"] | None = "auto",
    seed: int = 0,
    progress: bool | None = None,
) -> Synchronization:
    r"""Recover each node's rotation from relative ones, of which many may be wrong.

    The measurements :math:`M_{uv} \approx R_v R_u^\top` are the maps of a sheaf. Rotations diffuse
    on it under bounded confidence, and are held to the rotation group:

    .. math::
        \dot R_v = \sum_u w_{uv}\, \varphi(\|M_{uv} R_u - R_v\|_F / D)\, (M_{uv} R_u - R_v),
        \qquad \varphi(r) = \max(1 - r^2, 0)^2

    The result is in SO(d) if every determinant is positive, and else in O(d). It does not depend
    on the order or the direction of the columns. The work is done on the CPU, with no gradient.

    Args:
        edge_index: ``[2, E]``. A pair may come in either direction, and more than once. Equal
            measurements of a pair add their weights, but do not confirm each other.
        relative: ``[E, d, d]`` as a tensor or an array, or SciPy's ``Rotation``. Entry ``k`` is
            about ``R[target] @ R[source].T`` for column ``k``. d = 1 gives signs, and 2 angles.
        num_nodes: The number of nodes, if the last ones may be isolated.
        edge_weight: ``[E]``, not negative: how much each measurement counts.
        threshold: The angle in degrees, at most 180, past which a measurement has no influence.
            ``"auto"`` sets it from the noise. ``None`` cuts nothing: that is linear diffusion.
        seed: Equal seeds give equal results.
        progress: Show a bar. By default, on a terminal and after a second.

    Warns:
        UserWarning: If the measurements agree no better than chance.

    Example:
        >>> from scipy.spatial.transform import Rotation
        >>> truth = Rotation.from_euler("z", [[0], [10], [20], [30], [40]], degrees=True)
        >>> source, target = pairs = torch.triu_indices(5, 5, 1).numpy()
        >>> measured = (truth[target] * truth[source].inv()).as_matrix()
        >>> measured[0] = measured[9].T  # A false match.
        >>> found = synchronize(pairs, measured)
        >>> Rotation.from_matrix(found.rotations.numpy()).magnitude().round(3).tolist()
        [0.0, 0.175, 0.349, 0.524, 0.698]
        >>> (found.edge_confidence == 0).nonzero().tolist()
        [[0]]
    """
    edge_index, num_nodes = check_edge_index(as_tensor(edge_index, _CPU), num_nodes)
    ends, matrices = to_numpy(edge_index), check_relative(relative, edge_index)
    weight = _check_weight(edge_weight, edge_index)
    degrees = _check_threshold(threshold)
    random = np.random.default_rng(check_integer("seed", seed))
    progress = None if progress is None else check_flag("progress", progress)

    with (
        interruptible(),
        one_thread(),
        progress_share(progress, "synchronizing", _USUAL_ROUNDS) as advance,
    ):
        data, place = distinct(ends, matrices, weight, num_nodes)
        given = None if degrees is None else gap_of(degrees)
        rotations, trust, gap = _solve(data, given, random, advance)

    labels = data.components(trust > 0)
    first = np.unique(labels, return_index=True)[1]
    rotations = straightened(rotations @ rotations[first[labels]].mT)
    rotations[first] = np.eye(data.dim)
    # Loops and columns of weight 0 had no influence, but are judged like the others.
    unused = place < 0
    edge_confidence = np.append(trust, 0)[place]
    fit = confidence(gaps(ends[:, unused], straightened(matrices[unused]), rotations), gap)
    edge_confidence[unused] = fit * np.equal(*labels[ends[:, unused]])
    tensor = partial(from_numpy, device=edge_index.device)
    degrees = degrees or degrees_of(gap)
    return Synchronization(tensor(rotations), tensor(edge_confidence), tensor(labels), degrees)


def _solve(
    data: Measurements, given: float | None, random: np.random.Generator, advance: Advance
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the rotations, each measurement's confidence, and the threshold as a gap."""
    if not len(data.weight):
        identities = np.tile(np.eye(data.dim), (data.num_nodes, 1, 1))
        return identities, data.weight, given or gap_of(MIN_THRESHOLD)
    triangles = sample_triangles(data, random)
    advance(1)
    modes = sharpened(data, from_modes(data, random, advance), random, advance)
    start = best_start(data, [from_tree(data, triangles), modes], random, advance)
    rotations, threshold = narrow(data, start, given, random, advance)
    part = rigid_parts(data, data.gaps(rotations) < threshold, triangles)
    if (turned := realigned(data, rotations, part, threshold, random, advance)) is not None:
        rotations, threshold = narrow(data, turned, given, random, advance)

    found = data.gaps(rotations)
    if not clearest_cutoff(data, found).beats_chance:
        warn(
            "The measurements agree no better than chance, so the rotations may be noise. Either "
            "too few cycles close to tell which are false, or relative[k] is not "
            "R[target] @ R[source].T. Add measurements, or check the convention."
        )
    kept = without_coincidences(data, found < threshold, triangles, threshold)
    return rotations, kept * confidence(found, threshold), threshold


def _check_weight(edge_weight: Any, edge_index: Tensor) -> np.ndarray:
    if edge_weight is None:
        return np.ones(edge_index.size(1))
    edge_weight = as_tensor(edge_weight, _CPU)
    check_edge_values("edge_weight", edge_weight, edge_index, WEIGHT, same_device=False)
    return to_numpy(edge_weight, torch.float64)


def _check_threshold(threshold: Any) -> float | None:
    """Return the degrees, or ``None`` if they are to be found."""
    if isinstance(threshold, str):
        check_choice("threshold", threshold, ["auto"])
        return None
    if threshold is None:
        return math.inf
    return check_number("threshold", threshold, 0, 180, strict=True)
