"""The default detector."""

from sheaf_pyg.community.default._detect import detect

__all__ = ["detect"]
