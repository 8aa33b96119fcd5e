"""The Lua scripts under `lua/`. Every change to a job is one of them, and so is atomic."""

import json
from dataclasses import fields
from importlib.resources import files

from engine.schema.limits import Limits
from workers.lanes import LANES, celery_message
from workers.records import FORMAT, Failure

MAX_ATTEMPTS = 3
BUCKETS = ("0.005", "0.025", "0.1", "0.25", "1", "2.5", "10", "30", "120", "600")
"""Upper bounds, in seconds, of the histograms of waits and durations."""

_WORKER_LOST = Failure(
    code="worker_lost",
    detail=f"The worker running this job died or stopped answering on each of {MAX_ATTEMPTS} "
    "attempts. The job may need more memory than a worker has.",
)
# A full Redis refuses new jobs, but those it has accepted must still be able to end.
_FLAGS = {"submit": "", "ready": "", "census": " flags=no-writes", "permitted": " flags=no-writes"}
_SHARED = ("rights", "keys", "queues", "jobs", "leases", "room")
_CANNOT_STOP_HALFWAY = ("census", "renew")


def source(name: str) -> str:
    """The whole text of a script: its flags, the constants, the shared parts and its own lines."""
    messages = ", ".join(f"{lane} = {json.dumps(celery_message(lane))}" for lane in LANES)
    limits = ", ".join(f"{limit.name} = true" for limit in fields(Limits))
    folder = files("workers") / "lua"
    shared = _SHARED[1:] if name in _CANNOT_STOP_HALFWAY else _SHARED
    parts = [*(folder / "shared" / f"{part}.lua" for part in shared), folder / f"{name}.lua"]
    return "\n".join(
        [
            "#!lua" + _FLAGS.get(name, " flags=allow-oom"),
            f"local FORMAT, MAX_ATTEMPTS = {FORMAT}, {MAX_ATTEMPTS}",
            f"local BUCKETS = {{{', '.join(map(json.dumps, BUCKETS))}}}",
            f"local MESSAGES, LIMITS = {{{messages}}}, {{{limits}}}",
            f"local WORKER_LOST = {json.dumps(_WORKER_LOST.model_dump_json())}",
            *(part.read_text(encoding="utf-8") for part in parts),
        ]
    )
