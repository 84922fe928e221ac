"""Restores the committed backup of format 1, as every later release must."""

import json
import shutil

import pytest

from backup.format_1 import ARCHIVE, FIRST, SECOND
from backup.harness import BACKUPS, command, contents, place, stored
from support.checks import assert_denied
from support.client import Client
from support.keys import configuration
from support.operations import versions


@pytest.fixture
def facts(destination, tmp_path):
    shutil.unpack_archive(ARCHIVE, tmp_path)
    for path in (tmp_path / "photos").rglob("*"):
        if path.is_file():
            Client(destination, BACKUPS).put(str(path.relative_to(tmp_path)), path.read_bytes()).ok()
    return json.loads((tmp_path / "facts.json").read_text())


def test_a_past_moment(serve, destination, facts):
    bucket = serve(configuration(restore={"from": place(destination.endpoint), "at": facts["first"]}))
    assert contents(bucket) == FIRST
    assert bucket.get("apart", query="tagging").texts("TagSet/Tag/*") == ["life", "first"]
    assert_denied(bucket.using(name="vault").delete("locked", query={"versionId": facts["locked"]}))


def test_the_latest_moment(serve, destination, facts):
    bucket = serve(configuration(restore={"from": place(destination.endpoint)}))
    assert contents(bucket) == SECOND
    assert [key for kind, key, _ in versions(bucket) if kind == "DeleteMarker"] == ["apart"]
    assert [bucket.read(key, "null") for key in ("apart", "inline")] == [FIRST["apart"], FIRST["inline"]]
    assert bucket.using(name="vault").read("locked", facts["locked"]) == b"evidence"


@pytest.mark.usefixtures("facts")
def test_a_newer_format_is_refused(destination, tmp_path):
    newest, backups = stored(destination, "photos/generations/")[-1], Client(destination, BACKUPS)
    backups.put(newest, json.dumps(json.loads(backups.read(newest)) | {"format": 2}).encode()).ok()
    refused = command("check-backup", configuration(backup=place(destination.endpoint)), tmp_path)
    assert (refused.returncode, "format 2, which is newer" in refused.stderr) == (1, True), refused
