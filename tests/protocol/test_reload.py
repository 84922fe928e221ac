"""Changes to the configuration file take effect without a restart."""

import dataclasses

from support.checks import assert_denied, assert_error
from support.client import Client
from support.keys import OWNER, READ_WRITE, configuration
from support.operations import storage_class
from support.tools import wait_for

ORIGIN = {"Origin": "https://shop.example.com"}


def test_every_setting_can_be_switched_on_and_off_again(start_server):
    server = start_server(configuration({"name": "photos"}))
    bucket = Client(server, "photos")
    settings = {
        "acl": "public-read",
        "cors": [{"allowedOrigins": list(ORIGIN.values()), "allowedMethods": ["PUT"]}],
        "defaults": {"acl": "public-read", "storageClass": "WARM", "encryption": "AES256", "expiresDays": 3},
        "limits": {"maxObjectSize": 10},
    }
    effects = ["Access-Control-Allow-Origin", "x-*-storage-class", "x-*-server-side-encryption", "x-*-expiration"]

    server.configure(configuration({"name": "photos", **settings}))
    response = bucket.put("key", b"content", ORIGIN).ok()
    assert all(response.header(name) for name in effects)
    assert (bucket.by(None).keys(), bucket.by(None).read("key")) == (["key"], b"content")
    assert_error(bucket.put("key", bytes(11)), 400, "EntityTooLarge")

    server.configure(configuration({"name": "photos"}))
    response = bucket.put("other", bytes(11), ORIGIN).ok()
    assert not any(response.header(name) for name in effects)
    assert_denied(bucket.by(None).get())
    assert_denied(bucket.by(None).get("other"))
    assert bucket.head("key")["x-*-storage-class"] == storage_class(bucket, "WARM")["x-*-storage-class"]


def test_versioning_and_worm_can_be_added_and_versioning_never_returns_to_disabled(start_server):
    server = start_server(configuration({"name": "photos"}))
    bucket = Client(server, "photos")

    def version_under(**settings):
        server.configure(configuration({"name": "photos", **settings}))
        return bucket.put("key", b"content").ok()["x-*-version-id"]

    first = version_under(versioning="Enabled")
    assert version_under(versioning="Suspended") == "null"
    assert version_under(versioning="Disabled") == "null"
    assert "versioning" in " ".join(server.status()["warnings"])
    locked = version_under(worm={"defaultRetention": {"days": 1}})
    assert_denied(bucket.delete("key", query={"versionId": locked}))
    bucket.delete("key", query={"versionId": first}).ok()


def test_a_changed_key_is_in_force_at_once_also_on_an_open_connection(start_server):
    server = start_server(configuration({"name": "photos"}))
    bucket, rotated = Client(server, "photos"), dataclasses.replace(OWNER, secret="rotated")
    with bucket.connect() as connection:
        connection.exchange(bucket.signed("PUT", "key")).ok()
        server.configure(configuration({"name": "photos"}) | {"accessKeys": [rotated.as_config()]})
        assert_error(connection.exchange(bucket.signed("PUT", "key")), 403, "SignatureDoesNotMatch")
    assert_error(bucket.by(READ_WRITE).put("key"), 403, "InvalidAccessKeyId")
    bucket.by(rotated).put("key").ok()


def test_an_upload_under_way_survives_a_reload_and_gets_the_new_retention(start_server):
    server = start_server(configuration({"name": "photos"}))
    bucket = Client(server, "photos")
    request = bucket.signed("PUT", "key", b"slow", {"Expect": "100-continue"})
    with bucket.connect() as connection:
        connection.write(request.head())
        connection.read().ok(100)
        server.configure(configuration({"name": "photos", "worm": {"defaultRetention": {"days": 1}}}))
        locked = bucket.put("key", b"locked").ok()["x-*-version-id"]
        connection.write(request.body)
        slow = connection.read().ok()["x-*-version-id"]
    assert (bucket.read("key", locked), bucket.read("key", slow)) == (b"locked", b"slow")
    assert_denied(bucket.delete("key", query={"versionId": slow}))


def test_a_bad_file_leaves_the_last_good_one_serving(start_server):
    server = start_server(configuration({"name": "photos"}))
    server.write_config("buckets:\n  - {name: photos, versoning: Enabled}\n")
    assert "versoning" in wait_for("the complaint", lambda: server.status().get("configError"))
    assert server.metric("stowage_config_valid") == 0
    Client(server, "photos").put("key").ok()
    server.configure(configuration({"name": "photos"}, {"name": "added"}))
    assert (server.status().get("configError"), server.metric("stowage_config_valid")) == (None, 1)
    Client(server, "added").put("key").ok()
