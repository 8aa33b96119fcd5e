"""`snell price`: one request, in this process or through a service."""

import argparse
import json
import os
import sys
from pathlib import Path
from typing import Any


def register(commands: Any) -> None:
    summary = "price a request, in this process or through a service"
    parser = commands.add_parser("price", help=summary, description=summary)
    parser.add_argument("file", help="a JSON request; - is standard input")
    parser.add_argument(
        "--url", default=os.environ.get("SNELL_URL"), help="a service; its key is SNELL_API_KEY"
    )
    parser.add_argument("--json", action="store_true", help="print the whole result as JSON")
    parser.set_defaults(run=_run)


def _run(flags: argparse.Namespace) -> int:
    from engine.errors import PricingError
    from service.documents import decode_json

    try:
        content = sys.stdin.buffer.read() if flags.file == "-" else Path(flags.file).read_bytes()
        request = decode_json(content)
        result = _through(flags.url, request) if flags.url else _here(request)
    except (OSError, ValueError, PricingError) as error:
        print(f"snell price: {error}", file=sys.stderr)
        return 1 if isinstance(error, PricingError) else 2
    if flags.json:
        print(json.dumps(result, indent=2))
        return 0
    low, high = result["interval"]
    print(f"{result['price']:.6g}  ({result['confidence']:.0%} interval {low:.6g} to {high:.6g})")
    for warning in result["warnings"]:
        print(f"warning: {warning['detail']}", file=sys.stderr)
    return 0


def _here(request: Any) -> Any:
    import engine

    return engine.price(request).model_dump(mode="json")


def _through(url: str, request: Any) -> Any:
    import httpx

    from engine.errors import PricingError

    key = os.environ.get("SNELL_API_KEY")
    headers = {"Prefer": "wait=60", **({"Authorization": f"Bearer {key}"} if key else {})}
    try:
        with httpx.Client(base_url=url, headers=headers, timeout=70) as client:
            reply = client.post("/v1/jobs", json=request)
            while reply.is_success and reply.json()["finished_at"] is None:
                reply = client.get(f"/v1/jobs/{reply.json()['id']}")
    except httpx.HTTPError as error:
        raise PricingError(f"cannot reach {url}: {error}") from None
    job = reply.json()
    if not reply.is_success:
        raise ValueError(job["detail"])
    if job["result"] is None:
        raise PricingError(job["error"]["detail"] if job["error"] else "the job was cancelled")
    return job["result"]
