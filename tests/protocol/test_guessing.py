"""Who may write but not read cannot confirm a guess of an object's content."""

import pytest

from support.checks import assert_denied, assert_error, unchanged
from support.digests import etag
from support.keys import GUEST, READ_WRITE, UPLOAD
from support.operations import Multipart, append, copy_source, delete_many, upload
from support.signing import V4

SECRET = b"1234"
GUESSES = [{name: etag(guess)} for name in ("If-Match", "If-None-Match") for guess in (SECRET, b"0000")]
writable = pytest.mark.declared(acl="public-read-write")


@writable
@pytest.mark.parametrize("key", [UPLOAD, GUEST, None], ids=["Upload", "guest", "anonymous"])
def test_a_right_and_a_wrong_etag_are_refused_alike(bucket, key):
    append(bucket, "pin", SECRET).ok()
    writer = bucket.by(key)
    multipart = Multipart.start(writer, "pin")
    parts = multipart.parts([b"part"])
    with unchanged(bucket):
        for guess in GUESSES:
            assert_denied(writer.put("pin", b"new", guess))
            assert_denied(writer.put("pin", bytes(100_000), guess))
            assert_denied(writer.post("pin", b"new", headers=guess))
            assert_denied(append(writer, "pin", b"", guess, position=4))
            assert_denied(multipart.complete(parts, guess))
            assert_denied(writer.delete("pin", guess))


@writable
def test_so_are_those_of_a_copy_a_batch_delete_and_the_start_of_a_multipart_upload(bucket):
    guest = bucket.by(GUEST)
    bucket.put("pin", SECRET).ok()
    guest.put("source").ok()
    for guess in GUESSES:
        assert_denied(guest.put("pin", b"", guess | copy_source(guest, "source")))
        assert_denied(upload(guest, "multipart", "pin", headers=guess))
        assert_denied(bucket.by(UPLOAD).call("POST", "pin", b"", guess, "uploads"))
    answer = delete_many(guest, *(f"<Key>pin</Key><ETag>{etag(guess)}</ETag>" for guess in (SECRET, b"0000")))
    assert (answer.texts("Error/Code"), bucket.read("pin")) == (["AccessDenied"] * 2, SECRET)


@writable
def test_a_reader_may_compare(bucket):
    for key in (READ_WRITE, GUEST):
        bucket.put("pin", SECRET, {"x-*-grant-read": "id=guest"}).ok()
        assert_error(bucket.by(key).put("pin", b"new", {"If-Match": etag(b"0000")}), 412, "PreconditionFailed")
        bucket.by(key).put("pin", b"new", {"If-Match": etag(SECRET)}).ok()


@pytest.mark.parametrize("way", ["put", "multipart"])
@pytest.mark.parametrize("condition", [{"If-None-Match": "*"}, {"x-*-forbid-overwrite": "true"}], ids=["*", "forbid"])
def test_an_upload_key_may_still_refuse_to_overwrite(bucket, way, condition):
    upload(bucket.by(UPLOAD), way, "key", b"first", condition).ok()
    assert_error(upload(bucket.by(UPLOAD), way, "key", b"second", condition), 412, "PreconditionFailed")


def test_the_redirect_of_an_append_tells_only_of_the_appended_bytes(bucket):
    append(bucket, "pin", SECRET).ok()
    answer = append(bucket.by(UPLOAD), "pin", b"more", {"success-action-redirect": "https://shop.example/"}, 4)
    assert etag(b"more").strip('"') in answer.ok(303)["Location"]


@pytest.mark.schemes(V4)
def test_a_write_at_an_offset_does_not_compare_metadata(bucket):
    append(bucket, "pin", SECRET, {"x-*-meta-pin": "1234"}).ok()
    with unchanged(bucket):
        for guess in ("1234", "0000"):
            assert_denied(bucket.by(UPLOAD).put("pin", b"x", {"x-amz-write-offset-bytes": "4", "x-*-meta-pin": guess}))


@writable
@pytest.mark.parametrize("key", [UPLOAD, GUEST, None], ids=["Upload", "guest", "anonymous"])
def test_the_id_of_a_completed_upload_does_not_fetch_its_digests(bucket, key):
    multipart = Multipart.start(bucket, "pin")
    parts = multipart.parts([SECRET])
    first = multipart.complete(parts).ok()
    other = Multipart(bucket.by(key), "pin", multipart.id)
    with unchanged(bucket):
        assert_error(other.complete([(1, etag(b"0000"))]), 404, "NoSuchUpload")
        assert_error(Multipart(bucket.by(GUEST), "pin", multipart.id).complete(parts), 404, "NoSuchUpload")
        assert multipart.complete(parts).ok().text("ETag") == first.text("ETag")
