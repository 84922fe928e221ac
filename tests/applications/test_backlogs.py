"""Waiting events outlast a removed receiver, damaged rows and a catalog that takes no writes."""

from datetime import timedelta

import pytest

from applications.receiver import backlogs, wait_delivered
from support.client import Client
from support.keys import configuration
from support.operations import delete_many
from support.tools import wait_for

EVENTS = "SELECT count(*) FROM events"
SILENT = configuration({"name": "photos"})


@pytest.fixture
def bucket(start_server, catalog, receiver):
    """Its receiver refuses every event."""
    receiver.status = 500
    bucket = {"name": "photos", "notifications": [{"name": "app", "url": receiver.url}]}
    return Client(start_server(configuration(bucket), postgres_url=catalog), "photos")


@pytest.mark.parametrize("without", [SILENT, configuration()], ids=["receiver", "bucket"])
def test_a_receiver_that_comes_back_within_a_week_gets_its_backlog(bucket, receiver, without):
    server, telling = bucket.server, bucket.server.config
    bucket.put("waiting").ok()
    server.configure(without)
    bucket.put("untold").ok()
    server.restart(later=timedelta(days=6))
    receiver.deliveries.clear()
    receiver.status = 204
    server.configure(telling)
    wait_delivered(server)
    assert [each.summary for each in receiver.deliveries] == [("created", "waiting")]


def test_a_removed_receivers_backlog_goes_a_week_after_its_last_removal(bucket, sql):
    server, telling = bucket.server, bucket.server.config
    server.configure(configuration(telling["buckets"][0] | {"versioning": "Enabled"}))
    bucket.put("key").ok()
    delete_many(bucket, *(f"<Key>{n}</Key>" for n in range(1000))).ok()
    for _ in range(2):
        server.configure(telling)
        server.configure(SILENT)
        server.logged(receiver="app", events=1001)
        server.restart(later=timedelta(days=4))
    assert sql(server, EVENTS) == "1001"
    server.restart(later=timedelta(days=4))
    wait_for("the backlog to go", lambda: sql(server, EVENTS) == "0")
    server.configure(telling)
    assert backlogs(server) == {"app": 0}


def test_a_deleted_bucket_leaves_no_backlog(bucket, sql):
    bucket.put("key").ok()
    bucket.delete("key").ok()
    bucket.server.configure(configuration())
    assert sql(bucket.server, EVENTS) == "2"
    bucket.delete().ok()
    assert sql(bucket.server, EVENTS) == "0"


def test_damaged_events_are_dropped_and_counted_and_hold_up_no_other(bucket, receiver, sql):
    server = bucket.server
    for n in range(40):
        bucket.put(str(n)).ok()
    assert server.stop() == 0
    sql(server, "UPDATE events SET due = 0, record = substr(record, 2)")
    receiver.deliveries.clear()
    receiver.status = 204
    server.start()
    bucket.put("intact").ok()
    wait_delivered(server)
    assert [each.summary for each in receiver.deliveries] == [("created", "intact")]
    assert server.metric("stowage_notifications_dropped_total", receiver="app") == 40
    assert server.logged(receiver="app", message="dropped an event whose record is damaged")
    assert sql(server, EVENTS) == "0"


@pytest.mark.parametrize("catalog", ["sqlite"], indirect=True)
@pytest.mark.parametrize("status", [204, 500])
def test_an_event_is_not_repeated_at_once_while_its_outcome_cannot_be_recorded(bucket, receiver, sql, status):
    server, receiver.status = bucket.server, None
    for n in range(5):
        bucket.put(str(n)).ok()
    receiver.wait(5)
    assert server.stop() == 0
    for change in ("UPDATE", "DELETE"):
        sql(server, f"CREATE TRIGGER no_{change} BEFORE {change} ON events BEGIN SELECT raise(ABORT, 'no'); END")
    receiver.deliveries.clear()
    receiver.status = status
    server.start()
    receiver.wait(5)
    server.logged(message="cannot work off a backlog; will try again")

    receiver.status = 204
    for change in ("UPDATE", "DELETE"):
        sql(server, f"DROP TRIGGER no_{change}")
    wait_delivered(server)
    times = [each.time for each in receiver.deliveries if each.summary[1] == "0"]
    assert len(times) == 1 if status == 204 else times[1] - times[0] > 4
    assert len(server.logs(message="cannot work off a backlog; will try again")) == 1


@pytest.mark.parametrize("catalog", ["sqlite"], indirect=True)
def test_a_start_with_an_unchanged_file_writes_no_bucket(bucket, sql):
    bucket.put("key", b"content").ok()
    assert bucket.server.stop() == 0
    sql(bucket.server, "CREATE TRIGGER no BEFORE UPDATE OF record ON buckets BEGIN SELECT raise(ABORT, 'no'); END")
    assert bucket.server.start().status()["warnings"] == []
    assert bucket.read("key") == b"content"
