"""Measure warm starts, limits on size, the hierarchy, and pinned labels."""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from bench import graphs
from bench.methods import to_igraph
from torch_geometric.data import Data
from torch_geometric.datasets import Planetoid
from torch_geometric.nn import LabelPropagation

from sheaf_pyg import detect, detect_hierarchy


def timed(work, repeats):
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        runs.append(time.perf_counter() - start)
    return result, min(runs)


def changed(data, nodes_too, random):
    """Remove 1.5% of the edges. With `nodes_too`, also replace 0.5% of the nodes, and shuffle."""
    pairs, size = (
        data.edge_index[:, data.edge_index[0] < data.edge_index[1]].numpy(),
        data.num_nodes,
    )
    pairs, names = pairs[:, random.random(pairs.shape[1]) > 0.015], np.arange(size)
    if nodes_too:
        gone = random.random(size) < 0.005
        pairs = pairs[:, ~gone[pairs].any(0)]
        friends = pairs[:, random.integers(pairs.shape[1], size=gone.sum())]
        pairs = np.hstack([pairs, *(np.stack([np.flatnonzero(gone), end]) for end in friends)])
        names[gone] += size
        order = random.permutation(size)
        pairs, names = order.argsort()[pairs], names[order]
    return Data(edge_index=torch.from_numpy(pairs), num_nodes=size, node_name=names.tolist())


def warm_starts(data, repeats):
    before = detect(data)
    for nodes_too in (False, True):
        now = changed(data, nodes_too, np.random.default_rng(0))
        cold, slow = timed(lambda now=now: detect(now), repeats)
        warm, fast = timed(lambda now=now: detect(now, initial=before), repeats)
        names = torch.tensor(now.node_name)
        old = names < data.num_nodes
        kept = (warm.labels[old] == before.labels[names[old]]).float().mean()
        change = warm.modularity - cold.modularity
        yield f"{kept:.1%} kept, {change:+.4f}, {slow / fast:.1f}× faster"


def limits(data, repeats):
    import leidenalg

    ours, optimiser = detect(data, max_size=200), leidenalg.Optimiser()
    # Unless it is told how hard, this version takes the limit and ignores it.
    optimiser.max_comm_size, optimiser.community_constraint_enforcement = 200, 10
    optimiser.set_rng_seed(0)
    theirs = leidenalg.ModularityVertexPartition(to_igraph(data))
    optimiser.optimise_partition(theirs, 10 if data.num_edges < 10**6 else 2)
    largest = f"largest {ours.labels.bincount().max()} and {max(theirs.sizes())}"
    yield f"{ours.modularity:.4f} against {theirs.modularity:.4f}, {largest}"
    levels, slow = timed(lambda: detect_hierarchy(data, max_size=30, effort="fast"), repeats)
    fast = timed(lambda: detect(data, effort="fast"), repeats)[1]
    yield f"{len(levels)} levels in {slow / fast:.1f}× the time"


def pins(data):
    known = torch.where(data.train_mask, data.y, -1)
    options = {"initial": known, "fixed": data.train_mask, "num_communities": int(data.y.max()) + 1}
    ours = [detect(data, features=data.x, seed=seed, **options).labels for seed in range(5)]
    theirs = [
        LabelPropagation(50, alpha)(data.y, data.edge_index, data.train_mask).argmax(1)
        for alpha in (0.5, 0.9, 0.99)
    ]

    def accuracy(labels, mask=data.test_mask):
        return float((labels == data.y)[mask].float().mean())

    best = max(theirs, key=lambda labels: accuracy(labels, data.val_mask))
    return (
        f"accuracy {np.mean(list(map(accuracy, ours))):.3f}; LabelPropagation {accuracy(best):.3f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="+", help=f"Cora for pinned labels; else {graphs.HELP}")
    parser.add_argument("--root", default="data", help="where PyG keeps its datasets")
    args = parser.parse_args()
    torch.set_num_threads(2)
    for name in args.graphs:
        if name == "Cora":
            print("| Cora |", pins(Planetoid(args.root, name)[0]), "|", flush=True)
            continue
        data = graphs.load(name, args.root)
        repeats = 3 if data.num_edges < 10**6 else 1
        print(
            f"| {Path(name).name} |",
            " | ".join([*warm_starts(data, repeats), *limits(data, repeats)]),
            "|",
            flush=True,
        )
