"""Each limit in docs/limits.md admits what lies within it, and refuses the rest in a way the client can read."""

import re
import select
import signal
import socket
from contextlib import ExitStack
from pathlib import Path

import pytest

from durability.commands import uploader, wait_for_blobs, wait_for_uploads
from support.checks import assert_error, unchanged
from support.digests import KIB, MIB, content_md5, data
from support.forms import encode_policy, file_part, form_body
from support.operations import LARGE, Multipart, delete_many, race, tagging_xml
from support.signing import OBS
from support.tools import wait_for
from support.wire import Connection

IMPATIENT = ["--idle-timeout", "1"]
PATIENT = ["--idle-timeout", "600"]


def trickle(connection, message, step=1):
    """Sends a little every 0.2 s until the server answers. Returns whether all of it was sent."""
    for start in range(0, len(message), step):
        if select.select([connection.socket], [], [], 0.2)[0]:
            return False
        connection.offer(message[start : start + step])
    return True


def batch_delete(bucket, size):
    body = b" " * size
    return bucket.signed("POST", "", body, {"Content-MD5": content_md5(body)}, "delete")


def assert_slow_down(response):
    assert_error(response, 503, "SlowDown")
    assert response["Retry-After"] == "1"


def has_been_read(connection):
    """Whether the kernel holds nothing of what was written, at either end."""
    near, far = (f"{end[1]:04X}" for end in (connection.socket.getsockname(), connection.socket.getpeername()))
    rows = (line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:])
    queues = {(row[1][-4:], row[2][-4:]): [int(size, 16) for size in row[4].split(":")] for row in rows}
    return {(near, far), (far, near)} <= queues.keys() and queues[near, far][0] == queues[far, near][1] == 0


def test_the_flags_default_to_the_stated_limits():
    stated = {"max-connections": "4096", "max-uploads": "2048", "idle-timeout": "30", "keep-alive": "620"}
    text = uploader("serve", "--help").stdout
    assert {flag: re.search(rf"--{flag} <.*?\[default: (\d+)]", text, re.DOTALL)[1] for flag in stated} == stated


def test_the_reads_that_bring_only_blank_lines(serve):
    def send_apart(connection, lines):
        for _ in range(lines):
            connection.write(b"\r\n")
            wait_for("the server to read it", lambda: has_been_read(connection))

    bucket = serve(args=PATIENT)
    with bucket.connect() as connection:
        send_apart(connection, 1 + 16)
        connection.exchange(bucket.signed("PUT", "within")).ok()
    with bucket.connect() as connection:
        send_apart(connection, 1 + 16)
        connection.write(b"\r\n")
        assert connection.socket.recv(1) == b""
    assert bucket.keys() == ["within"]


def test_the_size_and_number_of_headers(bucket):
    def numbered(count):
        return {f"filler-{number}": "x" for number in range(count)}

    bucket.put("key", b"content", {"filler": "x" * 63 * KIB}).ok()
    bucket.put("key", b"content", numbered(250)).ok()
    with unchanged(bucket):
        assert bucket.put("key", data(LARGE), {"filler": "x" * 65 * KIB}).status == 431
        assert bucket.put("key", data(LARGE), {"filler": "x" * 600 * KIB}).status == 431
        assert bucket.put("key", data(LARGE), numbered(257)).status == 431
        assert bucket.put("key", data(LARGE), query={"filler": "x" * 65 * KIB}).status in (414, 431)


def test_the_number_of_query_parameters(bucket):
    bucket.put("key", b"content", query={f"p{number}": "x" for number in range(256)}).ok()
    with unchanged(bucket):
        assert_error(bucket.put("key", b"other", query={f"p{number}": "x" for number in range(257)}), 400, "InvalidURI")


def test_the_fields_and_bytes_before_a_forms_file(bucket):
    def post(*extra):
        return bucket.submit([*signed, *extra], file_part(data(LARGE)))

    signed = bucket.form_fields({"key": "key"})
    fillers = [(f"x-ignore-{number}", "") for number in range(257 - len(signed))]
    post(*fillers[1:]).ok()
    post(("x-ignore-long", "x" * 62 * KIB)).ok()
    with unchanged(bucket):
        assert_error(post(*fillers), 400, "MaxPostPreDataLengthExceededError")
        assert_error(post(("x-ignore-long", "x" * 64 * KIB)), 400, "MaxPostPreDataLengthExceededError")


def test_the_size_and_depth_of_a_policy(bucket):
    def post(note):
        covered = bucket.signer.covered_form_fields()
        conditions = "".join(f'{{"{name}": "{value}"}},' for name, value in [*fields, *covered])
        text = f'{{"expiration": "2999-01-01T00:00:00Z", "conditions": [{conditions}], "note": {note}}}'
        return bucket.submit([*fields, *covered, *bucket.signer.sign_policy(encode_policy(text))], file_part(b"x"))

    fields = [("key", "key"), ("bucket", bucket.name)]
    post(f'"{"x" * 31 * KIB}"').ok()
    post("[" * 7 + "]" * 7).ok()
    with unchanged(bucket):
        for note in (f'"{"x" * 32 * KIB}"', "[" * 8 + "]" * 8, "[" * 30_000):
            assert_error(post(note), 400, "InvalidPolicyDocument")


def test_the_size_of_xml(bucket):
    bucket.put("key", b"content").ok()
    tags = tagging_xml({"a": "b"})
    bucket.send_xml("PUT", "key", "tagging", tags.ljust(64 * KIB)).ok()
    delete_many(bucket, "<Key>other</Key>", options=" " * (4 * MIB - 100)).ok()
    with unchanged(bucket):
        too_long = tagging_xml({"a": "c"}).ljust(64 * KIB + 1)
        for response in (
            bucket.send_xml("PUT", "key", "tagging", too_long),
            bucket.send(bucket.signed("PUT", "key", too_long.encode(), query="tagging").chunked()),
            delete_many(bucket, "<Key>key</Key>", options=" " * 4 * MIB),
        ):
            assert_error(response, 400, "MaxMessageLengthExceeded")


def test_the_depth_and_the_elements_of_xml(bucket):
    def nested(levels):
        return "<a>" * levels + "</a>" * levels

    bucket.put("key", b"content").ok()
    delete_many(bucket, "<Key>other</Key>", options=nested(15)).ok()
    delete_many(bucket, "<Key>other</Key>", options="<a/>" * 59_997).ok()
    with unchanged(bucket):
        for options in (nested(16), nested(200_000), "<a/>" * 59_998):
            assert_error(delete_many(bucket, "<Key>key</Key>", options=options), 400, "MalformedXML")
        entities = '<!DOCTYPE a [<!ENTITY k "key">]><Delete><Object><Key>&k;</Key></Object></Delete>'
        assert_error(bucket.send_xml("POST", "", "delete", entities), 400, "MalformedXML")


@pytest.mark.schemes(OBS)
def test_the_number_of_ranges_and_their_overlap(bucket):
    def get(ranges):
        return bucket.get("key", {"Range": "bytes=" + ",".join(ranges)})

    bucket.put("key", data(LARGE)).ok()
    assert get(f"{at}-{at}" for at in range(100)).ok(206).body.count(b"Content-Range") == 100
    assert_error(get(f"{at}-{at}" for at in range(101)), 416, "InvalidRange")
    assert get(["0-"] * 100).ok(200).body == data(LARGE)


@pytest.mark.schemes(OBS)
def test_overlapping_ranges_may_add_up_to_the_objects_size(bucket):
    bucket.put("key", b"0123456789").ok()
    ranges = re.findall(rb"Content-Range: bytes (\S+)", bucket.get("key", {"Range": "bytes=0-4,2-6"}).ok(206).body)
    assert ranges == [b"0-4/10", b"2-6/10"]
    assert bucket.get("key", {"Range": "bytes=0-4,2-7"}).ok(200).body == b"0123456789"


@pytest.mark.parametrize("entry", ["Version", "Upload", "Part"])
def test_the_entries_of_a_page(serve, entry):
    def add(numbers):
        assert {answer.status for answer in race(bucket, [request(number) for number in numbers])} == {200}

    def request(number):
        if entry == "Part":
            return bucket.signed("PUT", "key", query=f"partNumber={number}&uploadId={upload.id}")
        return bucket.signed("PUT", "key") if entry == "Version" else bucket.signed("POST", "key", query="uploads")

    def page():
        if entry == "Part":
            listing = upload.listing(max_parts="1001")
        else:
            listing = bucket.get(query="versions&max-keys=1001" if entry == "Version" else "uploads&max-uploads=1001")
        return len(listing.ok().texts(entry)), listing.text("IsTruncated")

    bucket = serve({"versioning": "Enabled"}).using(scheme=OBS)
    upload = Multipart.start(bucket, "key") if entry == "Part" else None
    for first in range(1, 1001, 50):
        add(range(first, first + 50))
    assert page() == (1000, "false")
    add([1001])
    assert page() == (1000, "true")


def test_a_client_that_sends_all_before_it_reads_still_gets_the_refusal(bucket):
    request = bucket.by(None).signed("PUT", "key", bytes(32 * MIB))
    with bucket.connect() as connection:
        connection.write(request.head() + request.body)
        assert_error(connection.read(), 403, "AccessDenied")


def test_headers_must_arrive_in_time(serve):
    bucket = serve(args=IMPATIENT)
    with bucket.connect() as connection:
        assert not trickle(connection, bucket.signed("PUT", "key").head())
        assert_error(connection.read(), 408, "RequestTimeout")
    with bucket.connect() as silent:
        assert silent.socket.recv(1) == b""


def test_the_admin_port_closes_a_silent_connection(serve):
    with socket.create_connection(("127.0.0.1", serve(args=IMPATIENT).server.admin_port), timeout=15) as silent:
        assert silent.recv(1) == b""


def test_a_body_may_be_slow_but_may_not_stop(serve):
    bucket, body = serve(args=["--idle-timeout", "2"]).using(scheme=OBS), data(LARGE)
    with bucket.connect() as stopping, bucket.connect() as steady:
        stopping.write(bucket.signed("PUT", "stopping", body).head() + body[:-1])
        steady.write(bucket.signed("PUT", "steady", body).head())
        assert trickle(steady, body, step=LARGE // 24)
        steady.read().ok()
        assert_error(stopping.read(), 408, "RequestTimeout")
    assert bucket.keys() == ["steady"]
    wait_for_blobs(bucket.server, 1)


@pytest.mark.parametrize("kind", ["form", "xml"])
def test_what_is_held_in_memory_may_not_trickle_for_ever(serve, kind):
    bucket = serve(args=IMPATIENT).using(scheme=OBS)
    form = bucket.form_request(form_body(bucket.form_fields({"key": "key"}), file_part(b"content")))
    request = form if kind == "form" else batch_delete(bucket, 200)
    with bucket.connect() as connection:
        connection.write(request.head())
        assert not trickle(connection, request.body)
        assert_error(connection.read(), 408, "RequestTimeout")


def test_uploads_in_flight(serve, cleanup):
    bucket, body = serve(args=[*PATIENT, "--max-uploads", "2"]), data(LARGE)
    bucket.put("earlier", body).ok()
    held = [cleanup.enter_context(bucket.connect()) for _ in range(2)]
    for connection in held:
        connection.write(bucket.signed("PUT", "held", body).head() + body[:-1])
    wait_for_uploads(bucket.server, 2)
    with unchanged(bucket):
        assert_slow_down(bucket.put("refused", data(8 * MIB)))
        assert_slow_down(bucket.post("refused", body))
    assert bucket.read("earlier") == body

    held[0].close()
    wait_for_uploads(bucket.server, 1)
    bucket.put("admitted", body).ok()
    held[1].write(body[-1:])
    held[1].read().ok()


def test_connections(serve, cleanup):
    bucket = serve(args=[*PATIENT, "--max-connections", "3"])
    held = [cleanup.enter_context(bucket.connect()) for _ in range(3)]
    for connection in held:
        connection.exchange(bucket.signed("HEAD")).ok()
    assert_slow_down(bucket.put("refused", data(8 * MIB)))
    assert bucket.server.admin("/readyz").status == 200
    assert bucket.by(None).using(name=".stowage").get("ready").status == 200
    assert held[0].exchange(bucket.signed("GET", "refused")).status == 404
    for connection in held:
        connection.close()
    wait_for("a free connection", lambda: bucket.put("admitted", b"content").status == 200)


@pytest.mark.parametrize(("port", "held"), [("port", 1 + 256), ("admin_port", 256)])
def test_a_flood_of_connections_is_closed_unanswered(serve, port, held):
    server = serve(args=[*PATIENT, "--max-connections", "1"]).server
    with ExitStack() as flood:
        # Stopped, the server finds them all waiting, and none has had the time to be closed for its silence.
        server.process.send_signal(signal.SIGSTOP)
        connections = [flood.enter_context(Connection(getattr(server, port))) for _ in range(held + 1)]
        for connection in connections[-2:]:
            connection.write(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
        server.process.send_signal(signal.SIGCONT)
        assert connections[-2].read().status in (404, 503)
        with pytest.raises(ConnectionError):
            connections[-1].read()


def test_the_xml_that_all_requests_hold_together(serve, cleanup):
    bucket = serve(args=PATIENT).using(scheme=OBS)
    request = batch_delete(bucket, 4 * MIB)
    held = [cleanup.enter_context(bucket.connect()) for _ in range(5)]
    for connection in held:
        connection.write(request.head() + request.body[:-1])
    answered, _, _ = select.select([connection.socket for connection in held], [], [], 30)
    assert_slow_down(next(connection for connection in held if connection.socket in answered).read())
    bucket.put("key", data(LARGE)).ok()
    for connection in held:
        connection.close()
    wait_for("the memory to be free", lambda: delete_many(bucket, "<Key>key</Key>", options=" " * MIB).status == 200)


@pytest.mark.timeout(300)
def test_the_number_of_appends(serve):
    def append(position):
        return connection.exchange(bucket.signed("POST", "log", b"x", query=f"append&position={position}"))

    bucket = serve(args=["--log", "info,access=off"]).using(scheme=OBS)
    with bucket.connect() as connection:
        for position in range(10_000):
            append(position).ok()
        assert_error(append(10_000), 409, "ObjectNotAppendable")
    assert bucket.head("log")["Content-Length"] == "10000"
