"""Recover the rotation of each view from pairwise measurements, of which many are false."""

import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from sheaf_pyg import synchronize

BLUE, ORANGE = "#0072B2", "#D55E00"


def made_up(views=100, share=0.5, false=0.6, noise=3.0, seed=0):
    """Measure a share of the pairs with some degrees of noise. A false measurement is random."""
    random, pairs = np.random.default_rng(seed), np.array(np.triu_indices(views, 1))
    truth = Rotation.random(views, random)
    source, target = edge_index = pairs[:, random.random(pairs.shape[1]) < share]
    error = Rotation.from_rotvec(random.normal(0, noise, (len(source), 3)), degrees=True)
    relative = (error * truth[target] * truth[source].inv()).as_matrix()
    wrong = random.random(len(source)) < false
    relative[wrong] = Rotation.random(wrong.sum(), random).as_matrix()
    return edge_index, relative, truth.as_matrix()


def read(path):
    with np.load(path, allow_pickle=False) as file:
        for key in ("edge_index", "relative"):
            if key not in file:
                raise SystemExit(
                    f"{path} has no array named {key}. It needs edge_index [2, E] and "
                    "relative [E, 3, 3], and may have truth [N, 3, 3]."
                )
        if file["relative"].shape[1:] != (3, 3):
            raise SystemExit(f"relative must be [E, 3, 3], not {list(file['relative'].shape)}.")
        return file["edge_index"], file["relative"], file.get("truth")


def residuals(result, edge_index, relative):
    """The angle in degrees between each measurement and what the result makes of its pair."""
    source, target = result.rotations.numpy()[edge_index]
    return np.degrees(Rotation.from_matrix(target.swapaxes(1, 2) @ relative @ source).magnitude())


def errors(result, truth):
    """Each view's error in degrees. A view whose truth is zeros is left out."""
    known = truth.any((1, 2))
    offsets = Rotation.from_matrix(result.rotations.numpy()[known].swapaxes(1, 2) @ truth[known])
    # Pairs fix the result only up to a common rotation: take the one of least total error.
    angles = np.ones(len(offsets))
    for _ in range(50):
        angles = (offsets.mean(1 / angles.clip(1e-6)).inv() * offsets).magnitude()
    return np.degrees(angles)


def draw(edge_index, misfit, cut, angles, quantity, path):
    figure = Figure((11, 3.6), layout="constrained")
    pairs, fit, compared = figure.subplots(1, 3, width_ratios=[1, 1.2, 1.2])
    size = np.clip((170 / (edge_index.max() + 1)) ** 2, 0.2, 30)
    for name, chosen, color in (("cut", cut, ORANGE), ("kept", ~cut, BLUE)):
        ends = np.hstack([edge_index[:, chosen], edge_index[::-1, chosen]])
        pairs.scatter(*ends, s=size, c=color, marker="s", linewidths=0)
        fit.hist(misfit[chosen], np.linspace(0, 180, 61), color=color, label=name)
    pairs.set(title="Measurements, kept and cut", xlabel="view", ylabel="view", aspect="equal")
    fit.set(title="Those that disagree are cut", xlabel="residual in degrees")
    fit.set(ylabel="measurements", xticks=range(0, 181, 45))
    for (name, values), color in zip(angles.items(), (BLUE, "0.4"), strict=True):
        share = np.arange(1, len(values) + 1) / len(values)
        compared.step(np.sort(values).clip(0.01), share, where="post", color=color, label=name)
    compared.set(title=f"The {quantity}", xlabel="degrees", ylabel="share within", xscale="log")
    compared.set_ylim(0, 1.25)
    compared.set_yticks(np.linspace(0, 1, 5))
    compared.xaxis.set_major_formatter("{x:g}")
    for ax, place in ((fit, "upper right"), (compared, "upper left")):
        ax.legend(frameon=False, loc=place)
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)


def run(path, file=None):
    edge_index, relative, truth = read(file) if file else made_up()
    views = None if truth is None else len(truth)

    # relative[k] is about R[target] @ R[source].T, for column k of edge_index.
    result = synchronize(edge_index, relative, num_nodes=views)
    linear = synchronize(edge_index, relative, num_nodes=views, threshold=None)  # Cuts nothing.

    cut = result.edge_confidence.numpy() == 0
    print(f"cut {cut.sum()} of {len(cut)} measurements, at {result.threshold:.1f} degrees")
    quantity, angles = "residual of a measurement" if truth is None else "error of a view", {}
    for name, one in (("with the threshold", result), ("without", linear)):
        angles[name] = residuals(one, edge_index, relative) if truth is None else errors(one, truth)
        print(f"median {quantity}, {name}: {np.median(angles[name]):.2f} degrees")
    draw(edge_index, residuals(result, edge_index, relative), cut, angles, quantity, path)
    return [np.median(values) for values in angles.values()]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "file", nargs="?", help="an .npz with edge_index, relative and, if it is known, truth"
    )
    parser.add_argument("--root", help="accepted like the other examples; no dataset is needed")
    parser.add_argument("--out", default="rotations.png", help="where to draw the result")
    args = parser.parse_args()
    run(args.out, args.file)
