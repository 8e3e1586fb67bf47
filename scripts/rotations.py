"""Compare `synchronize` with other ways to recover rotations from relative ones.

A file holds edge_index [2, E], relative [E, 3, 3] and truth [N, 3, 3], with zeros for a view that
has no truth. Files whose names differ only in a final number are averaged. Errors are in degrees,
after the one common rotation that makes their sum least. Seconds are for one problem.
"""

import argparse
import re
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from bench import rotations
from bench.measure import Skipped, measure

from sheaf_pyg import synchronize

MADE_UP = {
    "200 views, half of the pairs, 3° of noise, 80% false": rotations.dense,
    "chain of 1,000, 1° of noise, 200 closures, 10% of them false": rotations.chain,
    "ring of 1,000, each to the next 5, 1° of noise, 20% false": rotations.ring,
}
LARGE = "100,000 views, 2 million measurements, 3° of noise, 30% false"


def ours(edge_index, relative, views):
    return synchronize(edge_index, relative, num_nodes=views).rotations.numpy()


METHODS = {
    "synchronize": ours,
    "spectral": partial(rotations.by_component, rotations.spectral),
    "cauchy": partial(rotations.by_component, rotations.cauchy),
    "shonan": partial(rotations.by_component, rotations.shonan),
}


def steps(method, problems):
    # The warm-up compiles and imports, outside the time taken.
    for index, (edge_index, relative, truth) in enumerate([rotations.ring(0, 40), *problems]):
        step = partial(METHODS[method], edge_index, relative, len(truth))
        if index:
            yield step
        else:
            step()


def cells(method, problems, limit):
    """Means over the problems, and the peak memory beyond that of the input."""
    scores, peak = [], 0
    try:
        runs = measure(steps, (method, problems), limit)
        for (found, seconds, memory), (*_, truth) in zip(runs, problems, strict=True):
            errors, peak = rotations.errors(found, truth), max(peak, memory)
            within = rotations.pairs_within(found, truth)
            scores.append([errors.mean(), np.median(errors), within, seconds])
    except Skipped as reason:
        return [str(reason), "", "", "", ""]
    mean, median, within, seconds = np.mean(scores, 0)
    return [f"{mean:.2f}", f"{median:.2f}", f"{within:.3f}", f"{seconds:.2f}", f"{peak:.0f}"]


def table(groups, methods, limit):
    def line(*row):
        print("| " + " | ".join(row) + " |", flush=True)

    line("data", "method", "mean error", "median error", "pairs within 10°", "seconds", "extra MB")
    line(*["---"] * 7)
    for name, problems in groups.items():
        title = name + f" (mean of {len(problems)})" * (len(problems) > 1)
        for method in methods:
            line(title if method == methods[0] else "", method, *cells(method, problems, limit))
    print()


def grouped(paths):
    groups = {}
    for path in paths:
        name = re.sub(r"[_-]\d+$", "", path.stem)
        groups.setdefault(name, []).append(rotations.read(path))
    return groups


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help=".npz files, each with its truth")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--seeds", type=int, default=5, help="of made-up data; 0 leaves it out")
    parser.add_argument("--time-limit", type=float, default=300, help="seconds for one problem")
    parser.add_argument("--large", action="store_true", help="add synchronize on 100,000 views")
    args = parser.parse_args()
    if "shonan" in args.methods and not find_spec("gtsam"):
        print("Shonan averaging is left out. To add it: pip install gtsam\n")
        args.methods = [method for method in args.methods if method != "shonan"]
    if args.files:
        table(grouped(args.files), args.methods, args.time_limit)
    if args.seeds > 0:
        groups = {name: list(map(make, range(args.seeds))) for name, make in MADE_UP.items()}
        table(groups, args.methods, args.time_limit)
    if args.large:
        table({LARGE: [rotations.large(0)]}, ["synchronize"], args.time_limit)


if __name__ == "__main__":
    main()
