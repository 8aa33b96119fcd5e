"""A large job whose every task is traced, so that a fault can be timed and its cost counted."""

import os
from dataclasses import dataclass
from pathlib import Path

import pytest

import engine
from engine.run import Run
from tests.deployment import ROOT, eventually
from tests.trades import digits, lasting


@dataclass(frozen=True)
class LargeJob:
    request: dict
    result: dict
    tasks: int


class Probe:
    def __init__(self, path, large):
        self._path, self.large = path, large
        self.settings = {
            "PYTHONPATH": f"{Path(__file__).parent / 'probe'}{os.pathsep}{ROOT}",
            "PROBE_TRACE": path,
            "lease_seconds": 3,
        }

    def pids(self):
        """The process that ran each task since `begin`, in order."""
        return [int(line) for line in self._path.read_text().split()]

    def begin(self, api, share=0.5):
        """Submit the large job, and return its id when that share of its tasks is done."""
        self._path.write_text("")
        id = api.submit(self.large.request)
        eventually(lambda: len(self.pids()) >= share * self.large.tasks, 120, 0.005)
        return id

    def check_ending(self, api, id):
        """The job gives its undisturbed digits, without running its first half again."""
        job = api.ended(id)
        assert job["status"] == "succeeded", job["error"]
        assert digits(job["result"]) == self.large.result
        assert self.large.tasks <= len(self.pids()) < 1.35 * self.large.tasks
        return job


@pytest.fixture(scope="session")
def large_job():
    request, indices, execute = lasting(3), [], Run.execute

    def counted(run, index, pulse):
        indices.append(index)
        return execute(run, index, pulse)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Run, "execute", counted)
        result = engine.price(request)
    return LargeJob(request, digits(result.model_dump(mode="json")), len(indices))


@pytest.fixture(scope="module")
def probe(tmp_path_factory, large_job):
    return Probe(tmp_path_factory.mktemp("probe") / "trace", large_job)
