"""The manual's snippets run in the browser, and with stock clients that are kept from the user's own accounts."""

from browser.conftest import browser, page, site  # noqa: F401
from clients.conftest import _isolated  # noqa: F401
