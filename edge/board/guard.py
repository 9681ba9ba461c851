"""Who may see the page and press its buttons."""

import base64
import hmac
import time
from collections import deque
from collections.abc import Collection

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
# Enough for slips of the finger, and too few for guessing.
_WRONG_PASSWORDS, _WRONG_WITHIN_S = 10, 60.0
_WRONG_REMEMBERED = 10_000


class Guard:
    """With no password, the page answers only to `host_names`.

    Another site could otherwise point its own name at this PC, and pass for the board in the browser.
    """

    def __init__(self, app: ASGIApp, password: str | None, host_names: Collection[str]) -> None:
        self._app, self._password, self._host_names = app, password, host_names
        self._wrong: deque[tuple[float, str, int]] = deque(maxlen=_WRONG_REMEMBERED)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        request = Request(scope)
        refusal = _from_another_site(request) or self._stranger(request)
        await (refusal or self._app)(scope, receive, send_with_headers)

    def _stranger(self, request: Request) -> Response | None:
        if self._password is None:
            host = request.headers.get("host", "").lower()
            known = host in self._host_names or host.rpartition(":")[0] in self._host_names
            return None if known else PlainTextResponse("Open the board at the address that it printed.", 403)
        now_s, address = time.monotonic(), request.client.host if request.client else ""
        while self._wrong and now_s - self._wrong[0][0] > _WRONG_WITHIN_S:
            self._wrong.popleft()
        # A page that was open when the password changed repeats the old one, which is no guessing.
        tried = {guess for _, who, guess in self._wrong if who == address}
        if len(tried) >= _WRONG_PASSWORDS:
            return PlainTextResponse("Too many wrong passwords. Wait a minute.", 429)
        if given := request.headers.get("authorization"):
            if hmac.compare_digest(_password_in(given), self._password.encode()):
                return None
            if hash(given) not in tried:
                self._wrong.append((now_s, address, hash(given)))
        challenge = {"WWW-Authenticate": 'Basic realm="bednode board", charset="UTF-8"'}
        return PlainTextResponse("The board needs its password. Any user name will do.", 401, challenge)


def _from_another_site(request: Request) -> Response | None:
    """Another site may link to the page, and nothing more."""
    headers = request.headers
    own_origin = f"{request.scope['scheme']}://{headers.get('host')}"
    foreign = headers.get("origin", own_origin) != own_origin
    foreign |= headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
    is_link = (request.method, request.scope["path"], headers.get("sec-fetch-dest")) == (
        "GET",
        "/",
        "document",
    )
    return (
        PlainTextResponse("Only the board's own page may ask this.", 403) if foreign and not is_link else None
    )


def _password_in(authorization: str) -> bytes:
    try:
        return base64.b64decode(authorization.partition(" ")[2]).partition(b":")[2]
    except ValueError:
        return b""
