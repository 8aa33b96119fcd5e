"""How large a request may be."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    """Checked when a request is parsed, before any memory is spent on it."""

    assets: int = 100
    dates: int = 5_000
    """Entries in a schedule, and time steps in all."""
    paths: int = 1_000_000_000
    seconds: float = 600.0
    training_bytes: int = 2 << 30
    """Memory for training paths: more are refused if asked for, and never chosen."""
