"""Keeping a forked process from waiting for threads that it does not have.

GNU OpenMP's threads do not survive a fork, and the child's next parallel operation of torch waits
for them for ever. So a child holds torch to one thread, as the workers of a ``DataLoader`` do.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

_FORKED_WITHOUT_EXEC = 0x40  # Linux's PF_FORKNOEXEC.
_inherited = False


def inherited_torch() -> bool:
    """Whether this process was forked from one that had loaded torch."""
    return _inherited


def guard_against_forks() -> None:
    """Guard this process if it is a fork already, and any that it makes."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_hold_to_one_thread)
    if "torch" in sys.modules and _forked_from_torch():
        _hold_to_one_thread()


def _hold_to_one_thread() -> None:
    global _inherited
    if set_threads := getattr(sys.modules.get("torch"), "set_num_threads", None):
        _inherited = True
        set_threads(1)


def _forked_from_torch() -> bool:
    """No hook saw a fork that came before this package was imported, but Linux remembers it."""
    forked = False
    with suppress(OSError):
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
        forked = bool(flags & _FORKED_WITHOUT_EXEC)
        return forked and b"libtorch" in Path(f"/proc/{os.getppid()}/maps").read_bytes()
    return forked
