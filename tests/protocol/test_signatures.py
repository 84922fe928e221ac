"""Signatures in headers and URLs: what they accept, and what they refuse."""

import dataclasses
import hashlib
from datetime import timedelta
from email.utils import format_datetime

import pytest

from support.checks import assert_denied, assert_error, unchanged
from support.digests import content_md5
from support.keys import OWNER, TEMPORARY, Key
from support.operations import retention_xml
from support.signing import ALGORITHM, OBS, UNSIGNED, V2, V4, V4Signer
from support.tools import wait_for

pytestmark = pytest.mark.schemes(OBS, V2, V4)

WRONG_SECRET = dataclasses.replace(OWNER, secret="wrong")
carriers = pytest.mark.parametrize("carrier", ["signed", "presigned"])
all_carriers = pytest.mark.parametrize("carrier", ["signed", "presigned", "form"])


def send_upload(client, carrier):
    if carrier == "form":
        return client.post("key", b"content")
    return client.send(getattr(client, carrier)("PUT", "key", b"content"))


@all_carriers
@pytest.mark.parametrize("virtual_host", [False, True])
@pytest.mark.parametrize("key", [OWNER, TEMPORARY], ids=["permanent", "temporary"])
def test_a_signed_upload_is_stored(bucket, carrier, virtual_host, key):
    send_upload(bucket.using(virtual_host=virtual_host, key=key), carrier).ok()
    assert bucket.read("key") == b"content"


@all_carriers
@pytest.mark.declared(acl="public-read-write")
def test_bad_credentials_are_refused_even_where_none_are_needed(bucket, carrier):
    bucket.put("key", b"earlier").ok()
    with unchanged(bucket):
        assert_error(send_upload(bucket.by(WRONG_SECRET), carrier), 403, "SignatureDoesNotMatch")
        assert_error(send_upload(bucket.by(Key("UNKNOWN", "secret")), carrier), 403, "InvalidAccessKeyId")
        for token in ("wrong", None):
            client = bucket.by(dataclasses.replace(TEMPORARY, token=token))
            assert_error(send_upload(client, carrier), 403, "InvalidSecurity")
    assert bucket.read("key") == b"earlier"


@pytest.mark.declared(acl="public-read-write")
def test_malformed_credentials_are_never_taken_for_none(bucket):
    word = {OBS: "OBS", V2: "AWS", V4: ALGORITHM}[bucket.scheme]
    requests = [
        bucket.unsigned("PUT", "key", b"content", {"Authorization": value})
        for value in (word, f"{word} OWNER", f"{word} :", f"{word} OWNER:", "Bearer token")
    ]
    whole = bucket.presigned("PUT", "key", b"content")
    requests += [dataclasses.replace(whole).set_parameter(name, None) for name, _ in whole.query]
    with unchanged(bucket):
        codes = {bucket.send(request).code for request in requests}
    assert codes <= {"InvalidArgument", "AccessDenied"}


@carriers
@pytest.mark.parametrize(
    "alter",
    [
        pytest.param(lambda r, _: setattr(r, "path", r.path + "2"), id="key"),
        pytest.param(lambda r, _: setattr(r, "method", "DELETE"), id="method"),
        pytest.param(lambda r, _: r.set_header("Content-Type", "text/html"), id="type"),
        pytest.param(lambda r, _: r.set_header("Content-MD5", None), id="digest"),
        pytest.param(lambda r, prefix: r.set_header(f"{prefix}acl", "public-read"), id="acl"),
        pytest.param(lambda r, prefix: r.headers.append((f"{prefix}acl", "public-read")), id="second acl"),
    ],
)
def test_an_altered_request_is_refused(bucket, carrier, alter):
    bucket.put("key", b"earlier").ok()
    headers = {"Content-Type": "text/plain", "Content-MD5": content_md5(b"content"), "x-*-acl": "private"}
    request = getattr(bucket, carrier)("PUT", "key", b"content", headers)
    alter(request, bucket.scheme.prefix)
    with unchanged(bucket):
        assert_error(bucket.send(request), 403, "SignatureDoesNotMatch")


@carriers
def test_a_header_or_parameter_added_after_signing_is_refused(bucket, carrier):
    name = f"{bucket.scheme.prefix}acl"
    with unchanged(bucket):
        header = getattr(bucket, carrier)("PUT", "key", b"content").set_header(name, "public-read")
        assert_error(bucket.send(header), 403, "AccessDenied" if bucket.scheme is V4 else "SignatureDoesNotMatch")
        parameter = getattr(bucket, carrier)("PUT", "key", b"content").set_parameter(name, "public-read")
        assert_error(bucket.send(parameter), 403, "SignatureDoesNotMatch")


@carriers
@pytest.mark.declared(worm={})
def test_a_signed_upload_cannot_be_replayed_as_another_operation(bucket, carrier):
    bucket.put("key", b"earlier").ok()
    bodies = {
        "legal-hold": b"<LegalHold><Status>ON</Status></LegalHold>",
        "retention": retention_xml("2100-01-01T00:00:00Z").encode(),
        **dict.fromkeys(["acl", "ACL", "tagging", "metadata", "uploadId"], b"<a/>"),
    }
    with unchanged(bucket):
        for name, body in bodies.items():
            request = getattr(bucket, carrier)("PUT", "key", body).set_parameter(name, "")
            assert_error(bucket.send(request), 403, "SignatureDoesNotMatch")


@pytest.mark.schemes(OBS, V2)
def test_a_signed_download_cannot_be_replayed_as_another_operation(bucket):
    bucket.put("key", b"content").ok()
    for name in ("acl", "attributes", "legal-hold", "retention", "tagging", "versionId", "response-content-type"):
        request = bucket.presigned("GET", "key").set_parameter(name, "")
        assert_error(bucket.send(request), 403, "SignatureDoesNotMatch")


@carriers
def test_a_signature_for_one_bucket_is_no_good_for_another(bucket, carrier):
    request = getattr(bucket.using(name="another", virtual_host=True), carrier)("PUT", "key", b"content")
    request.set_header("Host", request.header("Host").replace("another", bucket.name))
    with unchanged(bucket):
        assert_error(bucket.send(request), 403, "SignatureDoesNotMatch")


@pytest.mark.declared
@pytest.mark.schemes(OBS, V2)
def test_a_custom_domain_may_be_signed_in_the_buckets_place(bucket):
    host = f"{bucket.name}.example.com"
    request = bucket.using(virtual_host=True).unsigned("PUT", "key", b"content", {"Host": host})
    bucket.signer.sign_header(request, f"/{host}/key")
    bucket.send(request).ok()
    assert bucket.read("key") == b"content"


@pytest.mark.declared
@pytest.mark.schemes(OBS, V2)
def test_another_buckets_signature_cannot_pass_for_a_custom_domains(bucket):
    backup = bucket.using(name=f"{bucket.name}.backup")
    backup.put().ok()
    with unchanged(bucket):
        for host, path, code in [
            (backup.name, "/dir/key", "SignatureDoesNotMatch"),
            (f"{backup.name}/dir", "/key", "BadRequest"),
        ]:
            request = backup.presigned("PUT", "dir/key", b"content").set_header("Host", host)
            request.path = path
            assert bucket.send(request).code == code


@pytest.mark.schemes(OBS, V2)
def test_a_signed_parameter_cannot_be_hidden_inside_another(bucket):
    query = {"x-*-meta-note": "a", "x-*-server-side-encryption": "AES256"}
    request = bucket.presigned("PUT", "key", b"content", query=query)
    (note, _), (encryption, value) = request.query[:2]
    request.set_parameter(encryption, None).set_parameter(note, f"a&{encryption}={value}")
    with unchanged(bucket):
        assert_error(bucket.send(request), 400, "InvalidArgument")


@pytest.mark.schemes(V4)
def test_a_v4_url_is_bound_to_its_host_and_port(bucket):
    with unchanged(bucket):
        for host in ("uploads.example.com", "127.0.0.1:1"):
            request = bucket.presigned("PUT", "key", b"content").set_header("Host", host)
            assert_error(bucket.send(request), 403, "SignatureDoesNotMatch")


@pytest.mark.schemes(OBS, V2)
def test_a_mismatch_shows_the_string_that_the_server_signed(bucket):
    request = bucket.presigned("PUT", "a <b>", b"content").set_header("Content-Type", "image/png")
    response = bucket.send(request)
    assert_error(response, 403, "SignatureDoesNotMatch")
    expected = f"PUT\n\nimage/png\n{dict(request.query)['Expires']}\n/{bucket.name}/a%20%3Cb%3E"
    assert response.text("StringToSign") == expected
    assert bucket.signer.signature(expected).encode() not in response.body


@pytest.mark.schemes(V4)
def test_a_v4_mismatch_shows_the_canonical_request_too(bucket):
    request = bucket.by(WRONG_SECRET).signed("PUT", "key", b"content")
    response = bucket.send(request)
    canonical = bucket.signer.canonical_request(request, hashlib.sha256(b"content").hexdigest())
    assert response.text("CanonicalRequest") == canonical
    assert response.text("StringToSign").endswith(hashlib.sha256(canonical.encode()).hexdigest())


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_clock_may_be_off_by_15_minutes(bucket, sign):
    with unchanged(bucket):
        assert_error(bucket.using(skew=timedelta(minutes=16 * sign)).put("key"), 403, "RequestTimeTooSkewed")
    bucket.using(skew=timedelta(minutes=14 * sign)).put("key").ok()


def test_a_url_is_good_until_it_expires_however_old(bucket):
    yesterday = bucket.using(skew=timedelta(days=-1))
    with unchanged(bucket):
        assert_denied(bucket.send(yesterday.presigned("PUT", "key", b"content", lifetime=86400 - 5)))
    bucket.send(yesterday.presigned("PUT", "key", b"content", lifetime=86400 + 60)).ok()
    assert bucket.send(bucket.presigned("GET", "key")).ok().body == b"content"


@pytest.mark.schemes(V4)
def test_a_v4_url_lives_at_most_a_week_and_not_before_its_date(bucket):
    with unchanged(bucket):
        assert_error(bucket.send(bucket.presigned("PUT", "key", lifetime=604801)), 403, "AccessDenied")
        assert_error(bucket.send(bucket.using(skew=timedelta(days=30)).presigned("PUT", "key")), 403, "AccessDenied")
    bucket.send(bucket.presigned("PUT", "key", lifetime=604800)).ok()


@pytest.mark.schemes(OBS, V2)
@pytest.mark.parametrize("layout", ["WED, %d %b %Y %T GMT", "Mon, %d %b %Y %T GMT", "%a, %d %b %Y %T +0000"])
def test_the_weekday_of_a_date_is_ignored(bucket, layout):
    bucket.put("key", b"", {"Date": bucket.now().strftime(layout)}).ok()


@pytest.mark.schemes(OBS, V2)
def test_the_prefixed_date_outranks_date(bucket):
    now, long_ago = format_datetime(bucket.now(), usegmt=True), "Wed, 01 Jul 2015 04:11:15 GMT"
    with unchanged(bucket):
        assert_error(bucket.put("key", b"", {"x-*-date": long_ago, "Date": now}), 403, "RequestTimeTooSkewed")
    bucket.put("key", b"", {"x-*-date": now, "Date": long_ago}).ok()


@pytest.mark.schemes(OBS, V2)
def test_a_request_without_a_usable_date_is_refused(bucket):
    request = bucket.unsigned("PUT", "key")
    signature = bucket.signer.signature(bucket.signer.string_to_sign(request, request.path, ""))
    request.set_header("Authorization", f"{bucket.pick('OBS', 'AWS')} {OWNER.id}:{signature}")
    with unchanged(bucket):
        assert_denied(bucket.send(request))
        assert_denied(bucket.put("key", b"", {"Date": "yesterday"}))


@pytest.mark.schemes(OBS, V2)
@carriers
def test_a_header_of_the_other_dialect_is_unsigned_and_refused(bucket, carrier):
    request = getattr(bucket, carrier)("PUT", "key").set_header(bucket.pick("x-amz-acl", "x-obs-acl"), "public-read")
    with unchanged(bucket):
        assert_error(bucket.send(request), 400, "InvalidArgument")


@carriers
@pytest.mark.parametrize("place", ["set_header", "set_parameter"])
def test_nothing_of_the_other_dialect_takes_effect_unsigned(bucket, carrier, place):
    request = getattr(bucket, carrier)("PUT", "key", b"content")
    bucket.send(getattr(request, place)(bucket.pick("x-amz-acl", "x-obs-acl"), "public-read"))
    assert_denied(bucket.by(None).get("key"))


@pytest.mark.schemes(V2)
def test_only_a_header_signed_v2_request_may_bring_an_unsigned_expiry(bucket):
    with unchanged(bucket):
        assert_error(
            bucket.send(bucket.presigned("PUT", "key").set_header("x-obs-expires", "1")), 400, "InvalidArgument"
        )
    assert "expiry-date" in bucket.put("key", b"", {"x-obs-expires": "1"}).ok()["x-amz-expiration"]


def test_two_kinds_of_credential_are_refused(bucket):
    request = bucket.presigned("PUT", "key", b"content")
    bucket.signer.sign_header(request, request.path)
    with unchanged(bucket):
        assert_error(bucket.send(request), 400, "InvalidArgument")


def test_a_signed_prefixed_parameter_acts_as_a_header(bucket):
    query = {"x-*-acl": "public-read", "x-*-meta-note": "a b/c"}
    bucket.send(bucket.presigned("PUT", "key", b"content", query=query)).ok()
    assert bucket.by(None).get("key").ok()["x-*-meta-note"] == "a b/c"


def test_a_repeated_parameter_cannot_displace_the_signed_one(bucket):
    request = bucket.presigned("PUT", "key", b"content", query={"x-*-acl": "private"})
    request.query.append((f"{bucket.scheme.prefix}acl", "public-read"))
    bucket.send(request)
    assert_denied(bucket.by(None).get("key"))


@pytest.mark.schemes(OBS)
def test_an_unsigned_content_type_in_the_query_is_not_applied(bucket):
    bucket.send(bucket.presigned("PUT", "key", b"content").set_parameter("content-type", "text/html")).ok()
    assert bucket.head("key")["Content-Type"] == "binary/octet-stream"


@pytest.mark.schemes(OBS, V2)
@pytest.mark.parametrize("ending", ["", "/"])
def test_a_bucket_may_be_signed_with_or_without_its_slash(bucket, ending):
    request = bucket.unsigned("GET", query="versioning")
    bucket.signer.sign_header(request, f"/{bucket.name}{ending}")
    bucket.send(request).ok()


@pytest.mark.schemes(V4)
@pytest.mark.parametrize("region", ["eu-de", "region", ""])
def test_the_region_is_taken_from_the_credential(bucket, region):
    request = bucket.unsigned("PUT", "key", b"content", {"x-amz-content-sha256": UNSIGNED})
    V4Signer(OWNER, bucket.now(), region).sign_header(request)
    bucket.send(request.set_header("Authorization", request.header("Authorization").replace(", ", ","))).ok()


@pytest.mark.schemes(V4)
def test_v4_must_sign_the_host(bucket):
    request = bucket.unsigned("PUT", "key").set_header("Host", None)
    bucket.signer.sign_header(request)
    with unchanged(bucket):
        assert_denied(bucket.send(request.set_header("Host", "127.0.0.1")))


@all_carriers
def test_no_secret_reaches_the_log(bucket, carrier):
    request_id = send_upload(bucket.by(TEMPORARY), carrier).ok()["x-*-request-id"]
    log = wait_for("the log", lambda: request_id in (text := bucket.server.stderr) and text)
    assert TEMPORARY.secret not in log
    assert "0123456789=" not in log
    assert "Signature=" not in log
