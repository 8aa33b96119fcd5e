"""How much more the embedded server may write to its disk."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path

FOLDER_VARIABLE = "_SNELL_EMBEDDED_FOLDER"
"""Tells the API of `snell serve` where the embedded server writes. It is no setting."""
_MOST_RESERVE = 128 << 20


def reserve(folder: Path) -> int:
    """Bytes that new jobs leave free, for accepted ones to end in: a tenth of a small disk."""
    return min(shutil.disk_usage(folder).total // 10, _MOST_RESERVE)


def room_of_embedded_server() -> Callable[[], int] | None:
    """A gauge of the free bytes beyond the reserve; None if the server is not the embedded one."""
    if not (folder := os.environ.get(FOLDER_VARIABLE)):
        return None
    if not (kept := reserve(Path(folder))):  # Some file systems give no size.
        return None
    return lambda: shutil.disk_usage(folder).free - kept
