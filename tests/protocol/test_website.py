"""A bucket as a website."""

import pytest

from support.checks import assert_denied, assert_error, unchanged
from support.rules import deny, policy
from support.server import DOMAIN

REDIRECT = "x-*-website-redirect-location"
PAGES = {"index": "index.html", "error": "site/404.html"}
ROUTES = [
    {"prefix": "blog/", "replacePrefix": "news/"},
    {"prefix": "old/", "replacePrefix": "", "status": 307},
    {"prefix": "gone", "replaceKey": "a b.html", "protocol": "https"},
    {"prefix": "thumbs/", "onError": 404, "host": "resize.example:8443", "status": 302},
]
INDEX = "<IndexDocument><Suffix>index.html</Suffix></IndexDocument>"


def fill(bucket, *keys):
    for key in keys:
        bucket.put(key, key.encode(), {"Content-Type": "text/html"}).ok()
    return bucket.using(key=None, virtual_host=True)


def site_of(bucket):
    return f"{bucket.name}.{DOMAIN}:{bucket.server.port}"


def moved(response):
    return response.status, response["Location"]


def set_website(bucket, xml):
    return bucket.send_xml("PUT", "", "website", f"<WebsiteConfiguration>{xml}</WebsiteConfiguration>")


@pytest.mark.declared(website=PAGES, publicRead=[""])
def test_a_folder_is_answered_by_its_index(bucket):
    visitor = fill(bucket, "index.html", "docs/index.html", "a.html")
    assert [visitor.read(key) for key in ("", "docs/", "a.html")] == [b"index.html", b"docs/index.html", b"a.html"]
    assert visitor.get("", {"Range": "bytes=0-4"}, "utm=1").ok(206).body == b"index"
    assert visitor.get("", {"If-None-Match": visitor.head("").ok()["ETag"]}).status == 304
    assert moved(visitor.get("docs", query="a=1")) == (302, f"http://{site_of(bucket)}/docs/?a=1")
    assert moved(bucket.by(None).get()) == (302, f"{bucket.server.endpoint}/{bucket.name}/")


@pytest.mark.declared(website=PAGES, publicRead=["site/"], policy=policy(deny("GetObject", "*/site/secret")))
def test_the_error_page_comes_with_the_errors_status_and_nothing_becomes_public(bucket):
    assert_error(bucket.by(None).get("site/missing"), 404, "NoSuchKey")
    visitor = fill(bucket, "site/404.html", "index.html", "private/index.html", "site/secret")
    bucket.put("private/link", b"", {REDIRECT: "https://secret.example/"}).ok()
    for key, status in {
        "site/missing": 404,
        "": 403,
        "private": 403,
        "private/": 403,
        "private/link": 403,
        "site/secret": 403,
    }.items():
        answer = visitor.get(key, {"Range": "bytes=0-1", "If-None-Match": "*"})
        assert (answer.status, answer.body, answer["Content-Type"]) == (status, b"site/404.html", "text/html"), key
    assert visitor.head("site/missing").status == 404


@pytest.mark.declared(website=PAGES, publicRead=[""])
def test_only_a_plain_request_without_a_credential_follows_a_redirect(bucket):
    visitor = fill(bucket, "index.html", "site/404.html")
    bucket.put("near", b"body", {REDIRECT: "/docs/a.html"}).ok()
    bucket.put("far/index.html", b"body", {REDIRECT: "https://example.com/?a=b"}).ok()
    assert moved(visitor.get("near")) == moved(visitor.head("near")) == (301, "/docs/a.html")
    assert moved(bucket.by(None).get("near")) == (301, f"/{bucket.name}/docs/a.html")
    assert moved(visitor.get("far/")) == (301, "https://example.com/?a=b")
    assert (
        bucket.read("near")
        == bucket.send(bucket.presigned("GET", "near")).body
        == visitor.read("near", "null")
        == b"body"
    )
    assert len(bucket.keys()) == 4
    assert_error(bucket.get("missing"), 404, "NoSuchKey")
    assert_denied(visitor.get(query="prefix="))


@pytest.mark.declared(website=PAGES | {"routingRules": ROUTES}, publicRead=[""])
def test_routing_rules_redirect_by_prefix_and_by_error(bucket):
    visitor, site = fill(bucket, "blog/a", "thumbs/made"), site_of(bucket)
    assert moved(visitor.get("blog/a", query="page=2")) == (301, f"http://{site}/news/a?page=2")
    assert moved(bucket.by(None).get("blog/a")) == (301, f"{bucket.server.endpoint}/{bucket.name}/news/a")
    assert moved(visitor.get("old//other.example/\r\n")) == (307, f"http://{site}//other.example/%0D%0A")
    assert moved(visitor.get("gone/x")) == (301, f"https://{site}/a%20b.html")
    assert moved(visitor.get("thumbs/new")) == (302, "http://resize.example:8443/thumbs/new")
    assert visitor.read("thumbs/made") == b"thumbs/made"


def test_a_website_is_set_read_back_and_deleted(bucket):
    assert_error(bucket.get(query="website"), 404, "NoSuchWebsiteConfiguration")
    route = (
        "<Condition><KeyPrefixEquals>a&amp;</KeyPrefixEquals><HttpErrorCodeReturnedEquals>403</HttpErrorCodeReturnedEquals>"
        "</Condition><Redirect><ReplaceKeyPrefixWith></ReplaceKeyPrefixWith><HttpRedirectCode>302</HttpRedirectCode></Redirect>"
    )
    pages = f"{INDEX}<ErrorDocument><Key>e</Key></ErrorDocument>"
    pages += f"<RoutingRules><RoutingRule>{route}</RoutingRule></RoutingRules>"
    elsewhere = (
        "<RedirectAllRequestsTo><HostName>example.com</HostName><Protocol>https</Protocol></RedirectAllRequestsTo>"
    )
    for xml in (pages, elsewhere):
        set_website(bucket, xml).ok(200)
        assert f'">{xml}</WebsiteConfiguration>' in bucket.get(query="website").body.decode()
    assert moved(bucket.by(None).get("a/b")) == (301, "https://example.com/a/b")

    with unchanged(bucket, settings=True):
        for xml, code in {
            "": "InvalidArgument",
            INDEX + elsewhere: "InvalidArgument",
            INDEX.replace("index.html", "a/index.html"): "InvalidArgument",
            elsewhere.replace("example.com", "example.com/path"): "InvalidArgument",
            pages.replace("302", "200"): "InvalidArgument",
            pages.replace("KeyPrefixEquals", "KeyPrefix"): "MalformedXML",
            INDEX * 2: "MalformedXML",
        }.items():
            assert_error(set_website(bucket, xml), 400, code)
    bucket.delete(query="website").ok(204)
    assert_denied(bucket.by(None).get("a/b"))


@pytest.mark.parametrize("target", ["//other.example/", "/\\other.example/"])
@pytest.mark.declared(website={}, publicRead=[""])
def test_a_redirect_that_begins_with_a_slash_stays_on_the_host(bucket, target):
    bucket.put("key", b"", {REDIRECT: target}).ok()
    assert moved(fill(bucket).get("key")) == (301, f"http://{site_of(bucket)}{target}")
