"""What a real browser lets another site do with a bucket's objects."""

import pytest

from support.signing import OBS

pytestmark = pytest.mark.schemes(OBS)

READ = "([url, credentials]) => fetch(url, {credentials}).then(answer => answer.text(), error => error.name)"
RUN = """url => new Promise(resolve => {
    const script = Object.assign(document.createElement("script"), {src: url});
    script.onload = script.onerror = () => resolve(window.ran === true);
    document.head.append(script);
})"""


def publish(bucket, content, headers=None):
    bucket.put("key", content, {"x-obs-acl": "public-read"} | (headers or {})).ok()
    return bucket.url(bucket.unsigned("GET", "key"))


def allow(bucket, origin):
    rule = f"<CORSRule><AllowedOrigin>{origin}</AllowedOrigin><AllowedMethod>GET</AllowedMethod></CORSRule>"
    bucket.send_xml("PUT", "", "cors", f"<CORSConfiguration>{rule}</CORSConfiguration>").ok()


@pytest.mark.parametrize(
    ("origin", "with_cookies"),
    [("*", "TypeError"), ("http://*", "TypeError"), ("http://*.stowage.test:{}", "content"), ("{1}", "content")],
)
def test_only_a_named_site_reads_with_its_visitors_cookies(page, site, bucket, origin, with_cookies):
    sibling = f"http://blog.stowage.test:{site}"
    allow(bucket, origin.format(site, sibling))
    url = publish(bucket.using(virtual_host=True), b"content")
    page.goto(sibling)
    assert [page.evaluate(READ, [url, mode]) for mode in ("same-origin", "include")] == ["content", with_cookies]


def test_a_sandboxed_frame_reads_without_cookies_only(page, site, bucket, tmp_path):
    allow(bucket, "null")
    url = publish(bucket, b"content")
    (tmp_path / "index.html").write_text('<iframe sandbox="allow-scripts" src="frame.html"></iframe>')
    (tmp_path / "frame.html").write_text("")
    page.goto(f"http://localhost:{site}/")
    assert [page.frames[1].evaluate(READ, [url, mode]) for mode in ("omit", "include")] == ["content", "TypeError"]


@pytest.mark.parametrize(("declared", "runs"), [("text/plain", False), ("text/javascript", True), (None, True)])
def test_an_object_declared_as_something_else_does_not_run_as_a_script(page, site, bucket, declared, runs):
    url = publish(bucket, b"window.ran = true", declared and {"Content-Type": declared})
    page.goto(f"http://localhost:{site}/")
    assert page.evaluate(RUN, url) == runs
