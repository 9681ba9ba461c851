"""The page's files, its changes, its tables and its buttons."""

import math
import secrets
import time
from collections.abc import Callable
from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from edge.board import handover
from edge.board.clerk import Clerk
from edge.board.orders import BoardOrder, OrderRefused
from edge.board.tiles import View
from edge.board.ward import Ward

_MAX_REQUEST_BYTES = 1900
_SHIFT_S = 12 * 3600
# Given here, because Windows takes them from its registry, where scripts are often plain text.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Screens:
    """Tells each page what has changed since it last asked.

    Pages ask again and again, as a browser has only six connections for all its tabs.
    """

    def __init__(self) -> None:
        self._run, self._beat = secrets.token_hex(4), 0
        # Each view, with the beat at which it last changed.
        self._ward: tuple[View, int] = {}, 0
        self._tiles: dict[str, tuple[View, int]] = {}

    def show(self, ward: View, tiles: dict[str, View]) -> None:
        """Only this moves the beat on, so a board that has stopped thinking is missed."""
        self._beat += 1
        self._ward = self._ward if ward == self._ward[0] else (ward, self._beat)
        before, self._tiles = self._tiles, {}
        for name, view in tiles.items():
            self._tiles[name] = (
                before[name] if name in before and before[name][0] == view else (view, self._beat)
            )

    def since(self, mark: str) -> View:
        run, _, beat = mark.partition("-")
        seen = int(beat) if run == self._run and beat.isascii() and beat.isdigit() and len(beat) < 20 else 0
        return {
            "mark": f"{self._run}-{self._beat}",
            "ward": self._ward[0] if self._ward[1] > seen else None,
            "tiles": [view for view, changed in self._tiles.values() if changed > seen],
        }


def web_app(ward: Ward, screens: Screens, clerk: Clerk, send: Callable[[BoardOrder], None]) -> Starlette:
    folder = Path(__file__).with_name("page")
    files = {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix in _MEDIA_TYPES}

    async def file(request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in files:
            return PlainTextResponse("There is no such page.", 404)
        return Response(files[name], media_type=_MEDIA_TYPES[Path(name).suffix])

    async def changes(request: Request) -> Response:
        return JSONResponse(screens.since(request.query_params.get("after", "")))

    # These three wait for the disk, so Starlette runs them on other threads.
    def shift(request: Request) -> Response:
        from_s, until_s = _time(request, "from", time.time() - _SHIFT_S), _time(request, "until", math.inf)
        with clerk.reading() as logbook:
            rows, incomplete = handover.shift_rows(logbook, from_s, until_s), clerk.gaps.incomplete()
        if request.url.path.endswith(".csv"):
            saved = {"Content-Disposition": 'attachment; filename="handover.csv"'}
            # Excel reads a file without the mark in the PC's own code page.
            return Response("\ufeff" + handover.as_csv(rows), media_type="text/csv", headers=saved)
        return JSONResponse({"rows": rows, "incomplete": sorted(filter(ward.shows, incomplete))})

    def night(request: Request) -> Response:
        bed, stay = (request.query_params.get(name, "") for name in ("bed", "stay"))
        with clerk.reading() as logbook:
            return JSONResponse(handover.bed_night(logbook, bed or "?", stay, time.time()))

    def units(_: Request) -> Response:
        with clerk.reading() as logbook:
            drills = {row.pop("bed"): row for row in logbook.rows("SELECT * FROM drills")}
        return JSONResponse(ward.units(drills))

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
    routes += [
        Route("/handover", shift),
        Route("/handover.csv", shift),
        Route("/night", night),
        Route("/units", units),
    ]
    return Starlette(
        routes=[*routes, Route("/", file), Route("/{name}", file)], max_body_size=_MAX_REQUEST_BYTES
    )


def _time(request: Request, name: str, otherwise_s: float) -> float:
    try:
        if not math.isnan(unix_s := float(request.query_params.get(name) or otherwise_s)):
            return unix_s
    except ValueError:
        pass
    raise HTTPException(400, f"{name} must be a time in unix seconds.")
