"""A real browser on the real service."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from shared_files import unavailable

# Chromium's own traffic to the internet is no part of a test.
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    """One a module, because Playwright keeps an event loop running, beside which `asyncio.run` fails."""
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        unavailable("the dashboard's tests need Chromium, on PATH or named by CHROMIUM")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def troubles():
    """Console errors, exceptions, dialogs and requests to other hosts. A test must end with none left."""
    seen = []
    yield seen
    assert seen == []


@pytest.fixture
def page(browser, troubles):
    with browser.new_context() as context:
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(error.stack))
        page.on("dialog", lambda dialog: (troubles.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: "//127.0.0.1:" in request.url or troubles.append(request.url))
        yield page


@pytest.fixture
def visit(page, service, network):
    """Open the dashboard on the test's network, and wait until it is live."""

    def visit(route="#/"):
        page.goto(f"{service.url}/?network={network}{route}")
        expect(page.locator("#live")).to_have_text("Live")

    return visit
