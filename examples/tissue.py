"""Find the regions of a tissue section in an AnnData object, and draw them where they lie."""

import argparse

import anndata
import numpy as np
from matplotlib.figure import Figure
from scipy.sparse import csr_matrix
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph

from sheaf_pyg import detect, plot


def made_up(spots=3000, genes=200, layers=5, seed=0):
    """Curved layers, with counts so low that one spot says little about its layer."""
    random = np.random.default_rng(seed)
    places = random.random((spots, 2))
    depth = places[:, 1] + 0.1 * np.sin(6 * places[:, 0])
    layer = (depth.argsort().argsort() * layers) // spots
    rates = np.exp(random.normal(-1, 1, genes) + random.normal(0, 0.15, (layers, genes)))
    counts = random.poisson(rates[layer] * random.lognormal(0, 0.3, (spots, 1)))
    adata = anndata.AnnData(csr_matrix(counts, dtype=np.float32), obsm={"spatial": places})
    adata.obs["layer"] = layer
    return adata


def run(path, file=None, regions=5):
    adata = anndata.read_h5ad(file) if file else made_up(layers=regions)
    places = np.asarray(adata.obsm["spatial"])
    if "spatial_connectivities" not in adata.obsp:
        adata.obsp["spatial_connectivities"] = kneighbors_graph(places, 6)
    graph = adata.obsp["spatial_connectivities"]
    result = detect(graph, features=adata.obsm.get("X_pca", adata.X), num_communities=regions)
    adata.obs["region"] = result.labels.numpy()
    adata.obs["region"] = adata.obs["region"].astype("category")
    print(f"{result.num_communities} regions of {adata.n_obs} spots, by method {result.method!r}")
    if not file:
        print(f"ARI {adjusted_rand_score(adata.obs['layer'], adata.obs['region']):.2f}")
    figure = Figure((6, 6), layout="constrained")
    plot.communities(graph, result, pos=places[:, :2], ax=figure.subplots())
    figure.savefig(path, dpi=100)
    return adata


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "file", nargs="?", help="an .h5ad with obsm['spatial']; else one is made up"
    )
    parser.add_argument("--regions", type=int, default=5, help="how many regions to find")
    parser.add_argument("--root", help="accepted like the other examples; no dataset is needed")
    parser.add_argument("--out", default="tissue.png", help="where to draw the result")
    arguments = parser.parse_args()
    run(arguments.out, arguments.file, arguments.regions)
