"""Show what diffusion earns: the full detector, linear diffusion, and no diffusion."""

import argparse
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from bench import graphs
from sklearn.metrics import adjusted_mutual_info_score, normalized_mutual_info_score

from sheaf_pyg import detect
from sheaf_pyg.community.default.opinions import Diffuser


def no_diffusion():
    """Opinions stay as they start. Random ones say nothing, so all edges are trusted alike."""
    return patch.multiple(
        Diffuser,
        from_noise=lambda self, *_: (np.zeros(0), np.ones(self.pairs.size(1), np.float32)),
        _run=lambda self, x, *_: x,
    )


VARIANTS = {
    "full": nullcontext,
    "linear": lambda: patch.object(Diffuser, "bump", None),
    "none": no_diffusion,
}


def cases(name, data):
    """Yield a title, the options of `detect`, and the score."""

    def ami(result):
        return adjusted_mutual_info_score(data.y, result.labels)

    def nmi(result):
        return normalized_mutual_info_score(data.y, result.labels)

    if name.startswith("lfr"):
        yield "AMI", {}, ami
        yield 'AMI, resolution="auto"', {"resolution": "auto"}, ami
        return
    yield "modularity", {}, lambda result: result.modularity
    if data.x is not None:
        yield "NMI, features", {"features": data.x}, nmi
        yield (
            "NMI, features and count",
            {"features": data.x, "num_communities": len(data.y.unique())},
            nmi,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    lfr = ["lfr:100:500:0.6", "lfr:100:500:0.65", "lfr:20:100:0.7"]
    parser.add_argument("graphs", nargs="*", default=lfr, help=graphs.HELP)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--root", default="data", help="where PyG keeps its datasets")
    args = parser.parse_args()
    print("| graph | score |", " | ".join(VARIANTS), "|\n" + "| --- " * 5 + "|")
    for name in args.graphs:
        data = graphs.load(name, args.root)
        for title, options, score in cases(name, data):
            cells = []
            for variant in VARIANTS.values():
                with variant():
                    scores = [score(detect(data, seed=s, **options)) for s in range(args.seeds)]
                cells.append(f"{np.mean(scores):.4f}")
            print(f"| {name} | {title} |", " | ".join(cells), "|", flush=True)
