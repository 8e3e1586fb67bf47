"""Cellular sheaves, their restriction maps and their cohomology."""

from sheaf_pyg.sheaf._sheaf import Sheaf

__all__ = ["Sheaf"]
