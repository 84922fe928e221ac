"""A throwaway PostgreSQL instance from Debian's package."""

import os
import shutil
import subprocess
import tempfile
import uuid
from pathlib import Path
from typing import Self

from support.tools import clean_environment, free_port, wait_for


def program(name: str) -> Path:
    path = max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default=shutil.which(name))
    if path is None:
        raise FileNotFoundError(f"PostgreSQL's {name} is not installed: run tests/install")
    return Path(path)


class Postgres:
    """Listens on loopback and trusts the user `stowage`. `settings` go into postgresql.conf.

    With `standby_of` it is a streaming standby of that running instance.
    """

    def __init__(self, standby_of: "Postgres | None" = None, **settings: str) -> None:
        # PostgreSQL refuses to run as root, and its own user cannot enter pytest's directories.
        self.user = "postgres" if os.geteuid() == 0 else None
        self.directory = Path(tempfile.mkdtemp(prefix="stowage-postgres-"))
        if self.user:
            shutil.chown(self.directory, self.user)
        self.port = free_port()
        # A linguistic collation, as most real databases have, shows up any listing that is not bytewise.
        locale = ("--locale=C.UTF-8", "--locale-provider=icu", "--icu-locale=en-US")
        if standby_of:
            source = ("--dbname", standby_of.url(), "--checkpoint=fast", "--write-recovery-conf")
            self._run("pg_basebackup", "--no-sync", *source, "--pgdata=data")
        else:
            self._run("initdb", "--no-sync", "--auth=trust", "--username=stowage", *locale, "--pgdata=data")
        defaults = {"listen_addresses": "127.0.0.1", "port": str(self.port), "unix_socket_directories": ""}
        with (self.directory / "data/postgresql.conf").open("a") as file:
            file.writelines(f"{name} = '{value}'\n" for name, value in (defaults | settings).items())

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        if (self.directory / "data/postmaster.pid").exists():
            self.stop("immediate")
        shutil.rmtree(self.directory)

    def start(self) -> None:
        self._run("pg_ctl", "--pgdata=data", "--log=log", "--wait", "start")

    def stop(self, mode: str = "fast") -> None:
        """`immediate` is a crash."""
        self._run("pg_ctl", "--pgdata=data", f"--mode={mode}", "--wait", "stop")

    def promote(self) -> None:
        self._run("pg_ctl", "--pgdata=data", "--wait", "promote")

    def configure(self, name: str, value: str) -> None:
        """Changes a setting of the running instance."""
        self.sql(f"ALTER SYSTEM SET {name} = '{value}'")
        self.sql("SELECT pg_reload_conf()")
        wait_for(f"{name} to change", lambda: self.sql(f"SHOW {name}") == value)

    def url(self, database: str = "postgres") -> str:
        return f"postgresql://stowage@127.0.0.1:{self.port}/{database}"

    def create_database(self) -> str:
        """The URL of a new, empty database."""
        name = f"stowage_{uuid.uuid4().hex}"
        self.sql(f"CREATE DATABASE {name}")
        return self.url(name)

    def sql(self, statement: str, url: str | None = None) -> str:
        return self._run("psql", "--no-psqlrc", "-At", "--command", statement, url or self.url()).strip()

    def files(self, url: str) -> bytes:
        """Every byte that a database keeps on disk."""
        self.sql("CHECKPOINT")
        oid = self.sql("SELECT oid FROM pg_database WHERE datname = current_database()", url)
        return b"".join(path.read_bytes() for path in (self.directory / "data/base" / oid).iterdir())

    def _run(self, name: str, *args: str) -> str:
        command = [str(program(name)), *args]
        done = subprocess.run(
            command, cwd=self.directory, user=self.user, env=clean_environment(), capture_output=True, text=True
        )
        assert done.returncode == 0, f"{name} exited with {done.returncode}\n{done.stdout}\n{done.stderr}"
        return done.stdout
