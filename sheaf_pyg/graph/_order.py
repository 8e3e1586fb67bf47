"""An order of nodes that depends on their names alone."""

from __future__ import annotations

import datetime
import enum
import numbers
import uuid
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np


def _key(name: Any) -> tuple[Any, ...]:
    if isinstance(name, numbers.Real):
        return 0, name
    if isinstance(name, str):
        return (1, int(name), name) if name.isdecimal() and len(name) < 100 else (2, name)
    if isinstance(name, tuple):
        return 3, list(map(_key, name))
    if isinstance(name, frozenset):
        return 4, sorted(map(_key, name))
    if isinstance(name, bytes | datetime.date | datetime.time | enum.Enum | uuid.UUID):
        return 5, repr(name)
    return (6,)  # Its text may hold an address, which would change from run to run.


def sort_names(names: Sequence[Hashable]) -> np.ndarray:
    """The places of ``names`` in rising order. Whole numbers go by value, also as text."""
    kinds = set(map(type, names))
    if kinds == {int} or (kinds == {str} and all(map(str.isdecimal, names))):  # type: ignore[arg-type]
        with suppress(OverflowError, ValueError):
            values = np.array(names, np.int64)
            order = values.argsort()
            if np.diff(values[order]).all():
                return order
    keys = list(map(_key, names))
    return np.array(sorted(range(len(names)), key=keys.__getitem__), np.int64)


def rank_names(names: Sequence[Hashable] | None) -> np.ndarray | None:
    """Each node's place among the sorted names, or ``None`` if they are in order."""
    order = np.arange(0) if names is None else sort_names(names)
    return None if (np.diff(order) > 0).all() else order.argsort()
