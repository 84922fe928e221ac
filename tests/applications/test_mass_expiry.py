"""Expiry goes no faster than receivers take its events, and never crowds out those of uploads."""

from datetime import timedelta

from applications.receiver import backlogs, wait_delivered
from support.client import Client
from support.keys import configuration
from support.operations import delete_many
from support.tools import wait_for

CROWDED, BATCH, LARGEST_FOR_EXPIRY = 1000, 256, 50_000
EXPIRING = {"x-obs-expires": "1"}
TWO_DAYS = timedelta(days=2, minutes=1)


def telling(name, receiver, **options):
    return {"name": name, "versioning": "Enabled", "notifications": [{"name": "app", "url": receiver.url, **options}]}


def make_events(bucket, count):
    for start in range(0, count, 1000):
        keys = (f"<Key>absent/{n}</Key>" for n in range(start, min(start + 1000, count)))
        delete_many(bucket, *keys, options="<Quiet>true</Quiet>").ok()


def test_expiry_waits_for_a_receiver_that_is_behind_and_only_in_its_bucket(start_server, catalog, receiver):
    receiver.status = 500
    server = start_server(configuration(telling("photos", receiver), {"name": "other"}), postgres_url=catalog)
    photos, other = Client(server, "photos"), Client(server, "other")
    keys = [f"{n:03}" for n in range(BATCH + 10)]
    for key in keys:
        photos.put(key, b"", EXPIRING).ok()
    other.put("key", b"", EXPIRING).ok()
    make_events(photos, CROWDED - 1 - len(keys))

    server.restart(later=TWO_DAYS)
    wait_for("both buckets to have their turn", lambda: not other.keys() and len(photos.keys()) < len(keys))
    seen = len(receiver.deliveries)
    receiver.wait(seen + 65)
    assert (len(photos.keys()), backlogs(server)) == (10, {"app": CROWDED - 1 + BATCH})

    receiver.status = 204
    wait_for("the other objects to go", lambda: not photos.keys())
    wait_delivered(server)
    assert {("removed", key) for key in keys} <= {each.summary for each in receiver.deliveries}
    assert server.metric("stowage_notifications_dropped_total") == 0


def test_a_dead_receiver_stops_expiry_for_an_hour_and_keeps_room_for_uploads(start_server, receiver):
    receiver.status = 500
    server = start_server(configuration(telling("photos", receiver)), postgres_url=None)
    bucket = Client(server, "photos")
    for key in "abc":
        bucket.put(key, b"", EXPIRING).ok()
    make_events(bucket, LARGEST_FOR_EXPIRY - 4)

    server.restart(later=TWO_DAYS)
    wait_for("the objects to go", lambda: not bucket.keys())
    bucket.put("new").ok()
    assert server.usage("photos")["notifications"] == [{"name": "app", "pending": LARGEST_FOR_EXPIRY + 1, "dropped": 2}]
