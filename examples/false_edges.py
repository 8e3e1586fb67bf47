"""Three random edges for each true one: what each defence keeps of the accuracy."""

import argparse
import warnings

import torch
import torch.nn.functional as F
from torch_geometric.datasets import Planetoid
from torch_geometric.nn import APPNP, GATv2Conv, GCNConv
from torch_geometric.utils import remove_self_loops, to_undirected

from sheaf_pyg.nn import SheafConv
from sheaf_pyg.transforms import AddEdgeConfidence


def with_false_edges(data, ratio):
    data, false = data.clone(), torch.randint(data.num_nodes, (2, ratio * data.num_edges // 2))
    data.edge_index = to_undirected(remove_self_loops(torch.cat([data.edge_index, false], 1))[0])
    return data


def products(x, edge_index):
    return torch.cat([(x[one] * x[other]).sum(1) for one, other in edge_index.split(1000, 1)])


def jaccard(data):
    """Drop the edges whose ends share next to no word (Wu et al., 2019)."""
    words = (data.x > 0).float()
    shared = products(words, data.edge_index)
    return (shared / (words.sum(1)[data.edge_index].sum(0) - shared).clamp(min=1) > 0.04).float()


def similarity(data):
    """The cosine of the features, with rare words counting more."""
    rarity = (len(data.x) / (1 + (data.x > 0).sum(0))).log() + 1
    return 4 * products(F.normalize(data.x * rarity), data.edge_index)


class Net(torch.nn.Module):
    """Dropout on the words that occur, a first layer of 32, and a second."""

    def __init__(self, kind, features, classes):
        super().__init__()
        self.kind, self.smooth = kind, APPNP(10, 0.2, cached=True)
        self.words = torch.nn.Linear(features, 32, bias=False)
        if kind == "GATv2Conv":
            self.first, self.second = GATv2Conv(32, 8, heads=4), GATv2Conv(32, classes)
        elif kind == "SheafConv":
            options = {"maps": "identity", "time": 6.0, "reluctance": 0.2, "input_confidence": True}
            self.first, self.second = (
                SheafConv(features, 32, **options),
                torch.nn.Linear(32, classes),
            )
        elif kind == "APPNP":
            self.second = torch.nn.Linear(32, classes)
        else:
            self.first, self.second = (
                GCNConv(features, 32, cached=True),
                GCNConv(32, classes, cached=True),
            )

    def forward(self, x, edges, weight):
        if self.kind == "SheafConv":  # It compares whole rows, which dropout would blur.
            return self.second(self.drop(self.first(x, edges)))
        kept = F.dropout(x.values(), 0.5, self.training)
        x = torch.sparse_csr_tensor(x.crow_indices(), x.col_indices(), kept, x.shape)
        if self.kind == "APPNP":
            return self.smooth(self.second(self.drop(self.words(x))), edges)
        if self.kind == "GATv2Conv":
            return self.second(self.drop(self.first(self.words(x), edges)), edges)
        return self.second(self.drop(self.first(x, edges, weight)), edges, weight)

    def drop(self, x):
        return F.dropout(x.relu(), 0.5, self.training)


WEIGHTS = {
    "GCNConv": lambda data: None,
    "GCNConv, AddEdgeConfidence": lambda data: AddEdgeConfidence()(data).edge_weight,
    "GCNConv, Jaccard filter": jaccard,
    "GCNConv, similarity": similarity,
}
METHODS = [*WEIGHTS, "GATv2Conv", "APPNP", "SheafConv"]


def sparse(x, norm):
    with warnings.catch_warnings(action="ignore"):  # CSR is in beta.
        return F.normalize(x, p=norm).to_sparse_csr()


def train(data, method, ratio, seed, epochs=200):
    """Return the test accuracy where validation accuracy is best, of every tenth epoch."""
    torch.manual_seed(seed)
    data = with_false_edges(data, ratio)
    # Chosen on validation data for SheafConv; the others have their authors' settings.
    norm, decay = (2, 2e-3) if method == "SheafConv" else (1, 5e-4)
    inputs = (
        sparse(data.x, norm),
        data.edge_index,
        WEIGHTS[method](data) if method in WEIGHTS else None,
    )
    model, history = Net(method, data.num_features, int(data.y.max()) + 1), []
    optimizer = torch.optim.Adam(model.parameters(), lr=0.01, weight_decay=decay)
    for epoch in range(1, epochs + 1):
        optimizer.zero_grad()
        F.cross_entropy(model.train()(*inputs)[data.train_mask], data.y[data.train_mask]).backward()
        optimizer.step()
        if epoch % 10 == 0:
            with torch.no_grad():
                correct = (model.eval()(*inputs).argmax(1) == data.y).float()
            history.append(
                [float(correct[mask].mean()) for mask in (data.val_mask, data.test_mask)]
            )
    return max(history)[1]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--root", default="data", help="where PyG keeps its datasets")
    parser.add_argument("--dataset", default="Cora")
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    data = Planetoid(args.root, args.dataset)[0]
    for method in args.methods:
        clean, noisy = (
            torch.tensor([train(data, method, r, s) for s in range(args.seeds)]) for r in (0, 3)
        )
        print(
            f"{method:27} clean {clean.mean():.3f} ± {clean.std():.3f}, noisy {noisy.mean():.3f} "
            f"± {noisy.std():.3f}",
            flush=True,
        )
