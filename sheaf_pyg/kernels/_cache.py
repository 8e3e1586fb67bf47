"""The machine code of kernels, on disk.

Numba's own cache looks only at the file that defines a kernel, and pip leaves it behind.
After an upgrade that changed a helper, it would run the old code. It also raises on a
damaged file or a full disk.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, _CacheLocator
from numba.core.serialize import dumps

# What the build compiled. A file's name holds the processor and the versions that it is valid for.
_PRECOMPILED = Path(__file__).with_name("_precompiled")


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


@cache
def _sources_digest() -> str:
    return _digest([path.read_bytes() for path in sorted(Path(__file__).parent.glob("[!.]*.py"))])


class _Files:
    """One checksummed file for each signature. With no index, processes cannot race for it."""

    def __init__(self, folder: str, name: str) -> None:
        self.folder, self.name = Path(folder), name
        self.prefix = f"{name}-{_sources_digest()}"

    def _filename(self, key: Any) -> str:
        tools = (sys.version_info[:2], numba.__version__, llvmlite.__version__)
        return f"{self.prefix}-{_digest((key, tools))}.nbc"

    def load(self, key: Any) -> Any:
        for folder in (self.folder, _PRECOMPILED):
            with suppress(OSError):
                content = (folder / self._filename(key)).read_bytes()
                if hashlib.sha256(content[32:]).digest() == content[:32]:
                    return pickle.loads(content[32:])
        return None

    def save(self, key: Any, data: Any) -> None:
        content, draft = dumps(data), self.folder / f".{secrets.token_hex(8)}.tmp"
        try:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            os.replace(draft, self.folder / self._filename(key))
        finally:
            draft.unlink(missing_ok=True)
        self.flush(keep=self.prefix)

    def flush(self, keep: str | None = None) -> None:
        for path in self.folder.glob(f"{self.name}-*.nb[ic]"):
            if keep is None or not path.name.startswith(keep):
                path.unlink(missing_ok=True)


class _ReadOnly(_CacheLocator):
    """With nowhere to write, Numba would give up the cache, and with it what the build compiled."""

    @classmethod
    def from_function(cls, *_: Any) -> _ReadOnly:
        return cls()

    def ensure_cache_path(self) -> None:
        raise PermissionError(self.get_cache_path())

    def get_cache_path(self) -> str:
        return str(_PRECOMPILED)

    def get_source_stamp(self) -> str:
        return _sources_digest()

    def get_disambiguator(self) -> str:
        return ""


class _Locators(CompileResultCacheImpl):
    _locator_classes = (*CompileResultCacheImpl._locator_classes, _ReadOnly)


class KernelCache(FunctionCache):
    """Keyed on every file of this folder. Whatever cannot be read or written is compiled."""

    _impl_class = _Locators

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._cache_file = _Files(self.cache_path, name)

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, data)
