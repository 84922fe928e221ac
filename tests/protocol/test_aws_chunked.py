"""Bodies in Amazon's own chunk framing, with signed chunks, trailing checksums, or both."""

import hashlib
import re

import pytest

from support.checks import assert_error, unchanged
from support.digests import CHECKSUMS, KIB, checksum, data, etag
from support.operations import Multipart
from support.signing import ALGORITHM, V4
from support.wire import split

pytestmark = pytest.mark.schemes(V4)

UNSIGNED_TRAILER = "STREAMING-UNSIGNED-PAYLOAD-TRAILER"
SIGNED = f"STREAMING-{ALGORITHM}-PAYLOAD"
SIGNED_TRAILER = f"{SIGNED}-TRAILER"
BODY = data(40_000)

every_framing = pytest.mark.parametrize("marker", [UNSIGNED_TRAILER, SIGNED, SIGNED_TRAILER])
with_trailer = pytest.mark.parametrize("marker", [UNSIGNED_TRAILER, SIGNED_TRAILER])


def framed(bucket, marker, body=BODY, headers=None, algorithm="crc32", claimed=None, query=None):
    """A PUT of `body` to `key`. `claimed` is what the trailer's checksum is computed from."""
    name = f"x-amz-checksum-{algorithm}"
    trailer = f"{name}:{checksum(algorithm, body if claimed is None else claimed)}"
    defaults = {"Content-Encoding": "aws-chunked", "x-amz-content-sha256": marker}
    defaults |= {"x-amz-decoded-content-length": str(len(body))} | ({} if marker == SIGNED else {"x-amz-trailer": name})
    request, signer = bucket.unsigned("PUT", "key", b"", defaults | (headers or {}), query), bucket.signer
    signer.sign_header(request)
    previous = request.header("Authorization").rpartition("=")[2]

    def chain(kind, *contents):
        nonlocal previous
        digests = [hashlib.sha256(content).hexdigest() for content in contents]
        previous = signer.signature(
            "\n".join([f"{ALGORITHM}-{kind}", signer.timestamp, signer.scope, previous, *digests])
        )
        return previous

    for chunk in [*split(body, 8 * KIB), b""]:
        extension = "" if marker == UNSIGNED_TRAILER else f";chunk-signature={chain('PAYLOAD', b'', chunk)}"
        request.body += f"{len(chunk):x}{extension}\r\n".encode() + (chunk and chunk + b"\r\n")
    if marker != SIGNED:
        request.body += f"{trailer}\r\n".encode()
    if marker == SIGNED_TRAILER:
        request.body += b"x-amz-trailer-signature:%s\r\n" % chain("TRAILER", trailer.encode() + b"\n").encode()
    return with_body(request, request.body + b"\r\n")


def with_body(request, body):
    request.body = body
    return request.set_header("Content-Length", str(len(body)))


@every_framing
@pytest.mark.parametrize("size", [0, 1, 100 * KIB])
@pytest.mark.parametrize("inside_http_chunks", [False, True])
def test_the_framing_is_taken_off(bucket, marker, size, inside_http_chunks):
    request = framed(bucket, marker, data(size))
    assert bucket.send(request.chunked(1013) if inside_http_chunks else request).ok()["ETag"] == etag(data(size))
    response = bucket.get("key").ok()
    assert (response.body, response.header("Content-Encoding")) == (data(size), None)


@pytest.mark.parametrize("sent", ["gzip,aws-chunked", "aws-chunked, gzip", "gzip"])
def test_other_encodings_are_kept(bucket, sent):
    bucket.send(framed(bucket, UNSIGNED_TRAILER, headers={"Content-Encoding": sent})).ok()
    response = bucket.get("key").ok()
    assert (response.body, response["Content-Encoding"]) == (BODY, "gzip")


@with_trailer
@pytest.mark.parametrize("algorithm", CHECKSUMS)
def test_a_trailing_checksum_is_verified_and_stored(bucket, marker, algorithm):
    bucket.send(framed(bucket, marker, algorithm=algorithm)).ok()
    with unchanged(bucket):
        assert_error(
            bucket.send(framed(bucket, marker, b"new", algorithm=algorithm, claimed=b"other")), 400, "BadDigest"
        )
    response = bucket.head("key", {"x-amz-checksum-mode": "ENABLED"})
    assert response[f"x-amz-checksum-{algorithm}"] == checksum(algorithm, BODY)


@with_trailer
def test_an_announced_trailer_must_arrive(bucket, marker):
    request = framed(bucket, marker)
    with unchanged(bucket):
        response = bucket.send(with_body(request, request.body[: request.body.index(b"x-amz-checksum")] + b"\r\n"))
        assert_error(response, 400, "IncompleteBody")


@every_framing
def test_a_part_may_be_framed_too(bucket, marker):
    multipart = Multipart.start(bucket, "key")
    tag = bucket.send(framed(bucket, marker, query={"partNumber": "1", "uploadId": multipart.id})).ok()["ETag"]
    multipart.complete([(1, tag)]).ok()
    assert bucket.read("key") == BODY


@pytest.mark.parametrize("marker", [SIGNED, SIGNED_TRAILER])
@pytest.mark.parametrize(
    "alter",
    [
        pytest.param(lambda body: body.replace(BODY[9000:9010], bytes(10)), id="content"),
        pytest.param(lambda body: body[(n := body.index(b"2000;", 1)) : 2 * n] + body[:n] + body[2 * n :], id="order"),
        pytest.param(lambda body: re.sub(rb"\w{64}(\s+)$", b"f" * 64 + rb"\1", body), id="last signature"),
    ],
)
def test_altered_signed_chunks_are_refused(bucket, marker, alter):
    request = framed(bucket, marker)
    with unchanged(bucket):
        assert_error(bucket.send(with_body(request, alter(request.body))), 403, "SignatureDoesNotMatch")


def test_signed_chunks_cannot_drop_their_signatures(bucket):
    request = framed(bucket, SIGNED)
    with unchanged(bucket):
        response = bucket.send(with_body(request, re.sub(rb";chunk-signature=\w{64}", b"", request.body)))
        assert_error(response, 403, "SignatureDoesNotMatch")


@every_framing
def test_a_body_that_ends_early_or_is_not_its_declared_size_is_refused(bucket, marker):
    whole = framed(bucket, marker)
    with unchanged(bucket):
        assert_error(bucket.send(with_body(whole, whole.body[:20_000])), 400, "IncompleteBody")
        for size in (len(BODY) + 1, len(BODY) - 1):
            request = framed(bucket, marker, headers={"x-amz-decoded-content-length": str(size)})
            assert_error(bucket.send(request), 400, "IncompleteBody")


def test_the_declared_size_is_held_to_the_limit_before_the_body_is_read(bucket):
    request = framed(bucket, UNSIGNED_TRAILER, headers={"x-amz-decoded-content-length": str((5 << 30) + 1)})
    with unchanged(bucket), bucket.connect() as connection:
        connection.write(request.chunked().head())
        assert_error(connection.read(), 400, "EntityTooLarge")


def test_an_unknown_framing_is_refused_rather_than_stored(bucket):
    with unchanged(bucket):
        assert_error(bucket.send(framed(bucket, "STREAMING-AWS4-ECDSA-P256-SHA256-PAYLOAD")), 501, "NotImplemented")
