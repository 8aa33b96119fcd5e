"""The limits that a container or a systemd unit sets on this process, by cgroup v1 or v2."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MOUNTS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def cpu_quotas() -> Iterator[float]:
    """In cores. The least is what holds."""
    for folder in _folders("cpu"):
        numbers = _numbers(folder, "cpu.max") or _numbers(
            folder, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        )
        if len(numbers) == 2 and min(numbers) > 0:
            yield numbers[0] / numbers[1]


def memory_limits() -> Iterator[int]:
    """In bytes. The least is what holds."""
    for folder in _folders("memory"):
        yield from _numbers(folder, "memory.max") or _numbers(folder, "memory.limit_in_bytes")


def _folders(controller: str) -> Iterator[Path]:
    """This process's group and those above it. A container may see its own as the top one."""
    lines = ["0::/"]
    with suppress(OSError):
        lines += _MEMBERSHIP.read_text(errors="surrogateescape").splitlines()
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = _MOUNTS / controller if controllers else _MOUNTS
            own = PurePosixPath(group.lstrip("/"))
            yield from (mount / each for each in (own, *own.parents))


def _numbers(folder: Path, *names: str) -> list[int]:
    """Nothing if a file is missing, or says `max`."""
    try:
        return [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []
