"""Price a request through a Snell service: python examples/client.py examples/bermudan_put.json

SNELL_URL names the service, and SNELL_API_KEY gives its key if it has keys.
"""

import json
import os
import sys
import time
import uuid
from pathlib import Path
from typing import Any

import httpx

ATTEMPTS = 8
TRY_AGAIN = {408, 429, 502, 503, 504}
WAIT = {"wait": 30}  # The server answers as soon as the job ends, or after this many seconds.


def send(client: httpx.Client, method: str, path: str, **options: Any) -> Any:
    """The reply's JSON. Failures that may pass are tried again, after ever longer pauses."""
    pause = 0.0
    for attempt in range(ATTEMPTS):
        time.sleep(pause)
        pause = 0.25 * 2**attempt
        try:
            reply = client.request(method, path, **options)
        except httpx.TransportError as error:
            reason = repr(error)
        else:
            if reply.is_success:
                return reply.json()
            reason = f"{reply.status_code} {reply.text}"
            if reply.status_code not in TRY_AGAIN:
                break
            if (asked := reply.headers.get("Retry-After", "")).isdigit():
                pause = max(pause, int(asked))
    raise RuntimeError(reason)


def price(client: httpx.Client, request: Any) -> Any:
    # Every attempt carries the same key, so a lost reply never makes a second job.
    headers = {"Idempotency-Key": str(uuid.uuid4())}
    job = send(client, "POST", "/v1/jobs", json=request, headers=headers, params=WAIT)
    while job["status"] in ("queued", "running"):
        job = send(client, "GET", f"/v1/jobs/{job['id']}", params=WAIT)
    if job["status"] != "succeeded":
        raise RuntimeError(f"{job['status']}: {job['error']}")
    return job["result"]


def main(file: str) -> None:
    url = os.environ.get("SNELL_URL", "http://127.0.0.1:8000")
    key = os.environ.get("SNELL_API_KEY")
    headers = {"Authorization": f"Bearer {key}"} if key else {}
    with httpx.Client(base_url=url, headers=headers, timeout=WAIT["wait"] + 10) as client:
        result = price(client, json.loads(Path(file).read_bytes()))
    low, high = result["interval"]
    print(f"{result['price']:.8g}, between {low:.8g} and {high:.8g}")
    for warning in result["warnings"]:
        print("warning:", warning["detail"], file=sys.stderr)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        main(sys.argv[1])
    except RuntimeError as error:
        sys.exit(str(error))
