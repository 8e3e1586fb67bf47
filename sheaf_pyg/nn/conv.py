from __future__ import annotations

import math
from dataclasses import replace

import torch
from torch import Tensor
from torch_geometric.nn import Linear

from sheaf_pyg.bump import Bump
from sheaf_pyg.common.checks import check_choice, check_flag, check_integer, describe
from sheaf_pyg.nn._alike import alike_inputs
from sheaf_pyg.nn._inputs import check_inputs, check_wiring
from sheaf_pyg.nn._maps import MapLearner, RelationLearner
from sheaf_pyg.nn.diffusion import SheafDiffusion
from sheaf_pyg.sheaf.maps import KINDS


class SheafConv(torch.nn.Module):
    r"""A graph convolution that diffuses over a learned sheaf, with bounded confidence.

    .. math::
        X' = \mathrm{SheafDiffusion}_{F, D}(X W) + b

    The output features are split into stalks of size ``stalk_dim``, and each stalk is a
    channel with its own confidence. The maps :math:`F` depend on the features at both
    ends of an edge, so the layer is not bound to one graph. Diffusion is normalised by
    degree, and a one-way column is one-way influence, as in ``GCNConv``.

    Args:
        in_channels: The size of an input row, or -1 to take it from the first input.
        out_channels: The size of an output row.
        stalk_dim: The size of a stalk: by default 2, or 4 with ``edge_dim``.
        maps: ``"identity"``, ``"diagonal"``, ``"orthogonal"`` or ``"general"``.
        time: How long features diffuse. Each time unit costs two evaluations.
        bump: The bump function, or ``None`` for linear diffusion.
        threshold: The initial :math:`D`. Training moves it by at most a factor of 2:
            given more freedom, it cuts edges to fit the training labels.
        reluctance: How strongly a node is drawn back to its own features.
        root_weight: Add a second linear map of each node's own features. This helps
            where neighbours tend to differ.
        bias: Whether to learn :math:`b`.
        fused: As for :class:`SheafDiffusion`.
        checkpoint: As for :class:`SheafDiffusion`.
        edge_dim: The size of a row of ``edge_attr``. The source's map is then followed by one
            learned from those attributes, which can flip a sign or rotate.
        input_confidence: Weigh each edge by :math:`\max(0, 1 - \|\hat x_u - \hat x_v\| / \sqrt 2)`,
            from its ends' inputs at unit length. This cuts false edges before any label can
            bend the features. No gradient flows through it.

    Shapes:
        ``x [N, in_channels]``, ``edge_index [2, E]``, ``edge_weight [E]`` and
        ``edge_attr [E, edge_dim]`` give ``[N, out_channels]``.

    Example:
        >>> SheafConv(8, 5)(torch.randn(3, 8), torch.tensor([[0, 1], [1, 2]])).shape
        torch.Size([3, 5])
    """

    # For pickles that are older than these arguments.
    edge_dim: int | None = None
    input_confidence = False

    def __init__(
        self,
        in_channels: int,
        out_channels: int,
        stalk_dim: int | None = None,
        maps: str = "diagonal",
        *,
        time: float = 2.0,
        bump: Bump = "smooth",
        threshold: float = 16.0,
        reluctance: float = 0.0,
        root_weight: bool = False,
        bias: bool = True,
        fused: bool = True,
        checkpoint: bool = False,
        edge_dim: int | None = None,
        input_confidence: bool = False,
    ) -> None:
        super().__init__()
        check_choice("maps", maps, KINDS)
        self.in_channels = check_integer("in_channels", in_channels, -1)
        self.out_channels = check_integer("out_channels", out_channels, 1)
        if stalk_dim is None:  # Each coordinate can follow one pattern of signs over the relations.
            stalk_dim = 2 if edge_dim is None else 4
        self.stalk_dim, self.maps = check_integer("stalk_dim", stalk_dim, 1), maps
        self.input_confidence = check_flag("input_confidence", input_confidence)
        self.diffusion = SheafDiffusion(
            bump,
            threshold,
            time,
            normalize=True,
            reluctance=reluctance,
            fused=fused,
            method="euler",
            checkpoint=checkpoint,
        )
        # A step that ignores the graph keeps a graph's output free of its batch mates.
        self.diffusion.step_size = 0.5 / max(1.0, self.diffusion.reluctance)
        width = math.ceil(out_channels / stalk_dim) * stalk_dim
        self.lin = Linear(in_channels, width, bias=False, weight_initializer="glorot")
        self.root = Linear(in_channels, out_channels, bias=False) if root_weight else None
        self.learner = None if maps == "identity" else MapLearner(width, stalk_dim, maps)
        if edge_dim is not None:
            if maps == "identity":
                raise ValueError(
                    "edge_dim learns maps, but maps='identity' has none. Choose another kind."
                )
            self.edge_dim = check_integer("edge_dim", edge_dim, -1)
            self.relation = RelationLearner(self.edge_dim, stalk_dim, maps)
        self.threshold_shift = None if bump is None else torch.nn.Parameter(torch.zeros(()))
        self.bias = torch.nn.Parameter(torch.zeros(out_channels)) if bias else None

    def reset_parameters(self) -> None:
        """Draw new weights, and return the maps and the threshold to their start."""
        for module in self.children():
            module.reset_parameters()  # type: ignore[operator]
        for parameter in self.parameters(recurse=False):
            torch.nn.init.zeros_(parameter)

    def forward(
        self,
        x: Tensor,
        edge_index: Tensor,
        edge_weight: Tensor | None = None,
        *,
        edge_attr: Tensor | None = None,
    ) -> Tensor:
        """Return the new node features."""
        if not isinstance(x, Tensor) or x.dim() != 2 or self.lin.in_channels not in (-1, x.size(1)):
            raise ValueError(
                f"x must be one tensor of shape [N, {self.lin.in_channels}], but got {describe(x)}."
            )
        hidden = self.lin(x)
        out = self._diffuse(x, hidden, edge_index, edge_weight, edge_attr)[:, : self.out_channels]
        if self.root is not None:
            out = out + self.root(x)
        return out if self.bias is None else out + self.bias

    @torch.compiler.disable
    def _diffuse(
        self,
        x: Tensor,
        hidden: Tensor,
        edge_index: Tensor,
        edge_weight: Tensor | None,
        edge_attr: Tensor | None,
    ) -> Tensor:
        inputs = check_inputs(check_wiring(edge_index, hidden), edge_weight)
        state = hidden.to(torch.promote_types(hidden.dtype, torch.float32))
        if self.input_confidence:
            alike = alike_inputs(x, inputs.wiring.edge_index)
            inputs = replace(inputs, weight=alike if edge_weight is None else alike * edge_weight)
        maps = None if self.learner is None else self.learner(state, inputs.wiring.edge_index)
        edge_attr = self._check_attributes(edge_attr, inputs.wiring.edge_index.size(1))
        if maps is not None and edge_attr is not None:
            with torch.autocast(state.device.type, enabled=False):
                compose = torch.mul if self.maps == "diagonal" else torch.matmul
                maps = compose(self.relation(edge_attr, state.dtype), maps[0]), maps[1]
        threshold = None
        if self.threshold_shift is not None:
            threshold = self.diffusion.threshold * 2 ** self.threshold_shift.tanh()
        stalks = state.unflatten(1, (self.stalk_dim, -1))
        # Normalised rates and maps of norm at most 1 keep the step stable on any graph.
        out = self.diffusion(stalks, replace(inputs, maps=maps, threshold=threshold, trusted=True))
        return out.flatten(1).to(hidden.dtype)

    def _check_attributes(self, edge_attr: Tensor | None, columns: int) -> Tensor | None:
        if self.edge_dim is None:
            if edge_attr is not None:
                raise ValueError(
                    "edge_attr was given to a layer that has no edge_dim. Set edge_dim."
                )
            return None
        if isinstance(edge_attr, Tensor) and edge_attr.dim() == 1:
            edge_attr = edge_attr.unsqueeze(1)
        size = self.relation.lin.in_channels
        if (
            not isinstance(edge_attr, Tensor)
            or edge_attr.shape[:-1] != (columns,)
            or size not in (-1, edge_attr.size(1))
        ):
            raise ValueError(
                f"With edge_dim={size}, pass edge_attr by name and with shape [{columns}, "
                f"{size}], but got {describe(edge_attr)}."
            )
        return edge_attr

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.in_channels}, {self.out_channels}, "
            f"stalk_dim={self.stalk_dim}, maps={self.maps!r}"
            f"{'' if self.edge_dim is None else f', edge_dim={self.edge_dim}'})"
        )
