"""Serving under a path prefix, which a proxy strips and names in `X-Forwarded-Prefix`."""

import re

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_PLAIN_PATH = re.compile(rb"(/[\w~-][\w.~-]{0,99}){1,10}")
"""Anything else is ignored: the prefix goes into a page, and must not lead to another host."""


class Prefixed:
    """Middleware that puts the prefix back in `Location`, and in the links of `/docs`."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        prefix = dict(scope.get("headers", ())).get(b"x-forwarded-prefix", b"").removesuffix(b"/")
        if not _PLAIN_PATH.fullmatch(prefix):
            return await self._app(scope, receive, send)
        scope["root_path"] = prefix.decode()
        scope["path"] = scope["root_path"] + scope["path"]

        async def relocated(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [
                    (name, prefix + value if name == b"location" and value[:1] == b"/" else value)
                    for name, value in message.get("headers", ())
                ]
            await send(message)

        await self._app(scope, receive, relocated)
