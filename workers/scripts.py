"""The Lua scripts under `lua/`. Every change to a job is one of them, and so is atomic."""

import json
from importlib.resources import files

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
_FLAGS = {"submit": "", "census": " flags=no-writes"}


def source(name: str) -> str:
    """The whole text of a script: its flags, the constants, the prelude and its own lines."""
    messages = ", ".join(f"{lane} = {json.dumps(celery_message(lane))}" for lane in LANES)
    folder = files("workers") / "lua"
    return "\n".join(
        [
            "#!lua" + _FLAGS.get(name, " flags=allow-oom"),
            f"local FORMAT, MAX_ATTEMPTS = {FORMAT}, {MAX_ATTEMPTS}",
            f"local BUCKETS = {{{', '.join(map(json.dumps, BUCKETS))}}}",
            f"local MESSAGES = {{{messages}}}",
            f"local WORKER_LOST = {json.dumps(_WORKER_LOST.model_dump_json())}",
            (folder / "prelude.lua").read_text(encoding="utf-8"),
            (folder / f"{name}.lua").read_text(encoding="utf-8"),
        ]
    )
