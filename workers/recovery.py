"""Mending the embedded server's append-only file after a power cut, before the server reads it."""

import logging
import mmap
import os
import re
import shlex
import shutil
import subprocess
from datetime import UTC, datetime
from pathlib import Path

from workers.startup import StartupError

log = logging.getLogger(__name__)

_UNWRITTEN_SECTOR = bytes(512)
_END_OF_CHANGE = re.compile(rb"\r\n(?:EXEC|exec)\r\n")


def mend_last_writes(binary: str, folder: Path) -> None:
    """Cut the file back to its last whole change, and keep a copy of it as it was.

    Raises `StartupError` for damage that is not an interrupted write, since cutting there could
    drop days of jobs.
    """
    path = _newest_file(folder / "appendonlydir")
    if path is None or (whole := _whole_bytes(binary, path)) is None:
        return
    size = path.stat().st_size
    if not _is_interrupted_write(path, whole):
        raise StartupError(
            f"the job store is damaged after byte {whole} of {size}. Restore a backup, or copy the "
            f"file and give up what follows: truncate -s {whole} {shlex.quote(str(path))}"
        )
    copy = folder / f"damaged-{datetime.now(UTC):%Y%m%dT%H%M%S%fZ}-{path.name}"
    try:
        shutil.copyfile(path, copy)
        with copy.open("rb") as file:
            os.fsync(file.fileno())
        os.truncate(path, whole)
    except OSError as error:
        copy.unlink(missing_ok=True)
        raise StartupError(
            f"the end of {path} is damaged, and mending it takes {size} bytes for a copy: "
            f"{error.strerror}"
        ) from None
    log.warning(
        "the end of the job store's file was damaged, as by a power cut; all that was whole is "
        "recovered, and a copy is kept",
        extra={"recovered_bytes": whole, "dropped_bytes": size - whole, "copy": str(copy)},
    )


def _newest_file(folder: Path) -> Path | None:
    """The one that was being appended to. The others were synced before it was begun."""
    try:
        manifest = (folder / "appendonly.aof.manifest").read_text(errors="replace")
    except OSError:
        return None
    names = re.findall(r"^file (\S+) seq \d+ type i\b", manifest, re.M)
    return folder / names[-1] if names and (folder / names[-1]).is_file() else None


def _whole_bytes(binary: str, path: Path) -> int | None:
    """How much of the file is sound; None if all is. The server checks when run by this name."""
    check = subprocess.run(["valkey-check-aof", path], executable=binary, capture_output=True)
    found = re.search(rb"ok_up_to=(\d+)", check.stdout)
    return int(found[1]) if check.returncode and found else None


def _is_interrupted_write(path: Path, whole: int) -> bool:
    """Either no finished change follows the damage, or sectors were never written."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(_UNWRITTEN_SECTOR, whole) >= 0 or not _END_OF_CHANGE.search(
            content, whole
        )
