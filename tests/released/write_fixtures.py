"""Store what users store, with the installed version. Run it once for each release.

Usage: python tests/released/write_fixtures.py FOLDER
"""

import pickle
import subprocess
import sys
from pathlib import Path

import networkx as nx
import torch
from torch_geometric.data import Data

from sheaf_pyg import Sheaf, detect, detect_constant
from sheaf_pyg.nn import SheafConv, SheafDiffusion, SheafPooling
from sheaf_pyg.transforms import AddCommunities, Diffuse

LAYERS = {
    "diffusion": lambda: SheafDiffusion("smooth", 2.0, learn_threshold=True, reluctance=0.1),
    "plain diffusion": lambda: SheafDiffusion(None, fused=False, method="rk4", normalize=True),
    "identity": lambda: SheafConv(4, 3, maps="identity", bump=None, bias=False),
    "diagonal": lambda: SheafConv(4, 3),
    "orthogonal": lambda: SheafConv(4, 4, maps="orthogonal", root_weight=True),
    "general": lambda: SheafConv(4, 6, 3, "general", threshold=2.0, reluctance=0.2),
    "pooling": lambda: SheafPooling(0.7),
}


def write(folder):
    torch.manual_seed(0)
    graph = nx.relabel_nodes(nx.barbell_graph(4, 0), dict(enumerate("abcdefgh")))
    pairs = torch.tensor(list(nx.barbell_graph(4, 0).edges)).t()
    x, edge_index = torch.rand(8, 4), torch.cat([pairs, pairs.flip(0)], 1)
    stored = {"x": x, "edge_index": edge_index, "layers": {}, "transforms": {}}
    for name, make in LAYERS.items():
        layer = make()
        with torch.no_grad():
            for parameter in layer.parameters():
                parameter += torch.randn_like(parameter) / 2
            out = layer(x, edge_index)
        out = out[0] if name == "pooling" else out
        stored["layers"][name] = (layer, layer.state_dict(), out, repr(layer))
    for name, transform in [
        ("x", Diffuse(SheafDiffusion(), settle=True)),
        ("community", AddCommunities()),
        ("group", AddCommunities("group", effort="fast", num_communities=2, seed=3)),
    ]:
        stored["transforms"][name] = (transform, transform(Data(x, edge_index))[name])
    sheaf = Sheaf.from_dict({(0, 1): [[1.0, 2.0]], (1, 0): [[3.0]]})
    stored["sheaf"] = (sheaf, sheaf.laplacian().to_dense(), sheaf.betti_numbers())
    results = [detect(graph), detect_constant(graph, trials=3)]
    stored["partitions"] = [(one, one.communities(), one.modularity) for one in results]

    folder.mkdir(exist_ok=True)
    (folder / "objects.pickle").write_bytes(pickle.dumps(stored))
    edges = folder / "edges.csv"
    edges.write_text("from,to\nann,=bo\n=bo,007\n007,ann\n007,7\n7,Zoë\nZoë,ed\ned,7\n", "utf-8")
    for suffix in ("csv", "json", "graphml"):
        command = ["detect", edges, "-o", folder / f"partition.{suffix}"]
        subprocess.run([sys.executable, "-m", "sheaf_pyg", *command], check=True)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
