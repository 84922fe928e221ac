"""AssumeRole, and what holds for all temporary credentials."""

import json
from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from durability.commands import uploader
from support import keys, sts
from support.checks import assert_denied, assert_error, unchanged
from support.client import Client
from support.digests import data
from support.keys import OWNER, Key, configuration
from support.operations import EVERY_WAY, LARGE, Multipart, body_request, copy_source, delete_many, upload
from support.rules import allow, deny, set_policy
from support.signing import OBS, V2, V4, V4Signer
from support.sts import assume_role, key_in, narrowed
from support.tools import wait_for

APP = Key("APP", "app-secret", role="ReadWrite", name="app")


def with_app(key=APP):
    return {"accessKeys": [each.as_config() for each in (OWNER, key) if each], "buckets": [{"name": "photos"}]}


def temporary(bucket, **parameters):
    return bucket.by(key_in(assume_role(bucket.server, bucket.key, **parameters)))


@pytest.mark.schemes(OBS, V2, V4)
def test_the_credentials_work_in_headers_urls_and_forms(bucket):
    session = temporary(bucket)
    for way in EVERY_WAY:
        upload(session, way, way, data(LARGE)).ok()
        assert session.read(way) == data(LARGE)
    session.send(session.presigned("PUT", "link", b"by link")).ok()
    assert session.send(session.presigned("GET", "link")).body == b"by link"


def test_each_of_the_three_parts_must_be_its_own(bucket):
    one, other = temporary(bucket).key, temporary(bucket).key
    altered = one.token[:-9] + ("A" if one.token[-9] != "A" else "B") + one.token[-8:]
    wrong = {
        replace(one, token=None): "InvalidSecurity",
        replace(one, token=other.token): "InvalidSecurity",
        replace(one, token=altered): "InvalidSecurity",
        replace(one, token="stw1.99999.AAAA"): "InvalidSecurity",
        replace(one, secret=other.secret): "SignatureDoesNotMatch",
        replace(OWNER, token=one.token): "InvalidSecurity",
    }
    with unchanged(bucket):
        for key, code in wrong.items():
            for answer in (bucket.by(key).put("key", b"content"), bucket.by(key).post("key", b"content")):
                assert_error(answer, 403, code)
                assert one.token[20:].encode() not in answer.body
    assert not [secret for secret in (one.token[20:], one.secret) if secret in bucket.server.stderr]


@pytest.mark.parametrize("key", [keys.READ, keys.CONFINED, keys.GUEST], ids=["role", "prefix", "account"])
def test_no_policy_lifts_them_above_their_key(bucket, key):
    with unchanged(bucket):
        assert_denied(narrowed(bucket.by(key), allow("*")).put("outside/key", b"content"))


def test_a_session_policy_narrows_them(bucket):
    bucket.put("other/secret", b"secret").ok()
    listing = allow("s3:ListBucket", bucket.name, Condition={"StringLike": {"s3:prefix": "own/*"}})
    objects = allow(["s3:PutObject", "s3:GetObject", "s3:DeleteObject"], f"arn:aws:s3:::{bucket.name}/own/*")
    session = narrowed(bucket, objects, listing, deny("PutObject", f"{bucket.name}/*.exe"))
    for way in ("put", "form", "multipart", "append"):
        upload(session, way, f"own/{way}").ok()
    assert len(session.keys("own/")) == 4
    with unchanged(bucket):
        assert_denied(session.post("other/key"))
        assert_denied(session.put("own/a.exe"))
        assert_denied(session.put("own/public", headers={"x-*-acl": "public-read"}))
        assert_denied(session.put("own/copy", headers=copy_source(bucket, "other/secret")))
        assert_denied(session.get("other/secret"))
        assert_denied(session.get("other/missing"))
        assert_denied(session.get())
        assert delete_many(session, "<Key>other/secret</Key>").texts("Error/Code") == ["AccessDenied"]


def test_a_policy_that_allows_uploads_allows_what_clients_do_around_them(bucket):
    session = narrowed(bucket, allow("PutObject", f"{bucket.name}/own/*"))
    session.head().ok()
    session.get(query="location").ok()
    started = Multipart.start(session, "own/key")
    started.listing().ok()
    started.abort().ok()
    assert_denied(narrowed(bucket, allow("PutObject", "another/*")).get(query="location"))


def test_a_repeated_completion_is_held_to_the_policy_too(bucket):
    finished = Multipart.start(bucket, "key")
    finished.complete(parts := finished.parts([b"content"])).ok()
    assert_denied(replace(finished, bucket=narrowed(bucket, allow("GetObject"))).complete(parts))
    replace(finished, bucket=narrowed(bucket, allow("PutObject"))).complete(parts).ok()


@pytest.mark.parametrize("resource", ["arn:aws:s3:::BUCKET", "users/*"])
def test_a_deny_that_could_never_apply_is_refused(bucket, resource):
    mistaken = {"Effect": "Deny", "Action": "s3:DeleteObject", "Resource": resource.replace("BUCKET", bucket.name)}
    answer = assume_role(bucket.server, Policy=json.dumps({"Statement": mistaken}))
    assert_error(answer, 400, "MalformedPolicyDocument")
    assert "Policy.Statement[0].Resource" in answer.text("Error/Message")


def test_the_buckets_policy_knows_them_as_their_key_and_cannot_widen_them(bucket):
    set_policy(bucket, allow("GetObject"), deny("PutObject", Principal={"AWS": "arn:aws:iam::main:user/READWRITE"}))
    bucket.put("key").ok()
    with unchanged(bucket):
        assert_denied(temporary(bucket.by(keys.READ_WRITE)).put("other"))
        assert_denied(narrowed(bucket, allow("PutObject")).get("key"))


def test_renewed_credentials_continue_an_upload(bucket):
    started = Multipart.start(temporary(bucket.by(keys.UPLOAD)), "key")
    assert_denied(replace(started, bucket=temporary(bucket.by(keys.CONFINED_UPLOAD))).part(1))
    renewed = replace(started, bucket=temporary(bucket.by(keys.UPLOAD)))
    renewed.complete(renewed.parts([b"content"])).ok()
    assert bucket.read("key") == b"content"


@pytest.mark.parametrize(
    ("parameters", "status", "code"),
    [
        ({"DurationSeconds": "899"}, 400, "ValidationError"),
        ({"DurationSeconds": "43201"}, 400, "ValidationError"),
        ({"DurationSeconds": "1h"}, 400, "ValidationError"),
        ({"RoleSessionName": "a<b"}, 400, "ValidationError"),
        ({"Version": "2012-10-17"}, 400, "ValidationError"),
        ({"PolicyArns.member.1.arn": "arn:aws:iam::aws:policy/ReadOnlyAccess"}, 400, "ValidationError"),
        ({"policy": "{}"}, 400, "ValidationError"),
        ({"Policy": ""}, 400, "MalformedPolicyDocument"),
        ({"Policy": json.dumps({"Statement": [allow("*")]})}, 400, "MalformedPolicyDocument"),
        (
            {"Policy": '{"Statement": {"Effect": "Allow", "Action": "*", "Resource": "*"}}' + " " * 2000},
            400,
            "MalformedPolicyDocument",
        ),
        ({"Action": "GetSessionToken"}, 501, "NotImplemented"),
    ],
)
def test_a_bad_request_gets_no_credentials(server, parameters, status, code):
    answer = assume_role(server, **parameters)
    assert (answer.status, answer.xml.tag, answer.code) == (status, "ErrorResponse", code)


def test_only_a_static_keys_signature_for_the_service_will_do(server):
    def signed(service="sts", **headers):
        message = sts.request(server, {"Action": "AssumeRole", "DurationSeconds": "900"})
        message.set_header("x-amz-content-sha256", headers.get("hash"))
        V4Signer(OWNER, server.now(), service=service).sign_header(message)
        return message

    assert_error(sts.send(server, sts.request(server, {"Action": "AssumeRole"})), 403, "AccessDenied")
    assert_error(sts.send(server, signed("s3")), 400, "InvalidArgument")
    assert_error(sts.send(server, signed(hash="UNSIGNED-PAYLOAD")), 403, "SignatureDoesNotMatch")
    longer = replace(signed(), body=b"Action=AssumeRole&DurationSeconds=999")
    assert_error(sts.send(server, longer), 403, "SignatureDoesNotMatch")
    assert_error(assume_role(server, key_in(sts.send(server, signed()))), 403, "AccessDenied")
    assert_error(assume_role(server, replace(keys.TEMPORARY, token=None)), 403, "InvalidSecurity")


def test_they_outlast_a_restart_and_midnight_but_not_their_time(start_server):
    server = start_server(with_app())
    server.restart(later=timedelta(hours=23 - server.now().hour))
    answer = assume_role(server, APP, DurationSeconds="43200")
    life = datetime.fromisoformat(answer.text("*/Credentials/Expiration")) - server.now()
    assert timedelta(hours=11, minutes=59) < life <= timedelta(hours=12)
    session = Client(server, "photos", key=key_in(answer))

    server.restart(later=timedelta(hours=11, minutes=50))
    temporary(session.by(APP)).put("today").ok()
    session.put("yesterday").ok()
    link = session.presigned("GET", "today", lifetime=7 * 86400)
    for later in (timedelta(minutes=11), timedelta(days=2)):
        server.restart(later=later)
        with unchanged(session.by(OWNER)):
            assert_error(session.put("late"), 400, "ExpiredToken")
            assert_error(session.send(link), 400, "ExpiredToken")
            assert_error(session.using(scheme=OBS).post("late"), 403, "InvalidSecurity")


@pytest.mark.parametrize(
    "after",
    [None, replace(APP, secret="another"), replace(APP, role="Admin"), replace(APP, prefix="k")],
    ids=["removed", "secret", "role", "prefix"],
)
def test_they_end_with_their_key_even_during_an_upload(start_server, after):
    server = start_server(with_app())
    session = temporary(Client(server, "photos", key=APP))
    server.configure(with_app(replace(APP, name="renamed")))
    request = body_request(session, "put", "key", data(LARGE))
    with unchanged(session.by(OWNER)), session.connect() as connection:
        connection.write(request.head() + request.body[:1000])
        wait_for("the upload", lambda: server.metric("stowage_uploads_in_flight") == 1)
        server.configure(with_app(after))
        assert_error(connection.read(), 403, "InvalidSecurity")
        assert_error(session.put("key"), 403, "InvalidSecurity")


def test_issuing_writes_once_a_day_and_no_copy_has_that(start_server, tmp_path):
    server = start_server(configuration({"name": "photos"}), postgres_url=None)
    key = key_in(assume_role(server))

    def mentions(directory):
        return sum(file.read_bytes().count(b"session-keys") for file in directory.glob("catalog.db*"))

    written = mentions(server.data_dir)
    assert len({key_in(assume_role(server)) for _ in range(50)}) == 50
    assert mentions(server.data_dir) == written > 0

    assert uploader("backup", "--data-dir", server.data_dir, "--to", tmp_path / "copy").returncode == 0
    assert mentions(tmp_path / "copy") == 0
    copy = start_server(server.config, data_dir=tmp_path / "copy", postgres_url=None)
    assert_error(Client(copy, "photos", key=key).get(), 403, "InvalidSecurity")
