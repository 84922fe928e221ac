"""Of the configuration files that running servers hold, the newest declares the buckets for all."""

import base64
import json

import pytest

from applications.receiver import backlogs, receiving, wait_delivered
from support.checks import assert_denied, assert_error, unchanged
from support.client import Client
from support.keys import configuration
from support.tools import released, wait_for

SECRETS = {"hook": "whsec_" + base64.b64encode(bytes(32)).decode()}
QUOTA = {"limits": {"quota": 10}}
OPEN = configuration({"name": "photos", "acl": "public-read"})
LIMITED = configuration({"name": "photos", **QUOTA})
REPLACED = "replaced the stored settings with those of this server's file"


@pytest.fixture
def start(new_server, database):
    def start(config, **options):
        server = new_server(database, **options)
        server.write_config(json.dumps(config))
        return Client(server.start(), "photos")

    return start


def is_public(bucket):
    return bucket.by(None).get().status == 200


def warnings(bucket):
    return " ".join(bucket.server.status()["warnings"])


def assert_limited(bucket):
    assert_denied(bucket.by(None).get())
    with unchanged(bucket):
        assert_error(bucket.put("large", bytes(11)), 403, "InsufficientStorageSpace")


@pytest.mark.parametrize("seen_before", [True, False])
def test_a_server_that_starts_with_an_older_file_undoes_nothing(start, seen_before):
    with receiving() as receiver:
        receiver.status = 500
        older = configuration({"name": "photos", "acl": "public-read", "worm": {}})
        photos = {"name": "photos", "worm": {"defaultRetention": {"days": 1}}, **QUOTA}
        photos["notifications"] = [{"name": "app", "url": receiver.url, "secretName": "hook"}]
        newer = configuration(photos, {"name": "added", "acl": "public-read"}, webhookSecrets=SECRETS)
        current = start(older if seen_before else newer)
        current.server.configure(newer)
        current.put("before").ok()

        stale = start(older)
        for bucket in (current, stale):
            assert_limited(bucket)
            assert_denied(bucket.delete("key", query={"versionId": bucket.put("key").ok()["x-*-version-id"]}))
            assert is_public(Client(bucket.server, "added"))
        assert backlogs(stale.server) == {"app": 3}
        assert "this server's is older" in warnings(stale)
        assert stale.server.logged(message="the servers' configuration files differ")

        receiver.status = 204
        wait_delivered(current.server)
        assert all("webhook-signature" in each.headers for each in receiver.deliveries)
        stale.server.configure(newer)
        assert warnings(stale) == ""


def test_a_reload_applies_everywhere_even_to_an_older_file_and_all_show_the_difference(start):
    first, second = start(OPEN), start(OPEN)
    for bucket in (first, second):
        bucket.server.configure(LIMITED)
    first.server.configure(OPEN)
    first.put("large", bytes(11)).ok()
    wait_for("the other server to follow", lambda: is_public(second))
    wait_for("the warnings", lambda: "this server's applies" in warnings(first) and "is older" in warnings(second))
    second.server.configure(OPEN)
    wait_for("the warnings to go", lambda: warnings(first) + warnings(second) == "")


def test_a_new_file_that_only_adds_applies_at_once(start):
    running = start(configuration({"name": "photos"}))
    newer = start(configuration({"name": "photos", **QUOTA}, {"name": "added"}))
    for bucket in (newer, running):
        assert_limited(bucket)
        Client(bucket.server, "added").put("key").ok()


def test_a_new_file_that_takes_something_away_applies_once_the_others_have_gone(start):
    running = start(LIMITED)
    newer = start(OPEN)
    assert_limited(newer)
    assert running.server.stop() == 0
    wait_for("the file to apply", lambda: is_public(newer) and not warnings(newer))
    running.server.start()
    assert is_public(running)


def test_an_older_file_applies_only_while_the_newer_is_away(start):
    current = start(OPEN)
    current.server.configure(LIMITED)
    stale = start(OPEN)
    assert not is_public(stale)
    assert current.server.stop() == 0
    wait_for("the only file left to apply", lambda: is_public(stale))
    assert stale.server.logged(bucket="photos", message=REPLACED)
    current.server.start()
    assert_limited(current)
    wait_for("the older file to yield", lambda: not is_public(stale))


def test_a_return_to_an_older_file_works_after_the_servers_were_killed(start, postgres, database):
    killed = start(OPEN)
    killed.server.configure(LIMITED)
    killed.server.kill()
    killed_id = postgres.sql("SELECT id FROM servers", database)
    returned = start(OPEN)
    assert_limited(returned)
    # As if it had been silent for 20 seconds, long before it is taken for dead.
    postgres.sql(f"UPDATE servers SET tick = tick - 40 WHERE id = {killed_id}", database)
    wait_for("the file to apply", lambda: is_public(returned) and not warnings(returned))
    returned.put("large", bytes(11)).ok()


def test_an_older_file_undoes_nothing_among_servers_of_the_earlier_release(start):
    earlier = start(LIMITED, program=released("uploader"))
    upgraded = start(OPEN)
    for bucket in (earlier, upgraded):
        assert_limited(bucket)
    assert "not known to be newer" in warnings(upgraded)


def test_what_a_server_of_the_earlier_release_overwrites_is_restored(start):
    earlier = start(LIMITED, program=released("uploader"))
    upgraded = start(LIMITED)
    earlier.server.configure(OPEN)
    upgraded.server.logged(bucket="photos", message=REPLACED)
    assert_limited(upgraded)
    upgraded.server.configure(OPEN)
    earlier.put("large", bytes(11)).ok()


def test_a_lone_server_on_sqlite_always_follows_its_file(new_server):
    server = new_server(None, {"acl": "public-read"}).start()
    server.configure(LIMITED)
    server.kill()
    server.write_config(json.dumps(OPEN))
    bucket = Client(server.start(), "photos")
    assert (is_public(bucket), warnings(bucket)) == (True, "")
