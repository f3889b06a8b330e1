import asyncio
import os
import shutil
import threading
from contextlib import AsyncExitStack

import pytest
from playwright.sync_api import sync_playwright

from linemend._web.server import serve
from linemend._web.settings import WebSettings
from tests.fleet import Fleet

OFF_THE_NETWORK = [
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
]


class Site:
    """A fleet and its server, on an event loop in another thread."""

    def __init__(self):
        self.fleet = Fleet()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)
        self._thread.start()
        self._stack = AsyncExitStack()

    def start(self, port=0, **settings):
        server = serve(self.fleet, self.fleet.metrics, WebSettings(port=port, **settings))
        self.url = self._wait(self._stack.enter_async_context(server))
        return self.url

    def feed(self, events):
        async def on_the_loop():
            self.fleet.feed(events)

        self._wait(on_the_loop())

    def stop(self):
        self._wait(self._stack.aclose())

    def close(self):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _wait(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()


@pytest.fixture
def site():
    site = Site()
    yield site
    site.close()


@pytest.fixture(scope="module")  # Playwright keeps an event loop running in this thread while it lives
def browser():
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "install Chromium (apt-get install chromium), or name it in CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFF_THE_NETWORK)


@pytest.fixture
def tab(browser):
    """A browser tab that fails its test on a dialog, a script error or anything that the policy blocks."""
    context = browser.new_context(viewport={"width": 1280, "height": 800}, timezone_id="America/Lima")
    page = context.new_page()
    faults = []
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("pageerror", faults.append)
    page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
    yield page
    context.close()
    assert faults == []
