"""A page cannot use the server to read the cookies that its browser keeps from it."""

import pytest

from support.server import DOMAIN
from support.signing import V4

FETCH = "async url => (await fetch(url, {credentials: 'include'})).text()"


@pytest.mark.schemes(V4)
@pytest.mark.declared(acl="public-read-delivered")
def test_a_wrong_signature_does_not_give_away_an_http_only_cookie(page, bucket):
    bucket = bucket.using(virtual_host=True)
    bucket.put("page.html", b"<h1>Uploaded</h1>", {"Content-Type": "text/html"}).ok()
    cookie = {"name": "session", "value": "opensesame", "domain": f".{DOMAIN}", "path": "/", "httpOnly": True}
    page.context.add_cookies([cookie])
    page.goto(bucket.url(bucket.unsigned("GET", "page.html")))
    assert (page.inner_text("h1"), page.evaluate("document.cookie")) == ("Uploaded", "")

    forged = bucket.presigned("GET", "key").set_parameter("X-Amz-SignedHeaders", "cookie;host")
    answer = page.evaluate(FETCH, bucket.url(forged))
    assert "opensesame" not in answer
    assert "cookie:(hidden)" in answer
