"""A Stowage as the destination, buckets that back up to it, and what the tests ask of both."""

import json
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from durability.commands import Outcome, uploader
from support import clock
from support.checks import snapshot
from support.client import Client
from support.keys import OWNER, configuration
from support.operations import versions
from support.server import Json, Server
from support.tools import wait_for

PASSPHRASE = "correct horse battery staple"
NAME, BACKUPS = "photos", "backups"
LEASE = timedelta(seconds=61)

Serve = Callable[..., Client]


def place(endpoint: str, prefix: str = "photos/", **more: Any) -> Json:
    """A `backup`, or a `restore.from`."""
    keys = {"accessKeyId": OWNER.id, "secretAccessKey": OWNER.secret, "passphrase": PASSPHRASE}
    return {"endpoint": endpoint, "bucket": BACKUPS, "prefix": prefix, **keys, **more}


def bucket_with(backup: Json | None, settings: Json | None = None, **more: Any) -> Json:
    return configuration({"name": NAME, **(settings or {})}, **({"backup": backup} if backup else {}), **more)


def report(bucket: Client) -> Json:
    backup: Json = bucket.server.status().get("backup", {})
    return backup


def wait_for_state(bucket: Client, state: str, timeout: float = 40) -> Json:
    try:
        return wait_for(
            f"the backup to be {state}", lambda: ((now := report(bucket))["state"] == state and now) or None, timeout
        )
    except TimeoutError as error:
        raise TimeoutError(f"{error}: {report(bucket)}") from None


def caught_up(bucket: Client) -> None:
    """Waits until the log has all that was acknowledged. Large bodies may still be on their way."""
    wait_for_state(bucket, "Continuous")
    wait_for("the log to be shipped", lambda: report(bucket)["heldBytes"] == 0, 40)


def settled(bucket: Client) -> None:
    """Stops the server once the backup has everything."""
    # The lag is in whole seconds, and would hide a body that is newer.
    time.sleep(1)
    wait_for_state(bucket, "Continuous")
    wait_for("the backup to catch up", lambda: (now := report(bucket))["heldBytes"] == 0 and now["lagSeconds"] == 0, 40)
    assert bucket.server.stop() == 0
    assert not bucket.server.logs(message="stopping before the backup has caught up")


def moment(bucket: Client) -> str:
    """A time after all that was acknowledged, and before all that follows."""
    now = bucket.now() + timedelta(milliseconds=1)
    wait_for("the clock", lambda: bucket.now() > now + timedelta(milliseconds=2))
    return now.astimezone(UTC).isoformat()


def when(text: str) -> datetime:
    return datetime.fromisoformat(text)


def everything(bucket: Client) -> dict[str, object]:
    """Its settings, and each version with its headers, ACL, tags and body."""
    seen = snapshot(bucket, settings=True)
    for kind, key, version in versions(bucket):
        if kind == "Version" and key and version:
            answer = bucket.get(key, query={"versionId": version})
            seen[f"{key} {version} body"] = answer.code if answer.status != 200 else answer.body
    return seen


def contents(bucket: Client) -> dict[str, bytes]:
    keys = bucket.keys()
    return {key: bucket.read(key) for key in keys}


def stored(destination: Server, folder: str = "photos/") -> list[str]:
    return Client(destination, BACKUPS).keys(folder)


def move_clock(server: Server, later: timedelta) -> None:
    """Kills it, and starts it again at a later time."""
    server.kill()
    server.clock_offset += later
    server.start()


def command(
    name: str, config: Json, directory: Path, *arguments: str | Path, later: timedelta = timedelta()
) -> Outcome:
    (file := directory / "command.json").write_text(json.dumps(config))
    return uploader(name, "--config", file, *arguments, env=clock.environment(later))


def restore_failure(server: Server) -> str:
    """Starts a server whose restore fails. It stays alive, is not ready, and says why."""
    server.spawn()
    line = server.logged(message="looking for a backup to restore")[0]
    server.admin_port = int(line["admin"].rpartition(":")[2])
    error: str = wait_for("a failure", lambda: server.status()["restore"]["error"])
    assert [server.admin(path).status for path in ("/healthz", "/readyz")] == [200, 503]
    assert not server.logs(message="listening")
    return error
