"""Matching the nodes of two graphs by name."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np


def find_names(wanted: Sequence[Hashable], among: Sequence[Hashable]) -> np.ndarray:
    """Each wanted name's place, or -1.

    If none matches, they are compared as text, as files hold them.
    """
    index = {name: place for place, name in enumerate(among)}
    places = np.array([index.get(name, -1) for name in wanted], np.int64)
    if (places < 0).all():
        texts = {str(name): place for place, name in enumerate(among)}
        places = np.array([texts.get(str(name), -1) for name in wanted], np.int64)
    return places
