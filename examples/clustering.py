"""Unsupervised clustering: train a SheafConv for modularity and for coherent features."""

import argparse

import torch
import torch.nn.functional as F
from sklearn.decomposition import TruncatedSVD
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import normalized_mutual_info_score
from torch_geometric.datasets import Planetoid

from sheaf_pyg.nn import SheafConv, SheafDiffusion, modularity_loss
from sheaf_pyg.utils import modularity


def embed(x):
    """Words as 64 centred directions, at unit length."""
    weighted = TfidfTransformer().fit_transform(x.numpy()) if x.min() >= 0 else x.numpy()
    reduced = TruncatedSVD(min(64, x.size(1) - 1), random_state=0).fit_transform(weighted)
    return F.normalize(torch.from_numpy(reduced - reduced.mean(0)).float())


def train(data, clusters, epochs=250, tries=3, seed=0):
    """Return each node's cluster, from the try of lowest loss. No labels are used."""
    torch.manual_seed(seed)
    x, edges, results = embed(data.x), data.edge_index, []
    settings = {"time": 4.0, "reluctance": 0.1}
    smooth = F.normalize(SheafDiffusion(None, normalize=True, **settings)(x, edges))
    smooth = smooth - smooth.mean(0)
    for _ in range(tries):
        conv = SheafConv(x.size(1), clusters, maps="identity", bias=False, **settings)
        optimizer = torch.optim.Adam(conv.parameters(), lr=0.2)
        for _ in range(epochs):
            shares = conv(x, edges).softmax(1)
            # Modularity alone lets a cluster hold any union of small communities. This term
            # is the variance of the smoothed features that the clusters explain.
            explained = ((shares.T @ smooth).square().sum(1) / (shares.sum(0) + 1e-9)).sum() / len(
                x
            )
            loss = modularity_loss(edges, shares) - 5 * explained
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
        results.append((loss.item(), shares.argmax(1)))
    return min(results, key=lambda result: result[0])[1]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--root", default="data", help="where PyG keeps its datasets")
    parser.add_argument("--dataset", default="Cora")
    parser.add_argument("--clusters", type=int, default=7)
    args = parser.parse_args()
    data = Planetoid(args.root, args.dataset)[0]
    labels = train(data, args.clusters)
    print(f"modularity {modularity(data.edge_index, labels):.3f}")
    print(f"NMI with the classes {normalized_mutual_info_score(data.y, labels):.3f}")
