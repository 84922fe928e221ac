"""A real PgBouncer in front of a test's PostgreSQL."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from support.postgres import Postgres
from support.tools import clean_environment, free_port, wait_for

CONFIGURATION = """
[databases]
* = host=127.0.0.1 port={target} user=stowage
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
"""


@contextmanager
def pgbouncer(postgres: Postgres, target: int | None = None, **settings: str | int) -> Iterator[int]:
    """Yields the loopback port of a pooler for `postgres`, or for whatever listens on the port `target`."""
    program = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
    if program is None:
        raise FileNotFoundError("pgbouncer is not installed: run tests/install")
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="stowage-pgbouncer-") as name:
        configuration, log = Path(name, "pgbouncer.ini"), Path(name, "log")
        # Like PostgreSQL, it refuses to run as root.
        Path(name).chmod(0o755)
        more = "".join(f"{setting} = {value}\n" for setting, value in settings.items())
        configuration.write_text(CONFIGURATION.format(target=target or postgres.port, port=port) + more)
        with log.open("w") as output:
            process = subprocess.Popen(
                [program, configuration], user=postgres.user, env=clean_environment(), stdout=output, stderr=output
            )
        try:
            wait_for("PgBouncer", lambda: "process up" in log.read_text() or process.poll() is not None)
            assert process.poll() is None, log.read_text()
            yield port
        finally:
            process.kill()
            process.wait()
