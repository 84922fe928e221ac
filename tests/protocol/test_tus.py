"""tus 1.0, request by request."""

import hashlib
import socket
import struct
from datetime import timedelta
from email.utils import parsedate_to_datetime
from urllib.parse import urlsplit

import pytest

from support import keys, tus
from support.checks import assert_against_policy, assert_denied, assert_error, unchanged
from support.client import Client
from support.digests import KIB, MIB, b64, checksum, content_md5, crc64ecma, data
from support.operations import LARGE, Multipart, customer_key, days_ahead, iso, kms, versions
from support.rules import allow, deny, policy, set_policy
from support.signing import OBS, V4
from support.sts import narrowed
from support.tools import wait_for
from support.tus import Tus

BODY = data(LARGE)
HALF = LARGE // 2
one_dialect = pytest.mark.schemes(V4)


def own_bucket(start_server, **settings):
    return Client(start_server(keys.configuration({"name": "photos", **settings})), "photos")


def uploads(bucket):
    return bucket.get(query="uploads").ok().texts("Upload/UploadId")


@pytest.mark.parametrize("virtual_host", [False, True])
def test_an_upload_in_chunks_becomes_an_object_with_its_forms_attributes(bucket, virtual_host):
    bucket, key = bucket.using(virtual_host=virtual_host), "a//../caf\u00e9 +%.bin"
    fields = {"Content-Type": "video/mp4", "x-*-meta-owner": "ann", "x-*-acl": "public-read"}
    created = tus.create(bucket, key, LARGE, fields).ok(201)
    upload = Tus(bucket, created["Location"])
    assert urlsplit(upload.url).path == ("/" if virtual_host else f"/{bucket.name}/")
    assert upload.patch(0, BODY[:HALF]).ok(204)["Upload-Offset"] == str(HALF)
    asked = upload.head().ok(200)
    told = [asked[name] for name in ("Upload-Offset", "Upload-Length", "Cache-Control", "Tus-Resumable")]
    assert (told, bucket.keys()) == ([str(HALF), str(LARGE), "no-store", "1.0.0"], [])

    last = upload.patch(HALF, BODY[HALF:]).ok(204)
    stored = bucket.by(None).get(key).ok(200)
    assert (stored.body, stored["Content-Type"], stored["x-*-meta-owner"]) == (BODY, "video/mp4", "ann")
    assert (stored["ETag"], last["x-*-checksum-crc64ecma"]) == (last["ETag"], crc64ecma(BODY))
    assert (upload.offset(), uploads(bucket)) == (LARGE, [])


@one_dialect
def test_a_finished_upload_takes_nothing_more_and_is_forgotten_with_its_object(bucket):
    upload = Tus.start(bucket, "key", 3)
    upload.patch(0, b"abc").ok(204)
    with unchanged(bucket):
        upload.patch(3, b"").ok(204)
        assert_error(upload.patch(3, b"d"), 409, "OffsetMismatch")
        assert_error(upload.patch(0, b"xyz"), 409, "OffsetMismatch")
        assert_error(upload.delete(), 404, "NoSuchUpload")
    # A client that remembers the URL would otherwise report success for a file that is not there.
    bucket.delete("key").ok()
    assert_error(upload.head(), 404, "NoSuchUpload")


@one_dialect
@pytest.mark.declared(limits={"maxObjectSize": "1Mi"})
def test_the_server_says_what_it_can_do(bucket):
    told = bucket.by(None).call("OPTIONS").ok(204)
    extensions = "creation creation-with-upload creation-defer-length checksum expiration termination"
    assert (told["Tus-Version"], told["Tus-Max-Size"]) == ("1.0.0", str(MIB))
    assert told["Tus-Extension"].split(",") == extensions.split()
    for name in told["Tus-Checksum-Algorithm"].split(","):
        value = content_md5(b"abc") if name == "md5" else checksum(name, b"abc")
        upload = Tus.start(bucket, name, 3)
        assert_error(upload.patch(0, b"abd", {"Upload-Checksum": f"{name} {value}"}), 460, "BadDigest")
        upload.patch(0, b"abc", {"Upload-Checksum": f"{name} {value}"}).ok(204)
        assert bucket.read(name) == b"abc"


@one_dialect
@pytest.mark.parametrize(("length", "sent"), [(0, 0), (LARGE, 10), (LARGE, LARGE)])
def test_creation_may_bring_bytes(bucket, length, sent):
    created = tus.create(bucket, "key", length, body=BODY[:sent]).ok(201)
    assert (created["Upload-Offset"], bucket.keys()) == (str(sent), ["key"] * (sent == length))
    Tus(bucket, created["Location"]).patch(sent, BODY[sent:length]).ok(204)
    assert bucket.read("key") == BODY[:length]


@one_dialect
@pytest.mark.parametrize(("first", "last"), [(HALF, LARGE), (LARGE, LARGE), (0, 0)])
def test_the_length_may_come_later(bucket, first, last):
    upload = Tus.start(bucket, "key", None)
    upload.patch(0, BODY[:first]).ok(204)
    assert (upload.head()["Upload-Defer-Length"], upload.head().header("Upload-Length")) == ("1", None)
    if first:
        assert_error(upload.patch(first, b"", {"Upload-Length": str(first - 1)}), 400, "InvalidArgument")
    upload.patch(first, b"", {"Upload-Length": str(last)}).ok(204)
    if first < last:
        assert_error(upload.patch(first, b"", {"Upload-Length": str(last + 1)}), 400, "InvalidArgument")
        upload.patch(first, BODY[first:]).ok(204)
    assert bucket.read("key") == BODY[:last]
    if last:
        assert bucket.get("key", query="partNumber=1").ok()["x-amz-mp-parts-count"] == str(1 + (first < last))


@one_dialect
def test_a_bad_request_leaves_the_upload_as_it_was(bucket):
    upload = Tus.start(bucket, "key", 10)
    upload.patch(0, b"abc").ok(204)
    refusals = [
        (upload.patch_request(2, b"x"), 409, "OffsetMismatch"),
        (upload.patch_request(4, b"x"), 409, "OffsetMismatch"),
        (upload.patch_request(3, b"x" * 8), 413, "EntityTooLarge"),
        (upload.patch_request(3, b"x" * 8).chunked(1), 413, "EntityTooLarge"),
        (upload.patch_request(3, b"x", {"Upload-Offset": "-3"}), 400, "InvalidArgument"),
        (upload.patch_request(3, b"x").set_header("Upload-Offset", None), 400, "MissingRequiredHeader"),
        (upload.patch_request(3, b"x", {"Content-Type": "text/plain"}), 415, "UnsupportedMediaType"),
        (upload.patch_request(3, b"x", {"Tus-Resumable": "0.2.2"}), 412, "UnsupportedVersion"),
        (upload.patch_request(3, b"x", {"Upload-Checksum": "adler32 AAAAAA=="}), 400, "InvalidArgument"),
        (upload.patch_request(3, b"x", {"Content-MD5": content_md5(b"y")}), 400, "InvalidArgument"),
        (upload.patch_request(3, b"x").set_header("x-amz-content-sha256", "0" * 64), 400, "XAmzContentSHA256Mismatch"),
        (upload.request("GET"), 405, "MethodNotAllowed"),
    ]
    with unchanged(bucket):
        for request, status, code in refusals:
            assert_error(answer := bucket.send(request), status, code)
            assert answer["Tus-Resumable"] == "1.0.0"
    assert upload.offset() == 3


def test_what_a_form_would_be_refused_for_is_refused_at_creation(bucket):
    signed = bucket.form_fields({"key": "key"})
    forged = [(name, "AAAA" + value[4:] if name.endswith("signature") else value) for name, value in signed]
    sizes = [["content-length-range", 5, 10]]
    bucket.put("taken").ok()
    with unchanged(bucket):
        assert_error(tus.submit(bucket, forged, 1), 403, "SignatureDoesNotMatch")
        assert_denied(tus.submit(bucket, bucket.form_fields({"key": "key"}, lifetime=-1), 1))
        assert_against_policy(bucket, tus.submit(bucket, [*signed, *bucket.spell({"x-*-acl": "public-read"})], 1))
        assert_denied(tus.create(bucket.by(None), "key", 1))
        assert_denied(tus.create(bucket.by(keys.CONFINED_UPLOAD), "key", 1))
        assert_error(tus.create(bucket, "key", 11, conditions=sizes), 413, "EntityTooLarge")
        assert_error(tus.create(bucket, "key", 2**64 - 1), 413, "EntityTooLarge")
        assert_error(tus.create(bucket, "key", 4, conditions=sizes), 400, "EntityTooSmall")
        assert_error(tus.create(bucket, "taken", 1, {"If-None-Match": "*"}), 412, "PreconditionFailed")
        assert_error(tus.create(bucket, "key", 1, body=b"too long"), 413, "EntityTooLarge")
        for fields in (customer_key(), {"Content-MD5": content_md5(b"x")}, {"x-*-content-sha256": "0" * 64}):
            assert_error(tus.create(bucket, "key", 1, fields), 400, "InvalidArgument")
        for headers in ({"Upload-Length": "1e3"}, {"Upload-Defer-Length": "1"}, {"Upload-Metadata": "key !"}):
            assert_error(tus.submit(bucket, signed, 1, headers=headers), 400, "InvalidArgument")
        assert_error(tus.submit(bucket, signed, 1, headers={"Upload-Concat": "partial"}), 501, "ServiceNotImplemented")


@one_dialect
def test_a_deferred_length_is_held_to_the_policy(bucket):
    upload = Tus(bucket, tus.create(bucket, "key", None, conditions=[["content-length-range", 5, 10]])["Location"])
    with unchanged(bucket):
        assert_error(upload.patch(0, bytes(11)), 413, "EntityTooLarge")
        assert_error(upload.patch(0, bytes(4), {"Upload-Length": "4"}), 400, "EntityTooSmall")
    upload.patch(0, bytes(5), {"Upload-Length": "5"}).ok(204)


def test_what_clients_say_of_the_file_needs_no_condition_and_counts_as_a_forms_file_part_does(bucket):
    said = [("name", "C:\\cat.png"), ("type", "image/png"), ("filename", "C:\\cat.png"), ("relativePath", "null")]
    prefixed = [{"bucket": bucket.name}, ["starts-with", "$key", ""]]
    for folder, more in (("typed", [["starts-with", "$Content-Type", "image/"]]), ("untyped", [])):
        tus.submit(bucket, bucket.form_fields({"key": f"{folder}/${{filename}}"}, prefixed + more) + said, 0).ok(201)
    assert bucket.head("typed/cat.png")["Content-Type"] == "image/png"
    assert bucket.head("untyped/cat.png")["Content-Type"] == "binary/octet-stream"
    for condition in (["starts-with", "$Content-Type", "text/"], {"filename": "dog.png"}):
        fields = bucket.form_fields({"key": "key"}, [*prefixed, condition]) + said
        assert_against_policy(bucket, tus.submit(bucket, fields, 0))


@pytest.mark.parametrize("scheme_of_signer", [OBS, V4])
def test_no_credential_is_stored_echoed_or_logged(start_server, scheme_of_signer):
    bucket = Client(start_server(keys.configuration({"name": "photos"}), postgres_url=None), "photos", scheme_of_signer)
    signer = narrowed(bucket, allow("PutObject"))
    fields = signer.form_fields({"key": "key", "x-*-meta-a": ""})
    upload = Tus(bucket, tus.submit(signer, [*fields, ("filename", "cat.png")], 9).ok(201)["Location"])
    upload.patch(0, b"abc").ok(204)
    assert upload.head()["Upload-Metadata"] == tus.metadata(sorted([*fields[:2], ("filename", "cat.png")]))
    refusal = upload.patch(0, b"x")
    [line] = bucket.server.logged(request_id=refusal["x-*-request-id"])
    assert (line["key"], line["access_key"]) == ("key", signer.key.id)

    secrets = [value for name, value in fields if name.lower().endswith(("policy", "signature", "token"))]
    secrets += [b64(each.encode()) for each in secrets] + [upload.url.partition("=")[2][12:50]]
    files = [file.read_bytes() for file in bucket.server.data_dir.glob("catalog.db*")]
    seen = b"".join([*files, bucket.server.stderr.encode(), refusal.body])
    assert (len(secrets), [each for each in secrets if each.encode() in seen]) == (7, [])


@one_dialect
def test_only_the_whole_url_opens_an_upload_and_the_owner_can_end_it(bucket):
    upload = Tus.start(bucket, "key", 3)
    start, _, link = upload.url.partition("=")
    listed = Multipart(bucket, "key", *uploads(bucket))
    with unchanged(bucket):
        for guess in (link[:30] + "AB"[link[30] == "A"] + link[31:], link[:-2], listed.id, "x"):
            assert_error(Tus(bucket, f"{start}={guess}").patch(0, b"abc"), 404, "NoSuchUpload")
        assert_error(listed.part(1, b"abcdef"), 400, "InvalidRequest")
        assert_error(listed.complete([(1, "etag")]), 400, "InvalidRequest")
    listed.abort().ok(204)
    assert_error(upload.head(), 404, "NoSuchUpload")


@one_dialect
def test_the_method_override_applies_to_tus_urls_alone(bucket):
    upload, as_ = Tus.start(bucket, "new", 9), lambda method: {"X-HTTP-Method-Override": method}
    request = upload.patch_request(0, b"abc", as_("PATCH"))
    request.method = "POST"
    bucket.send(request).ok(204)
    assert bucket.send(upload.request("POST", headers=as_("HEAD")))["Upload-Offset"] == "3"
    bucket.send(upload.request("POST", headers=as_("DELETE"))).ok(204)
    assert_error(upload.head(), 404, "NoSuchUpload")
    bucket.put("old", b"content").ok()
    assert bucket.get("old", as_("DELETE") | tus.VERSION).body == bucket.read("old") == b"content"


@pytest.mark.parametrize("change", ["removed", "rotated", "denied"])
def test_the_url_dies_with_its_key(start_server, change):
    bucket = own_bucket(start_server)
    signers = bucket.by(keys.UPLOAD), narrowed(bucket.by(keys.UPLOAD), allow("PutObject"))
    begun = [Tus.start(signer, "key", 9) for signer in signers]
    bucket.server.restart()
    for upload in begun:
        upload.patch(0, b"abc").ok(204)
    others = [key.as_config() for key in keys.KEYS if key != keys.UPLOAD]
    changes = {
        "removed": {"accessKeys": others},
        "rotated": {"accessKeys": [*others, keys.UPLOAD.as_config() | {"secret": "new"}]},
        "denied": {"buckets": [{"name": "photos", "policy": policy(deny("PutObject"))}]},
    }
    bucket.server.configure(bucket.server.config | changes[change])
    with unchanged(bucket):
        for upload in begun:
            for answer in (upload.head(), upload.patch(3, b"def"), upload.delete()):
                assert_denied(answer)


def test_an_upload_expires_when_it_says(start_server):
    bucket = own_bucket(start_server, limits={"abandonedUploadDays": 2})
    lasting, temporary = Tus.start(bucket, "a", LARGE), Tus.start(narrowed(bucket, allow("PutObject")), "b", 9)

    def hours_left(answer):
        return round((parsedate_to_datetime(answer["Upload-Expires"]) - bucket.now()) / timedelta(hours=1))

    assert (hours_left(lasting.head()), hours_left(temporary.head())) == (48, 1)
    bucket.server.restart(later=timedelta(days=1))
    assert_denied(temporary.head())
    assert (hours_left(lasting.head()), hours_left(lasting.patch(0, BODY[:HALF]))) == (24, 48)
    bucket.server.restart(later=timedelta(days=2, minutes=1))
    assert_error(lasting.head(), 404, "NoSuchUpload")
    wait_for("the space to come back", lambda: not bucket.server.bodies() and not uploads(bucket))


def begin_patch(upload, connection, headers=None):
    """Sends half of the body, and waits until the server has written some of it."""
    request, before = upload.patch_request(0, data(4 * MIB), headers), set(upload.bucket.server.bodies())
    connection.write(request.head() + request.body[: 2 * MIB])
    wait_for("the bytes", lambda: any(it.stat().st_size > MIB for it in set(upload.bucket.server.bodies()) - before))


@one_dialect
@pytest.mark.parametrize("how", ["closed", "reset", "silent"])
def test_what_arrived_of_a_broken_request_is_kept(bucket, how):
    upload = Tus.start(bucket, "key", 4 * MIB)
    with bucket.connect() as connection:
        begin_patch(upload, connection)
        if how == "reset":
            connection.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        if how != "silent":
            connection.close()
        offset = upload.offset()
        assert MIB < offset <= 2 * MIB
        upload.patch(offset, data(4 * MIB)[offset:]).ok(204)
    assert bucket.read("key") == data(4 * MIB)


@one_dialect
def test_nothing_is_kept_of_a_broken_request_that_has_a_checksum(bucket):
    upload = Tus.start(bucket, "key", 4 * MIB)
    with bucket.connect() as connection:
        begin_patch(upload, connection, {"Upload-Checksum": f"sha1 {b64(hashlib.sha1(data(4 * MIB)).digest())}"})
    assert upload.offset() == 0


@one_dialect
def test_a_newcomer_wins_over_a_connection_that_still_holds_the_upload(bucket):
    upload = Tus.start(bucket, "key", 4 * MIB)
    with bucket.connect() as stale:
        begin_patch(upload, stale)
        assert_error(upload.patch(5, b"stray"), 409, "OffsetMismatch")
        upload.patch(0, data(4 * MIB, "other")).ok(204)
        assert_error(stale.read(), 409, "OffsetMismatch")
    assert bucket.read("key") == data(4 * MIB, "other")


def test_a_long_request_is_committed_as_it_goes(start_server):
    bucket, body = own_bucket(start_server), data(MIB) * 70
    upload = Tus.start(bucket, "key", len(body))
    with bucket.connect() as connection:
        request = upload.patch_request(0, body)
        connection.write(request.head() + body[:-1])
        wait_for("a commit", lambda: bucket.server.usage("photos")["bytes"])
        bucket.server.kill()
    bucket.server.start()
    offset = upload.offset()
    assert 64 * MIB <= offset < len(body)
    upload.patch(offset, body[offset:]).ok(204)
    assert bucket.read("key") == body


@one_dialect
@pytest.mark.declared(limits={"quota": "300Ki", "maxObjectSize": "250Ki", "allowedContentTypes": ["binary/*"]})
def test_limits_and_the_quota_hold_and_termination_frees_it(bucket):
    first, second = Tus.start(bucket, "a", None), Tus.start(bucket, "b", LARGE)
    first.patch(0, BODY).ok(204)
    with unchanged(bucket):
        assert_error(tus.create(bucket, "c", 251 * KIB), 413, "EntityTooLarge")
        assert_error(tus.create(bucket, "c", 1, {"Content-Type": "text/html"}), 400, "InvalidArgument")
        assert_error(tus.create(bucket, "c", LARGE), 403, "InsufficientStorageSpace")
        assert_error(first.patch(LARGE, bytes(51 * KIB)), 413, "EntityTooLarge")
        assert_error(second.patch(0, BODY), 403, "InsufficientStorageSpace")
    first.delete().ok(204)
    second.patch(0, BODY).ok(204)
    bucket.delete("b").ok()
    usage = bucket.server.usage(bucket.name)
    assert (usage["bytes"], usage["overhead"]["records"]) == (0, 0)


def test_each_request_is_encrypted_under_a_salt_of_its_own(start_server):
    bucket, chunk = own_bucket(start_server), b"plain text " * 8000
    assert tus.upload(bucket, "key", chunk * 2, kms(bucket), len(chunk)).ok(204)["x-*-server-side-encryption"]
    first, second = (file.read_bytes() for file in bucket.server.bodies())
    assert (first[:32] != second[:32], b"plain text" in first + second) == (True, False)
    assert bucket.read("key") == chunk * 2


@one_dialect
@pytest.mark.declared(worm={"defaultRetention": {"days": 2}})
def test_a_finished_upload_is_a_new_locked_version(bucket):
    made = [tus.upload(bucket, "key", body).ok(204)["x-*-version-id"] for body in (b"one", b"two")]
    assert [version for _, _, version in versions(bucket)] == made[::-1]
    assert bucket.head("key")["x-*-object-lock-retain-until-date"] > iso(days_ahead(bucket, 1))
    with unchanged(bucket):
        assert_denied(bucket.delete("key", query={"versionId": made[0]}))


@one_dialect
def test_no_full_offset_is_told_while_the_object_cannot_be_made(bucket):
    upload = Tus.start(bucket, "key", 3, {"If-None-Match": "*"})
    bucket.put("key", b"first").ok()
    for answer in (upload.patch(0, b"abc"), upload.head()):
        assert (answer.code, answer.header("Upload-Offset")) == ("PreconditionFailed", None)
    assert (bucket.read("key"), upload.patch(0, b"abc").header("Upload-Offset")) == (b"first", None)
    bucket.delete("key").ok()
    assert (upload.offset(), bucket.read("key")) == (3, b"abc")


@one_dialect
def test_an_anonymous_upload_lasts_while_anyone_may_upload(bucket):
    set_policy(bucket, allow("PutObject", f"{bucket.name}/*"))
    upload = Tus.start(bucket.by(None), "key", 6)
    upload.patch(0, b"abc").ok(204)
    bucket.delete(query="policy").ok()
    with unchanged(bucket):
        assert_denied(upload.patch(3, b"def"))


@one_dialect
@pytest.mark.declared(cors=[{"allowedOrigins": ["https://shop.test"], "allowedMethods": ["POST"]}])
def test_a_cors_rule_for_post_allows_tus_and_nothing_more(bucket):
    upload, anyone = Tus.start(bucket, "key", 3), bucket.by(None)

    def asking(method, headers="tus-resumable,upload-offset,content-type", origin="https://shop.test"):
        return {"Origin": origin, "Access-Control-Request-Method": method, "Access-Control-Request-Headers": headers}

    for method in ("HEAD", "PATCH", "DELETE"):
        assert method in bucket.send(upload.request("OPTIONS", headers=asking(method)))["Access-Control-Allow-Methods"]
    anyone.call("OPTIONS", headers=asking("POST")).ok(200)
    for refused in (
        anyone.call("OPTIONS", headers=asking("DELETE")),
        anyone.call("OPTIONS", "key", headers=asking("POST")),
        anyone.call("OPTIONS", headers=asking("POST", "tus-resumable,x-amz-acl")),
        bucket.send(upload.request("OPTIONS", headers=asking("PATCH", origin="https://evil.test"))),
    ):
        assert_error(refused, 403, "AccessForbidden")
