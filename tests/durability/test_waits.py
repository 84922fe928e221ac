"""Each wait in docs/limits.md comes to an end, and not before its time.

A clock starts here before the server's does and stops after it, so a slow machine cannot make a wait look short.
"""

import select
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from support.checks import assert_error, unchanged
from support.digests import MIB, data
from support.forms import file_part, form_body
from support.operations import LARGE, tagging_xml
from support.signing import OBS, V4
from support.tools import wait_for
from support.wire import Connection

IDLE, NEVER = 2, 600


def wait_until_closed(server):
    # Short of the 30 seconds after which a refused body is cut off whether it pauses or not.
    wait_for("the connection to be closed", lambda: server.metric("stowage_connections") == 0, timeout=25)


def silence(bucket):
    with bucket.connect() as connection:
        assert connection.socket.recv(1) == b""


def silence_on_the_admin_port(bucket):
    with Connection(bucket.server.admin_port) as connection:
        assert connection.socket.recv(1) == b""


def silence_after_a_request(bucket):
    with bucket.connect() as connection:
        connection.exchange(bucket.signed("HEAD")).ok()
        assert connection.socket.recv(1) == b""


def silence_after_a_refusal(bucket):
    with bucket.connect() as connection:
        connection.write(bucket.by(None).signed("PUT", "key", data(LARGE)).head())
        assert_error(connection.read(), 403, "AccessDenied")
        wait_until_closed(bucket.server)


def is_cut_off(connection):
    try:
        connection.write(b"x")
    except ConnectionError:
        return True


def trickling_after_a_refusal(bucket):
    with bucket.connect() as connection:
        connection.write(bucket.by(None).signed("PUT", "key", data(LARGE)).head())
        assert_error(connection.read(), 403, "AccessDenied")
        wait_for("the connection to be cut off", lambda: is_cut_off(connection), timeout=60)


def silence_beyond_the_last_place(bucket):
    with bucket.connect() as only:
        only.exchange(bucket.signed("HEAD")).ok()
        silence(bucket)


def unfinished_head(bucket):
    with bucket.connect() as connection:
        connection.write(bucket.signed("PUT", "key").head()[:-1])
        assert_error(connection.read(), 408, "RequestTimeout")


def paused_body(scheme, bucket):
    bucket = bucket.using(scheme=scheme)
    request = bucket.signed("PUT", "key", data(LARGE))
    with bucket.connect() as connection:
        connection.write(request.head() + request.body[:-1])
        assert_error(connection.read(), bucket.pick(408, 400), "RequestTimeout")


def trickling(bucket, request):
    with bucket.connect() as connection:
        connection.write(request.head())
        for byte in request.body:
            if select.select([connection.socket], [], [], 0.1)[0]:
                break
            connection.offer(bytes([byte]))
        assert_error(connection.read(), bucket.pick(408, 400), "RequestTimeout")


def trickling_fields(bucket):
    bucket = bucket.using(scheme=OBS)
    trickling(bucket, bucket.form_request(form_body(bucket.form_fields({"key": "key"}), file_part(b"content"))))


def trickling_xml(bucket):
    xml = tagging_xml({"a": "b"}).ljust(600).encode()
    trickling(bucket, bucket.signed("PUT", "untagged", xml, query="tagging"))


def unread_download(bucket):
    with bucket.connect() as connection:
        connection.write(bucket.signed("GET", "film").head())
        assert connection.socket.recv(12) == b"HTTP/1.1 200"
        wait_until_closed(bucket.server)


def flags(idle=NEVER, keep_alive=NEVER, connections=4096):
    return ["--idle-timeout", idle, "--keep-alive", keep_alive, "--max-connections", connections]


def test_every_wait_ends_and_none_before_its_time(serve):
    """They run side by side, each on a server whose other timeouts outlast the test."""

    def seconds(name):
        wait, bucket, _ = waits[name]
        began = time.monotonic()
        wait(bucket)
        return time.monotonic() - began

    # A wait that is watched through the number of connections has its server to itself.
    impatient, downloads = (serve(args=flags(idle=IDLE)) for _ in range(2))
    keeping, refusing, full = (serve(args=args) for args in (flags(keep_alive=3), flags(), flags(connections=1)))
    waits = {
        "a new connection": (silence, impatient, IDLE),
        "a head": (unfinished_head, impatient, IDLE),
        "a native body": (partial(paused_body, OBS), impatient, IDLE),
        "an S3 body": (partial(paused_body, V4), impatient, IDLE),
        "a form's fields": (trickling_fields, impatient, 2 * IDLE),
        "XML": (trickling_xml, impatient, 2 * IDLE),
        # The kernel counts this one, in ticks of up to 10 ms.
        "a download": (unread_download, downloads, 2 * IDLE - 0.02),
        "between requests": (silence_after_a_request, keeping, 3),
        "the admin port": (silence_on_the_admin_port, keeping, 5),
        "after a refusal": (silence_after_a_refusal, refusing, 2),
        "a refused body": (trickling_after_a_refusal, keeping, 30),
        "beyond the last place": (silence_beyond_the_last_place, full, 2),
    }
    impatient.put("untagged").ok()
    downloads.put("film", bytes(8 * MIB)).ok()
    with unchanged(impatient), ThreadPoolExecutor(len(waits)) as pool:
        taken = dict(zip(waits, pool.map(seconds, waits), strict=True))
    assert {name: taken[name] for name, (_, _, least) in waits.items() if taken[name] < least} == {}


def test_a_flood_of_refusals_is_answered_in_full_and_no_faster_than_its_spacing(serve, cleanup):
    bucket = serve(args=flags())
    head = bucket.by(None).signed("PUT", "key", data(LARGE)).head()
    connections = [cleanup.enter_context(bucket.connect()) for _ in range(125 + 500)]
    began = time.monotonic()
    for connection in connections:
        connection.write(head)
    refusals = [connection.read() for connection in connections]
    assert time.monotonic() - began >= 1
    assert {(each.status, each.code, each["Connection"]) for each in refusals} == {(403, "AccessDenied", "close")}
    assert bucket.keys() == []
