"""The limits that only gigabytes reach, from both sides.

They need 11 GiB of free disk, so only `make soak` runs them.
"""

import hashlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from durability.commands import wait_for_blobs
from support.checks import assert_error, unchanged
from support.digests import GIB, MIB, data
from support.forms import file_part, form_body
from support.operations import SMALLEST_PART, Multipart, copy_source
from support.signing import V4

pytestmark = pytest.mark.timeout(900)

LARGEST = 5 * GIB
BLOCK = data(MIB)
GAP = b"<the long stretch>"


@pytest.fixture
def bucket(serve):
    return serve().using(scheme=V4)


def blocks(size):
    return (BLOCK[: size - start] for start in range(0, size, MIB))


def etag_of(size):
    digest = hashlib.md5()
    for block in blocks(size):
        digest.update(block)
    return f'"{digest.hexdigest()}"'


def submit(bucket, key, size, file=GAP, epilogue=b""):
    """Sends a form with `size` bytes in the place of its `GAP`."""
    before, after = (form_body(bucket.form_fields({"key": key}), file_part(file)) + epilogue).split(GAP)
    request = bucket.form_request(b"").set_header("Content-Length", str(len(before) + size + len(after)))
    with bucket.connect() as connection:
        connection.write(request.head() + before)
        for block in blocks(size):
            connection.offer(block)
        connection.offer(after)
        return connection.read()


def answer(bucket, request):
    """The server is silent while it copies."""
    with bucket.connect() as connection:
        connection.socket.settimeout(600)
        return connection.exchange(request)


def copy(bucket, source, key, query=""):
    return answer(bucket, bucket.signed("PUT", key, b"", copy_source(bucket, source), query))


def add_a_byte(bucket, key, offset):
    return answer(bucket, bucket.signed("PUT", key, b"!", {"x-amz-write-offset-bytes": str(offset)}))


def last_bytes(bucket, key):
    return bucket.get(key, {"Range": "bytes=-10"}).ok(206).body


def test_a_forms_file(bucket):
    with unchanged(bucket):
        assert_error(submit(bucket, "film", LARGEST + 1), 400, "EntityTooLarge")
    wait_for_blobs(bucket.server, 0)
    assert submit(bucket, "film", LARGEST).ok(204)["ETag"] == etag_of(LARGEST)


def test_what_follows_a_forms_file(bucket):
    with unchanged(bucket):
        assert_error(submit(bucket, "note", LARGEST + 1, b"short", GAP), 400, "EntityTooLarge")
    submit(bucket, "note", LARGEST - len(b"--\r\n"), b"short", GAP).ok(204)
    assert bucket.read("note") == b"short"


def test_a_copy_and_a_write_at_an_offset(bucket):
    etag = submit(bucket, "first", LARGEST).ok(204)["ETag"]
    assert copy(bucket, "first", "second").ok(200).text("ETag") == etag
    bucket.delete("first").ok()
    wait_for_blobs(bucket.server, 1)

    assert add_a_byte(bucket, "second", LARGEST).ok(200)["x-amz-object-size"] == str(LARGEST + 1)
    assert last_bytes(bucket, "second") == BLOCK[-9:] + b"!"
    upload = Multipart.start(bucket, "third")
    with unchanged(bucket):
        assert_error(copy(bucket, "second", "third"), 400, "EntityTooLarge")
        assert_error(copy(bucket, "second", "third", f"partNumber=1&uploadId={upload.id}"), 400, "EntityTooLarge")


def test_an_ordinary_object_too_large_to_be_written_to(bucket):
    submit(bucket, "first", LARGEST).ok(204)
    upload = Multipart.start(bucket, "joined")
    large = copy(bucket, "first", "joined", f"partNumber=1&uploadId={upload.id}").ok(200).text("ETag")
    upload.complete([(1, large), (2, upload.part(2, b"?").ok()["ETag"])]).ok(200)
    with unchanged(bucket):
        assert_error(add_a_byte(bucket, "joined", LARGEST + 1), 400, "AppendTooLarge")
    assert last_bytes(bucket, "joined") == BLOCK[-9:] + b"?"


def test_the_number_of_parts(bucket):
    def body(number):
        return str(number).encode().rjust(SMALLEST_PART)

    upload = Multipart.start(bucket, "film")
    with ThreadPoolExecutor(4) as pool:
        parts = list(
            pool.map(lambda number: (number, upload.part(number, body(number)).ok()["ETag"]), range(1, 10_001))
        )
    with unchanged(bucket):
        assert_error(upload.part(10_001, b"one more"), 400, "InvalidArgument")
    assert upload.complete(parts).ok(200).text("ETag").endswith('-10000"')
    assert bucket.head("film")["Content-Length"] == str(10_000 * SMALLEST_PART)
    for number in (1, 5_000, 10_000):
        assert bucket.get("film", query={"partNumber": str(number)}).ok(206).body == body(number)
