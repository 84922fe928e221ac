"""Which changes make an event, and what it says."""

import re
from datetime import timedelta

import pytest
from cloudevents.core.bindings.http import HTTPMessage, from_http_event
from standardwebhooks import Webhook, WebhookVerificationError

from applications.receiver import wait_delivered
from support.checks import assert_denied, assert_error
from support.client import Client
from support.digests import b64, content_md5, data, etag
from support.keys import configuration
from support.operations import EVERY_WAY, LARGE, Multipart, append, delete_many, tagging_xml, upload
from support.tools import wait_for


def told(bucket, receiver):
    """Takes everything that has been sent since the last call."""
    wait_delivered(bucket.server)
    deliveries, receiver.deliveries = receiver.deliveries, []
    return deliveries


def summaries(deliveries):
    return sorted(delivery.summary for delivery in deliveries)


def test_an_event_is_a_cloudevent_that_describes_the_object(notifying, receiver):
    bucket = notifying(versioning="Enabled")
    stored = bucket.put("a/cat.png", b"content", {"Content-Type": "image/png", "x-*-meta-user": "42"}).ok()
    [delivery] = told(bucket, receiver)
    assert delivery.headers["content-type"] == "application/cloudevents+json"
    assert "webhook-signature" not in delivery.headers

    event = from_http_event(HTTPMessage(delivery.headers, delivery.body))
    assert (event.get_specversion(), event.get_type()) == ("1.0", "dev.stowage.object.created")
    assert (event.get_source(), event.get_subject()) == ("/buckets/photos", "a/cat.png")
    assert event.get_id() == delivery.headers["webhook-id"]
    assert abs(event.get_time() - bucket.now()) < timedelta(minutes=1)
    assert event.get_data() == {
        "bucket": "photos",
        "key": "a/cat.png",
        "versionId": stored["x-*-version-id"],
        "deleteMarker": False,
        "size": 7,
        "etag": etag(b"content").strip('"'),
        "contentType": "image/png",
        "metadata": {"user": "42"},
    }


def test_every_way_of_creating_makes_one_event(notifying, receiver, scheme):
    bucket = notifying().using(scheme=scheme)
    for way in EVERY_WAY:
        upload(bucket, way, way, data(LARGE), {"x-*-meta-way": way}).ok()
        [created] = (each.event["data"] for each in told(bucket, receiver) if each.summary[1] != "copy-source")
        assert (created["key"], created["size"], created["metadata"]) == (way, LARGE, {"way": way})
        assert (f'"{created["etag"]}"', created["versionId"]) == (bucket.head(way)["ETag"], None)

    append(bucket, "append", b"more", position=LARGE).ok()
    bucket.put("put", b"overwritten").ok()
    sizes = {each.summary: each.event["data"]["size"] for each in told(bucket, receiver)}
    assert sizes == {("created", "append"): LARGE + 4, ("created", "put"): 11}


def test_every_way_of_removing_makes_one_event(notifying, receiver):
    bucket = notifying()
    for key in ("alone", "batch1", "batch2", "expired"):
        bucket.put(key, b"content", {"x-obs-expires": "1"}).ok()
    told(bucket, receiver)
    bucket.delete("alone").ok()
    delete_many(bucket, "<Key>batch1</Key>", "<Key>batch2</Key>", "<Key>absent</Key>").ok()
    assert summaries(told(bucket, receiver)) == [("removed", key) for key in ("alone", "batch1", "batch2")]
    bucket.server.restart(later=timedelta(days=3))
    wait_for("the expiry", lambda: not bucket.keys())
    [expiry] = told(bucket, receiver)
    assert (expiry.summary, expiry.event["data"]["size"]) == (("removed", "expired"), 7)


def test_versioned_deletes_tell_a_new_marker_from_a_removed_version(notifying, receiver):
    bucket = notifying(versioning="Enabled")
    version = bucket.put("key", b"content").ok()["x-*-version-id"]
    told(bucket, receiver)

    def delete(query=None):
        bucket.delete("key", query=query).ok()
        [delivery] = told(bucket, receiver)
        assert delivery.summary == ("removed", "key")
        return tuple(delivery.event["data"][name] for name in ("versionId", "deleteMarker", "size"))

    added = delete()
    marker = bucket.head("key")["x-*-version-id"]
    assert added == (marker, True, None)
    assert delete({"versionId": marker}) == (marker, False, None)
    assert delete({"versionId": version}) == (version, False, 7)


def test_what_creates_or_removes_no_object_makes_no_event(notifying, receiver):
    bucket = notifying(worm={"defaultRetention": {"days": 1}})
    version = bucket.put("key", b"content").ok()["x-*-version-id"]
    told(bucket, receiver)
    assert_error(bucket.put("key", b"other", {"If-None-Match": "*"}), 412, "PreconditionFailed")
    assert_error(bucket.put("key", b"other", {"Content-MD5": content_md5(b"")}), 400, "BadDigest")
    assert_denied(bucket.delete("key", query={"versionId": version}))
    bucket.send_xml("PUT", "key", "tagging", tagging_xml({"a": "b"})).ok()
    unfinished = Multipart.start(bucket, "unfinished")
    unfinished.parts([b"part"])
    unfinished.abort().ok()
    assert told(bucket, receiver) == []


def test_each_receiver_gets_what_its_filters_select(notifying, receiver):
    filters = {
        "created": {"events": ["ObjectCreated"]},
        "removed": {"events": ["ObjectRemoved"]},
        "prefix": {"prefix": "in/"},
        "all-three": {"events": ["ObjectCreated"], "prefix": "in/", "suffix": ".png"},
    }
    receivers = [{"name": name, "url": f"{receiver.url}hook?to={name}", **more} for name, more in filters.items()]
    bucket = notifying(notifications=receivers)
    keys = ["in/a.PNG", "in/a.png", "out/in/a.png"]
    for key in keys:
        bucket.put(key).ok()
    bucket.delete("in/a.png").ok()
    deliveries = told(bucket, receiver)
    assert {name: summaries(each for each in deliveries if each.target == f"/hook?to={name}") for name in filters} == {
        "created": [("created", key) for key in keys],
        "removed": [("removed", "in/a.png")],
        "prefix": [("created", "in/a.PNG"), ("created", "in/a.png"), ("removed", "in/a.png")],
        "all-three": [("created", "in/a.png")],
    }


def test_awkward_keys_arrive_as_they_are_in_valid_events(notifying, receiver):
    bucket, keys = notifying(), ['"quoted" \\ <b>', "a+b %20 c", "caf\u00e9 \U0001f600", "line\nbreak", "\x7f\x85"]
    for key in keys:
        bucket.put(key).ok()
    events = [from_http_event(HTTPMessage(each.headers, each.body)) for each in told(bucket, receiver)]
    assert sorted(event.get_data()["key"] for event in events) == sorted(keys)
    # CloudEvents allows no control character in an attribute, which its library does not check.
    assert not [event.get_subject() for event in events if re.search("[\0-\x1f\x7f-\x9f]", event.get_subject() or "")]


def test_a_secret_signs_events_and_can_be_changed(start_server, receiver):
    first, second = (f"whsec_{b64(data(size))}" for size in (24, 64))

    def config(secret):
        receivers = [{"name": "app", "url": receiver.url, "secretName": "hook"}]
        return configuration({"name": "photos", "notifications": receivers}, webhookSecrets={"hook": secret})

    bucket = Client(start_server(config(first)), "photos")
    for right, wrong in ((first, second), (second, first)):
        bucket.server.configure(config(right))
        bucket.put("caf\u00e9").ok()
        [delivery] = told(bucket, receiver)
        assert Webhook(right).verify(delivery.body, delivery.headers)["subject"] == "caf\u00e9"
        with pytest.raises(WebhookVerificationError, match="No matching signature"):
            Webhook(wrong).verify(delivery.body, delivery.headers)
        assert right.removeprefix("whsec_") not in bucket.server.stderr + str(bucket.server.status())
