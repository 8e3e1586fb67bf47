"""What the figures share."""

from __future__ import annotations

import re

from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart. Shapes and dashes
# repeat the distinction, and extend it: 7 colours and 8 shapes give 56 pairs.
COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#666666")
_MARKERS = "osD^vPXp"
NUM_STYLES = len(COLORS) * len(_MARKERS)
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


def color(index: int) -> str:
    return COLORS[index % len(COLORS)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def dashes(index: int) -> object:
    return _DASHES[index % len(_DASHES)]


def literal(text: object) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    # No font draws a control character, and SVG cannot hold one.
    return re.sub("[\x00-\x09\x0b-\x1f\ufffe\uffff]", "\ufffd", str(text)).replace("$", r"\$")


def axes(ax: Axes | None, size: tuple[float, float] = (6.0, 4.0)) -> Axes:
    """Return ``ax``, or new axes."""
    if ax is None:
        import matplotlib.pyplot as plt  # Picks a display backend, so only when needed.

        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax
