"""Graph classification on MUTAG: SheafConv on the bond types, then SheafPooling."""

import argparse

import torch
import torch.nn.functional as F
from sklearn.model_selection import StratifiedKFold
from torch_geometric.datasets import TUDataset
from torch_geometric.loader import DataLoader
from torch_geometric.nn import GraphConv, global_add_pool

from sheaf_pyg.nn import SheafConv, SheafPooling


class Net(torch.nn.Module):
    def __init__(self, features, bonds, classes):
        super().__init__()
        self.fine = SheafConv(features, 32, time=1.0, root_weight=True, edge_dim=bonds)
        self.coarse = GraphConv(32, 32)
        self.pool = SheafPooling(threshold=0.3, max_time=3)
        self.head = torch.nn.Linear(64, classes)

    def forward(self, data):
        # Unit rows keep distances on the threshold's scale while the weights change.
        x = F.normalize(self.fine(data.x, data.edge_index, edge_attr=data.edge_attr).relu())
        pooled, edge_index, batch, _ = self.pool(x, data.edge_index, data.batch)
        pooled = self.coarse(pooled, edge_index).relu()
        return self.head(
            torch.cat([global_add_pool(x, data.batch), global_add_pool(pooled, batch)], 1)
        )


def train(fit, test, epochs=40):
    """Return the test accuracy after the last epoch."""
    torch.manual_seed(0)
    model = Net(fit[0].num_features, fit[0].num_edge_features, max(int(data.y) for data in fit) + 1)
    optimizer = torch.optim.Adam(model.parameters(), lr=0.01)
    for _ in range(epochs):
        for batch in DataLoader(fit, batch_size=64, shuffle=True):
            optimizer.zero_grad()
            F.cross_entropy(model(batch), batch.y).backward()
            optimizer.step()
    batch = next(iter(DataLoader(test, batch_size=len(test))))
    return float((model(batch).argmax(1) == batch.y).float().mean())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--root", default="data", help="where PyG keeps its datasets")
    dataset = TUDataset(parser.parse_args().root, "MUTAG")
    folds = StratifiedKFold(10, shuffle=True, random_state=0).split(dataset.y, dataset.y)
    scores = torch.tensor([train(dataset[fit], dataset[test]) for fit, test in folds])
    print(f"MUTAG 10-fold accuracy {scores.mean():.3f} ± {scores.std():.3f}")
