"""Compiled kernels on disk, in place of numba's own cache.

numba watches only the file that defines a kernel, so it misses a change in what the kernel calls.
It also runs a damaged file, and cannot so much as read a folder that it may not write to. Here an
entry is sealed with its own bytes and with every source file that the kernel can reach, so one
that is stale or damaged is compiled again. A kernel with nowhere to be saved stays in memory.
"""

import ast
import hashlib
import os
import pickle
import secrets
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite.binding import get_host_cpu_name
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime.nrt import rtsys
from numba.core.serialize import dumps

from engine.build import ENGINE, build, digest_of, toolchain

_SEAL_BYTES = hashlib.sha256().digest_size


class KernelCache(NullCache):
    """One file for each signature of a kernel, type of processor and toolchain."""

    def __init__(self, function: Callable[..., Any]) -> None:
        if function.__closure__:
            raise TypeError(f"{function.__qualname__} is a closure, and a kernel may not be one")
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        # Read now, while the files are those that were imported: an upgrade may follow.
        self._sources = _sources_digest(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own cache loads the whole compiler here. A finished kernel needs only the runtime.
        rtsys.initialize(context)
        for path in self._paths(signature, context.codegen()):
            try:
                entry = path.read_bytes()
            except OSError:
                continue
            seal, code = entry[:_SEAL_BYTES], entry[_SEAL_BYTES:]
            if seal == self._seal(code):
                parts = pickle.loads(code)
                return CompileResult._rebuild(context, *parts)  # type: ignore[no-untyped-call]
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        code = dumps(compiled._reduce())  # type: ignore[no-untyped-call]
        for path in self._paths(signature, compiled.codegen):
            with suppress(OSError):
                return _write_whole(path, self._seal(code) + code)

    def _seal(self, code: bytes) -> bytes:
        return hashlib.sha256(self._sources.encode() + code).digest()

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        variant = repr((str(signature), codegen.magic_tuple(), toolchain()))
        name = f"{self._name}-{hashlib.sha256(variant.encode()).hexdigest()[:16]}.kernel"
        return [folder / name for folder in _folders()]


def fill_once(fill: Callable[[], None]) -> None:
    """Call `fill`, which compiles kernels, unless this build has done so on such a processor."""
    marks = [folder / f"filled-{get_host_cpu_name()}" for folder in _folders()]
    for mark in marks:
        with suppress(OSError):
            if mark.read_bytes() == build().encode():
                return
    fill()
    for mark in marks:
        with suppress(OSError):
            return _write_whole(mark, build().encode())


def _folders() -> Iterator[Path]:
    """All are read, and the first that can be written to is."""
    yield Path(os.environ.get("NUMBA_CACHE_DIR") or ENGINE / "kernels" / "__pycache__")
    personal = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if personal.is_absolute():  # A user id with no account has no home.
        yield personal / "snell"


def _write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{secrets.token_hex(8)}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@cache
def _sources_digest(module: str) -> str:
    """Of a module and of all that it imports from the engine, at any remove."""
    reached: set[Path] = set()
    pending = [module]
    while pending:
        source = _source_of(pending.pop())
        if source and source not in reached:
            reached.add(source)
            pending += _imports(source)
    if not reached:
        raise TypeError(f"{module} is not in the engine, so its kernels cannot be kept fresh")
    return digest_of(reached)


def _source_of(module: str) -> Path | None:
    package, *parts = module.split(".")
    if package != "engine":
        return None
    path = ENGINE.joinpath(*parts)
    return next(filter(Path.is_file, [path / "__init__.py", path.with_suffix(".py")]), None)


@cache
def _imports(source: Path) -> list[str]:
    """The names that a file imports, of which some are modules."""
    names = []
    for node in ast.walk(ast.parse(source.read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = source.relative_to(ENGINE.parent).parts[: -node.level] if node.level else ()
            module = ".".join(filter(None, [*above, node.module]))
            names += [module, *(f"{module}.{alias.name}" for alias in node.names)]
    return names
