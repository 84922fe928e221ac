"""The data knows its master keys by what they open, and says which are missing."""

import json

import pytest

from durability.commands import assert_names_damage, assert_sound, uploader, verify
from support.checks import assert_error, unchanged
from support.client import Client
from support.digests import b64, data
from support.keys import configuration
from support.operations import ENCRYPTION, EVERY_WAY, Multipart, upload
from support.tools import released, wait_for

ENCRYPTED = {ENCRYPTION: "AES256"}
OLD, NEW = (b64(data(32, name)) for name in ("old", "new"))


def with_keys(active="main", **keys):
    return configuration({"name": "photos"}, keyring={"active": active, "keys": keys})


def restart_with(server, config):
    server.write_config(json.dumps(config))
    server.restart()


def missing(server):
    return [key["name"] for key in server.status()["missingMasterKeys"]]


def assert_no_key(response):
    assert_error(response, 400, "KMS.NotFoundException")


@pytest.fixture(params=["this release", "format 1"])
def photos(request, start_server):
    """A bucket whose object `old` is encrypted with OLD, under the name `main`."""
    server = start_server(with_keys(main=OLD), program=released("uploader") if request.param == "format 1" else None)
    Client(server, "photos").put("old", b"old", ENCRYPTED).ok()
    server.program = None
    return Client(server.restart(), "photos")


def test_a_reload_that_changes_a_used_key_is_refused(photos):
    photos.server.write_config(json.dumps(with_keys(main=NEW)))
    error = wait_for("the refusal", lambda: photos.server.status()["configError"], timeout=10)
    assert 'The master key "main" is not the one' in error
    photos.put("later", b"later", ENCRYPTED).ok()
    restart_with(photos.server, with_keys(main=OLD))
    assert (photos.read("old"), photos.read("later")) == (b"old", b"later")


def test_a_key_that_took_the_name_of_another_encrypts_nothing(photos):
    restart_with(photos.server, with_keys(main=NEW))
    photos.put("copy-source", b"content").ok()
    with unchanged(photos):
        for way in set(EVERY_WAY) - {"copy"}:
            assert_no_key(upload(photos, way, "new", headers=ENCRYPTED))
    assert_no_key(photos.get("old"))
    assert missing(photos.server) == ["main"]
    assert photos.server.metric("stowage_master_keys_missing") == 1
    assert 'The master key "main" is not the one' in photos.server.status()["warnings"][0]
    assert_names_damage(verify(photos.server.data_dir, "--config", photos.server.config_file), "photos/old")

    photos.server.configure(with_keys(main=OLD))
    assert (photos.read("old"), missing(photos.server), photos.server.status()["warnings"]) == (b"old", [], [])
    assert_sound(verify(photos.server.data_dir, "--config", photos.server.config_file))


def test_a_key_is_found_under_any_name(photos):
    photos.server.configure(with_keys(main=NEW, former=OLD))
    photos.put("new", b"new", ENCRYPTED).ok()
    restart_with(photos.server, with_keys("a", a=OLD, b=NEW))
    assert (photos.read("old"), photos.read("new"), missing(photos.server)) == (b"old", b"new", [])


def test_a_key_can_be_retired_and_an_unused_one_replaced(photos):
    photos.server.configure(with_keys(main=OLD, spare=b64(data(32))))
    photos.server.configure(with_keys("spare", spare=NEW))
    photos.put("new", b"new", ENCRYPTED).ok()
    assert_no_key(photos.get("old"))
    assert (photos.read("new"), missing(photos.server), photos.server.status()["warnings"]) == (b"new", ["main"], [])


def test_a_backup_misses_the_same_key_as_its_original(photos, start_server, tmp_path):
    assert_sound(uploader("backup", "--data-dir", photos.server.data_dir, "--to", tmp_path / "copy"))
    restart_with(photos.server, with_keys(main=NEW))
    [lost] = start_server(with_keys(main=NEW), data_dir=tmp_path / "copy").status()["missingMasterKeys"]
    assert [lost] == photos.server.status()["missingMasterKeys"]


def test_objects_that_the_earlier_release_encrypted_with_two_keys_of_one_name_all_read(start_server):
    photos = Client(start_server(with_keys(main=OLD), program=released("uploader")), "photos")
    photos.put("z-old", b"old", ENCRYPTED).ok()
    photos.server.configure(with_keys(main=NEW))
    unfinished = Multipart.start(photos, "new", ENCRYPTED)
    photos.server.program = None
    photos.server.restart()
    photos.put("newer", b"newer", ENCRYPTED).ok()
    photos.server.configure(with_keys(main=NEW, former=OLD))
    unfinished.complete(unfinished.parts([b"new"])).ok()
    assert [photos.read(key) for key in ("z-old", "new", "newer")] == [b"old", b"new", b"newer"]


def test_the_operators_placeholder_encrypts_nothing(start_server):
    photos = Client(start_server(with_keys("none", none=b64(bytes(32)))), "photos")
    with unchanged(photos):
        assert_no_key(photos.put("key", b"content", ENCRYPTED))
    assert photos.server.status()["warnings"] == []


def test_no_key_is_generated_in_the_place_of_one_whose_every_trace_is_gone(serve):
    bucket = serve()
    bucket.put("old", b"old", ENCRYPTED).ok()
    bucket.server.stop()
    key_file = bucket.server.data_dir / "master-key"
    key = key_file.read_bytes()
    for file in bucket.server.data_dir.glob("master-key*"):
        file.unlink()
    bucket.server.start()
    assert_no_key(bucket.put("new", b"new", ENCRYPTED))
    assert (key_file.exists(), missing(bucket.server)) == (False, ["default"])
    key_file.write_bytes(key)
    assert bucket.read("old") == b"old"
