"""One process of the test of examples/distributed.py. It saves its first step's gradients."""

import runpy
import sys
from pathlib import Path

import torch
import torch.distributed as dist
from torch_geometric.datasets import KarateClub

from sheaf_pyg.nn import SheafGNN

EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "distributed.py"))


def start():
    torch.manual_seed(0)
    return SheafGNN(34, 8, 2, 4), KarateClub()[0]


if __name__ == "__main__":
    dist.init_process_group(
        "gloo", f"file://{sys.argv[1]}/store", rank=int(sys.argv[2]), world_size=2
    )
    model, data = start()
    EXAMPLE["train"](model, data, parts=2, epochs=1)
    torch.save([one.grad for one in model.parameters()], f"{sys.argv[1]}/{dist.get_rank()}.pt")
    dist.destroy_process_group()
