"""Puts the board together: broker -> ward -> page."""

import asyncio
import contextlib
import logging
import re
import signal
import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import platformdirs
import uvicorn

from edge.board.clerk import Clerk
from edge.board.guard import Guard
from edge.board.roster import Roster, read_roster, write_roster
from edge.board.settings import BoardSettings, PageSettings
from edge.board.subscription import Subscription
from edge.board.ward import Ward
from edge.board.web import Screens, web_app
from edge.publish.access import LinkError, read_password, tls_context
from hal.errors import BednodeError, InputError

log = logging.getLogger(__name__)

# The longest that news waits for the page.
_REFRESH_S = 0.15
_SUSPENDED_AFTER_S = 5.0
_SAVE_EVERY_S = 0.5
_SHORTEST_PASSWORD = 8


class _PageServer(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """uvicorn would raise the signal again when it ends, before the rest has been tidied up."""
        yield


def stop_on_signal() -> asyncio.Event:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop.set))
    return stop


class Board:
    """Making one checks the settings' files and takes the port."""

    def __init__(self, settings: BoardSettings) -> None:
        self._page = page = settings.board
        self._password, self._tls = _page_password(page), _page_tls(page)
        try:
            read_password(settings.mqtt)
            if settings.mqtt.tls:
                tls_context(settings.mqtt)
        except LinkError as error:
            raise InputError(f"The board {error}") from None
        broker = re.sub(r"[^\w.-]", "_", f"{settings.mqtt.host}-{settings.mqtt.port}")
        self._roster_path = (page.data_dir or platformdirs.user_state_path("bednode")) / f"beds-{broker}.json"
        self._notices: dict[str, str] = {}
        self._saved = self._restore()
        self._ward = Ward(self._saved, page.beds)
        self._clerk = Clerk(
            self._roster_path.with_name(f"logbook-{broker}.sqlite3"), page.keep_days, self._ward
        )
        self._subscription = Subscription(settings.mqtt, self._ward, self._clerk.hear)
        self._screens = Screens()
        self._socket = _listen(page)
        self._host = f"[{page.listen}]" if ":" in page.listen else page.listen

    async def serve(self, stop: asyncio.Event, announce: Callable[[str], None]) -> None:
        app = web_app(self._ward, self._screens, self._clerk, self._subscription.send)
        tls = self._tls
        config = uvicorn.Config(
            Guard(app, self._password, {self._host, "localhost"}),
            ssl_context_factory=(lambda *_: tls) if tls else None,
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
        )
        server = _PageServer(config)
        # The system's resolver cannot be interrupted, so the thread is not waited for.
        threading.Thread(target=self._subscription.run, name="broker", daemon=True).start()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(server.serve([self._socket]))
            chores = tasks.create_task(self._refresh()), tasks.create_task(self._keep_records())
            host = socket.gethostname() if self._host in ("0.0.0.0", "[::]") else self._host
            announce(f"{'https' if tls else 'http'}://{host}:{self._socket.getsockname()[1]}/")
            await stop.wait()
            self._subscription.stop()
            server.should_exit = True
            for chore in chores:
                chore.cancel()
        self._save()
        self._clerk.close()

    async def _refresh(self) -> None:
        while True:
            view, tiles = self._ward.view()
            notices = [*view["notices"], *self._notices.values(), *self._clerk.notices.values()]
            self._screens.show(view | {"title": self._page.title, "notices": notices}, tiles)
            slept_at_s = time.time()
            await asyncio.sleep(_REFRESH_S)
            # The monotonic clock stands still while a PC sleeps, so old readings would pass for new.
            if time.time() - slept_at_s > _SUSPENDED_AFTER_S:
                self._ward.distrust()

    async def _keep_records(self) -> None:
        while True:
            await asyncio.sleep(_SAVE_EVERY_S)
            await asyncio.to_thread(self._save)
            await asyncio.to_thread(self._clerk.write_up, self._subscription.send)

    def _restore(self) -> Roster:
        """A board that knows fewer beds is better than none, so it starts and says so."""
        try:
            return read_roster(self._roster_path)
        except InputError as error:
            with contextlib.suppress(OSError):
                self._roster_path.replace(self._roster_path.with_suffix(".damaged"))
            self._notices["read"] = f"Check that every bed has a tile. The list of beds was lost: {error}"
            log.warning("%s", self._notices["read"])
            return Roster()

    def _save(self) -> None:
        roster = self._ward.roster()
        if self._page.beds or roster == self._saved:
            return
        others = {topic: text for topic, text in self._notices.items() if topic != "write"}
        try:
            write_roster(self._roster_path, roster)
        except BednodeError as error:
            self._notices = others | {"write": f"The beds will not be remembered over a restart: {error}"}
        else:
            self._saved, self._notices = roster, others


def _page_password(page: PageSettings) -> str | None:
    if page.password_file is None:
        return None
    password = _first_line(page.password_file)
    if len(password) < _SHORTEST_PASSWORD:
        raise InputError(
            f"The password in {page.password_file} needs at least {_SHORTEST_PASSWORD} characters."
        )
    return password


def _first_line(path: Path) -> str:
    try:
        return path.read_text("utf-8-sig").strip().partition("\n")[0].strip()
    except OSError as error:
        raise InputError(f"Cannot read board.password_file {path} ({error.strerror}).") from None
    except UnicodeDecodeError:
        raise InputError(f"board.password_file {path} is not UTF-8 text. Save it as UTF-8.") from None


def _page_tls(page: PageSettings) -> ssl.SSLContext | None:
    if page.cert_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(page.cert_file, page.key_file, password="")
    except OSError as error:
        raise InputError(
            f"Cannot load board.cert_file {page.cert_file} with board.key_file ({error.strerror}). "
            "Give a PEM certificate and its unencrypted key."
        ) from None
    return context


def _listen(page: PageSettings) -> socket.socket:
    family = socket.AF_INET6 if ":" in page.listen else socket.AF_INET
    try:
        return socket.create_server((page.listen, page.port), family=family)
    except OSError as error:
        raise BednodeError(
            f"Cannot listen on {page.listen}, port {page.port} ({error.strerror}). "
            "If another board is running, stop it or choose another --port."
        ) from None
