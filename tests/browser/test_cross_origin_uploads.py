"""A real browser uploads from another origin."""

import html
from urllib.parse import parse_qs, urlsplit

import pytest

from support.checks import unchanged
from support.digests import data, etag
from support.operations import LARGE

RULE = {
    "allowedOrigins": ["http://localhost:*"],
    "allowedMethods": ["PUT", "POST"],
    "allowedHeaders": ["*"],
    "exposeHeaders": ["ETag"],
}
pytestmark = pytest.mark.declared(cors=[RULE])

FETCH = """async ({url, fields}) => {
    let request = {method: "PUT", body: "content", headers: {"Content-Type": "image/png"}};
    if (fields) {
        request = {method: "POST", body: new FormData()};
        for (const [name, value] of fields) request.body.append(name, value);
        request.body.append("file", new File(["content"], "cat.png"));
    }
    try {
        const response = await fetch(url, request);
        return {status: response.status, etag: response.headers.get("ETag"), text: await response.text()};
    } catch (error) {
        return error.name;
    }
}"""


def fetch_put(page, bucket, lifetime=300):
    request = bucket.presigned("PUT", "a cat.png", headers={"Content-Type": "image/png"}, lifetime=lifetime)
    return page.evaluate(FETCH, {"url": bucket.url(request)})


def form_url(bucket):
    return bucket.url(bucket.unsigned("POST"))


def test_a_plain_html_form_uploads_and_follows_the_redirect(page, site, bucket, tmp_path):
    done = f"http://localhost:{site}/done.html"
    conditions = [{"bucket": bucket.name}, ["starts-with", "$key", "in/"], {"success_action_redirect": done}]
    fields = bucket.form_fields({"key": "in/${filename}", "success_action_redirect": done}, conditions)
    inputs = "".join(f'<input type="hidden" name="{name}" value="{html.escape(value)}">' for name, value in fields)
    (tmp_path / "done.html").write_text("<h1>Thank you</h1>")
    (tmp_path / "index.html").write_text(
        f'<meta charset="utf-8"><form action="{form_url(bucket)}" method="post" enctype="multipart/form-data">'
        f'{inputs}<input type="file" name="file"><input type="submit" name="submit" value="Upload"></form>'
    )
    (photo := tmp_path / "m\u00e4in coon.png").write_bytes(data(LARGE))

    page.goto(f"http://localhost:{site}/")
    page.set_input_files("[type=file]", photo)
    page.click("[type=submit]")
    page.wait_for_url(f"{done}?*")
    assert page.inner_text("h1") == "Thank you"
    key = f"in/{photo.name}"
    assert parse_qs(urlsplit(page.url).query) == {"bucket": [bucket.name], "key": [key], "etag": [etag(data(LARGE))]}
    assert bucket.read(key) == data(LARGE)


@pytest.mark.parametrize("virtual_host", [False, True])
def test_fetch_puts_to_a_signed_url_and_reads_the_etag(page, site, bucket, virtual_host):
    page.goto(f"http://localhost:{site}/")
    assert fetch_put(page, bucket.using(virtual_host=virtual_host)) == {
        "status": 200,
        "etag": etag(b"content"),
        "text": "",
    }
    stored = bucket.get("a cat.png").ok()
    assert (stored.body, stored["Content-Type"]) == (b"content", "image/png")


def test_fetch_posts_a_form_and_sees_that_it_worked(page, site, bucket):
    page.goto(f"http://localhost:{site}/")
    answer = page.evaluate(FETCH, {"url": form_url(bucket), "fields": bucket.form_fields({"key": "key"})})
    assert (answer["status"], answer["etag"], bucket.read("key")) == (204, etag(b"content"), b"content")


def test_a_page_can_read_why_it_was_refused(page, site, bucket):
    page.goto(f"http://localhost:{site}/")
    with unchanged(bucket):
        answer = fetch_put(page, bucket, lifetime=-1)
    assert (answer["status"], "<Code>AccessDenied</Code>" in answer["text"]) == (403, True)


def test_an_origin_outside_the_rules_is_blocked_at_the_preflight(page, site, bucket):
    page.goto(f"http://127.0.0.1:{site}/")
    with unchanged(bucket):
        assert fetch_put(page, bucket) == "TypeError"
    assert bucket.server.logged(bucket=bucket.name, method="OPTIONS", code="AccessForbidden")
