"""Train on mini-batches of communities, with one process for each device or host.

torchrun --nproc-per-node 2 examples/distributed.py              # a made-up graph
torchrun --nproc-per-node 2 examples/distributed.py --root data  # Cora
"""

import argparse
import os

import networkx as nx
import torch
import torch.distributed as dist
import torch.nn.functional as F
from torch.nn.parallel import DistributedDataParallel
from torch_geometric.data import Data
from torch_geometric.datasets import Planetoid
from torch_geometric.utils import to_undirected

from sheaf_pyg import detect
from sheaf_pyg.nn import SheafGNN


def made_up(groups=16, size=50, classes=4):
    """Planted groups, each of one class, whose features alone are a poor guide to it."""
    graph = nx.planted_partition_graph(groups, size, 0.2, 0.001, seed=0)
    y = torch.arange(groups * size) // size % classes
    noise = torch.randn(len(y), classes, generator=torch.Generator().manual_seed(0))
    data = Data(torch.eye(classes)[y] + noise, to_undirected(torch.tensor([*graph.edges]).T), y=y)
    data.train_mask = torch.arange(len(y)) % 5 == 0
    data.test_mask = ~data.train_mask
    return data


def cora(root, fetch):
    """One process of each host fetches the files, while the others wait."""
    if fetch:
        Planetoid(root, "Cora")
    dist.barrier()
    return Planetoid(root, "Cora")[0]


def cut(data, parts):
    """Give each node one of `parts` batches of like size, along the graph's communities."""
    labels = detect(data, effort="fast", max_size=-(-data.num_nodes // parts)).labels
    sizes, batch_of = torch.zeros(parts, dtype=torch.long), []
    for size in labels.bincount():  # The largest first, each to the emptiest batch.
        batch_of.append(int(sizes.argmin()))
        sizes[batch_of[-1]] += size
    return torch.tensor(batch_of)[labels]


def loss_of(model, batch, labelled):
    """A sum over a fixed count, so that a batch with few labels has little say."""
    out = model(batch.x, batch.edge_index)
    return (
        F.cross_entropy(out[batch.train_mask], batch.y[batch.train_mask], reduction="sum")
        / labelled
    )


def train(model, data, parts, epochs, device="cpu"):
    """Each step averages the gradients of one batch from every process."""
    rank, world = dist.get_rank(), dist.get_world_size()
    parts = -(-parts // world) * world  # Every process must take as many steps.
    # One process cuts: another kind of CPU might round its way to other communities.
    owner = (cut(data, parts) if rank == 0 else torch.empty(data.num_nodes, dtype=torch.long)).to(
        device
    )
    dist.broadcast(owner, 0)
    batches = [data.subgraph(owner.cpu() == part) for part in range(rank, parts, world)]
    shared = DistributedDataParallel(model.to(device))
    optimizer = torch.optim.Adam(shared.parameters(), lr=0.01, weight_decay=5e-4)
    for _ in range(epochs):
        for batch in batches:
            optimizer.zero_grad()
            loss_of(shared, batch.clone().to(device), int(data.train_mask.sum()) / parts).backward()
            optimizer.step()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--root", help="train on Cora, which PyG keeps in this folder")
    parser.add_argument("--parts", type=int, default=8)
    parser.add_argument("--epochs", type=int, default=30)
    args = parser.parse_args()
    if "RANK" not in os.environ:
        parser.error("Start this with torchrun, as --help shows.")
    local, gpu = int(os.environ["LOCAL_RANK"]), torch.cuda.is_available()
    if gpu:
        torch.cuda.set_device(local)
    dist.init_process_group("nccl" if gpu else "gloo")
    data = made_up() if args.root is None else cora(args.root, fetch=local == 0)
    torch.manual_seed(dist.get_rank())
    model = SheafGNN(data.num_features, 32, 2, int(data.y.max()) + 1, dropout=0.5)
    train(model, data, args.parts, args.epochs, f"cuda:{local}" if gpu else "cpu")
    if dist.get_rank() == 0:
        correct = model.cpu().eval()(data.x, data.edge_index).argmax(1) == data.y
        print(f"test accuracy {correct[data.test_mask].float().mean():.3f}")
    dist.destroy_process_group()
