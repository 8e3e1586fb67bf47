"""Count how often `num_communities="auto"` reports groups in graphs that have none."""

import argparse
import warnings

import numpy as np
import torch
from bench import graphs
from scipy.stats import ortho_group
from torch_geometric.data import Data

from sheaf_pyg import Sheaf, detect

DEGREES, SERIES_LENGTHS = (3, 6, 10, 20), (60, 250, 1000)


def pairs(nodes, seed, tail=np.inf):
    ends = graphs.structureless(nodes, DEGREES[seed % 4], tail, seed).edge_index.sort(0)[0]
    return ends[:, ends[0] < ends[1]].unique(dim=1)


def weighted(nodes, seed, draw):
    edges = pairs(nodes, seed)
    weight = torch.from_numpy(draw(np.random.default_rng(seed), edges.size(1)))
    return Data(edge_index=edges, edge_weight=weight, num_nodes=nodes)


def sheaf(nodes, seed, draw):
    edges = pairs(nodes, seed)
    maps = torch.from_numpy(draw(np.random.default_rng(seed), 2 * edges.size(1)))
    return Sheaf(torch.cat([edges, edges.flip(0)], 1), maps, nodes)


def correlations(nodes, seed):
    return np.corrcoef(np.random.default_rng(seed).normal(size=(nodes, SERIES_LENGTHS[seed % 3])))


KINDS = {
    "plain": pairs,
    "heavy-tailed": lambda *size: pairs(*size, tail=2.3),
    "weighted": lambda *size: weighted(*size, lambda random, n: random.lognormal(size=n)),
    "signed": lambda *size: weighted(*size, lambda random, n: random.choice([-1.0, 1.0], n)),
    "directed": lambda nodes, seed: graphs.structureless(nodes, DEGREES[seed % 4], seed=seed),
    "correlations": correlations,
    "orthogonal-maps": lambda *size: sheaf(*size, lambda random, n: ortho_group.rvs(3, n, random)),
    "gaussian-maps": lambda *size: sheaf(*size, lambda random, n: random.normal(size=(n, 2, 2))),
}


def reports_groups(kind, nodes, seed):
    meaning = {"signed": kind in ("signed", "correlations"), "directed": kind == "directed"}
    with warnings.catch_warnings(record=True, action="always") as caught:
        detect(KINDS[kind](nodes, seed), num_communities="auto", seed=seed, **meaning)
    return not any("shows no communities" in str(one.message) for one in caught)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--nodes", nargs="+", type=int, default=[50, 200, 2000])
    parser.add_argument("--seeds", type=int, default=20)
    args = parser.parse_args()
    print(f"| of {args.seeds} runs |", " | ".join(f"{nodes} nodes" for nodes in args.nodes), "|")
    for kind in args.kinds:
        counts = (sum(reports_groups(kind, n, s) for s in range(args.seeds)) for n in args.nodes)
        print(f"| {kind} |", " | ".join(map(str, counts)), "|", flush=True)
