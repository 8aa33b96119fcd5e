"""Fixtures for every suite."""

import os
import shutil
import subprocess

import pytest

from tests.deployment import Deployment


def installed(program):
    """The path of a system program. Without it a test is skipped, except in CI, where it fails."""
    path = shutil.which(program)
    if path is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"{program} is not installed")
    return path


@pytest.fixture(scope="session")
def chromium_path():
    return installed("chromium")


@pytest.fixture(scope="session")
def redis_server_path():
    return installed("redis-server")


@pytest.fixture(scope="session")
def with_mounts():
    """Makes a command prefix that runs a shell script among mounts that nobody else sees."""

    def prefix(script):
        return ["unshare", "--mount", "sh", "-ec", f'{script}\nexec "$@"', "sh"]

    trial = [*prefix("mount -t tmpfs tmpfs /tmp"), "true"]
    if not shutil.which("unshare") or subprocess.run(trial, capture_output=True).returncode:
        pytest.skip("this user may not mount")
    return prefix


@pytest.fixture
def deployment(tmp_path):
    """Starts real processes for one test."""
    with Deployment(tmp_path) as deployment:
        yield deployment


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One `snell serve` with two workers and no keys, shared by the tests that do it no harm."""
    with Deployment(tmp_path_factory.mktemp("server")) as deployment:
        yield deployment.serve().wait_until()
