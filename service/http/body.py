"""Reading a request's body without spending more on it than the limits allow."""

import asyncio
from typing import Any, Literal

from fastapi import Request
from starlette.requests import ClientDisconnect

from service.documents import Malformed, TooDeep, decode_json
from service.http.problems import Problem, over_limit
from service.http.uploads import IDLE_SECONDS
from service.settings import Settings


async def read_body(
    request: Request, limit: Literal["max_body_bytes", "max_book_bytes"] = "max_body_bytes"
) -> bytes:
    """The body, or 413 as soon as it is known to be larger than the setting named `limit`.

    Raises 429 if too many other bodies are held just now.
    """
    most: int = getattr(request.app.state.backend.settings, limit)
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise Problem(415, "Send the body without a Content-Encoding.")
    size = int(request.headers.get("content-length", 0))
    chunks: list[bytes] = []
    received = 0
    stream = request.stream()
    while max(size, received) <= most:
        request.state.hold.grow_to(max(size, received), request.state.owner)
        try:
            async with asyncio.timeout(IDLE_SECONDS):
                chunks.append(await anext(stream))
        except StopAsyncIteration:
            content = b"".join(chunks)
            return content if limit == "max_book_bytes" else _unless_form(request, content)
        except TimeoutError:
            raise Problem(408, f"No more of the body came for {IDLE_SECONDS:g} s.") from None
        except ClientDisconnect:
            raise Problem(400, "The connection closed before the body ended.") from None
        received += len(chunks[-1])
    raise over_limit(413, limit, f"The body is larger than {most} bytes.")


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


def _unless_form(request: Request, content: bytes) -> bytes:
    if media_type(request).startswith("multipart/") and content.lstrip().startswith(b"--"):
        raise Problem(415, "Send the file as the body itself: with curl, --data-binary @FILE.")
    return content


def parse_json(content: bytes, settings: Settings) -> Any:
    """The body as JSON, or 400 or 422. Call it in a thread when the body is large."""
    try:
        return decode_json(content, settings.max_nesting)
    except Malformed as error:
        raise Problem(400, str(error)) from None
    except TooDeep as error:
        raise over_limit(422, "max_nesting", str(error)) from None
