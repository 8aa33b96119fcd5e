"""The three queues of steps, and the Celery message that asks a worker to take one.

A message names a lane, not a job. Which step runs is decided when a process is free to run it,
so cancelled work leaves nothing behind, and a lost message can be replaced by any other.
"""

import base64
import json
from typing import Literal

Lane = Literal["express", "main", "bulk"]
"""`express` is for new and short jobs, `main` for long ones, `bulk` for the jobs of a group."""

Pool = Literal["main", "express"]

LANES: tuple[Lane, ...] = ("express", "main", "bulk")
LANES_OF_POOL: dict[Pool, tuple[Lane, ...]] = {"main": LANES, "express": ("express",)}
TASK = "snell.step"


def celery_queue(lane: Lane) -> str:
    return f"snell:celery:{lane}"


def celery_message(lane: Lane) -> str:
    """Celery's protocol version 2 in kombu's envelope. A script fills in `TASK_ID`."""
    body = json.dumps([[lane], {}, {}])
    return json.dumps(
        {
            "body": base64.b64encode(body.encode()).decode(),
            "content-type": "application/json",
            "content-encoding": "utf-8",
            "headers": {"lang": "py", "task": TASK, "id": "TASK_ID", "ignore_result": True},
            "properties": {
                "body_encoding": "base64",
                "delivery_tag": "TASK_ID",
                "delivery_info": {"exchange": "", "routing_key": celery_queue(lane)},
            },
        },
        separators=(",", ":"),
    )
