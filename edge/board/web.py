"""The page's files, its stream of changes, and its buttons."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response, StreamingResponse
from starlette.routing import Route

from edge.board.orders import BoardOrder, OrderRefused
from edge.board.tiles import View
from edge.board.ward import Ward

# The page takes five silent seconds for the loss of the board.
_HEARTBEAT_S = 1.0
_MAX_REQUEST_BYTES = 1000
# Given here, because Windows takes them from its registry, where scripts are often plain text.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Screens:
    """Hands each open page what has changed since its last message. A slow page skips, and queues nothing."""

    def __init__(self) -> None:
        self._latest: tuple[View, dict[str, View]] = {}, {}
        self._fresh = asyncio.Event()
        self._closed = False

    def show(self, ward: View, tiles: dict[str, View]) -> None:
        self._latest = ward, tiles
        self._fresh.set()
        self._fresh = asyncio.Event()

    def close(self) -> None:
        self._closed = True
        self._fresh.set()

    async def stream(self) -> AsyncIterator[str]:
        """Only `show` moves it on, so a board that has stopped thinking falls silent too."""
        sent_ward: View = {}
        sent_tiles: dict[str, View] = {}
        sent_at_s = 0.0
        while not self._closed:
            await self._fresh.wait()
            (ward, tiles), now_s = self._latest, time.monotonic()
            changed = [view for name, view in tiles.items() if view != sent_tiles.get(name)]
            if changed or ward != sent_ward or now_s - sent_at_s >= _HEARTBEAT_S:
                change = {"at_s": now_s, "ward": None if ward == sent_ward else ward, "tiles": changed}
                sent_ward, sent_tiles, sent_at_s = ward, tiles, now_s
                yield f"data: {json.dumps(change)}\n\n"


def web_app(ward: Ward, screens: Screens, send: Callable[[BoardOrder], None]) -> Starlette:
    folder = Path(__file__).with_name("page")
    files = {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix in _MEDIA_TYPES}

    async def file(request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in files:
            return PlainTextResponse("There is no such page.", 404)
        return Response(files[name], media_type=_MEDIA_TYPES[Path(name).suffix])

    async def changes(_: Request) -> Response:
        return StreamingResponse(screens.stream(), media_type="text/event-stream")

    async def action(request: Request) -> Response:
        # No form can send this type, and no other site's script may without asking first.
        if request.headers.get("content-type") != "application/json":
            return PlainTextResponse("Send application/json.", 415)
        try:
            asked = await request.json()
        except (ValueError, RecursionError):
            asked = None
        if not isinstance(asked, dict):
            return PlainTextResponse("Send a JSON object.", 400)
        try:
            if order := ward.act(asked):
                send(order)
        except OrderRefused as refusal:
            return PlainTextResponse(str(refusal), 409)
        return Response(status_code=202)

    routes = [Route("/changes", changes), Route("/action", action, methods=["POST"])]
    return Starlette(
        routes=[*routes, Route("/", file), Route("/{name}", file)], max_body_size=_MAX_REQUEST_BYTES
    )
