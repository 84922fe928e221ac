"""POST Object: the status, redirect and location that a form is answered with."""

from urllib.parse import parse_qsl, urlsplit

import pytest

from support.digests import etag
from support.server import DOMAIN

KEY, QUOTED_KEY = "a dir/<\u00e9>&+.txt", "a%20dir/%3C%C3%A9%3E%26%2B.txt"


@pytest.mark.parametrize(("asked", "status"), [(None, 204), ("200", 200), ("204", 204), ("404", 204), ("", 204)])
def test_the_answer_is_empty_unless_201_is_asked_for(bucket, asked, status):
    response = bucket.post(KEY, b"content", None if asked is None else {"success_action_status": asked}).ok(status)
    assert (response.body, response.header("Content-Type")) == (b"", None)
    assert response["ETag"] == etag(b"content")
    assert response["Location"] == f"{bucket.server.endpoint}/{bucket.name}/{QUOTED_KEY}"


def test_201_describes_the_object(bucket):
    response = bucket.post(KEY, b"content", {"success_action_status": "201"}).ok(201)
    assert (response.xml.tag, response["Content-Type"]) == ("PostResponse", "application/xml")
    assert {element.tag: element.text for element in response.xml} == {
        "Location": response["Location"],
        "Bucket": bucket.name,
        "Key": KEY,
        "ETag": etag(b"content"),
    }


def test_the_location_keeps_the_addressing_style(bucket):
    response = bucket.using(virtual_host=True).post(KEY).ok()
    assert response["Location"] == f"http://{bucket.name}.{DOMAIN}:{bucket.server.port}/{QUOTED_KEY}"


@pytest.mark.parametrize(
    ("target", "kept", "fragment"),
    [
        ("http://example.com/done", [], ""),
        ("https://example.com/done?a=1&b=%26", [("a", "1"), ("b", "&")], ""),
        ("https://example.com/done#top", [], "top"),
    ],
)
def test_a_redirect_outranks_the_status_and_describes_the_object(bucket, target, kept, fragment):
    fields = {"success_action_redirect": target, "success_action_status": "201"}
    location = urlsplit(bucket.post(KEY, b"content", fields).ok(303)["Location"])
    assert (location[:3], location.fragment) == (urlsplit(target)[:3], fragment)
    assert parse_qsl(location.query) == [*kept, ("bucket", bucket.name), ("key", KEY), ("etag", etag(b"content"))]
    assert bucket.read(KEY) == b"content"


@pytest.mark.parametrize("target", ["", "example.com", "javascript:alert(1)", "ftp://example.com/", "http://"])
def test_an_invalid_redirect_falls_through_to_the_status(bucket, target):
    bucket.post("key", b"", {"success_action_redirect": target}).ok(204)
    bucket.post("key", b"", {"success_action_redirect": target, "success_action_status": "200"}).ok(200)


def test_a_refused_form_is_not_redirected(bucket):
    response = bucket.by(None).post("key", b"", {"success_action_redirect": "https://example.com/"})
    assert (response.status, response.header("Location")) == (403, None)
