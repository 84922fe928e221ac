"""Dumps and restores a catalog as an administrator would."""

import re
from pathlib import Path

from support.postgres import Postgres
from support.tools import run, tool


def dump(url: str, file: Path) -> Path:
    run(tool("pg_dump"), "--clean", "--if-exists", "--file", file, url)
    return file


def restore(postgres: Postgres, file: Path, url: str | None = None) -> str:
    """Into `url`, or else a new database."""
    url = url or postgres.create_database()
    run(tool("psql"), "--no-psqlrc", "--single-transaction", "--set=ON_ERROR_STOP=1", "--file", file, url)
    return url


def acceptance(message: str) -> list[str]:
    """The arguments that a refusal offers."""
    found = re.search(r"from different moments.* (--accept-catalog) ([0-9a-f]{16})$", message)
    assert found, message
    return list(found.groups())
