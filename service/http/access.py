"""Who is calling: API keys, and what stands in for them on a server that has none."""

import hashlib
import hmac
import ipaddress
from collections.abc import Mapping
from urllib.parse import urlsplit

from service.http.problems import Problem
from service.settings import Settings

ANONYMOUS = "anonymous"


class Gate:
    """Admits a request, and names the owner of the jobs that it may touch."""

    def __init__(self, settings: Settings) -> None:
        self._digests = [hashlib.sha256(key.encode()).digest() for key in settings.api_keys]
        self._hosts = {host.lower() for host in settings.allowed_hosts}

    def owner(self, headers: Mapping[str, str]) -> str:
        """An id that is safe to store and to log. Raises 401 or 403."""
        if self._digests:
            # A page on another origin cannot send this header: no reply here allows CORS.
            return self._key_holder(headers.get("authorization", ""))
        self._check_host(headers.get("host", ""))
        _check_origin(headers)
        return ANONYMOUS

    def _key_holder(self, authorization: str) -> str:
        scheme, _, key = authorization.partition(" ")
        # Digests have one length, and every one is compared, so timing tells nothing of a key.
        digest = hashlib.sha256(key.strip().encode("latin-1")).digest()
        matches = sum(hmac.compare_digest(digest, known) for known in self._digests)
        if not matches or scheme.lower() != "bearer":
            detail = "The API key is not valid." if key else "This server needs an API key."
            raise Problem(
                401,
                f"{detail} Send it as `Authorization: Bearer KEY`.",
                headers={"WWW-Authenticate": "Bearer"},
            )
        return digest[:16].hex()

    def _check_host(self, host: str) -> None:
        """A web page can point its own domain at this server, and so pass for the same origin."""
        try:
            name = (urlsplit(f"//{host}").hostname or "").removesuffix(".")
        except ValueError:
            name = host
        local = "." not in name or name.endswith(".localhost") or _is_address(name)
        if not (local or name in self._hosts or "*" in self._hosts):
            raise Problem(
                403,
                "This server has no API keys, so it answers only to addresses and local names. "
                "Set SNELL_API_KEYS, or add this name to SNELL_ALLOWED_HOSTS.",
            )


def _check_origin(headers: Mapping[str, str]) -> None:
    """Browsers say where a request comes from, and a page cannot forge these headers."""
    site, origin = headers.get("sec-fetch-site"), headers.get("origin")
    if site is not None:
        own = site in ("same-origin", "none")
    else:
        own = origin is None or origin.partition("://")[2] == headers.get("host")
    if not own:
        raise Problem(
            403,
            "A web page on another origin may not use this server. A proxy in front of it must "
            "pass on the Host header as it was sent, with its port.",
        )


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
