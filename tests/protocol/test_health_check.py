"""`/.stowage/ready`, for load balancers that can ask only the upload port."""

import pytest

from support.client import Client
from support.keys import configuration
from support.signing import OBS


@pytest.fixture
def photos(start_server):
    return Client(start_server(configuration({"name": "photos"})), "photos", OBS)


def test_anyone_may_ask_and_nothing_is_logged_or_counted(photos):
    checker = photos.by(None).using(name=".stowage")
    answer = checker.get("ready").ok(200)
    assert (answer.body, answer["Cache-Control"]) == (b"ok\n", "no-store")
    checker.head("ready").ok(200)

    photos.put("later").ok()
    photos.server.logged(key="later")
    assert photos.server.logs(key="ready") == []
    assert photos.server.metric("stowage_requests_total") == 1


def test_it_opens_nothing_else(photos):
    checker = photos.using(name=".stowage")
    assert checker.put().code == "InvalidBucketName"
    assert {checker.put("ready", b"x").code, checker.get("ready/").code, checker.get("other").code} == {"NoSuchBucket"}


def test_under_a_buckets_host_it_is_a_key(photos):
    by_host = photos.using(virtual_host=True)
    by_host.put(".stowage/ready", b"private").ok()
    assert by_host.read(".stowage/ready") == b"private"
    assert by_host.by(None).get(".stowage/ready").code == "AccessDenied"
