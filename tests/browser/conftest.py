"""Headless Chromium, and a web server to be another origin."""

import functools
from collections.abc import Iterator
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import Browser, Page, sync_playwright

from support.relay import serving
from support.server import DOMAIN
from support.tools import tool


@pytest.fixture(scope="module")
def browser() -> Iterator[Browser]:
    # The test domain is loopback, and no other name resolves.
    rules = f"MAP *.{DOMAIN} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"
    arguments = ["--disable-gpu", "--disable-quic", "--no-proxy-server", f"--host-resolver-rules={rules}"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=tool("chromium"), args=arguments)


@pytest.fixture
def page(browser: Browser) -> Iterator[Page]:
    with browser.new_context() as context:
        yield context.new_page()


@pytest.fixture
def site(tmp_path: Path) -> Iterator[int]:
    """The port on which `tmp_path` is served."""
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=tmp_path)) as web,
        serving(web),
    ):
        yield web.server_port
