"""Graphs whose neighbours differ: six layers in one residual backbone, tuned alike."""

import argparse

import numpy as np
import torch
import torch.nn.functional as F
from sklearn.metrics import roc_auc_score
from torch_geometric.data import Data
from torch_geometric.datasets import HeterophilousGraphDataset
from torch_geometric.nn import GATv2Conv, GCNConv, SAGEConv
from torch_geometric.utils import to_undirected

from sheaf_pyg.nn import SheafConv

# Time 0.5 is one step, and so one hop like the others.
LAYERS = {
    "GCNConv": lambda size: GCNConv(size, size, cached=True),
    "SAGEConv": lambda size: SAGEConv(size, size, root_weight=False),
    "GATv2Conv": lambda size: GATv2Conv(size, size),
    "SheafConv-identity": lambda size: SheafConv(size, size, maps="identity", time=0.5),
    "SheafConv-learned": lambda size: SheafConv(size, size, time=0.5),
    "SheafConv-linear": lambda size: SheafConv(size, size, time=0.5, bump=None),
}
DEEP = {"depth": 10, "dropout": 0.1, "size": 16, "epochs": 600}
GRIDS = {
    "Minesweeper": [DEEP | {"rate": rate} for rate in (0.015, 0.03)],
    "Chameleon": [
        {"depth": depth, "dropout": share, "epochs": 60} for depth in (2, 4) for share in (0.2, 0.5)
    ],
}


class Backbone(torch.nn.Module):
    """Each block adds its layer, beside a linear map of the node itself, to a residual stream."""

    def __init__(self, layer, features, classes, depth, dropout, size):
        super().__init__()
        self.first, self.last = torch.nn.Linear(features, size), torch.nn.Linear(size, classes)
        self.dropout = dropout
        self.blocks = torch.nn.ModuleList(
            torch.nn.ModuleList(
                [layer(size), torch.nn.Linear(size, size), torch.nn.BatchNorm1d(size, momentum=0.5)]
            )
            for _ in range(depth)
        )

    def forward(self, x, edge_index):
        x = self.first(x)
        for conv, own, norm in self.blocks:
            x = x + F.dropout(
                norm(conv(x, edge_index) + own(x)).relu(), self.dropout, self.training
            )
        return self.last(x)


def train(data, layer, split, depth, dropout, epochs, size=32, rate=0.01):
    """Return the validation and test score, ROC AUC for two classes, at the best validation."""
    torch.manual_seed(split)
    fit, *held_out = (data[f"{part}_mask"][:, split] for part in ("train", "val", "test"))
    model = Backbone(layer, data.num_features, int(data.y.max()) + 1, depth, dropout, size)
    optimizer, history = torch.optim.Adam(model.parameters(), lr=rate), []
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, rate, total_steps=epochs + 1, pct_start=0.1
    )
    for epoch in range(1, epochs + 1):
        optimizer.zero_grad()
        F.cross_entropy(model.train()(data.x, data.edge_index)[fit], data.y[fit]).backward()
        optimizer.step()
        schedule.step()
        if epoch % max(1, epochs // 20) == 0:
            with torch.no_grad():
                out = model.eval()(data.x, data.edge_index)
            history.append([score(out[mask], data.y[mask]) for mask in held_out])
    return max(history)


def score(out, y):
    if out.size(1) == 2:
        return roc_auc_score(y, out[:, 1] - out[:, 0])
    return float((out.argmax(1) == y).float().mean())


def chameleon(path):
    """The file chameleon_filtered.npz of Platonov et al. (2023), which PyG does not ship."""
    file = {name: torch.from_numpy(value) for name, value in np.load(path).items()}
    masks = {f"{part}_mask": file[f"{part}_masks"].T for part in ("train", "val", "test")}
    edges = to_undirected(file["edges"].T.long())
    return Data(file["node_features"].float(), edges, y=file["node_labels"].long(), **masks)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--root", default="data", help="where PyG keeps its datasets")
    parser.add_argument("--chameleon", metavar="FILE", help="use this .npz in place of Minesweeper")
    parser.add_argument("--splits", type=int, default=10)
    parser.add_argument("--layers", nargs="+", default=list(LAYERS), choices=LAYERS)
    args = parser.parse_args()
    data = (
        chameleon(args.chameleon)
        if args.chameleon
        else HeterophilousGraphDataset(args.root, "Minesweeper")[0]
    )
    grid = GRIDS["Chameleon" if args.chameleon else "Minesweeper"]
    for name in args.layers:
        # Every layer gets the same grid, in runs of 60 epochs.
        tuning = range(3 if args.chameleon else 1)
        tried = [
            [train(data, LAYERS[name], s, **one | {"epochs": 60})[0] for s in tuning]
            for one in grid
        ]
        best = grid[np.mean(tried, 1).argmax()]
        test = np.array(
            [train(data, LAYERS[name], split, **best)[1] for split in range(args.splits)]
        )
        print(
            f"{name:19} {test.mean():.3f} ± {test.std(ddof=len(test) > 1):.3f} with {best}",
            flush=True,
        )
