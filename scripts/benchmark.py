"""Compare community detectors for quality, time and memory."""

import argparse
import os
import sys
from multiprocessing.pool import ThreadPool
from pathlib import Path

import numpy as np
import torch
from bench import graphs, neural, report
from bench.measure import Skipped, measure
from bench.methods import METHODS, meaning
from sklearn import metrics
from tqdm import tqdm

from sheaf_pyg.utils import modularity

SCORES = {
    "nmi": metrics.normalized_mutual_info_score,
    "ami": metrics.adjusted_mutual_info_score,
    "ari": metrics.adjusted_rand_score,
}


def steps(name, data, count, seeds):
    method = METHODS[name]
    # Compile and import outside the timing.
    most, neural.MOST_EPOCHS = neural.MOST_EPOCHS, 1
    small = graphs.load("planted:2000")
    columns = torch.arange(max(1, data.num_features)) % 16  # Kernels compile by width.
    if data.edge_weight is not None:
        other = -1.0 if meaning(data)["signed"] else 2.0
        small.edge_weight = torch.where(small.edge_index.sum(0) % 5 == 0, other, 1.0)
    small.x = small.x[:, columns]
    method.run(method.prepare(small), count and 2, 0)
    neural.MOST_EPOCHS = most
    graph = method.prepare(data)
    for seed in range(seeds):
        yield lambda seed=seed: np.asarray(method.run(graph, count, seed), np.int64)


def runs(name, data, seeds, limit):
    """Yield the measures of each seed."""
    method = METHODS[name]
    if method.needs_features and data.x is None:
        raise Skipped("needs node features")
    if method.needs_signs and not meaning(data)["signed"]:
        raise Skipped("needs signs")
    if method.told_count and data.y is None:
        raise Skipped("needs the number of classes")
    blind = data.clone()
    del blind.y
    count = len(data.y.unique()) if method.told_count else None
    for labels, seconds, peak in measure(steps, (name, blind, count, seeds), limit):
        row = (
            {} if data.y is None else {key: score(data.y, labels) for key, score in SCORES.items()}
        )
        row["modularity"] = float(
            modularity(data.edge_index, labels, data.edge_weight, **meaning(data))
        )
        yield row | {"communities": len(np.unique(labels)), "seconds": seconds, "peak_mb": peak}


def row_of(graph, data, name, seeds, limit):
    """Summarise one method on one graph, or say why it gave no result."""
    method, done, note = METHODS[name], [], ""
    try:
        done.extend(runs(name, data, seeds, limit))
    except Skipped as reason:
        note = str(reason)
    row = {"graph": graph, "method": name, "family": method.family, "told_count": method.told_count}
    return row | {"seeds": len(done)} | report.summarize(done) | {"note": note}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", help=graphs.HELP)
    parser.add_argument(
        "--methods",
        nargs="+",
        default=list(METHODS),
        choices=METHODS,
        metavar="NAME",
        help=", ".join(METHODS),
    )
    parser.add_argument(
        "--signed", "--weighted", action="store_true", help="keep the weights of files"
    )
    parser.add_argument("--directed", action="store_true", help="keep directions")
    parser.add_argument("--jobs", type=int, help="methods at a time, on a thread each if above 1")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument(
        "--time-limit", type=float, help="seconds for one run; 1800, or 10 with no graph named"
    )
    parser.add_argument("--root", default="data", help="where PyG keeps its datasets")
    parser.add_argument("--out", type=Path, default=Path("results"), help="the output folder")
    args = parser.parse_args()
    if args.time_limit is None:
        args.time_limit = 1800 if args.graphs else 10
    if args.seeds < 1:
        parser.error(f"--seeds must be at least 1, but got {args.seeds}.")
    try:
        loaded = {
            Path(name.partition("+")[0]).name: graphs.load(
                name, args.root, 0, args.signed, args.directed
            )
            for name in args.graphs or ["planted:3000"]
        }
    except (ImportError, OSError, ValueError) as error:
        parser.error(str(error))
    rows = []
    cases = [(*graph, name) for graph in loaded.items() for name in args.methods]
    jobs = args.jobs or (1 if args.graphs else 2)
    if jobs > 1:
        os.environ["OMP_NUM_THREADS"] = "1"
    pool = ThreadPool(jobs)
    try:
        results = pool.imap(lambda case: row_of(*case, args.seeds, args.time_limit), cases)
        rows.extend(tqdm(results, total=len(cases), disable=None))
    except KeyboardInterrupt:
        pool.terminate()
        sys.exit(130)
    finally:
        if rows:
            report.write(rows, args.out)
            print(report.markdown(rows))


if __name__ == "__main__":
    main()
