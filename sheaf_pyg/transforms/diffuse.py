from __future__ import annotations

import torch
from torch_geometric.data import Data
from torch_geometric.transforms import BaseTransform

from sheaf_pyg.common.checks import describe
from sheaf_pyg.common.warn import warn
from sheaf_pyg.nn.diffusion import SheafDiffusion
from sheaf_pyg.transforms._data import check_data


class Diffuse(BaseTransform):
    """Replace ``x`` by its diffusion under ``layer``, in a ``Data`` or a ``Batch``.

    The attributes ``edge_weight``, ``edge_restriction``, ``edge_threshold`` and
    ``stubborn`` are used if present. ``Data.coalesce()`` reorders ``edge_index``
    without them; use ``torch_geometric.utils.coalesce`` and pass them in.

    Args:
        layer: The diffusion to apply.
        settle: Run each graph until it settles, in place of ``layer.time``.

    Example:
        >>> data = Data(x=torch.tensor([0.0, 0.5]), edge_index=torch.tensor([[0, 1], [1, 0]]))
        >>> Diffuse(SheafDiffusion(time=20.0))(data).x
        tensor([0.2500, 0.2500])
    """

    def __init__(self, layer: SheafDiffusion, settle: bool = False) -> None:
        if not isinstance(layer, SheafDiffusion):
            raise TypeError(f"layer must be a SheafDiffusion, but got {describe(layer)}.")
        self.layer, self.settle = layer, settle

    @torch.no_grad()
    def forward(self, data: Data) -> Data:
        check_data(data)
        names = ("x", "edge_index", "edge_weight", "edge_restriction", "edge_threshold", "stubborn")
        inputs = {name: getattr(data, name, None) for name in names}
        if not self.settle:
            data.x = self.layer(**inputs)
            return data
        result = self.layer.settle(**inputs, batch=data.batch)
        if not result.converged.all():
            warn(
                f"Some opinions were still moving at time {float(result.time.max()):g}.",
                RuntimeWarning,
            )
        data.x = result.x
        return data

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.layer}, settle={self.settle})"
