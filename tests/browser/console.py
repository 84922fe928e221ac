"""Works the console as a person does: by labels and roles."""

import re
from pathlib import Path
from typing import Self
from urllib.parse import urlencode

from playwright.sync_api import Locator, Page, expect

from support.keys import OWNER, Key

ARGS = ["--console-listen", "127.0.0.1:0"]

expect.set_options(timeout=30_000)


class Console:
    def __init__(self, page: Page, origin: str) -> None:
        self.page, self.origin = page, origin
        self.faults: list[str] = []
        """Uncaught errors, and whatever the page's own policy had to block."""
        page.on("pageerror", lambda error: self.faults.append(error.message))
        page.on("console", lambda line: self.faults.append(line.text) if "Security Policy" in line.text else None)
        self.names = page.locator("#rows a")
        self.details = page.locator("#details")
        self.versions = page.get_by_role("list", name="Versions").get_by_role("listitem")
        self.search = page.get_by_role("searchbox")
        self.notice = page.locator("#notice")
        self.upload_status = page.locator("#upload-status")

    def url(self, **route: str) -> str:
        return f"{self.origin}/#{urlencode(route)}"

    def submit(self, key: Key) -> None:
        self.page.get_by_label("Access key ID").fill(key.id)
        self.page.get_by_label("Secret access key").fill(key.secret)
        if key.token:
            self.page.get_by_text("Temporary credentials").click()
            self.page.get_by_label("Security token").fill(key.token)
        self.press("Sign in")

    def open(self, key: Key = OWNER, /, **route: str) -> Self:
        self.page.goto(self.url(**route))
        self.submit(key)
        expect(self.page.get_by_role("button", name="Sign out")).to_be_attached()
        return self

    def go(self, **route: str) -> None:
        self.page.goto(self.url(**route))

    def press(self, label: str, within: Locator | None = None) -> None:
        (within or self.page).get_by_role("button", name=label, exact=True).click()

    def follow(self, label: str) -> None:
        self.page.get_by_role("link", name=label, exact=True).click()

    def confirm(self, label: str, saying: str) -> None:
        expect(self.page.locator("#confirm")).to_contain_text(saying)
        self.press(label, self.page.locator("#confirm"))

    def value(self, label: str) -> Locator:
        """What stands beside a label, in the summary or the details."""
        return self.page.locator("dt", has_text=re.compile(f"^{re.escape(label)}$")).locator("+ dd")

    def download(self) -> tuple[str, bytes]:
        with self.page.expect_download() as download:
            self.press("Download")
        return download.value.suggested_filename, download.value.path().read_bytes()

    def drop(self, *paths: Path) -> None:
        """Drags files and folders in from outside the browser."""
        devtools = self.page.context.new_cdp_session(self.page)
        dragged = {"items": [], "files": [str(path) for path in paths], "dragOperationsMask": 1}
        for kind in ("dragEnter", "dragOver", "drop"):
            devtools.send("Input.dispatchDragEvent", {"type": kind, "x": 200, "y": 400, "data": dragged})
