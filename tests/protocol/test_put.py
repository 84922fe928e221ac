"""PUT Object: bodies, their framing, and the answer."""

import re
from email.utils import parsedate_to_datetime
from urllib.parse import parse_qsl, urlsplit

import pytest

from support.checks import assert_denied, assert_error, unchanged
from support.digests import GIB, KIB, MIB, data, etag
from support.keys import READ
from support.operations import DIRECT_WAYS, LARGE, Multipart, race, upload
from support.signing import UNSIGNED

EXPECT = {"Expect": "100-continue"}


@pytest.mark.parametrize("way", DIRECT_WAYS)
@pytest.mark.parametrize("size", [0, 1, 32 * KIB, 32 * KIB + 1, MIB + 1])
def test_the_body_is_the_object_and_its_md5_the_etag(bucket, way, size):
    body = data(size)
    assert upload(bucket, way, "key", body).ok()["ETag"] == etag(body)
    response = bucket.get("key").ok(200)
    assert (response.body, response["ETag"]) == (body, etag(body))


def test_the_answer_is_200_with_no_body(bucket):
    response = bucket.put("key", b"1234567890").ok(200)
    assert (response["Content-Length"], response["ETag"]) == ("0", '"e807f1fcf82d132f9bb018ca6738a19f"')


@pytest.mark.parametrize("way", DIRECT_WAYS)
def test_every_answer_identifies_the_server_and_the_request(bucket, way):
    responses = [upload(bucket, way, "key").ok(), upload(bucket.by(READ), way, "key")]
    for response in responses:
        assert re.fullmatch("[0-9A-F]{32}", response["x-*-request-id"])
        assert response["x-*-id-2"]
        assert response["Server"] == "OBS"
        assert abs(parsedate_to_datetime(response["Date"]) - bucket.now()).total_seconds() < 60
        assert not {"x-reserved", "x-forward-status", "x-dae-api-type"} & response.headers.keys()
    assert responses[0]["x-*-request-id"] != responses[1]["x-*-request-id"]


@pytest.mark.parametrize("way", DIRECT_WAYS)
def test_an_upload_replaces_the_whole_earlier_object(bucket, way):
    bucket.put("key", data(LARGE), {"x-*-meta-old": "1", "Cache-Control": "no-store", "x-*-acl": "public-read"}).ok()
    upload(bucket, way, "key", b"new").ok()
    response = bucket.get("key").ok()
    assert (response.body, response.header("x-*-meta-old"), response.header("Cache-Control")) == (b"new", None, None)
    assert_denied(bucket.by(None).get("key"))


def test_concurrent_writers_leave_one_whole_object(bucket):
    bodies = [data(LARGE, seed) for seed in range(6)]
    for response in race(bucket, [bucket.signed("PUT", "key", body) for body in bodies]):
        response.ok()
    response = bucket.get("key").ok()
    assert response.body in bodies
    assert response["ETag"] == etag(response.body)


def test_the_writer_that_finishes_last_wins(bucket):
    slow = bucket.signed("PUT", "key", b"slow")
    with bucket.connect() as connection:
        connection.write(slow.head() + slow.body[:1])
        bucket.put("key", b"quick").ok()
        connection.write(slow.body[1:])
        connection.read().ok()
    assert bucket.read("key") == b"slow"


@pytest.mark.parametrize("size", [0, LARGE])
def test_a_chunked_body_needs_no_length(bucket, size):
    bucket.send(bucket.signed("PUT", "key", data(size)).chunked()).ok()
    assert bucket.read("key") == data(size)


def test_a_body_with_neither_length_nor_chunks_is_refused(bucket):
    with unchanged(bucket):
        assert_error(
            bucket.send(bucket.signed("PUT", "key").set_header("Content-Length", None)), 411, "MissingContentLength"
        )


@pytest.mark.parametrize("lengths", [["-1"], ["seven"], ["7", "8"]], ids=str)
def test_a_bad_or_ambiguous_length_is_refused(bucket, lengths):
    request = bucket.signed("PUT", "key", b"content").set_header("Content-Length", None)
    request.headers += [("Content-Length", length) for length in lengths]
    with unchanged(bucket):
        assert bucket.send(request).status == 400


@pytest.mark.parametrize("size", [100, LARGE])
@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_cut_short_leaves_the_earlier_object(bucket, size, chunked):
    bucket.put("key", b"earlier").ok()
    request = bucket.signed("PUT", "key", data(size), bucket.pick({}, {"x-amz-content-sha256": UNSIGNED}))
    if chunked:
        request.chunked()
    with unchanged(bucket), bucket.connect() as connection:
        connection.write(request.head() + request.body[:-5])
        connection.finish_writing()
        assert_error(connection.read(), 400, "IncompleteBody")
    assert bucket.read("key") == b"earlier"


@pytest.mark.parametrize("content_type", ["application/json", "multipart/form-data; boundary=x", "application/xml"])
def test_the_content_type_never_chooses_a_parser(bucket, content_type):
    bucket.put("key", b"--x {<", {"Content-Type": content_type}).ok()
    assert bucket.read("key") == b"--x {<"


def test_a_valid_upload_is_told_to_continue(bucket):
    request = bucket.signed("PUT", "key", b"content", EXPECT)
    with bucket.connect() as connection:
        connection.write(request.head())
        connection.read().ok(100)
        connection.write(request.body)
        connection.read().ok(200)
    assert bucket.read("key") == b"content"


def test_an_empty_upload_is_told_to_continue_or_loses_its_connection(bucket):
    # boto3 otherwise stalls for a minute on the connection's next upload.
    with bucket.connect() as connection:
        connection.write(bucket.signed("PUT", "key", b"", EXPECT).head())
        first = connection.read()
        assert first.status == 100 or first.ok(200)["Connection"] == "close"


@pytest.mark.parametrize(
    ("changes", "headers", "status", "code"),
    [
        ({"key": READ}, {}, 403, "AccessDenied"),
        ({"name": "missing"}, {}, 404, "NoSuchBucket"),
        ({}, {"x-*-storage-class": "TEPID"}, 400, "InvalidStorageClass"),
        ({}, {"Content-MD5": "short"}, 400, "InvalidDigest"),
        ({}, {"Content-Length": str(5 * GIB + 1)}, 400, "EntityTooLarge"),
    ],
)
def test_a_refusal_comes_before_the_body_is_asked_for(bucket, changes, headers, status, code):
    with unchanged(bucket), bucket.connect() as connection:
        connection.write(bucket.using(**changes).signed("PUT", "key", b"content", EXPECT | headers).head())
        assert_error(connection.read(), status, code)


@pytest.mark.parametrize("what", ["object", "part", "append"])
def test_five_gibibytes_are_welcome_and_one_byte_more_is_refused_unread(bucket, what):
    method, query = {
        "object": ("PUT", ""),
        "part": ("PUT", f"partNumber=1&uploadId={Multipart.start(bucket, 'key').id}"),
        "append": ("POST", "append&position=0"),
    }[what]
    with unchanged(bucket), bucket.connect() as over:
        over.write(bucket.signed(method, "key", b"", {"Content-Length": str(5 * GIB + 1)}, query).head())
        assert_error(over.read(), 400, "EntityTooLarge")
    with bucket.connect() as exact:
        exact.write(bucket.signed(method, "key", b"", EXPECT | {"Content-Length": str(5 * GIB)}, query).head())
        exact.read().ok(100)


def test_a_later_append_may_carry_five_gibibytes_too(bucket):
    def announce(size):
        return bucket.signed("POST", "key", b"", EXPECT | {"Content-Length": str(size)}, "append&position=4").head()

    bucket.call("POST", "key", b"line", query="append&position=0").ok()
    with unchanged(bucket), bucket.connect() as over:
        over.write(announce(5 * GIB + 1))
        assert_error(over.read(), 400, "AppendTooLarge")
    with bucket.connect() as exact:
        exact.write(announce(5 * GIB))
        exact.read().ok(100)


def test_a_connection_serves_one_upload_after_another(bucket):
    with bucket.connect() as connection:
        for key in "abc":
            connection.exchange(bucket.signed("PUT", key, data(LARGE, key))).ok()
    assert bucket.keys() == ["a", "b", "c"]


def test_success_action_redirect_answers_303_with_the_upload_in_its_query(bucket):
    response = bucket.put("a b&c", b"content", {"success-action-redirect": "https://example.com/done?x=1"}).ok(303)
    location = urlsplit(response["Location"])
    assert location[:3] == ("https", "example.com", "/done")
    assert parse_qsl(location.query) == [
        ("x", "1"),
        ("bucket", bucket.name),
        ("key", "a b&c"),
        ("etag", etag(b"content")),
    ]
    assert bucket.read("a b&c") == b"content"


@pytest.mark.parametrize("target", ["not a url", "javascript:alert(1)", "/relative"])
def test_an_invalid_redirect_gives_the_objects_url_instead(bucket, target):
    response = bucket.put("a b", b"content", {"success-action-redirect": target}).ok(200)
    assert response["Location"] == f"{bucket.server.endpoint}/{bucket.name}/a%20b"
