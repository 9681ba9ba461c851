"""Takes the README's picture of `bednode board --demo`, once its troubles have begun."""

import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect

from tests.support.board import BoardProcess, screen_of
from tests.support.browser import chromium

_WITHIN_MS = 240_000


def main(picture):
    with (
        tempfile.TemporaryDirectory() as folder,
        chromium() as browser,
        BoardProcess(Path(folder)) as board,
        screen_of(browser, board.url, {"width": 1600, "height": 860}) as screen,
    ):
        screen.turn_sound_on()
        for bed, title in (
            ("bed-3", "High heart rate"),
            ("bed-6", "Unit offline"),
            ("bed-2", "No breathing"),
        ):
            expect(screen.alarm(bed, title).first).to_be_visible(timeout=_WITHIN_MS)
        screen.page.screenshot(path=picture, full_page=True, animations="disabled")


if __name__ == "__main__":
    main(sys.argv[1])
