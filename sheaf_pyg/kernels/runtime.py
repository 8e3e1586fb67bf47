"""How kernels are compiled."""

from __future__ import annotations

import gc
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from sheaf_pyg.kernels._cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _CompileNotice(event.Listener):
    """Tells a terminal, once, why it waits."""

    said = False

    def on_start(self, compiling: event.Event) -> None:
        module = str(compiling.data["dispatcher"].py_func.__module__)
        if self.said or not module.startswith(str(__package__)):
            return
        self.said = True
        with suppress(AttributeError, OSError, ValueError):  # Standard error may be gone or closed.
            if sys.stderr.isatty():
                print("sheaf_pyg: Compiling kernels. Later runs reuse them.", file=sys.stderr)

    def on_end(self, compiling: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def _without_collector(compile: Callable[[Any], Any], signature: Any) -> Any:
    """Compiling makes so many objects that Python would sweep all of torch's again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        return compile(signature)
    finally:
        if enabled:
            gc.enable()


def _needs_jit(*_: Any, **__: Any) -> None:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but the kernels of sheaf_pyg use SIMD types that Python lacks. "
        "Unset it. The layers also run without kernels, given fused=False."
    )


def kernel(function: Function, for_python: bool = True) -> Function:
    """Compile ``function`` on first use, and keep the machine code on disk."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _needs_jit)
    wrappers = {"no_cfunc_wrapper": True, "no_cpython_wrapper": not for_python}
    compiled = numba.njit(nogil=True, error_model="numpy", **wrappers)(function)
    compiled.compile = partial(_without_collector, compiled.compile)
    with suppress(RuntimeError):  # NUMBA_CACHE_LOCATOR_CLASSES may allow no folder.
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """A kernel that only kernels may call. Without the door for Python, it compiles sooner."""
    return kernel(function, for_python=False)


def inline(function: Function) -> Function:
    """Compile ``function``, which allocates nothing, into the kernels that call it."""
    # With Numba's runtime on, each call would count references to its arrays, atomically.
    options: dict[str, Any] = {"forceinline": True, "_nrt": False, "error_model": "numpy"}
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}  # Python never calls it.
    return cast(Function, numba.njit(**options)(function))
