"""Draw the README's picture: opinions on a small graph drift into groups."""

import argparse

import networkx as nx
import torch
from matplotlib.figure import Figure
from torch_geometric.utils import from_networkx

from sheaf_pyg.nn import SheafDiffusion

GROUPS, GROUP_SIZE, THRESHOLD = 3, 8, 1.0


def draw(path, seed=0):
    graph = nx.planted_partition_graph(GROUPS, GROUP_SIZE, 0.7, 0.04, seed=seed)
    group = torch.arange(len(graph)) // GROUP_SIZE
    # Each group leans its own way, but their opinions overlap.
    noise = torch.rand(len(graph), generator=torch.Generator().manual_seed(seed))
    start = 1.4 * group + 1.7 * noise
    times = torch.linspace(0, 4, 121)
    layer = SheafDiffusion("phi1", THRESHOLD, fused=False)
    opinions = layer.trajectory(start, from_networkx(graph).edge_index, times)

    figure = Figure((10, 3), layout="constrained")
    before, drift, after = figure.subplots(1, 3, width_ratios=[1, 1.4, 1])
    colors = {"cmap": "viridis", "vmin": float(start.min()), "vmax": float(start.max())}
    places = nx.spring_layout(graph, seed=seed)
    for ax, x in ((before, start), (after, opinions[-1])):
        cut = [(u, v) for u, v in graph.edges if abs(x[u] - x[v]) >= THRESHOLD]
        pulling = [edge for edge in graph.edges if edge not in cut]
        nx.draw_networkx_edges(graph, places, pulling, edge_color="0.55", ax=ax)
        nx.draw_networkx_edges(graph, places, cut, edge_color="#D55E00", style=":", ax=ax)
        nodes = nx.draw_networkx_nodes(
            graph, places, node_size=90, node_color=x.numpy(), edgecolors="0.2", ax=ax, **colors
        )
        ax.set_axis_off()
    for line in opinions.T.numpy():
        drift.plot(times, line, color=nodes.to_rgba(line[-1]), linewidth=1.2)
    before.set_title("Each node has an opinion")
    drift.set(title="Neighbours that nearly agree converge", xlabel="time", ylabel="opinion")
    drift.spines[["top", "right"]].set_visible(False)
    after.set_title("Dotted edges no longer pull")
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", default="docs/images/opinions.png", help="where to draw it")
    draw(parser.parse_args().out)
