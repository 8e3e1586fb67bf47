"""Warnings that point at the caller's line, however deep they arise."""

from __future__ import annotations

import sys
import warnings
from types import FrameType

_NOT_THE_CALLER = ("sheaf_pyg", "contextlib", "torch", "torch_geometric")


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first frame outside this package and the wrappers around it."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_CALLER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
