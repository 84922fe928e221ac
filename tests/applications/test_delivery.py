"""Events arrive at least once, whatever happens to the receiver or the server."""

import socket
from datetime import timedelta
from itertools import pairwise

import pytest

from applications.receiver import backlogs, wait_delivered
from support.client import Client
from support.keys import configuration
from support.operations import delete_many
from support.tools import make_certificate, wait_for

LARGEST_BACKLOG = 100_000


@pytest.fixture
def closed_port():
    """The URL of a port that refuses connections, and that nothing else can take."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{reserved.getsockname()[1]}/"


def telling(url, name="app", **settings):
    return configuration({"name": "photos", "notifications": [{"name": name, "url": url}], **settings})


def attempts(server, result, **labels):
    return server.metric("stowage_notification_deliveries_total", result=result, **labels)


def test_a_refused_event_is_repeated_unchanged_at_growing_intervals(notifying, receiver):
    bucket, receiver.status = notifying(), 500
    bucket.put("key").ok()
    receiver.wait(2)
    receiver.status = 200
    wait_delivered(bucket.server)
    deliveries = receiver.deliveries
    assert len({(each.body, each.headers["webhook-id"]) for each in deliveries}) == 1
    for doublings, (earlier, later) in enumerate(pairwise(deliveries)):
        assert later.time - earlier.time > 0.99 * 2**doublings
    assert int(deliveries[0].headers["webhook-timestamp"]) < int(deliveries[-1].headers["webhook-timestamp"])
    assert (attempts(bucket.server, "failed"), attempts(bucket.server, "delivered")) == (len(deliveries) - 1, 1)


@pytest.mark.parametrize("status", [302, 307])
def test_a_redirect_is_a_failure_and_is_not_followed(notifying, receiver, new_receiver, status):
    bucket, elsewhere = notifying(), new_receiver()
    receiver.status, receiver.location = status, elsewhere.url
    bucket.put("key").ok()
    [warning, *_] = bucket.server.logged(receiver="app")
    assert str(status) in warning["error"]
    assert (elsewhere.deliveries, backlogs(bucket.server)) == ([], {"app": 1})


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_an_event_in_flight_is_sent_again_after_a_restart(notifying, receiver, ending):
    bucket, receiver.status = notifying(), None
    bucket.put("in flight").ok()
    [unanswered] = receiver.wait(1)
    bucket.put("waiting").ok()
    getattr(bucket.server, ending)()
    receiver.status = 204
    if bucket.server.postgres_url:
        # There, a claim has to run out, since its server may be alive.
        bucket.server.clock_offset = timedelta(seconds=30)
    wait_delivered(bucket.server.start())
    repeated = {each.summary[1]: each.body for each in receiver.deliveries[1:]}
    assert (sorted(repeated), repeated["in flight"]) == (["in flight", "waiting"], unanswered.body)


@pytest.fixture
def replicas(start_server, postgres, receiver, tmp_path):
    shared = {"postgres_url": postgres.create_database(), "data_dir": tmp_path}
    return [Client(start_server(telling(receiver.url), **shared), "photos") for _ in range(3)]


def test_replicas_deliver_each_event_once(replicas, receiver):
    keys = [f"{n:03}" for n in range(90)]
    for n, key in enumerate(keys):
        replicas[n % 3].put(key).ok()
    wait_delivered(replicas[0].server)
    assert sorted(each.summary[1] for each in receiver.deliveries) == keys
    assert len({each.event["id"] for each in receiver.deliveries}) == len(keys)


def test_a_replica_takes_over_the_event_of_a_killed_one(replicas, receiver):
    killed, survivor, spare = (bucket.server for bucket in replicas)
    survivor.stop(), spare.stop()
    receiver.status = None
    replicas[0].put("key").ok()
    receiver.wait(1)
    killed.kill()
    receiver.status, survivor.clock_offset = 204, timedelta(seconds=17)
    wait_delivered(survivor.start())
    unanswered, repeated = receiver.deliveries
    assert repeated.body == unanswered.body


def test_a_dead_or_hanging_receiver_holds_up_nobody(notifying, receiver, new_receiver, closed_port):
    hanging = new_receiver()
    hanging.status = None
    urls = {"dead": closed_port, "hanging": hanging.url, "app": receiver.url}
    bucket = notifying(notifications=[{"name": name, "url": url} for name, url in urls.items()])
    server = bucket.server
    bucket.put("first").ok()
    hanging.wait(1)
    for n in range(39):
        bucket.put(str(n)).ok()
    wait_for("the live receiver", lambda: backlogs(server) == {"dead": 40, "hanging": 40, "app": 0})
    assert attempts(server, "failed", receiver="hanging") == 0, "all that happened while the first request hung"
    assert len(receiver.deliveries) == 40
    gauges = {labels["receiver"]: value for labels, value in server.samples("stowage_notification_backlog")}
    assert gauges == backlogs(server)

    hanging.status = 204
    wait_for("the hanging request to time out", lambda: backlogs(server)["hanging"] == 0)
    assert len({each.event["id"] for each in hanging.deliveries}) == 40


def test_an_unanswered_event_holds_up_no_other(start_server, catalog, receiver):
    bucket, receiver.unanswered_key = (
        Client(start_server(telling(receiver.url), postgres_url=catalog), "photos"),
        "slow",
    )
    bucket.put("slow").ok()
    receiver.wait(1)
    for n in range(40):
        bucket.put(str(n)).ok()
    wait_for("the other events", lambda: backlogs(bucket.server) == {"app": 1})
    assert attempts(bucket.server, "failed") == 0, "all that happened while the first request hung"
    assert len(receiver.deliveries) == 41


def test_a_backlog_follows_its_receivers_name(start_server, receiver, closed_port):
    bucket = Client(start_server(telling(f"{closed_port}?token=hunter2")), "photos")
    bucket.put("kept").ok()
    bucket.server.logged(receiver="app")
    assert "hunter2" not in bucket.server.stderr
    bucket.server.configure(telling(receiver.url))
    wait_delivered(bucket.server)

    bucket.server.configure(telling(closed_port))
    bucket.put("dropped").ok()
    bucket.server.configure(telling(receiver.url, name="renamed"))
    bucket.put("new").ok()
    wait_delivered(bucket.server)
    assert [each.summary[1] for each in receiver.deliveries] == ["kept", "new"]
    assert backlogs(bucket.server) == {"renamed": 0}


def test_an_https_receiver_needs_a_trusted_certificate(start_server, new_receiver, tmp_path):
    certificate, key = make_certificate(tmp_path)
    receiver = new_receiver(tls=(certificate, key))
    server = start_server(telling(receiver.url))
    Client(server, "photos").put("key").ok()
    assert "certificate" in server.logged(receiver="app")[0]["error"]
    assert receiver.deliveries == []
    server.env["SSL_CERT_FILE"] = str(certificate)
    server.restart(later=timedelta(seconds=30))
    assert receiver.wait(1)[0].summary == ("created", "key")


def test_a_full_backlog_drops_and_counts_new_events_while_uploads_go_on(start_server, receiver, closed_port):
    receivers = [{"name": "dead", "url": closed_port}, {"name": "app", "url": receiver.url, "prefix": "upload"}]
    config = configuration({"name": "photos", "versioning": "Enabled", "notifications": receivers})
    bucket = Client(start_server(config, postgres_url=None), "photos")
    for batch in range(LARGEST_BACKLOG // 1000):
        delete_many(bucket, *(f"<Key>{batch}/{n}</Key>" for n in range(1000)), options="<Quiet>true</Quiet>").ok()
    assert bucket.server.metric("stowage_notifications_dropped_total") == 0

    bucket.put("upload", b"content").ok()
    assert {"name": "dead", "pending": LARGEST_BACKLOG, "dropped": 1} in bucket.server.usage("photos")["notifications"]
    assert bucket.server.metric("stowage_notifications_dropped_total", receiver="dead") == 1
    assert receiver.wait(1)[0].summary == ("created", "upload")
