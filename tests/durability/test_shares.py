"""No caller can take all connections, upload slots or memory, and the server keeps some for whoever comes next."""

import select
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from durability.commands import stall, wait_for_uploads
from support.cgroup import MemoryLimit
from support.checks import assert_error, unchanged
from support.digests import KIB, MIB, content_md5, data
from support.forms import file_part, form_body
from support.keys import READ_WRITE
from support.operations import LARGE, Multipart, delete_many
from support.signing import OBS
from support.tools import binary, wait_for

PATIENT = ["--idle-timeout", "600"]
BODY = data(LARGE)


def by_form(bucket, key):
    return bucket.form_request(form_body(bucket.form_fields({"key": key}), file_part(BODY)))


@pytest.mark.parametrize("way", ["url", "form"])
def test_one_url_or_form_gets_half_of_the_upload_slots(serve, cleanup, way):
    bucket = serve(args=[*PATIENT, "--max-uploads", "32"])
    shared, other = (bucket.presigned("PUT", key, BODY) if way == "url" else by_form(bucket, key) for key in "ab")
    stall(cleanup, bucket, shared, 16)
    wait_for_uploads(bucket.server, 16)
    bucket.send(shared).ok()
    stall(cleanup, bucket, shared, 1)
    wait_for_uploads(bucket.server, 17)
    with unchanged(bucket):
        assert_error(bucket.send(shared), 503, "SlowDown")
    bucket.send(other).ok()


def test_a_url_spelled_otherwise_is_the_same_url(serve, cleanup):
    bucket = serve(args=[*PATIENT, "--max-uploads", "4"]).using(scheme=OBS)
    request = bucket.presigned("PUT", "key", BODY)
    signature = dict(request.query)["Signature"]
    stall(cleanup, bucket, request, 3)
    wait_for_uploads(bucket.server, 3)
    request.set_parameter("Signature", signature.rstrip("=")).set_parameter("own", "parameter")
    assert_error(bucket.send(request), 503, "SlowDown")


def test_one_key_leaves_a_sixteenth_of_the_upload_slots(serve, cleanup):
    bucket = serve(args=[*PATIENT, "--max-uploads", "32"])
    request = bucket.signed("PUT", "key", BODY)
    stall(cleanup, bucket, request, 30)
    wait_for_uploads(bucket.server, 30)
    bucket.send(request).ok()
    stall(cleanup, bucket, request, 1)
    wait_for_uploads(bucket.server, 31)
    with unchanged(bucket):
        assert_error(bucket.put("other", BODY), 503, "SlowDown")
    bucket.by(READ_WRITE).put("other", BODY).ok()


def test_callers_without_a_credential_get_half_of_the_connections_for_their_requests(serve, cleanup):
    bucket = serve(args=[*PATIENT, "--max-connections", "32"])
    bucket.put("film", data(8 * MIB), {"x-*-acl": "public-read"}).ok()
    stranger = bucket.by(None)
    for _ in range(17):
        connection = cleanup.enter_context(bucket.connect())
        connection.write(stranger.signed("GET", "film").head())
        assert connection.socket.recv(12) == b"HTTP/1.1 200"
    assert_error(stranger.get("film"), 503, "SlowDown")
    assert bucket.read("film") == data(8 * MIB)


@pytest.mark.parametrize(("way", "share"), [("key", 60), ("url", 32)])
def test_a_key_gets_15_of_16_connections_for_its_requests_and_a_url_half(serve, cleanup, way, share):
    bucket = serve(args=[*PATIENT, "--max-connections", "64"])
    bucket.put("film", data(8 * MIB)).ok()
    wait_for("no connection", lambda: bucket.server.metric("stowage_connections") == 0)
    request = bucket.presigned("GET", "film") if way == "url" else bucket.signed("GET", "film")
    for _ in range(share + 1):
        connection = cleanup.enter_context(bucket.connect())
        connection.write(request.head())
        assert connection.socket.recv(12) == b"HTTP/1.1 200"
    assert_error(bucket.send(request), 503, "SlowDown")
    assert bucket.by(READ_WRITE).read("film") == data(8 * MIB)


def test_each_share_of_the_memory_is_given_whole_and_the_next_request_waits_in_vain(serve, cleanup):
    """The cases run side by side, since each ends with a wait."""

    def fill(bucket, request, multiple):
        def begin():
            connection = cleanup.enter_context(bucket.connect())
            connection.write(request.head())
            return connection.read()

        begin().ok(100)
        each = int(bucket.server.metric("stowage_memory_held_bytes"))
        assert (each - socket > 256 * KIB) == bool(request.header("Filler"))
        # A caller may hold `multiple` times what is free. Sockets are nobody's, and all but the newest take memory.
        for _ in range(multiple * (shared + socket) // (each - socket + multiple * each) - 1):
            begin().ok(100)
        began = time.monotonic()
        assert_error(begin(), 503, "SlowDown")
        assert time.monotonic() - began >= 2
        assert bucket.server.usage(bucket.name)["objects"] == 0

    shared, socket, expect = (16 - 4) * MIB, 7 * KIB, {"Expect": "100-continue"}
    key, url, anonymous, large = (
        serve({"acl": "public-read-write"}, args=[*PATIENT, "--memory-limit", "32Mi"]) for _ in range(4)
    )
    with ThreadPoolExecutor(4) as pool:
        cases = [
            pool.submit(fill, key, key.signed("PUT", "key", BODY, expect), 15),
            pool.submit(fill, url, url.presigned("PUT", "key", BODY, expect), 1),
            pool.submit(fill, anonymous, anonymous.by(None).signed("PUT", "key", BODY, expect), 1),
            pool.submit(fill, large, large.signed("PUT", "key", BODY, expect | {"Filler": "x" * 44 * KIB}), 1),
        ]
    for case in cases:
        case.result()


@pytest.mark.parametrize(("connections", "status"), [(16, 503), (17, 200)])
def test_a_full_server_closes_its_stillest_stranger_but_spares_sixteen(serve, cleanup, connections, status):
    bucket = serve(args=[*PATIENT, "--max-connections", str(connections)])
    wait_for("no connection", lambda: bucket.server.metric("stowage_connections") == 0)
    silent = [cleanup.enter_context(bucket.connect()) for _ in range(connections)]
    wait_for("a full server", lambda: bucket.server.metric("stowage_connections") == connections)
    assert bucket.put("key", b"content").status == status
    assert bucket.server.metric("stowage_evicted_connections_total") == (status == 200)
    if status == 200:
        assert silent[0].socket.recv(1) == b""
    silent[1].exchange(bucket.signed("HEAD")).ok()


def test_an_unfinished_request_that_gives_way_is_told_to_try_again(serve, cleanup):
    bucket = serve(args=[*PATIENT, "--memory-limit", "32Mi"])
    head = bucket.signed("PUT", "key", b"content", {"Filler": "x" * 60 * KIB}).head()
    held = [cleanup.enter_context(bucket.connect()) for _ in range(64)]
    for connection in held:
        connection.write(head[:-1])

    def all_that_gave_way():
        # Which they are depends on the order in which the server came to read them.
        told = [connection for connection in held if select.select([connection.socket], [], [], 0)[0]]
        return len(told) >= bucket.server.metric("stowage_evicted_connections_total") and told

    for connection in wait_for("the evicted to be told", all_that_gave_way):
        refusal = connection.read()
        assert_error(refusal, 503, "SlowDown")
        assert refusal["Retry-After"] == "1"
    assert bucket.keys() == []
    bucket.put("key", b"content", {"Filler": "x" * 60 * KIB}).ok()


def test_stalled_completions_hold_up_no_other(serve, cleanup):
    bucket, padding = serve(args=PATIENT), b" " * 4 * MIB

    def completion(upload):
        return bucket.signed("POST", "key", padding, {"Content-MD5": content_md5(padding)}, {"uploadId": upload})

    for connection in stall(cleanup, bucket, completion("0" * 32), 5):
        assert_error(connection.read(), 404, "NoSuchUpload")
    upload = Multipart.start(bucket, "key")
    stall(cleanup, bucket, completion(upload.id), 5)
    upload.complete(upload.parts([b"content"])).ok()
    assert bucket.read("key") == b"content"


def test_a_long_completion_can_be_repeated(bucket):
    upload = Multipart.start(bucket, "key")
    [(number, etag)] = upload.parts([b"content"])
    parts = [(number, etag + " " * 16 * KIB)]
    assert upload.complete(parts).ok().text("ETag") == upload.complete(parts).ok().text("ETag")


@pytest.mark.parametrize(("mebibytes", "warnings"), [(31, 1), (32, 0)])
def test_a_container_with_too_little_memory_is_warned(serve, cleanup, mebibytes, warnings):
    limit = MemoryLimit(mebibytes * MIB)
    cleanup.callback(limit.remove)
    assert serve(wrapper=limit.wrapper).server.stderr.count("memory limit is too low") == warnings


def test_the_budget_follows_the_memory_limit(serve, cleanup):
    def budget(**options):
        return serve(**options).server.metric("stowage_memory_budget_bytes") / MIB

    limit = MemoryLimit(256 * MIB)
    cleanup.callback(limit.remove)
    assert budget(wrapper=limit.wrapper) == 149
    assert budget(wrapper=limit.wrapper, args=["--memory-limit", "128Mi"]) == 85
    assert budget(env={"STOWAGE_MEMORY_LIMIT": "32Mi"}) == 16


@pytest.mark.parametrize(("limit", "budget"), [(58, 16), (60, 17), (127, 84), (129, 85.5)])
def test_the_budget_on_each_side_of_its_floor_and_of_128_mib(serve, limit, budget):
    assert serve(args=["--memory-limit", f"{limit}Mi"]).server.metric("stowage_memory_budget_bytes") == budget * MIB


@pytest.mark.parametrize(
    ("flag", "advice"),
    [
        ("--memory-limit=33554431", "at least 32Mi"),
        ("--memory-limit=1GB", "such as 100Mi"),
        ("--keep-alive=0", "a whole number from 1"),
        ("--idle-timeout=30s", "a whole number from 1"),
    ],
)
def test_a_limit_that_cannot_work_is_refused(tmp_path, flag, advice):
    command = [binary("uploader"), "serve", "--data-dir", tmp_path / "data", flag]
    refused = subprocess.run(command, capture_output=True, text=True, check=False, timeout=30)
    assert refused.returncode == 2
    assert advice in refused.stderr
    assert not (tmp_path / "data").exists()


def test_strangers_who_may_do_nothing_take_no_share_from_public_readers(serve, cleanup):
    bucket = serve(args=[*PATIENT, "--max-connections", "64"])
    bucket.put("public", b"content", {"x-*-acl": "public-read"}).ok()
    stranger = bucket.by(None)
    for _ in range(40):
        connection = cleanup.enter_context(bucket.connect())
        connection.write(stranger.signed("PUT", "", b"<a/>", {"Expect": "100-continue"}, "acl").head())
        assert connection.read().status == 100
    assert stranger.read("public") == b"content"


def test_large_requests_that_do_not_fit_together_take_turns(serve):
    bucket, keys = serve(args=["--memory-limit", "64Mi"]), [f"{number:0200}" for number in range(1000)]
    listing = bucket.presigned("GET")
    with ThreadPoolExecutor(64) as pool:
        assert {response.status for response in pool.map(bucket.put, keys[:64])} == {200}
        assert {response.status for response in pool.map(bucket.send, [listing] * 64)} == {200}

        def delete(_):
            objects = [f"<Key>{key}</Key>" for key in keys]
            return wait_for("a turn", lambda: delete_many(bucket, *objects).status == 200, timeout=60)

        assert all(pool.map(delete, range(24)))
    assert bucket.keys() == []
