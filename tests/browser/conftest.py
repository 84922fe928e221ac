"""Headless Chromium, a web server to be another origin, and a bucket with its console."""

import functools
from collections.abc import Callable, Iterator
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import Browser, Page, sync_playwright

from browser.console import ARGS, Console
from support.client import Client
from support.keys import configuration
from support.relay import serving
from support.server import DOMAIN, Server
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


@pytest.fixture
def photos(request: pytest.FixtureRequest, start_server: Callable[..., Server]) -> Client:
    """The owner's client, on the upload port of a server that has a console. The marker `settings` adjusts it."""
    marker = request.node.get_closest_marker("settings")
    config = configuration({"name": "photos", **(marker.kwargs if marker else {})})
    return Client(start_server(config, args=ARGS), "photos")


@pytest.fixture
def console(page: Page, photos: Client) -> Iterator[Console]:
    # Plain HTTP under a name gets the fewest of a browser's features. On the upload port, this name is the bucket's.
    console = Console(page, f"http://photos.{DOMAIN}:{photos.server.console().port}")
    yield console
    assert console.faults == []
