"""The panel's pages and keys."""

import asyncio
import contextlib
import time
from collections.abc import Callable
from typing import ClassVar

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.widgets import ContentSwitcher, Static

from edge.diagnose import words
from edge.diagnose.top import banner, panels
from edge.diagnose.top.feed import Snapshot, fetch
from edge.diagnose.top.panels import Drawing, Scene
from edge.settings import Settings

# The pipeline moves on once a second.
_POLL_S = 0.5
_TURN_S = 3
_WINDOWS_S = (3, 5, 8, 15, 30)


class Box(Static):
    """A frame around what `draw` makes of the scene."""

    def __init__(self, draw: Callable[[Scene, int, int], Drawing], name: str | None = None) -> None:
        super().__init__(id=name, classes=draw.__name__)
        self._draw = draw
        self._scene: Scene | None = None
        self._drawing: Drawing | None = None

    def show(self, scene: Scene) -> None:
        self._scene = scene
        width, height = self.content_size
        if width < 1 or height < 1:
            return
        drawing = self._draw(scene, width, height)
        if drawing != self._drawing:
            self._drawing = drawing
            self.border_title = Text(words.printable(drawing.title, " "))
            self.border_subtitle = Text(drawing.subtitle)
            self.update(Text("\n").join(drawing.lines), layout=False)

    def on_resize(self) -> None:
        if self._scene:
            self.show(self._scene)


class Top(App[None]):
    ENABLE_COMMAND_PALETTE = False
    CSS = """
    Screen { overflow: hidden; }
    Static { text-wrap: nowrap; text-overflow: clip; }
    #vitals, #news, #keys { height: 1; }
    ContentSwitcher, Horizontal { height: 1fr; }
    Box {
        width: 1fr; height: 1fr; border: round #585858;
        border-title-color: #d0d0d0; border-subtitle-color: #8a8a8a;
    }
    #bed .pulse { height: 10fr; }
    #bed Horizontal { height: 11fr; }
    #bed .quality { width: 35fr; }
    #bed .position { width: 19fr; }
    #bed .camera { width: 26fr; }
    .aiming { width: 26; }
    """
    BINDINGS: ClassVar[list[BindingType]] = [
        *(Binding(str(number), f"page('{page}')") for number, page in enumerate(banner.PAGES, start=1)),
        Binding("down", "pick(1)"),
        Binding("up", "pick(-1)"),
        Binding("plus,equals_sign", "zoom(-1)"),
        Binding("minus", "zoom(1)"),
        Binding("p,space", "pause"),
        Binding("q,ctrl+c", "quit"),
    ]

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self._live = Snapshot()
        self._held: Snapshot | None = None
        self._picked: str | None = None
        self._page = "bed"
        self._window = _WINDOWS_S.index(8)
        self._wanted_now = asyncio.Event()

    def compose(self) -> ComposeResult:
        yield Static(id="vitals")
        yield Static(id="news")
        with ContentSwitcher(initial=self._page):
            with Vertical(id="bed"):
                yield Box(panels.pulse)
                yield Horizontal(Box(panels.quality), Box(panels.position), Box(panels.camera))
            yield Box(panels.waves, "sensors")
            yield Box(panels.inputs, "inputs")
            yield Horizontal(Box(panels.camera), Box(panels.aiming), id="camera")
        yield Static(id="keys")

    def on_mount(self) -> None:
        self.run_worker(self._follow())

    def action_page(self, page: str) -> None:
        self._page = self.query_one(ContentSwitcher).current = page
        self._go_live()

    def action_zoom(self, step: int) -> None:
        self._window = min(max(self._window + step, 0), len(_WINDOWS_S) - 1)
        self._go_live()

    def action_pick(self, step: int) -> None:
        """Past either end of the list, the node's own choice is followed again."""
        choices = [None, *self._scene().pickable]
        place = choices.index(self._picked) if self._picked in choices else 0
        self._picked = choices[(place + step) % len(choices)]
        self._redraw()

    def action_pause(self) -> None:
        """Holds the boxes. The vitals and the news above them stay live."""
        self._held = None if self._held else self._live
        self._redraw()

    async def _follow(self) -> None:
        """One request at a time, so that a slow terminal only asks less often."""
        while True:
            self._wanted_now.clear()
            frame, raw = self._page in ("bed", "camera"), self._page == "inputs"
            self._live = await asyncio.to_thread(fetch, self._settings, _WINDOWS_S[self._window], frame, raw)
            self._redraw()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._wanted_now.wait(), _POLL_S)

    def _go_live(self) -> None:
        self._held = None
        self._wanted_now.set()

    def _scene(self) -> Scene:
        return Scene(self._settings, self._held or self._live, self._picked)

    def _redraw(self) -> None:
        settings, live, width = self._settings, self._live, self.size.width
        turn = int(time.monotonic() / _TURN_S)
        lines = {
            "vitals": banner.vitals_line(settings, live, width),
            "news": banner.news_line(settings, live, bool(self._held), turn, width),
            "keys": banner.keys_line(self._page, width),
        }
        for name, line in lines.items():
            for label in self.query(f"#{name}").results(Static):
                if label.content != line:
                    label.update(line, layout=False)
        for box in self.query(f"#{self._page}, #{self._page} Box").filter("Box").results(Box):
            box.show(self._scene())
