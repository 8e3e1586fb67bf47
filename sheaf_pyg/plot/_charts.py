"""Charts of opinions, bump functions and sweeps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from matplotlib.axes import Axes
from torch import Tensor

from sheaf_pyg.bump import BUILT_IN, Bump, check_bump, confidence
from sheaf_pyg.common.checks import check_choice, check_length, check_tensor, check_times
from sheaf_pyg.common.tensors import to_numpy
from sheaf_pyg.graph.node_values import Nodes
from sheaf_pyg.plot._style import axes, color, dashes, literal, marker

_LABELS = {"modularity": "modularity", "communities": "number of communities"}


def opinions(
    times: Tensor | Sequence[float],
    trajectory: Tensor,
    labels: Tensor | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw each node's opinion over time, coloured by ``labels [N]``.

    ``trajectory`` is ``[T, N]`` or ``[T, N, 1]``, from :meth:`SheafDiffusion.trajectory`.

    Example:
        >>> times, pair = [0, 1, 2], torch.tensor([[0, 1], [1, 0]])
        >>> path = SheafDiffusion().trajectory(torch.tensor([0.0, 0.5]), pair, times)
        >>> len(opinions(times, path).lines)
        2
    """
    moments = check_times(times)
    check_tensor("trajectory", trajectory, "floating-point")
    if trajectory.dim() < 2 or len(trajectory) != len(moments) or trajectory.shape[2:].numel() != 1:
        raise ValueError(
            f"trajectory must have shape [{len(moments)}, N], but got {list(trajectory.shape)}. "
            "Pick one coordinate of vector opinions, as in trajectory[:, :, 0]."
        )
    values = to_numpy(trajectory.flatten(1), torch.float64)
    groups, names = np.zeros(values.shape[1], np.int64), None
    if isinstance(labels, Tensor):  # Of any dtype.
        check_length("labels", labels, len(groups), "node")
        groups = to_numpy(labels)
    elif labels is not None:
        groups, _, names = Nodes(len(groups)).labels("labels", labels)
    ax = axes(ax)
    for index, group in enumerate(np.unique(groups)):
        style: dict[str, Any] = {"color": color(index), "linestyle": dashes(index)}
        title = literal(str((names or {}).get(group, group)))
        ax.plot(moments, values[:, groups == group], lw=1, **style)[0].set_label(title)
    if labels is not None and 0 < len(np.unique(groups)) <= 12:
        ax.legend(title="community", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set(xlabel="time", ylabel="opinion")
    return ax


def bumps(names: Sequence[Bump] = tuple(BUILT_IN), *, ax: Axes | None = None) -> Axes:
    """Draw bump functions, given by name or as callables.

    Example:
        >>> len(bumps(["phi1", "smooth"]).lines)
        2
    """
    ax, ratio = axes(ax), torch.from_numpy(np.linspace(0, 1.1, 221))
    for index, bump in enumerate([names] if isinstance(names, str) else names):
        check_bump(bump)
        label = literal(getattr(bump, "__name__", bump or "linear"))
        style: dict[str, Any] = {"color": color(index), "linestyle": dashes(index), "label": label}
        ax.plot(ratio.numpy(), to_numpy(confidence(bump, ratio)), **style)
    ax.set(xlabel="disagreement / threshold", ylabel="confidence φ")
    ax.legend(frameon=False)
    return ax


def _check_columns(table: pd.DataFrame, keys: list[str], value: str) -> None:
    for column in (*keys, value):
        check_choice("The column", column, list(table.columns))
    if table.duplicated(keys).any():
        raise ValueError(
            f"The table has several rows for one value of {' and '.join(keys)}. "
            "Select rows so that its other parameters are fixed."
        )


def error_bars(
    table: pd.DataFrame,
    x: str,
    y: str = "modularity",
    *,
    by: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a sweep's ``y`` against the parameter ``x``, a series for each value of ``by``.

    ``"modularity"`` and ``"communities"`` get the paper's error bar. Any other column is
    drawn without one.

    Example:
        >>> table = sweep("nonconstant", nx.karate_club_graph(), {"p": [0, 0.1, 0.2]})
        >>> error_bars(table, "p").get_ylabel()
        'modularity'
    """
    value = f"{y}_mean" if y in _LABELS else y
    _check_columns(table, [x] if by is None else [x, by], value)
    ax = axes(ax)
    numeric = table[x].dtype.kind in "iuf"
    series = [(None, table)] if by is None else list(table.groupby(by, sort=False, dropna=False))
    # Series stand a little apart, so that their bars do not cover each other.
    gap = np.diff(np.unique(table[x])).min() if numeric and table[x].nunique() > 1 else 0
    for index, (name, rows) in enumerate(series):
        rows = rows.sort_values(x) if numeric else rows
        shift = (index - (len(series) - 1) / 2) * gap * 0.5 / len(series)
        ax.errorbar(
            rows[x] + shift if numeric else rows[x].map(literal),
            rows[value],
            rows[f"{y}_error"] if y in _LABELS else None,
            color=color(index),
            marker=marker(index),
            markersize=4,
            linewidth=1,
            elinewidth=0.7,
            label=literal(name),
        )
    if by is not None:
        ax.legend(title=literal(by), frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    ax.set(xlabel=literal(x), ylabel=literal(_LABELS.get(y, y.replace("_", " "))))
    return ax


def heat_map(
    table: pd.DataFrame, x: str, y: str, value: str = "modularity", *, ax: Axes | None = None
) -> Axes:
    """Draw a sweep's ``"modularity"``, ``"communities"`` or other column over two parameters.

    Example:
        >>> table = sweep("deterministic", nx.karate_club_graph(), {"a": [0, 0.3], "b": [0, 2]})
        >>> heat_map(table, "b", "a").get_xlabel()
        'b'
    """
    column = f"{value}_mean" if value in _LABELS else value
    _check_columns(table, [x, y], column)
    ax, cells = axes(ax), table.pivot(index=y, columns=x, values=column)
    places = []
    for axis, keys in ((ax.xaxis, cells.columns), (ax.yaxis, cells.index)):
        # Uneven values get equal cells too, or the close ones would vanish.
        steps = np.diff(keys) if keys.dtype.kind in "iuf" else []
        even = len(steps) > 0 and np.allclose(steps, steps[0], atol=0)
        places.append(keys.to_numpy(float) if even else np.arange(len(keys)))
        if not even:
            shown = slice(None, None, 1 + len(keys) // 12)
            names = (f"{key:.3g}" if isinstance(key, float) else key for key in keys[shown])
            axis.set_ticks(places[-1][shown], list(map(literal, names)))
    mesh = ax.pcolormesh(
        *places, cells.to_numpy(float), shading="nearest", cmap="cividis", rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label=literal(_LABELS.get(value, value.replace("_", " "))))
    ax.set(xlabel=literal(x), ylabel=literal(y))
    return ax
