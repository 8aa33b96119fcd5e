"""The cache of kernels and the digest of the build, on a copy of the engine in new processes."""

import os
import shutil
import subprocess
import sys

import pytest

from engine.build import ENGINE

OUTER = """
from engine.kernels import kernel
from .inner import scale

@kernel
def scaled(x):
    return scale(x)
"""
INNER = """
from engine.kernels import inline

@inline
def scale(x):
    return {} * x
"""
PROBE = """
from engine.build import build
from engine.kernels.outer import scaled
print(scaled(1.0), "loaded" if scaled.stats.cache_hits else "compiled", build())
"""


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(ENGINE, tmp_path / "engine", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "engine/kernels/outer.py").write_text(OUTER)
    (tmp_path / "engine/kernels/inner.py").write_text(INNER.format(2))
    return tmp_path


def run(copy, code=PROBE, **variables):
    places = {"NUMBA_CACHE_DIR": str(copy / "cache"), "XDG_CACHE_HOME": str(copy / "personal")}
    environment = {**os.environ, **places, **variables}
    command = [sys.executable, "-B", "-c", code]
    return subprocess.check_output(command, cwd=copy, env=environment, text=True).split()


def test_the_cache_is_filled_once_for_each_build(copy):
    code = "from engine.kernels.cache import fill_once; fill_once(lambda: print('filled'))"
    assert [run(copy, code), run(copy, code)] == [["filled"], []]
    (copy / "engine/unrelated.py").write_text("")
    assert run(copy, code) == ["filled"]


def test_a_kernel_is_compiled_again_exactly_when_it_is_stale_or_damaged(copy):
    *first, build = run(copy)
    assert first == ["2.0", "compiled"]

    (copy / "engine/unrelated.py").write_text("")
    *second, later_build = run(copy)
    assert second == ["2.0", "loaded"]
    assert later_build != build

    (copy / "engine/kernels/inner.py").write_text(INNER.format(3))
    assert run(copy)[:2] == ["3.0", "compiled"]

    (entry,) = (copy / "cache").iterdir()
    content = entry.read_bytes()
    entry.write_bytes(content[:500] + bytes(500) + content[1000:])
    assert run(copy)[:2] == ["3.0", "compiled"]
    assert run(copy)[:2] == ["3.0", "loaded"]


SPLINE = """
import hashlib, numpy as np
from engine.kernels.spline import spline_mean
x = np.random.default_rng(1).normal(size=5000)
means = spline_mean(x, abs(x) / 5, np.sort(x[:9]), x[:20].reshape(2, 10), 7.0)
print(hashlib.sha256(means).hexdigest())
"""
EVERY_EXAMPLE = """
import glob, json, engine
for path in sorted(glob.glob(EXAMPLES)):
    request = json.load(open(path)) | {"seed": 3, "accuracy": {"paths": 8192}}
    result = engine.price(request).model_dump()
    print({name: value for name, value in result.items() if not name.endswith("seconds")})
""".replace("EXAMPLES", repr(str(ENGINE.parent / "examples/*.json")))


@pytest.mark.parametrize(
    "code",
    [
        pytest.param(SPLINE, id="a kernel that calls others"),
        pytest.param(EVERY_EXAMPLE, id="every example", marks=pytest.mark.long),
    ],
)
def test_the_process_that_compiles_gets_the_digits_of_those_that_load(copy, code):
    compiled = run(copy, code)
    assert compiled
    assert run(copy, code) == compiled


def test_a_kernel_runs_with_nowhere_to_be_saved(copy):
    for name in ("cache", "personal"):
        (copy / name).write_text("not a folder")
    assert run(copy)[:2] == ["2.0", "compiled"]


@pytest.mark.parametrize(
    "change",
    [
        "sys.version_info = types.SimpleNamespace(major=3, minor=99)",
        "engine.build.version = lambda name: 'other' if name == 'scipy' else version(name)",
    ],
)
def test_the_toolchain_is_part_of_the_build(copy, change):
    imports = "import sys, types, engine.build; from importlib.metadata import version"
    show = "print(engine.build.build())"
    assert run(copy, f"{imports}; {change}; {show}") != run(copy, f"{imports}; {show}")
