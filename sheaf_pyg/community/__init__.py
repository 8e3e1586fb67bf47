"""Community detection. The public names are exported by ``sheaf_pyg`` itself."""

from collections.abc import Callable

from sheaf_pyg.community.detect import detect
from sheaf_pyg.community.paper.constant import detect_constant
from sheaf_pyg.community.paper.deterministic import detect_deterministic
from sheaf_pyg.community.paper.nonconstant import detect_nonconstant
from sheaf_pyg.community.partition import Partition

DETECTORS: dict[str, Callable[..., Partition]] = {
    "auto": detect,
    "constant": detect_constant,
    "nonconstant": detect_nonconstant,
    "deterministic": detect_deterministic,
}
