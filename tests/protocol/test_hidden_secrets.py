"""A refusal helps to debug a signature, and repeats nothing that opens a door."""

import hashlib

import pytest

from support.checks import assert_against_policy, assert_error
from support.forms import file_part
from support.keys import OWNER, TEMPORARY, Key
from support.operations import customer_key
from support.signing import ALGORITHM, OBS, V2, V4

SECRET = "opensesame"
FORGED = Key(OWNER.id, "not the secret")
SECRET_OPTIONS = [
    "x-*-security-token",
    "x-*-server-side-encryption-customer-key",
    "x-*-copy-source-server-side-encryption-customer-key",
    "x-*-mfa",
]
every_scheme = pytest.mark.schemes(OBS, V2, V4)


def mismatch(bucket, request):
    response = bucket.send(request)
    assert_error(response, 403, "SignatureDoesNotMatch")
    assert SECRET not in f"{response.body} {response.headers}"
    return response.text("CanonicalRequest") or response.text("StringToSign")


def claiming(bucket, name, value):
    """A URL whose signature claims to cover a header, which someone else then adds."""
    request = bucket.presigned("GET", "key").set_parameter("X-Amz-SignedHeaders", f"{name};host")
    return request.set_header(name, value)


@pytest.mark.schemes(V4)
@pytest.mark.parametrize("name", ["cookie", "Cookie", "proxy-authorization", "x-forwarded-access-token", "referer"])
def test_a_header_that_a_browser_or_a_proxy_may_have_added_is_hidden(bucket, name):
    assert f"\n{name}:(hidden)\nhost:127.0.0.1:" in mismatch(bucket, claiming(bucket, name, SECRET))


@pytest.mark.schemes(V4)
def test_authorization_is_hidden(bucket):
    request = bucket.signed("GET", "key")
    claim = request.header("Authorization").replace("SignedHeaders=", "SignedHeaders=authorization;")
    assert "\nauthorization:(hidden)\n" in mismatch(bucket, request.set_header("Authorization", claim + SECRET))


@pytest.mark.schemes(V4)
def test_guesses_at_a_hidden_value_cannot_be_tested(bucket):
    request = claiming(bucket, "cookie", "pin=1")
    one, other = bucket.send(request), bucket.send(request.set_header("cookie", "pin=1234"))
    for detail in ("StringToSign", "CanonicalRequest"):
        assert one.text(detail) == other.text(detail) is not None


@pytest.mark.schemes(V4)
def test_a_signed_header_that_did_not_arrive_shows_as_empty(bucket):
    assert "\nx-trace:\n" in mismatch(bucket, claiming(bucket, "x-trace", None))


@every_scheme
@pytest.mark.parametrize("name", [*SECRET_OPTIONS, "x-*-cf-id"])
def test_a_secret_or_unknown_option_is_hidden_and_the_others_are_shown(bucket, name):
    headers = {name: SECRET, "x-*-meta-note": "a note", "Content-Type": "image/png"}
    shown = mismatch(bucket, bucket.by(FORGED).signed("PUT", "key", b"content", headers))
    assert all(text in shown for text in (f"{name[3:]}:(hidden)\n", "-meta-note:a note\n", "image/png\n"))


@every_scheme
@pytest.mark.parametrize("name", [*SECRET_OPTIONS, "x-*-Security-Token"])
def test_a_secret_in_the_query_is_hidden_and_the_rest_is_shown(bucket, name):
    shown = mismatch(bucket, bucket.by(FORGED).presigned("GET", "key", query={name: SECRET, "versionId": "7"}))
    assert f"{name[3:]}=(hidden)" in shown
    assert "versionId=7" in shown


@every_scheme
def test_a_forms_policy_is_shown_unless_it_holds_a_secret(bucket):
    def shown(fields):
        response = bucket.submit(fields, file_part(b"content"))
        assert_error(response, 403, "SignatureDoesNotMatch")
        return response.text("StringToSign")

    plain = bucket.by(FORGED).form_fields({"key": "key"})
    assert shown(plain) == dict(plain)["policy"]
    assert shown(bucket.by(FORGED).form_fields({"key": "key", **customer_key()})) == "(hidden)"
    assert shown(bucket.by(Key(TEMPORARY.id, "not the secret", token=SECRET)).form_fields({"key": "key"})) == "(hidden)"


def test_a_condition_that_is_not_met_does_not_tell_its_secret(bucket):
    conditions = [{"bucket": bucket.name}, {"key": "key"}, {"x-amz-server-side-encryption-customer-key": SECRET}]
    response = bucket.submit(bucket.form_fields({"key": "key"}, conditions), file_part(b"content"))
    assert_against_policy(bucket, response)
    assert "customer-key" in response.text("Message")
    assert SECRET not in f"{response.body} {response.headers}"


@pytest.mark.schemes(V4)
def test_a_wrong_chunk_does_not_tell_the_requests_signature(bucket):
    headers = {"x-amz-content-sha256": f"STREAMING-{ALGORITHM}-PAYLOAD", "x-amz-decoded-content-length": "1"}
    request = bucket.signed("PUT", "key", b"1;chunk-signature=0\r\na\r\n", headers)
    shown = mismatch(bucket, request)
    assert request.header("Authorization").rpartition("=")[2] not in shown
    assert shown.endswith(hashlib.sha256(b"a").hexdigest())
