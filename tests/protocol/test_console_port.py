"""The console's port: the page, and the same API with every answer sandboxed."""

import re

import pytest

from support.checks import assert_denied, assert_error, unchanged
from support.client import Client
from support.keys import READ, configuration
from support.server import Server
from support.tools import ROOT
from support.wire import Request

ARGS = ["--console-listen", "127.0.0.1:0"]
SITE = {"name": "site", "publicRead": [""], "website": {"index": "index.html", "error": "index.html"}}
FILES = sorted(file for file in (ROOT / "uploader/src/console/page").iterdir() if file.name != "index.html")


@pytest.fixture(scope="module")
def server(start_module_server):
    return start_module_server(configuration({"name": "photos"}, SITE), args=ARGS)


def fetch(server, path, method="GET", body=b""):
    headers = [("Host", "localhost"), ("Content-Length", str(len(body)))]
    return Client(server, "").send(Request(method, path, headers=headers, body=body))


def is_sandboxed(answer):
    policy = answer["Content-Security-Policy"]
    return policy.startswith("sandbox; default-src 'none';") and answer["X-Content-Type-Options"] == "nosniff"


def test_it_is_off_unless_asked_for(start_server):
    assert "console" not in start_server(configuration()).logs(message="listening")[0]


def test_the_upload_port_has_no_page_and_no_sandbox(server):
    assert_denied(fetch(server, "/"))
    assert_error(fetch(server, "/.stowage/console/main.js"), 404, "NoSuchBucket")
    photos = Client(server, "photos")
    photos.put("plain", b"x", {"Cache-Control": "max-age=60"}).ok()
    answer = photos.get("plain").ok()
    assert (answer.header("Content-Security-Policy"), answer["Cache-Control"]) == (None, "max-age=60")


def test_every_file_of_the_page_is_in_the_binary_and_none_is_counted(server):
    before = server.metric("stowage_requests_total")
    for file in FILES:
        assert fetch(server.console(), f"/.stowage/console/{file.name}").ok().body == file.read_bytes()
    assert server.metric("stowage_requests_total") == before


def test_only_scripts_with_this_answers_nonce_may_run(server):
    pages = [fetch(server.console(), "/").ok() for _ in range(2)]
    nonces = [re.search(r"script-src 'nonce-(\w{32})';", page["Content-Security-Policy"])[1] for page in pages]
    assert nonces[0] != nonces[1]
    assert f'nonce="{nonces[0]}"'.encode() in pages[0].body


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("GET", "/.stowage/console/index.html", b""),
        ("GET", "/.stowage/console/../../photos/plain", b""),
        ("PUT", "/.stowage/console/main.js", b"alert(1)"),
        ("GET", "/", b"a body"),
    ],
)
def test_any_other_request_is_the_apis(server, method, path, body):
    answer = fetch(server.console(), path, method, body)
    assert (answer.code in ("NoSuchBucket", "AccessDenied"), is_sandboxed(answer)) == (True, True)


def test_the_api_gives_nobody_more_than_on_the_upload_port(server, scheme):
    photos = Client(server.console(), "photos", scheme)
    photos.put("private", b"x").ok()
    assert photos.using(name="").get(headers={}).ok().texts("Buckets/Bucket/Name") == ["photos", "site"]
    with unchanged(photos):
        assert_denied(photos.by(None).get("private"))
        assert_denied(photos.by(READ).delete("private"))


def test_whatever_way_an_object_is_served_it_is_sandboxed(server, scheme):
    site = Client(server.console(), "site", scheme)
    etag = site.put("index.html", b"<script>1</script>", {"Content-Type": "text/html"}).ok()["ETag"]
    site.put("untyped", b"<script>1</script>", {"Cache-Control": "max-age=60"}).ok()
    answers = [
        site.get("untyped").ok(),
        site.get("untyped", query={"response-content-type": "text/html"}).ok(),
        site.get("index.html", {"Range": "bytes=0-1,4-5"}).ok(site.pick(206, 200)),
        site.get("index.html", {"If-None-Match": etag}).ok(304),
        fetch(site.server, "/site/").ok(),
        fetch(site.server, "/site/missing").ok(404),
    ]
    assert [is_sandboxed(answer) for answer in answers] == [True] * 6
    assert {answer["Cache-Control"] for answer in answers} == {"no-store"}


def test_it_speaks_tls_when_the_upload_port_does(start_server):
    console = start_server(configuration(), args=ARGS, tls=True).console()
    assert (console.endpoint[:6], fetch(console, "/").ok()["Content-Type"]) == ("https:", "text/html; charset=utf-8")


def test_a_port_that_is_taken_is_named(server, tmp_path):
    second = Server(tmp_path, configuration(), args=["--console-listen", f"127.0.0.1:{server.port}"])
    assert second.spawn().wait(timeout=30) == 1
    assert "choose another address with --console-listen" in second.stderr


@pytest.mark.parametrize("url", ["uploads.example.com", "https://example.com/photos", 'https://a"><b>'])
def test_an_external_url_that_is_no_origin_is_refused(tmp_path, url):
    server = Server(tmp_path, configuration(externalUrl=url), args=ARGS)
    assert server.spawn().wait(timeout=30) == 1
    assert "externalUrl: give http:// or https://, a host" in server.stderr
