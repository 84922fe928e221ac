"""A tus upload whose requests reach different replicas."""

from dataclasses import replace

from support.checks import assert_error
from support.digests import MIB, data
from support.operations import kms
from support.tools import wait_for
from support.tus import Tus

BODY = data(3 * MIB)


def test_another_replica_goes_on_after_the_first_is_killed(replicas):
    one, other = replicas(2)
    upload = Tus.start(one, "key", len(BODY), kms(one))
    upload.patch(0, BODY[:MIB]).ok(204)
    one.server.kill()
    elsewhere = replace(upload, bucket=other)
    elsewhere.patch(elsewhere.offset(), BODY[MIB:]).ok(204)
    assert other.read("key") == BODY


def test_a_request_that_was_overtaken_on_another_replica_adds_nothing(replicas):
    one, other = replicas(2)
    upload = Tus.start(one, "key", len(BODY))
    elsewhere, stale = replace(upload, bucket=other), upload.patch_request(0, bytes(2 * MIB))
    with one.connect() as connection:
        connection.write(stale.head() + stale.body[:-1])
        wait_for("the bytes", one.server.bodies)
        assert elsewhere.offset() == 0
        connection.write(stale.body[-1:])
        assert_error(connection.read(), 409, "OffsetMismatch")
    elsewhere.patch(0, BODY).ok(204)
    assert (upload.offset(), one.read("key")) == (len(BODY), BODY)
