"""Lets a run stop any work on paths between two steps, however deep in a method that is."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_checkpoint: ContextVar[Callable[[], None]] = ContextVar("checkpoint", default=lambda: None)


@contextmanager
def interrupted_by(checkpoint: Callable[[], None]) -> Iterator[None]:
    """Within it, each step that this thread takes first calls `checkpoint`, which may raise."""
    token = _checkpoint.set(checkpoint)
    try:
        yield
    finally:
        _checkpoint.reset(token)


def allow_interrupt() -> None:
    """Call the checkpoint that is in force, if there is one."""
    _checkpoint.get()()
