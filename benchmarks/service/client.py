"""An HTTP client light enough to load the service from the cores that the service runs on."""

import asyncio
import json
import re
from contextlib import asynccontextmanager, closing
from urllib.parse import urlsplit

_LENGTH = re.compile(rb"content-length: (\d+)", re.I)


@asynccontextmanager
async def pricer(url, request):
    """On one connection, a function that submits the request and waits for it to succeed."""
    body = json.dumps(request).encode()
    message = b"POST /v1/jobs?wait=60 HTTP/1.1\r\nHost: localhost\r\n"
    message += b"Content-Type: application/json\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body)
    address = urlsplit(url)
    reader, writer = await asyncio.open_connection(address.hostname, address.port)

    async def price():
        writer.write(message)
        head = await reader.readuntil(b"\r\n\r\n")
        reply = await reader.readexactly(int(_LENGTH.search(head)[1]))
        if b'"status":"succeeded"' not in reply:
            raise RuntimeError(head + reply)

    with closing(writer):
        yield price
