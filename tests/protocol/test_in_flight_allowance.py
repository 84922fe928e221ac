"""A bucket with a quota has an allowance for the bodies that it is receiving."""

import select
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest

from support.checks import assert_error
from support.client import Client
from support.digests import KIB, MIB, data
from support.keys import configuration
from support.operations import BODY_WAYS, LARGE, body_request
from support.tools import wait_for

QUOTA = 2 * MIB
BODY = bytes(QUOTA)
FITTING = 10
"""So many bodies fit the unused quota and the allowance, which is 16 MiB more than the quota."""


@pytest.fixture
def photos(start_server, scheme):
    return Client(start_server(configuration({"name": "photos", "limits": {"quota": QUOTA}})), "photos", scheme)


@pytest.fixture
def stall(photos):
    """Sends all but the end of a request, and returns its connection and the rest."""
    with ExitStack() as connections:

        def send(request, kept=1000):
            connection, message = connections.enter_context(photos.connect()), request.head() + request.body
            connection.offer(message[:-kept])
            return connection, message[-kept:]

        yield send


def in_flight(photos):
    return photos.server.usage("photos")["overhead"]["inFlight"]


def on_disk(photos):
    with suppress(FileNotFoundError):
        return sum(path.stat().st_size for path in photos.server.blobs())
    return on_disk(photos)


def has_settled(photos):
    before = on_disk(photos)
    time.sleep(1)
    return on_disk(photos) == before > 0


def stall_in_turn(photos, stall, kept):
    """Begins an upload for each of these numbers of bytes to hold back."""
    stalled, total = [], 0
    for count in kept:
        stalled.append(stall(photos.signed("PUT", "key", BODY), count))
        total += QUOTA - count
        wait_for("it to arrive", lambda total=total: in_flight(photos) == total)
    return stalled


@pytest.mark.parametrize("way", [*BODY_WAYS, "chunked"])
def test_stalled_uploads_do_not_fill_the_volume(photos, stall, way):
    requests = [body_request(photos, way, str(n), BODY) for n in range(2 * FITTING)]
    for request in requests:
        stall(request.chunked() if way == "chunked" else request)
    wait_for("the writing to end", lambda: has_settled(photos))
    wait_for("the excess to go", lambda: on_disk(photos) <= (FITTING + 1) * QUOTA * 1.01, timeout=10)
    photos.put("ordinary", data(LARGE)).ok()


def test_up_to_the_limit_they_are_left_alone_and_past_it_they_give_way(photos, stall):
    stalled = stall_in_turn(photos, stall, [1000] * FITTING)
    time.sleep(2.5)
    photos.put("small", data(32 * KIB)).ok()
    assert in_flight(photos) == FITTING * (QUOTA - 1000)
    photos.put("large", data(32 * KIB + 1)).ok()
    wait_for("one to give way", lambda: in_flight(photos) < FITTING * (QUOTA - 1000))
    for connection, rest in stalled:
        connection.offer(rest)
    assert "SlowDown" in [connection.read().code for connection, _ in stalled]
    assert photos.keys() == ["large", "small"]
    wait_for("nothing to be left", lambda: in_flight(photos) == 0)


def test_one_that_waits_in_vain_is_told_to_retry(photos, stall):
    photos.put("key", BODY).ok()
    waiting = [connection for connection, _ in stall_in_turn(photos, stall, [MIB + 32 * KIB] * 17)]
    # They move once more, so that none counts as stalled however long that took.
    for connection in waiting:
        connection.write(bytes(32 * KIB))
    wait_for("it to arrive", lambda: in_flight(photos) == 17 * MIB)
    # At a full quota the limit is 18 MiB, which this one passes.
    moving, _ = stall(photos.signed("PUT", "key", BODY), MIB // 2)
    wait_for("it to arrive", lambda: in_flight(photos) == 18.5 * MIB)
    for connection in (*waiting, moving):
        connection.write(bytes(32 * KIB))
    for _ in range(11):
        time.sleep(0.5)
        moving.write(bytes(32 * KIB))
    assert_error(waiting[0].read(), 503, "SlowDown")
    moving.write(bytes(4 * 32 * KIB))
    moving.read().ok()


@pytest.mark.parametrize("sender", ["URL", "form", "anonymous"])
def test_strangers_who_share_a_link_take_half_and_leave_the_others_alone(photos, stall, sender):
    photos.server.configure(configuration({"name": "photos", "limits": {"quota": QUOTA}, "acl": "public-read-write"}))
    request = {
        "URL": photos.presigned("PUT", "key", BODY),
        "form": body_request(photos, "form", "key", BODY),
        "anonymous": photos.by(None).unsigned("PUT", "key", BODY),
    }[sender]
    ((slow, rest),) = stall_in_turn(photos, stall, [1000])
    shared = []
    for count in range(1, FITTING // 2 + 1):
        shared.append(stall(request))
        wait_for("it to arrive", lambda count=count: in_flight(photos) > (count + 0.99) * QUOTA)
    time.sleep(2.5)
    assert in_flight(photos) > (FITTING // 2 + 0.99) * QUOTA
    stall(request)
    wait_for("one to give way", lambda: select.select([connection.socket for connection, _ in shared], [], [], 0)[0])

    for _ in range(FITTING):
        stall(request)
    wait_for("the writing to end", lambda: has_settled(photos))
    assert in_flight(photos) <= (FITTING // 2 + 2) * QUOTA
    slow.write(rest)
    slow.read().ok()


def test_announcing_a_size_takes_nothing_from_others(photos, stall):
    for number in range(3 * FITTING):
        stall(photos.signed("PUT", str(number), BODY), kept=QUOTA)
    wait_for("the uploads", lambda: photos.server.metric("stowage_uploads_in_flight") == 3 * FITTING)
    photos.put("key", BODY).ok()


def test_many_uploads_at_once_overwrite_at_a_full_quota(photos):
    photos.put("key", BODY).ok()
    with ThreadPoolExecutor(3 * FITTING) as pool:
        assert set(pool.map(lambda _: photos.put("key", BODY).code, range(3 * FITTING))) == {None}
    assert in_flight(photos) == 0
