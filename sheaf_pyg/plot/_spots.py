"""Many nodes where they lie, as the spots of a tissue."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.typing import ColorType
from scipy.spatial import KDTree

from sheaf_pyg.plot._style import COLORS

# Spots are too small to show a shape, so further colours must tell communities apart.
_PALETTE: list[ColorType] = [
    *COLORS,
    *("#F0E442", "#332288", "#882255", "#99DDAA", "#999933", "#FFAABB", "#663300", "#BBBBBB"),
    *(colormaps["tab20b"](7 * index % 20) for index in range(20)),
]
_NEIGHBOURS = 12
_SAMPLE = 1000


def draw_spots(ax: Axes, labels: np.ndarray, points: np.ndarray, titles: np.ndarray) -> float:
    """Draw dots that about touch, and no edges. Return a dot's area, in square points."""
    size = _diameter(ax, points) ** 2
    for style, shade in enumerate(_PALETTE[: len(titles)]):
        members = points[labels % len(_PALETTE) == style]
        ax.scatter(
            members[:, 0],
            members[:, 1],
            s=size,
            color=shade,
            linewidths=0,
            rasterized=True,  # A million paths would make an SVG that nothing opens.
            label=f"{titles[style]} ({len(members):,})",
        )
    return size


def _diameter(ax: Axes, points: np.ndarray) -> float:
    """The usual distance between spots, in points. It is local, since a tissue has holes."""
    tree = KDTree(points, balanced_tree=False, compact_nodes=False)
    reach = tree.query(points[:: 1 + len(points) // _SAMPLE], [_NEIGHBOURS + 1])[0]
    spacing = np.median(reach) * np.sqrt(np.pi / _NEIGHBOURS)
    data_per_point = (np.ptp(points, axis=0) / (np.array(ax.bbox.size) * 72 / ax.figure.dpi)).max()
    return float(np.clip(spacing / (data_per_point or 1), 1, 8))
