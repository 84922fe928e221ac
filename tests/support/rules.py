"""Bucket policies and lifecycle rules."""

import json
import subprocess
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from support import clock
from support.client import Client
from support.operations import iso
from support.server import Json, Server
from support.tools import binary, clean_environment
from support.wire import Response

DAY = timedelta(days=1)


def statement(effect: str, action: str | list[str], resource: str | list[str] = "*", **more: Any) -> Json:
    """About anyone, unless `more` has a principal."""
    principal = {} if "NotPrincipal" in more else {"Principal": "*"}
    return {"Effect": effect, **principal, "Action": action, "Resource": resource, **more}


def allow(action: str | list[str], resource: str | list[str] = "*", **more: Any) -> Json:
    return statement("Allow", action, resource, **more)


def deny(action: str | list[str], resource: str | list[str] = "*", **more: Any) -> Json:
    return statement("Deny", action, resource, **more)


def policy(*statements: Json) -> str:
    return json.dumps({"Statement": statements})


def set_policy(bucket: Client, *statements: Json) -> None:
    bucket.put("", policy(*statements).encode(), query="policy").ok(204)


def set_rules(bucket: Client, *rules: str) -> Response:
    """Each is the XML inside one enabled `Rule`."""
    listed = "".join(f"<Rule>{rule}<Status>Enabled</Status></Rule>" for rule in rules)
    return bucket.send_xml("PUT", "", "lifecycle", f"<LifecycleConfiguration>{listed}</LifecycleConfiguration>")


def preview(server: Server, rules: object, at: datetime | None = None, *more: str) -> subprocess.CompletedProcess[str]:
    """`rules` go to standard input: text as it is, and anything else as JSON. `None` tries the bucket's own."""
    command = [str(binary("uploader")), "preview-lifecycle", "--data-dir", str(server.data_dir), *more]
    command += ["--rules", "-"] * (rules is not None) + (["--at", iso(at)] if at else [])
    env = clean_environment() | clock.environment(server.clock_offset)
    env |= {"STOWAGE_POSTGRES_URL": server.postgres_url} if server.postgres_url else {}
    text = rules if isinstance(rules, str) else json.dumps(rules)
    return subprocess.run(command, input=text, env=env, capture_output=True, text=True, timeout=90)


def foreseen(outcome: subprocess.CompletedProcess[str]) -> Iterator[tuple[str, str, str]]:
    """What happens, the key and the id, for each line of a preview."""
    assert outcome.returncode == 0, outcome.stderr
    for happening, key, id_, _, _ in (line.split("\t") for line in outcome.stdout.splitlines()):
        yield happening, json.loads(key), id_


def classes(bucket: Client) -> dict[str, str]:
    """The class of each listed object."""
    listing = bucket.get().ok()
    return dict(zip(listing.texts("Contents/Key"), listing.texts("Contents/StorageClass"), strict=True))
