"""The default detector."""

from sheaf_pyg.community.default._detect import detect
from sheaf_pyg.community.default._hierarchy import detect_hierarchy

__all__ = ["detect", "detect_hierarchy"]
