"""Fixtures for every suite."""

import os
import shutil

import pytest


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
