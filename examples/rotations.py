"""Sort views of several objects, and recover their rotations, from noisy pairwise matches."""

import argparse

import numpy as np
import torch
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation
from sklearn.metrics import adjusted_mutual_info_score

from sheaf_pyg import Sheaf, detect


def matches(objects=3, views=100, each=30, noise=8.0, seed=0):
    """Match views at random. A match of two objects is false, and its rotation means nothing."""
    random, count = np.random.default_rng(seed), objects * views
    owner, pose = random.permutation(count) % objects, Rotation.random(count, random)
    pairs = np.sort(random.integers(count, size=(2, count * each // 2)), 0)
    one, other = np.unique(pairs[:, pairs[0] < pairs[1]], axis=1)
    error = Rotation.from_rotvec(random.normal(0, noise / 3**0.5, (len(one), 3)), degrees=True)
    measured = (error * pose[other] * pose[one].inv()).as_matrix()
    false = owner[one] != owner[other]
    measured[false] = Rotation.random(false.sum(), random).as_matrix()
    # An edge compares a direction in one view, once rotated, with a direction in the other.
    maps = np.concatenate([measured, np.broadcast_to(np.eye(3), measured.shape)])
    edge_index = torch.tensor(np.array([[*one, *other], [*other, *one]]))
    return Sheaf(edge_index, torch.tensor(maps), count), owner, pose.as_matrix()


def rotations(result):
    """Each view's rotation, up to one for each object: its three strongest sections."""
    found = np.empty((len(result.labels), 3, 3))
    for label in range(result.num_communities):
        members = (result.labels == label).numpy()
        opinions = result.opinions.numpy()[members]
        axes = np.linalg.svd(opinions.reshape(-1, opinions.shape[2]), full_matrices=False)[2]
        found[members] = nearest_orthogonal(opinions @ axes[:3].T)
    return found


def nearest_orthogonal(matrices):
    left, _, right = np.linalg.svd(matrices)
    return left @ right


def errors(result, pose):
    """The angle in degrees between each recovered rotation and the true one."""
    offset = rotations(result).swapaxes(1, 2) @ pose
    for label in range(result.num_communities):
        members = (result.labels == label).numpy()
        offset[members] = offset[members] @ nearest_orthogonal(offset[members].mean(0)).T
    return np.degrees(np.arccos(((np.trace(offset, axis1=1, axis2=2) - 1) / 2).clip(-1, 1)))


def draw(sheaf, result, angles, path):
    figure = Figure((10, 3.5), layout="constrained")
    given, kept, recovered = figure.subplots(1, 3)
    place = result.labels.argsort(stable=True).argsort()[sheaf.edge_index]
    given.scatter(*place, s=1.5, c="0.25", linewidths=0)
    kept.scatter(*place, s=1.5, c="#0072B2", alpha=result.edge_confidence, linewidths=0)
    for ax, title in (
        (given, "The matches: no groups to see"),
        (kept, "Those whose rotations agree"),
    ):
        ax.set(title=title, xlabel="views, by community", xticks=[], yticks=[], aspect="equal")
    recovered.hist(angles, np.linspace(0, 20, 41), color="#0072B2")
    recovered.set(
        title="Each view's rotation, recovered", xlabel="error in degrees", ylabel="views"
    )
    recovered.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)


def run(path):
    sheaf, owner, pose = matches()
    result = detect(sheaf)
    angles, score = errors(result, pose), adjusted_mutual_info_score(owner, result.labels)
    alone = adjusted_mutual_info_score(owner, detect(sheaf.edge_index).labels)
    print(f"{result.num_communities} objects, AMI {score:.2f}; from the edges alone {alone:.2f}")
    print(f"median error of a rotation: {np.median(angles):.1f} degrees")
    draw(sheaf, result, angles, path)
    return score, np.median(angles)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--root", help="accepted like the other examples; no dataset is needed")
    parser.add_argument("--out", default="rotations.png", help="where to draw the result")
    run(parser.parse_args().out)
