"""Makes format-1.tar.xz: a backup of two lives of a bucket, the second restored from the first.

    PYTHONPATH=tests .venv/bin/python -m backup.format_1

Once a release has written format 1, the archive is never made again: its worth is that an older program wrote it.
"""

import json
import tarfile
import tempfile
from contextlib import ExitStack
from pathlib import Path

from backup.harness import BACKUPS, LEASE, NAME, caught_up, moment, move_clock, place, settled, stored
from durability.format_1 import content
from support.client import Client
from support.digests import KIB
from support.keys import configuration
from support.operations import Multipart, append, days_ahead, kms, lock, set_versioning
from support.server import Json, Server

ARCHIVE = Path(__file__).with_name("format-1.tar.xz")
FIRST = {"inline": content("inline", 100), "packed": content("packed", 33 * KIB), "apart": content("apart", 257 * KIB)}
SECOND = {"inline": b"replaced", "appended": b"0123456789"}


def _first_life(bucket: Client) -> Json:
    caught_up(bucket)
    for key, body in FIRST.items():
        bucket.put(key, body, kms(bucket) | {"x-*-tagging": "life=first"}).ok()
    # Its edits must be read, though a server soon takes it for abandoned.
    Multipart.start(bucket, "unfinished").part(1, b"a part").ok()
    vault = bucket.using(name="vault")
    vault.put(headers={"x-*-bucket-object-lock-enabled": "true"}).ok()
    locked = vault.put("locked", b"evidence", lock(days_ahead(vault, 36_000))).ok()["x-amz-version-id"]
    return {"first": moment(bucket), "locked": locked}


def _second_life(bucket: Client) -> None:
    for position in range(10):
        append(bucket, "appended", str(position).encode(), position=position).ok()
    bucket.delete("packed").ok()
    set_versioning(bucket, "Enabled").ok()
    bucket.put("inline", SECOND["inline"], kms(bucket)).ok()
    bucket.delete("apart").ok()


def main() -> None:
    with ExitStack() as stack:

        def start(config: Json) -> Server:
            server = Server(Path(stack.enter_context(tempfile.TemporaryDirectory())), config)
            stack.callback(server.kill)
            return server.start()

        destination = start(configuration({"name": BACKUPS}))
        config = configuration(backup=place(destination.endpoint))
        first = Client(start(config), NAME)
        first.put().ok()
        facts = _first_life(first)
        settled(first)
        move_clock(destination, LEASE)
        _second_life(second := Client(start(config), NAME))
        settled(second)

        files = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (files / "facts.json").write_text(json.dumps(facts))
        for name in stored(destination):
            (files / name).parent.mkdir(parents=True, exist_ok=True)
            (files / name).write_bytes(Client(destination, BACKUPS).read(name))
        with tarfile.open(ARCHIVE, "w:xz") as archive:
            archive.add(files, ".")


if __name__ == "__main__":
    main()
