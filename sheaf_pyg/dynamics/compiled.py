"""The compiled vector field, on arrays."""

from __future__ import annotations

import numpy as np
import torch

from sheaf_pyg.bump import coefficients
from sheaf_pyg.kernels.field import (
    Edges,
    Hints,
    channel_field,
    scalar_field,
    shape_hints,
    vector_field,
)
from sheaf_pyg.kernels.narrow import narrow_field
from sheaf_pyg.kernels.threads import over_rows


class CompiledField:
    """Maps opinions ``[N, d, C]`` to their velocity. ``edges`` are grouped by target."""

    def __init__(
        self, edges: Edges, bump: str | None, maps: tuple[np.ndarray, ...] | None = None
    ) -> None:
        self.edges, self.maps = edges, maps or (None, None)
        self.bump = coefficients(bump).astype(edges[3].dtype)

    def layout(self, dim: int, channels: int) -> tuple[bool, Hints]:
        """Whether lanes run over channels, and the sizes to compile for."""
        maps = self.maps[0]
        by_channel = channels > 1 or maps is not None
        return by_channel, shape_hints(dim, dim if maps is None else maps.shape[1], by_channel)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        out, (_, dim, channels) = np.empty_like(x), x.shape
        by_channel, hints = self.layout(dim, channels)
        rows = (self.edges[0], dim * channels, torch.get_num_threads())
        if by_channel:
            over_rows(channel_field, *rows, self.edges, hints, self.bump, *self.maps, x, out)
        elif 1 < dim <= 4 and x.dtype == np.float32 and len(self.bump) <= 5:
            padded = np.zeros((len(x) + 3, 4), x.dtype)
            for i in range(dim):  # NumPy copies columns far faster than such short rows.
                padded[: len(x), i] = x[:, i, 0]
            over_rows(narrow_field, *rows, self.edges, tuple(self.bump), padded, out)
        else:
            over_rows(
                scalar_field if dim == 1 else vector_field,
                *rows,
                self.edges,
                hints,
                self.bump,
                x,
                out,
            )
        return out
