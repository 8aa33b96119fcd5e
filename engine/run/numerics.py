"""The settings under which all of a run's arithmetic is done."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from engine.schema.errors import PricingError

_limited = ContextVar("limited", default=False)


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  # it brings a BLAS of its own, which must be found too

    # Freeing one large array teaches glibc to keep a block's memory, and not fault it in anew.
    np.empty(30 << 20, np.uint8)
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """It keeps the digits the same everywhere. Setting it is slow, so a run may hold it."""
    if _limited.get():
        yield
        return
    token = _limited.set(True)
    try:
        with _blas().limit(limits=1, user_api="blas"):
            yield
    finally:
        _limited.reset(token)


@contextmanager
def numerics() -> Iterator[None]:
    """With one BLAS thread, and no warnings: overflow is caught in the tallies."""
    try:
        with one_blas_thread(), np.errstate(all="ignore"):
            yield
    except (FloatingPointError, OverflowError, np.linalg.LinAlgError):
        detail = "the volatility or the rates are too large for this maturity"
        raise PricingError(f"The simulated values overflow: {detail}") from None
