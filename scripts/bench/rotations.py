"""Problems, baselines and scores for the synchronisation of rotations in three dimensions."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import eigsh, splu
from scipy.spatial.transform import Rotation


class Problem(NamedTuple):
    """`relative[k]` is about `truth[target] @ truth[source].T`. An unknown truth is zeros."""

    edge_index: np.ndarray
    relative: np.ndarray
    truth: np.ndarray


def read(path):
    with np.load(path, allow_pickle=False) as file:
        if missing := [key for key in Problem._fields if key not in file]:
            raise SystemExit(f"{path} has no array named {' or '.join(missing)}")
        return Problem(*(file[key] for key in Problem._fields))


def measured(edge_index, views, false, noise, random):
    """Add `noise` degrees about each axis, and make the columns in `false` random."""
    truth, (source, target) = Rotation.random(views, random), edge_index
    error = Rotation.from_rotvec(random.normal(0, noise, (len(source), 3)), degrees=True)
    relative = (error * truth[target] * truth[source].inv()).as_matrix()
    relative[false] = Rotation.random(len(false), random).as_matrix()
    return Problem(edge_index, relative, truth.as_matrix())


def _some(count, share, random):
    return random.choice(count, round(share * count), replace=False)


def _random_pairs(views, count, random):
    source = random.integers(views, size=count)
    return np.array([source, (source + random.integers(1, views, count)) % views])


def dense(seed, views=200):
    random, pairs = np.random.default_rng(seed), np.array(np.triu_indices(views, 1))
    pairs = pairs[:, _some(pairs.shape[1], 0.5, random)]
    return measured(pairs, views, _some(pairs.shape[1], 0.8, random), 3, random)


def chain(seed, views=1000, closures=200):
    """Odometry, which is never false, and loop closures between random poses."""
    random, steps = np.random.default_rng(seed), np.arange(views - 1)
    pairs = np.hstack([_random_pairs(views, closures, random), [steps, steps + 1]])
    return measured(pairs, views, _some(closures, 0.1, random), 1, random)


def ring(seed, views=1000, reach=5):
    random, source = np.random.default_rng(seed), np.arange(views).repeat(reach)
    pairs = np.array([source, (source + np.tile(np.arange(reach) + 1, views)) % views])
    return measured(pairs, views, _some(len(source), 0.2, random), 1, random)


def large(seed, views=100_000, count=2_000_000):
    random = np.random.default_rng(seed)
    return measured(
        _random_pairs(views, count, random), views, _some(count, 0.3, random), 3, random
    )


def nearest_rotation(matrices):
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right


def by_component(method, edge_index, relative, views):
    """Run a baseline on each connected component: all of them need a connected graph."""
    graph = sparse.coo_array((np.ones(len(relative)), tuple(edge_index)), (views, views))
    labels, found = (
        connected_components(graph, directed=False)[1],
        np.tile(np.eye(3), (views, 1, 1)),
    )
    for label in np.flatnonzero(np.bincount(labels) > 1):
        members, inside = np.flatnonzero(labels == label), labels[edge_index[0]] == label
        ends = np.searchsorted(members, edge_index[:, inside])
        found[members] = method(ends, relative[inside].astype(float), len(members))
    return found


def spectral(edge_index, relative, views):
    """The three lowest modes of the normalised connection Laplacian, projected view by view."""
    source, target = edge_index
    degree = np.bincount(edge_index.ravel(), minlength=views)
    blocks = relative / np.sqrt(degree[source] * degree[target])[:, None, None]
    row, column = np.indices((3, 3))
    at = (3 * target[:, None, None] + row).ravel(), (3 * source[:, None, None] + column).ravel()
    half = sparse.csc_array((blocks.ravel(), at), (3 * views, 3 * views))
    laplacian = sparse.identity(3 * views, format="csc") - half - half.T
    start = np.random.default_rng(0).normal(size=3 * views)
    # Inverting separates the modes of long, thin graphs, where plain Lanczos steps stall.
    modes = eigsh(laplacian, 3, sigma=-1e-6, v0=start)[1].reshape(views, 3, 3)
    return nearest_rotation(modes if np.linalg.det(modes).sum() > 0 else -modes)


def _log(matrices):
    """Rotation vectors. SciPy's checks would take most of the baseline's time."""
    axis = matrices[:, [2, 0, 1], [1, 2, 0]] - matrices[:, [1, 2, 0], [2, 0, 1]]
    length = np.linalg.norm(axis, axis=1)
    angle = np.arctan2(length, np.einsum("kii->k", matrices) - 1)
    return axis * (angle / np.maximum(length, 1e-12))[:, None]


def cauchy(edge_index, relative, views, scale=5.0, first=90.0, steps=200):
    """Reweighted least squares in the tangent space, from the spectral method's result.

    The scale of the loss falls by a tenth each step, from `first` to `scale` degrees.
    """
    (source, target), count = edge_index, len(relative)
    found, relative = spectral(edge_index, relative, views), nearest_rotation(relative)
    at = np.tile(np.arange(count), 2), edge_index.ravel()
    incidence = sparse.csc_array((np.repeat([-1.0, 1.0], count), at), (count, views))[:, 1:]
    for step in range(steps):
        now = max(scale, first * 0.9**step)
        residual = _log(found.swapaxes(1, 2)[target] @ relative @ found[source])
        weight = 1 / (1 + (residual**2).sum(1) / np.radians(now) ** 2)
        weighted = incidence.T.multiply(weight).tocsr()
        solver = splu((weighted @ incidence).tocsc(), permc_spec="MMD_AT_PLUS_A")
        move = solver.solve(weighted @ residual)
        found = found @ Rotation.from_rotvec(np.vstack([np.zeros(3), move])).as_matrix()
        if now == scale and np.degrees(np.abs(move).max()) < 0.01:
            break
    return found


def shonan(edge_index, relative, views, sigma=1.0, steps=100):
    """GTSAM's Shonan averaging with its Huber loss, from the spectral method's result.

    With that loss GTSAM cannot certify an optimum, so it stays in SO(3). `sigma` is in degrees.
    """
    import gtsam

    noise = gtsam.noiseModel.Isotropic.Sigma(3, np.radians(sigma))
    measurements = [  # GTSAM's rotations are the transposes of ours.
        gtsam.BinaryMeasurementRot3(source, target, gtsam.Rot3(matrix.T), noise)
        for (source, target), matrix in zip(edge_index.T.tolist(), relative, strict=True)
    ]
    optimizer = gtsam.LevenbergMarquardtParams.CeresDefaults()
    optimizer.setMaxIterations(steps)
    parameters = gtsam.ShonanAveragingParameters3(optimizer, "JACOBI")  # Faster than Cholesky.
    parameters.setUseHuber(True)
    parameters.setCertifyOptimality(False)
    start = gtsam.Values()
    for view, matrix in enumerate(spectral(edge_index, relative, views)):
        start.insert(view, gtsam.Rot3(matrix.T))
    found = gtsam.ShonanAveraging3(measurements, parameters).run(start, 3, 3)[0]
    return np.array([found.atRot3(view).matrix().T for view in range(views)])


def _offsets(found, truth):
    """One rotation for each view with a truth. They are all equal if `found` is exact."""
    known = truth.any((1, 2))
    return Rotation.from_matrix(found[known].swapaxes(1, 2) @ truth[known])


def _spaced(offsets, most):
    return offsets[:: -(-len(offsets) // most)]


def errors(found, truth):
    """Degrees, after the common rotation that makes their sum least, by Weiszfeld's steps."""
    offsets = _offsets(found, truth)
    best = min(_spaced(offsets, 50), key=lambda one: (one.inv() * offsets).magnitude().sum())
    for _ in range(200):
        towards = (best.inv() * offsets).as_rotvec()
        weight = 1 / np.maximum(np.linalg.norm(towards, axis=1), 1e-4)
        best = best * Rotation.from_rotvec(weight @ towards / weight.sum())
    return np.degrees((best.inv() * offsets).magnitude())


def pairs_within(found, truth, degrees=10):
    """The share of all pairs of views, measured or not, whose relative rotation is that close."""
    quaternions = _spaced(_offsets(found, truth), 2000).as_quat()
    close = np.abs(quaternions @ quaternions.T) > np.cos(np.radians(degrees) / 2)
    return close[np.triu_indices(len(close), 1)].mean()
