"""Between tensors and arrays."""

from __future__ import annotations

import numpy as np
import torch
from torch import Tensor


def to_numpy(tensor: Tensor, dtype: torch.dtype | None = None) -> np.ndarray:
    """Return a C-contiguous array, sharing memory where it can."""
    return tensor.detach().to("cpu", dtype).contiguous().numpy()
