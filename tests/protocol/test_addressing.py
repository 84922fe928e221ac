"""How a request names its bucket, its key and its dialect."""

import pytest

from support.checks import assert_error, unchanged
from support.keys import OWNER
from support.server import DOMAIN
from support.signing import OBS, V2, V4

AWKWARD_KEYS = [
    *("a", "a/", "a/b", "a//b", "/a", "//a//../b", "./a", "../../etc/passwd", "..", "back\\slash"),
    *("a b", " a ", "a+b", "a%20b", "a%2Fb", "100%", "what?a=b&c", "#hash", "<b>&amp;\"'", "~!*()[]{}:@,;=$"),
    *("a\tb", "caf\u00e9", "cafe\u0301", "\U0001f4f7.jpg", "\u6587" * 100, "k" * 1024, "A"),
]


@pytest.mark.schemes(OBS, V2, V4)
@pytest.mark.parametrize("virtual_host", [False, True])
def test_a_key_is_opaque_text(bucket, virtual_host):
    bucket = bucket.using(virtual_host=virtual_host)
    for key in AWKWARD_KEYS:
        bucket.put(key, key.encode()).ok()
    assert [bucket.read(key).decode() for key in AWKWARD_KEYS] == AWKWARD_KEYS
    assert bucket.keys() == sorted(AWKWARD_KEYS, key=str.encode)


def test_both_addressing_styles_reach_the_same_object(bucket):
    bucket.using(virtual_host=True).put("key", b"content").ok()
    assert bucket.read("key") == b"content"


def test_the_port_may_be_left_out_of_host(bucket):
    bucket.using(virtual_host=True).put("key", b"content", {"Host": f"{bucket.name}.{DOMAIN}"}).ok()
    assert bucket.read("key") == b"content"


@pytest.mark.declared
def test_a_declared_bucket_answers_to_its_name_under_any_domain(bucket):
    bucket.using(virtual_host=True).put("key", b"content", {"Host": f"{bucket.name}.shop.svc"}).ok()
    bucket.put("other", b"content", {"Host": f"{bucket.name}-s3.shop.svc"}).ok()
    assert bucket.keys() == ["key", "other"]


def test_forwarded_headers_change_nothing(bucket):
    request = bucket.signed("PUT", "key", b"content")
    request.headers += [("X-Forwarded-Host", "example.com:443"), ("X-Forwarded-Port", "443")]
    request.headers += [("X-Forwarded-Proto", "https"), ("Forwarded", "host=example.com;proto=https")]
    bucket.send(request).ok()
    assert bucket.read("key") == b"content"


def test_a_plus_in_the_path_is_a_plus_and_escapes_may_be_respelled(bucket):
    request = bucket.signed("PUT", "a+b~\u00e9", b"content")
    request.path = f"/{bucket.name}/a+b%7e%c3%a9"
    bucket.send(request).ok()
    assert bucket.keys() == ["a+b~\u00e9"]


@pytest.mark.declared(acl="public-read-write")
def test_a_path_that_is_not_utf8_is_refused(bucket):
    request = bucket.by(None).signed("PUT", "key", b"content")
    request.path += "%ff"
    with unchanged(bucket):
        assert_error(bucket.send(request), 400, "InvalidURI")


def test_a_query_has_at_most_256_parameters(bucket):
    query = {f"p{n}": "1" for n in range(256)}
    with unchanged(bucket):
        assert_error(bucket.put("key", b"", query=query | {"one": "more"}), 400, "InvalidURI")
    bucket.put("key", b"", query=query).ok()


@pytest.mark.schemes(OBS)
@pytest.mark.parametrize("target", ["bucket", "virtual host", "missing bucket", "service"])
def test_the_sdks_probe_is_answered_without_credentials(bucket, target):
    name = {"missing bucket": "missing", "service": ""}.get(target, bucket.name)
    client = bucket.using(name=name, key=None, virtual_host=target in ("virtual host", "missing bucket"))
    assert client.head(query="apiversion").ok(200)["x-obs-api"] == "3.0"


@pytest.mark.schemes(OBS, V2, V4)
@pytest.mark.parametrize("key", [OWNER, None], ids=["signed", "anonymous"])
def test_the_answer_is_in_the_dialect_of_the_request(bucket, key):
    bucket.put("key", b"content", {"x-*-acl": "public-read", "x-*-meta-colour": "red"}).ok()
    response = bucket.by(key).get("key").ok()
    assert response["x-*-meta-colour"] == "red"
    assert not [name for name in response.headers if name.startswith(bucket.pick("x-amz-", "x-obs-"))]
    line = bucket.server.logged(request_id=response["x-*-request-id"])[0]
    assert line["dialect"] == bucket.pick("obs", "s3")


@pytest.mark.schemes(OBS)
def test_an_object_is_rendered_in_the_dialect_of_its_reader(bucket):
    headers = {"x-obs-meta-colour": "red", "x-obs-storage-class": "WARM", "x-obs-server-side-encryption": "kms"}
    bucket.put("key", b"content", headers).ok()
    response = bucket.using(scheme=V4).head("key").ok()
    assert response["x-amz-meta-colour"] == "red"
    assert response["x-amz-storage-class"] == "STANDARD_IA"
    assert response["x-amz-server-side-encryption"] == "aws:kms"


@pytest.mark.schemes(OBS)
@pytest.mark.declared(acl="public-read-delivered")
def test_an_anonymous_s3_sdk_is_answered_in_s3s_spellings(bucket):
    bucket.put("key", b"content", {"x-obs-meta-colour": "red", "x-obs-storage-class": "WARM"}).ok()
    anyone = bucket.by(None)
    for sdk in ({"amz-sdk-invocation-id": "6f1c2b1e"}, {"amz-sdk-request": "attempt=1"}):
        response = anyone.get("key", sdk).ok()
        assert (response["x-amz-meta-colour"], response["x-amz-storage-class"]) == ("red", "STANDARD_IA")
        assert anyone.get(headers=sdk).ok().text("Contents/StorageClass") == "STANDARD_IA"
    assert anyone.get(query="list-type=2").ok().text("Contents/StorageClass") == "STANDARD_IA"
    assert anyone.get().ok().text("Contents/StorageClass") == "WARM"
