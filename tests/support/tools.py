"""Finds the programs that the tests run, and waits for things to happen."""

import os
import random
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

ROOT = Path(__file__).resolve().parents[2]

# Some tests clear the environment before they start a server.
_STARTING_ENVIRONMENT = dict(os.environ)

T = TypeVar("T")


def binary(name: str) -> Path:
    """Our `uploader` or `operator`: STOWAGE_UPLOADER or STOWAGE_OPERATOR, else the debug build."""
    variable = f"STOWAGE_{name.upper()}"
    path = Path(_STARTING_ENVIRONMENT.get(variable, ROOT / f"target/debug/stowage-{name}")).resolve()
    if not path.is_file():
        raise FileNotFoundError(f"{path} is missing: run `cargo build`, or set {variable}")
    return path


def released(name: str) -> Path:
    """The `uploader` or `operator` of the release that wrote format 1."""
    path = Path(_STARTING_ENVIRONMENT.get("CARGO_TARGET_DIR", ROOT / "target"), f"released/stowage-{name}").resolve()
    if not path.is_file():
        raise FileNotFoundError(f"{path} is missing: run tests/install-released")
    return path


def tool(name: str) -> str:
    """A program from the virtual environment or PATH. A missing one fails the test."""
    path = shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if path is None:
        raise FileNotFoundError(f"{name} is not installed: run tests/install")
    return path


def clean_environment() -> dict[str, str]:
    """This process's environment, less whatever would point a server or a client at the user's own things."""
    foreign = ("STOWAGE_", "AWS_", "OBS_", "RCLONE_", "PG")
    kept = {k: v for k, v in os.environ.items() if not k.startswith(foreign) and not k.lower().endswith("_proxy")}
    return kept | {
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }


def run(*command: str | Path, env: dict[str, str] | None = None, cwd: Path | None = None) -> str:
    """Runs a command to its end and returns what it printed. A failure shows its output."""
    environment = clean_environment() | (env or {})
    done = subprocess.run(command, env=environment, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{command} exited with {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def wait_for(what: str, check: Callable[[], T | None], timeout: float = 30) -> T:
    """Returns the first true result of `check`."""
    deadline = time.monotonic() + timeout
    while not (result := check()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout} s for {what}")
        time.sleep(0.02)
    return result


def wait_for_port(what: str, process: subprocess.Popen[bytes], port: int) -> None:
    """Until the process listens on this loopback port. Its exit fails the wait."""

    def listening() -> bool:
        assert process.poll() is None, f"{what} exited with {process.returncode}"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_for(f"{what} to listen", listening)


def free_port() -> int:
    """For a program that cannot choose its own. Systems hand out only higher ports, so no other test gets it."""
    for port in random.SystemRandom().sample(range(20_000, 32_768), 100):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise OSError("found no free port on 127.0.0.1")


def shared_library(source: Path, directory: Path) -> Path:
    """Compiles a C file for preloading."""
    library = directory / f"{source.stem}.so"
    run(tool("cc"), "-shared", "-fPIC", "-Wall", "-Wextra", "-Werror", "-o", library, source, "-ldl")
    return library


def make_certificate(directory: Path, *names: str) -> tuple[Path, Path]:
    """A self-signed certificate for 127.0.0.1, localhost and `names`, and its private key."""
    certificate, key = directory / "tls.crt", directory / "tls.key"
    alternatives = ",".join(["IP:127.0.0.1", *(f"DNS:{name}" for name in ("localhost", *names))])
    run(
        *(tool("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"),
        *("-subj", "/CN=stowage-tests", "-addext", f"subjectAltName={alternatives}"),
        *("-addext", "basicConstraints=critical,CA:FALSE", "-days", "30", "-out", certificate, "-keyout", key),
    )
    return certificate, key
