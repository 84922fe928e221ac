"""What is stored beside an object's content: standard headers, user metadata and persistent headers."""

from email.header import decode_header, make_header

import pytest

from support.checks import assert_error, unchanged
from support.digests import KIB, b64
from support.forms import file_part
from support.operations import DIRECT_WAYS, EVERY_WAY, upload
from support.signing import OBS, V4

STORED = {
    "Content-Type": "text/plain; charset=%22utf-8%22",
    "Cache-Control": "public, max-age=60",
    "Expires": "1000",
    "Content-Encoding": "gzip",
    "Content-Disposition": 'attachment; filename="a b.txt"',
    "Content-Language": "de-CH",
    "x-*-website-redirect-location": "/elsewhere.html",
    "x-*-meta-note": "Two  Spaces%20and%E6%96%87",
}
REDIRECT = "x-*-website-redirect-location"
PERSISTENT = "x-obs-persistent-headers"

both_ways = pytest.mark.parametrize("way", DIRECT_WAYS)


@pytest.mark.parametrize("way", EVERY_WAY)
def test_headers_come_back_byte_for_byte_and_the_body_untouched(bucket, way):
    upload(bucket, way, "key", b"not really gzip", STORED).ok()
    for response in (bucket.get("key").ok(200), bucket.head("key").ok(200)):
        assert {name: response.header(name) for name in STORED} == STORED
    assert bucket.read("key") == b"not really gzip"


@both_ways
def test_the_default_type_is_binary_and_nothing_else_is_invented(bucket, way):
    upload(bucket, way, "page.html").ok()
    response = bucket.head("page.html").ok()
    assert {n: response[n] for n in STORED if response.header(n)} == {"Content-Type": "binary/octet-stream"}


@both_ways
def test_metadata_names_are_lower_cased_and_values_may_be_empty(bucket, way):
    upload(bucket, way, "key", headers={"x-*-meta-Camel_Case": "Value", "x-*-meta-empty": ""}).ok()
    response = bucket.head("key").ok()
    assert (response["x-*-meta-camel_case"], response["x-*-meta-empty"]) == ("Value", "")


def test_repeated_metadata_headers_are_joined(bucket):
    bucket.put("key", b"", [("x-*-meta-a", "2"), ("x-*-meta-a-b", "3"), ("x-*-meta-a", "1")]).ok()
    assert bucket.head("key")["x-*-meta-a"] == "2,1"


@both_ways
def test_metadata_is_limited_by_the_sum_of_names_and_values(bucket, way):
    half = bucket.pick(8 * KIB, 2 * KIB) // 2
    upload(bucket, way, "key", headers={"x-*-meta-a": "v" * (half - 1), "x-*-meta-b": "v" * (half - 1)}).ok()
    with unchanged(bucket):
        response = upload(bucket, way, "key", headers={"x-*-meta-a": "v" * (half - 1), "x-*-meta-b": "v" * half})
        assert_error(response, 400, "MetadataTooLarge")


@both_ways
@pytest.mark.schemes(V4)
@pytest.mark.parametrize("sent", ["Z\u00fcrich", "=?UTF-8?B?WsO8cmljaA==?=", "=?UTF-8?Q?Z=C3=BCrich?="])
def test_s3_metadata_beyond_ascii_comes_back_as_an_encoded_word(bucket, way, sent):
    upload(bucket, way, "key", headers={"x-amz-meta-city": sent}).ok()
    value = bucket.get("key").ok()["x-amz-meta-city"]
    assert value.isascii()
    assert str(make_header(decode_header(value))) == "Z\u00fcrich"
    assert bucket.using(scheme=OBS).read("key") == b"content"


def test_an_encoded_word_cannot_smuggle_in_a_header(bucket):
    word = b64(b"a\r\nSet-Cookie: session=1")
    bucket.put("key", b"content", {"x-*-meta-note": f"=?UTF-8?B?{word}?="}).ok()
    response = bucket.get("key").ok()
    assert (response["x-*-meta-note"], response.header("Set-Cookie")) == (f"=?UTF-8?B?{word}?=", None)


def test_form_values_are_compared_as_sent_and_stored_trimmed(bucket):
    fields = [("key", "key"), (" x-*-meta-test ", " test metadata "), (" expires ", " 1000 ")]
    bucket.submit(bucket.form_fields(fields), file_part(b"")).ok()
    response = bucket.head("key").ok()
    assert (response["x-*-meta-test"], response["Expires"]) == ("test metadata", "1000")


@pytest.mark.parametrize(
    "fields",
    [
        {"x-*-meta-note": "a\r\nSet-Cookie: session=1"},
        {"Content-Type": "text/plain\nX: 1"},
        {"Content-Disposition": "a\x00b"},
        {"x-*-meta-no spaces": "value"},
    ],
    ids=str,
)
def test_a_form_field_that_cannot_be_a_header_is_refused(bucket, fields):
    with unchanged(bucket):
        assert_error(bucket.post("key", b"", fields), 400, "InvalidArgument")


@both_ways
@pytest.mark.parametrize("target", ["http://example.com/", "https://example.com/a?b", "/" + "p" * 2047], ids=len)
def test_a_website_redirect_is_stored_but_not_followed(bucket, way, target):
    upload(bucket, way, "key", headers={REDIRECT: target}).ok()
    assert bucket.get("key").ok(200)[REDIRECT] == target


@both_ways
@pytest.mark.parametrize("target", ["relative.html", "ftp://example.com/", "/" + "p" * 2048], ids=len)
def test_a_bad_website_redirect_is_refused(bucket, way, target):
    with unchanged(bucket):
        assert_error(upload(bucket, way, "key", headers={REDIRECT: target}), 400, "InvalidRedirectLocation")


@both_ways
@pytest.mark.schemes(OBS)
def test_persistent_headers_are_replayed(bucket, way):
    pairs = [("test", "value1"), ("twice", "a"), ("city", "Z\u00fcrich"), ("twice", "b")]
    upload(bucket, way, "key", headers={PERSISTENT: ",".join(f"{n}:{b64(v.encode())}" for n, v in pairs)}).ok()
    for response in (bucket.get("key"), bucket.head("key"), bucket.using(scheme=V4).get("key")):
        assert (response["test"], response["twice"], response["city"]) == ("value1", "a,b", "=?UTF-8?B?WsO8cmljaA==?=")


@both_ways
@pytest.mark.schemes(OBS)
def test_persistent_headers_cannot_speak_for_the_server(bucket, way):
    names = ["x-obs-acl", "X-Amz-Version-Id", "Content-Length", "content-type", "Transfer-Encoding", "Location"]
    names += ["Set-Cookie", "Access-Control-Allow-Origin", "ETag", "Connection", "two words", ""]
    values = [*(f"{name}:MQ==" for name in names), "test", "test:not base64!", "test:" + b64(b"a\r\nb: c")]
    with unchanged(bucket):
        codes = {value: upload(bucket, way, "key", headers={PERSISTENT: value}).code for value in values}
    assert codes == dict.fromkeys(values, "InvalidArgument")


@both_ways
@pytest.mark.schemes(OBS)
def test_persistent_headers_share_the_metadata_limit(bucket, way):
    headers = {"x-obs-meta-a": "v" * 5 * KIB, PERSISTENT: f"test:{b64(b'v' * 4 * KIB)}"}
    with unchanged(bucket):
        assert_error(upload(bucket, way, "key", headers=headers), 400, "MetadataTooLarge")


@both_ways
@pytest.mark.schemes(OBS)
def test_a_persistent_header_counts_by_its_name_and_decoded_value(bucket, way):
    def headers(size):
        return {"x-obs-meta-a": "v", PERSISTENT: "test:" + b64(b"v" * (size - len("av" + "test")))}

    upload(bucket, way, "key", headers=headers(8 * KIB)).ok()
    with unchanged(bucket):
        assert_error(upload(bucket, way, "key", headers=headers(8 * KIB + 1)), 400, "MetadataTooLarge")
