"""Writing node names where they cover each other least."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib.axes import Axes

from sheaf_pyg.plot._style import literal

_LONGEST = 24
# Above, below, to the sides and at the corners, in order of preference.
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])


def write_names(ax: Axes, names: Sequence[Hashable], points: np.ndarray, radius: float) -> None:
    """Name the markers of that ``radius``, in points. The axes must have their final limits."""
    backing = {"facecolor": "white", "alpha": 0.7, "pad": 0.4, "linewidth": 0}
    notes = [
        ax.annotate(
            literal(text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"),
            point,
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=7,
            bbox=backing,
            zorder=2,
        )
        for text, point in zip(map(str, names), points, strict=True)
    ]
    ax.figure.canvas.figure.draw_without_rendering()  # Settles the layout and the sizes.
    scale = 72 / ax.figure.dpi  # From pixels to points.
    count = len(notes)
    anchors = ax.transData.transform(points) * scale
    sizes = np.array([note.get_window_extent().size for note in notes]) * scale / 2 + 0.5
    # Boxes as centres and half sizes: the names, then the markers.
    centres, halves = np.vstack([anchors, anchors]), np.vstack([sizes, np.full_like(sizes, radius)])
    for node in list(range(count)) * 4:
        offsets = _SIDES * (sizes[node] + radius + 0.5)
        depth = halves + sizes[node] - abs((anchors[node] + offsets)[:, None] - centres)
        covered = np.delete(depth.clip(0).prod(2), [node, count + node], 1).sum(1)
        offset = offsets[(covered + 2 * np.arange(len(_SIDES))).argmin()]
        centres[node], notes[node].xyann = anchors[node] + offset, tuple(offset)
