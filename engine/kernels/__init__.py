"""Small numba kernels, branch-free so that they vectorise, and cached on disk.

Compile with the two decorators here and never with numba's own, whose cache goes stale.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from engine.kernels.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

# No `reassoc`: it would undo the split constants and the rounding trick in `elementary.py`.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "nnan", "nsz"}, "error_model": "numpy"}


def kernel(function: F) -> F:
    """Compile a loop. It drops the GIL so that a worker's lease thread keeps running."""
    # Inlined wherever another kernel calls it. Otherwise each caller gets a copy, optimised anew
    # with other fused multiplies, and which copy runs depends on what was loaded from the cache.
    compiled = numba.njit(nogil=True, forceinline=True, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(F, compiled)


def inline(function: F) -> F:
    """Compile a scalar function into its callers."""
    return cast(F, numba.njit(forceinline=True, **_OPTIONS)(function))
