"""Edges that say how two nodes differ: each edge's type is the XOR of its ends' classes."""

import argparse

import torch
import torch.nn.functional as F
from torch_geometric.data import Data
from torch_geometric.nn import GATv2Conv, NNConv, RGCNConv, TransformerConv
from torch_geometric.utils import remove_self_loops, to_undirected

from sheaf_pyg.nn import SheafConv

LAYERS = {
    "SheafConv": lambda a, b: SheafConv(a, b, edge_dim=4),
    "GATv2Conv": lambda a, b: GATv2Conv(a, b, edge_dim=4),
    "TransformerConv": lambda a, b: TransformerConv(a, b, edge_dim=4),
    "RGCNConv": lambda a, b: RGCNConv(a, b, 4),
    "NNConv": lambda a, b: NNConv(a, b, torch.nn.Linear(4, a * b), aggr="mean"),
}


def generate(nodes=2000):
    """Random edges of mean degree 8, weak features, and a tenth of the labels."""
    y = torch.randint(4, (nodes,))
    edges = to_undirected(remove_self_loops(torch.randint(nodes, (2, 4 * nodes)))[0])
    x, kind = torch.randn(nodes, 8) + 0.7 * F.one_hot(y, 8), y[edges[0]] ^ y[edges[1]]
    return Data(
        x,
        edges,
        F.one_hot(kind, 4).float(),
        y,
        edge_type=kind,
        train_mask=torch.randperm(nodes) < nodes // 10,
    )


def train(layer, seed, nodes=2000, epochs=200):
    """Return the accuracy on the other nodes after the last epoch."""
    torch.manual_seed(seed)
    data, layers = generate(nodes), torch.nn.ModuleList([layer(8, 16), layer(16, 4)])
    name = "edge_type" if isinstance(layers[0], RGCNConv) else "edge_attr"

    def predict():
        hidden = layers[0](data.x, data.edge_index, **{name: data[name]}).relu()
        return layers[1](hidden, data.edge_index, **{name: data[name]})

    optimizer = torch.optim.Adam(layers.parameters(), lr=0.01, weight_decay=5e-4)
    for _ in range(epochs):
        optimizer.zero_grad()
        F.cross_entropy(predict()[data.train_mask], data.y[data.train_mask]).backward()
        optimizer.step()
    return float((predict().argmax(1) == data.y)[~data.train_mask].float().mean())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--root", help="accepted like the other examples; no dataset is needed")
    parser.parse_args()
    for name, layer in LAYERS.items():
        scores = torch.tensor([train(layer, seed) for seed in range(5)])
        print(f"{name:16} accuracy {scores.mean():.3f} ± {scores.std():.3f}", flush=True)
