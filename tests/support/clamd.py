"""A real clamd on loopback, whose only signature is for some harmless text."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from support.tools import clean_environment, free_port, tool, wait_for_port

MARK = b"a harmless mark that stands for a virus in these tests"
SIGNATURE = "Stowage.Test.Mark"


def write_signature(directory: Path) -> None:
    """It matches any file that has the mark anywhere."""
    dump = subprocess.run([tool("sigtool"), "--hex-dump"], input=MARK, capture_output=True, check=True)
    (directory / "test.ndb").write_text(f"{SIGNATURE}:0:*:{dump.stdout.decode().strip()}\n")


@dataclass
class Clamd:
    directory: Path
    port: int

    @property
    def address(self) -> str:
        return f"127.0.0.1:{self.port}"

    @contextmanager
    def running(self, **options: str) -> Iterator[None]:
        write_signature(self.directory)
        own = {"TCPAddr": "127.0.0.1", "TCPSocket": self.port, "Foreground": "yes", "AlertExceedsMax": "yes"}
        settings = own | dict.fromkeys(("DatabaseDirectory", "TemporaryDirectory"), self.directory) | options
        (file := self.directory / "clamd.conf").write_text("".join(f"{k} {v}\n" for k, v in settings.items()))

        with subprocess.Popen([tool("clamd"), "--config-file", file], env=clean_environment()) as process:
            try:
                wait_for_port("clamd", process, self.port)
                yield
            finally:
                process.kill()


def new_clamd(directory: Path) -> Clamd:
    return Clamd(directory, free_port())
