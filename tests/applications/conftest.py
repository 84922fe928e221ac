"""Fixtures for what applications use: events and signed uploads."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import pytest

from applications.receiver import Receiver, receiving
from browser.conftest import browser, page, site  # noqa: F401
from support.client import Client
from support.keys import configuration
from support.server import Server


@pytest.fixture
def new_receiver() -> Iterator[Callable[..., Receiver]]:
    with ExitStack() as running:
        yield lambda **options: running.enter_context(receiving(**options))


@pytest.fixture
def receiver(new_receiver: Callable[..., Receiver]) -> Receiver:
    return new_receiver()


@pytest.fixture
def notifying(start_server: Callable[..., Server], receiver: Receiver) -> Callable[..., Client]:
    """Gives `start(**settings)`: a client of a new server's bucket `photos`, which by default tells `receiver`."""

    def start(**settings: Any) -> Client:
        bucket = {"name": "photos", "notifications": [{"name": "app", "url": receiver.url}], **settings}
        return Client(start_server(configuration(bucket)), "photos")

    return start
