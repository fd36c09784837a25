"""What every request must pass before a route sees it, and the headers of every answer."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gasledger.config.web import as_address, is_loopback
from gasledger.service.live.runtime import Service

READING_METHODS = ("GET", "HEAD")
UPLOAD_PATH = "/api/analyses"
MOST_UPLOAD_BYTES = 16 * 2**20
MOST_BODY_BYTES = 16 * 2**10

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::[0-9]{1,5})?")
_ANSWER_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, service: Service, host: str) -> None:
        self._app, self._service, self._host = app, service, host

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                answer = MutableHeaders(scope=message)
                for name, value in _ANSWER_HEADERS.items():
                    answer.setdefault(name, value)
            await send(message)

        limit = MOST_UPLOAD_BYTES if scope["path"] == UPLOAD_PATH else MOST_BODY_BYTES
        if refusal := self._refusal(scope, limit):
            answer = JSONResponse({"detail": refusal.detail}, refusal.status_code)
            await answer(scope, receive, send_with_headers)
        else:
            await self._app(scope, _limited(receive, limit), send_with_headers)

    def _refusal(self, scope: Scope, limit: int) -> HTTPException | None:
        headers = Headers(scope=scope)
        if not self._is_our_host(headers.get("host", "")):
            cause = "this server does not go by that host name; list it in web.allowed_hosts"
            return HTTPException(421, cause)
        # A link from elsewhere may open the console, which holds no data until it asks for some.
        opens_console = scope["path"] == "/" and scope["method"] in READING_METHODS
        if _is_cross_site(headers) and not opens_console:
            return HTTPException(403, "requests made by other sites' pages are refused")
        return _too_large(limit) if int(headers.get("content-length", 0)) > limit else None

    def _is_our_host(self, header: str) -> bool:
        """Any other name may be an attacker's, pointed at this address by DNS rebinding."""
        if not (match := _HOST.fullmatch(header.lower())):
            return False
        name = match[1] or match[2]
        if name in (self._host, *self._service.ledger.site.file.web.allowed_hosts):
            return True
        return is_loopback(name) or (as_address(name) is not None and not is_loopback(self._host))


def _is_cross_site(headers: Headers) -> bool:
    """Browsers send one of these two headers, and no page can forge them."""
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2].lower() != headers["host"].lower()


def _limited(receive: Receive, limit: int) -> Receive:
    """For a chunked body, which does not state its length."""
    received = 0

    async def counting() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > limit:
            raise _too_large(limit)
        return message

    return counting


def _too_large(limit: int) -> HTTPException:
    size = f"{limit >> 20} MiB" if limit >= 2**20 else f"{limit >> 10} KiB"
    return HTTPException(413, f"the request is larger than the limit of {size}")
