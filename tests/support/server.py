"""Runs the real `stowage-uploader serve` on free loopback ports."""

import copy
import json
import os
import re
import signal
import subprocess
import uuid
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Self

from support import clock
from support.tools import binary, clean_environment, make_certificate, wait_for
from support.wire import Connection, Request, Response

DOMAIN = "stowage.test"
"""`BUCKET.stowage.test` is a virtual host. It resolves nowhere: clients map it to loopback themselves."""

Json = dict[str, Any]


class Server:
    """One uploader. `directory` holds its `data/`, `config.json`, `stdout` and `stderr`.

    `wrapper` is a command that goes before the binary and must exec it, such as `prlimit`. `program` is another
    binary than the one under test. `host` is its address, where the wrapper puts it on another network.
    """

    def __init__(
        self,
        directory: Path,
        config: Json | None,
        *,
        args: Sequence[str | Path] = (),
        env: dict[str, str] | None = None,
        data_dir: Path | None = None,
        postgres_url: str | None = None,
        tls: bool = False,
        wrapper: Sequence[str] = (),
        program: Path | None = None,
        host: str = "127.0.0.1",
    ) -> None:
        self.host = host
        self.directory = directory
        self.data_dir = data_dir or directory / "data"
        self.config_file = directory / "config.json"
        self.config = config
        self.args = list(args)
        self.env = dict(env or {})
        self.postgres_url = postgres_url
        self.wrapper = wrapper
        self.program = program
        self.port = self.admin_port = 0
        self.clock_offset = timedelta()
        self.certificate: Path | None = None
        self._process: subprocess.Popen[bytes] | None = None
        if tls:
            self.certificate, key = make_certificate(directory, DOMAIN, f"*.{DOMAIN}")
            self.args += ["--tls-cert", self.certificate, "--tls-key", key]
        if config is not None:
            self.write_config(json.dumps(config))

    # The process

    def spawn(self) -> subprocess.Popen[bytes]:
        """Starts the process without waiting for it, for tests of a start that fails."""
        program = self.program or binary("uploader")
        command = [*self.wrapper, program, "serve", "--data-dir", self.data_dir, "--domain", DOMAIN]
        command += ["--listen", f"{self.host}:{self.port}", "--admin-listen", f"{self.host}:0", *self.args]
        if self.config_file.exists():
            command += ["--config", self.config_file]
        env = clean_environment() | clock.environment(self.clock_offset) | self.env
        if self.postgres_url:
            env["STOWAGE_POSTGRES_URL"] = self.postgres_url
        with (self.directory / "stdout").open("wb") as stdout, (self.directory / "stderr").open("wb") as stderr:
            self._process = subprocess.Popen(
                [str(word) for word in command], env=env, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr
            )
        return self._process

    def start(self) -> Self:
        """Starts serving, on the same port as before if it ran before."""
        self.spawn()
        return self.wait_until_listening()

    def wait_until_listening(self) -> Self:
        process = self.process

        def listening() -> list[Json]:
            assert process.poll() is None, f"the uploader exited with {process.returncode}:\n{self.stderr}"
            return self.logs(message="listening")

        line = wait_for("the uploader to listen", listening)[0]
        self.port, self.admin_port = (int(line[field].rpartition(":")[2]) for field in ("address", "admin"))
        return self

    @property
    def process(self) -> subprocess.Popen[bytes]:
        assert self._process, "the uploader was never started"
        return self._process

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        """Signals the process, if it still runs, and returns its exit code."""
        self.process.send_signal(how)
        return self.process.wait(timeout=90)

    def kill(self) -> None:
        if self._process:
            self.stop(signal.SIGKILL)

    def restart(self, later: timedelta = timedelta()) -> Self:
        """Stops cleanly and starts again, with the clock of the server and of its raw clients moved on by `later`."""
        assert self.stop() == 0, self.stderr
        self.clock_offset += later
        return self.start()

    def now(self) -> datetime:
        return datetime.now(UTC) + self.clock_offset

    # Its configuration

    def write_config(self, content: str | bytes) -> None:
        """Replaces the file in one step, as the kubelet does, and does not wait."""
        draft = self.config_file.with_suffix(".new")
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        os.replace(draft, self.config_file)

    def configure(self, config: Json) -> None:
        """Rewrites the configuration and waits until it is being served."""
        self.config, revision = config, uuid.uuid4().hex
        self.write_config(json.dumps(config | {"revision": revision}))
        try:
            wait_for("the new configuration", lambda: self.status().get("revision") == revision, timeout=10)
        except TimeoutError as error:
            raise TimeoutError(f"{error}: {self.status()}") from None

    # What it tells

    @property
    def endpoint(self) -> str:
        return f"{'https' if self.certificate else 'http'}://{self.host}:{self.port}"

    def console(self) -> Self:
        """The same process, as reached on the port of `--console-listen`."""
        beside = copy.copy(self)
        beside.port = int(self.logs(message="listening")[0]["console"].rpartition(":")[2])
        return beside

    @property
    def stdout(self) -> str:
        return (self.directory / "stdout").read_text()

    @property
    def stderr(self) -> str:
        """Everything logged since the last start."""
        return (self.directory / "stderr").read_text(errors="replace")

    def logs(self, **fields: object) -> list[Json]:
        """The whole JSON log lines so far that have these fields. A line may come after the answer that it is about."""
        # Parsing is slow on a long log, so only lines that could match are parsed.
        hint = max(
            (value for value in fields.values() if isinstance(value, str) and value.isalnum()), key=len, default=""
        )
        lines = (json.loads(line) for line in self.stderr.split("\n")[:-1] if line.startswith("{") and hint in line)
        return [line for line in lines if fields.items() <= line.items()]

    def logged(self, at_least: int = 1, **fields: object) -> list[Json]:
        """The same, once they have been written."""
        return wait_for(
            f"{at_least} log lines with {fields}",
            lambda: lines if len(lines := self.logs(**fields)) >= at_least else None,
        )

    def admin(self, path: str, method: str = "GET") -> Response:
        with Connection(self.admin_port, host=self.host) as connection:
            return connection.exchange(Request(method, path, headers=[("Host", "localhost")]))

    def status(self) -> Json:
        report: Json = json.loads(self.admin("/status").ok().body)
        return report

    def usage(self, bucket: str) -> Json:
        """The bucket's entry in `/status`."""
        entries: list[Json] = self.status()["buckets"]
        return next(entry for entry in entries if entry["name"] == bucket)

    def samples(self, name: str) -> list[tuple[dict[str, str], float]]:
        """The labels and value of each sample of a metric."""
        found = re.findall(rf"^{name}(?:\{{(.*)\}})? (\S+)$", self.admin("/metrics").ok().body.decode(), re.MULTILINE)
        return [(dict(re.findall(r'(\w+)="([^"]*)"', labels)), float(value)) for labels, value in found]

    def metric(self, name: str, **labels: str) -> float:
        """The sum of a metric's samples that have these labels."""
        return sum(value for have, value in self.samples(name) if labels.items() <= have.items())

    def blobs(self, directory: Path | None = None) -> list[Path]:
        """The body files in the data directory, or in a tier's."""
        return [Path(at, name) for at, _, names in os.walk((directory or self.data_dir) / "blobs") for name in names]

    def bodies(self) -> list[Path]:
        """The blobs but for the empty ones, which come and go while the server makes files ahead."""
        written = []
        for path in self.blobs():
            with suppress(FileNotFoundError):
                written += [path] if path.stat().st_size else []
        return written
