"""What a build of the engine is: its source, and whatever beneath it moves the last digits.

The type of processor moves them too, and is left out: machines of several types may share a job.
"""

import hashlib
import sys
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path

ENGINE = Path(__file__).parent
_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "holidays")


@cache
def toolchain() -> str:
    """The interpreter and the numerical libraries. Python 3.12, for one, changed `sum`."""
    python = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"
    return ", ".join([python, *(f"{name} {version(name)}" for name in _LIBRARIES)])


def digest_of(sources: Iterable[Path]) -> str:
    """A digest of some of the engine's files and the toolchain, wherever they are installed."""
    digest = hashlib.sha256(toolchain().encode())
    for name in sorted(path.relative_to(ENGINE).as_posix() for path in sources):
        digest.update(name.encode() + hashlib.sha256((ENGINE / name).read_bytes()).digest())
    return digest.hexdigest()[:16]


@cache
def build() -> str:
    """The digest of the whole engine. Half a run means nothing to another build."""
    return digest_of(ENGINE.rglob("*.py"))
