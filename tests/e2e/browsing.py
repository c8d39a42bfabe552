"""The system's Chromium, made to keep to itself."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.servers import need

DESK = {"width": 1440, "height": 900}
PHONE = {"width": 390, "height": 844}

_NO_OUTSIDE_CONNECTIONS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    path = need("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_NO_OUTSIDE_CONNECTIONS)
        try:
            yield browser
        finally:
            browser.close()
