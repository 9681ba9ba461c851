"""Headless Chromium, driven by Playwright, which can reach nothing but 127.0.0.1."""

import contextlib

from playwright.sync_api import sync_playwright

from tests.support.needs import program

_QUIET = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@contextlib.contextmanager
def chromium():
    path = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        with contextlib.closing(browser):
            yield browser
