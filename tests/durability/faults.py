"""Makes the file operations of a running uploader fail, through the library in faults.c."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from support.tools import shared_library

Call = Literal["read", "write", "direct-write", "sync", "link", "unlink"]

CATALOG = "*/catalog.db*"
BLOBS = "*/blobs/??/*"
BLOB_DIRECTORIES = "*/blobs/??"
SKIP = 0
"""In the place of an error: the call does nothing and reports success."""
WAIT = -1
"""In the place of an error: the call goes ahead once the rule is lifted."""


def build_library(directory: Path) -> Path:
    return shared_library(Path(__file__).with_suffix(".c"), directory)


class Faults:
    def __init__(self, library: Path, directory: Path) -> None:
        self._rule = directory / "fault"
        self.env = {"LD_PRELOAD": str(library), "FAULT_RULE": str(self._rule)}

    @contextmanager
    def inject(self, call: Call, paths: str | Path, error: int) -> Iterator[None]:
        self._rule.write_text(f"{call} {error} {paths}")
        try:
            yield
        finally:
            self._rule.unlink()
