"""Stable descriptions of settings. Seeds, sweep files and the ``repr`` of transforms use them."""

from __future__ import annotations

import hashlib
import inspect
import json
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import is_dataclass
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from sheaf_pyg.common.frames import as_pandas
from sheaf_pyg.common.tensors import to_numpy


def digest(*parts: np.ndarray | str) -> str:
    """A short hash of text and numbers, the same on every platform."""
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, str):
            state.update(part.encode("utf-8", "surrogatepass"))
        else:
            state.update(repr(part.shape).encode() + np.ascontiguousarray(part, "<f8").tobytes())
    return state.hexdigest()[:16]


def plain(value: Any) -> Any:
    """Describe a setting in JSON's types. Numbers that are equal are described alike."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if value is None or isinstance(value, bool | str | int):
        return value
    if isinstance(value, numbers.Real):
        return int(float(value)) if float(value).is_integer() else float(value)
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Tensor) and value.layout != torch.strided:
        entries = value.to_sparse_coo().coalesce()
        return digest(to_numpy(entries.indices()), to_numpy(entries.values(), torch.float64))
    if isinstance(value, np.ndarray) and value.dtype.kind in "OSU":
        return digest(repr(value.tolist()))
    if isinstance(value, Tensor | np.ndarray):
        return digest(to_numpy(value, torch.float64) if isinstance(value, Tensor) else value)
    if scipy.sparse.issparse(value):
        matrix = value.tocoo()
        return digest(matrix.row, matrix.col, matrix.data)
    if is_dataclass(value) and hasattr(value, "labels"):  # A Partition, whose repr hides them.
        return digest(plain(value.labels), repr(getattr(value, "node_names", None)))
    if isinstance(value, partial):
        return [plain(value.func), plain(value.args), plain(value.keywords)]
    if inspect.isfunction(value) and "<" in value.__qualname__:
        return f"{value.__name__}:{digest(_behaviour(value, depth=3))}"
    if callable(value) and type(value).__repr__ is object.__repr__:  # That shows an address.
        return [type(value).__qualname__, plain(getattr(value, "__dict__", {}))]
    table = as_pandas(value)
    # A long table's repr leaves rows out. A short one keeps the description that it always had.
    if hasattr(table, "iloc") and (table is not value or "..." in repr(table) or len(table) > 60):
        return digest(table.to_csv())
    return getattr(value, "__qualname__", None) or repr(value)


def _behaviour(function: FunctionType, depth: int) -> str:
    """Lambdas and local functions share their names, so what they do tells them apart."""
    code = function.__code__
    held = [*code.co_consts, *(cell.cell_contents for cell in function.__closure__ or ())]
    held += [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    return repr((code.co_code.hex(), code.co_names, _fixed(held, depth)))


def _fixed(values: Iterable[Any], depth: int) -> list[Any]:
    """Describe the values that cannot change. A list or a dict may be a log of the run."""
    found: list[Any] = []
    for value in values:
        if inspect.isfunction(value):
            local = "<" in value.__qualname__ and depth > 0
            found.append(_behaviour(value, depth - 1) if local else value.__qualname__)
        elif isinstance(value, tuple):
            found.append(_fixed(value, depth))
        elif isinstance(value, str | numbers.Real | partial):
            found.append(plain(value))
    return found


def as_json(value: Any) -> str:
    """One canonical line for a setting."""
    return json.dumps(plain(value), sort_keys=True)


def changed_options(function: Callable[..., Any], values: Mapping[str, Any]) -> list[str]:
    """``name=value`` for each value that is not ``function``'s default, the same in every run."""
    return [
        f"{name}={plain(values[name])!r}"
        for name, parameter in inspect.signature(function).parameters.items()
        if name in values and plain(values[name]) != plain(parameter.default)
    ]
