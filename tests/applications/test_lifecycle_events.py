"""Receivers hear of what lifecycle rules remove."""

from applications.receiver import wait_delivered
from support.rules import DAY


def test_a_marker_and_each_removal_make_an_event(notifying, receiver):
    rule = {"name": "all", "expireDays": 1, "noncurrent": {"expireDays": 1}, "expireLoneMarkers": True}
    bucket = notifying(versioning="Enabled", lifecycle=[rule])
    version = bucket.put("key", b"content").ok()["x-*-version-id"]
    wait_delivered(bucket.server)
    bucket.server.restart(later=3 * DAY)
    marker = receiver.wait(2)[-1].event["data"]
    assert (marker["key"], marker["deleteMarker"]) == ("key", True)
    wait_delivered(bucket.server)
    bucket.server.restart(later=3 * DAY)
    removed = [delivery.event for delivery in receiver.wait(4)[-2:]]
    assert {event["type"] for event in removed} == {"dev.stowage.object.removed"}
    assert {event["authtype"] for event in removed} == {"system"}
    assert {(it["data"]["versionId"], it["data"]["size"]) for it in removed} == {
        (version, 7),
        (marker["versionId"], None),
    }
