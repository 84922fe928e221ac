"""An upload is judged again by its key as that is now."""

from dataclasses import replace

import pytest

from support.checks import assert_denied, assert_error, unchanged
from support.client import Client
from support.digests import data
from support.keys import OWNER, Key
from support.operations import BODY_WAYS, LARGE, Multipart, append, body_request, copy_source
from support.tools import wait_for

WEB = Key("WEB", "web-secret", role="ReadWrite")
CHANGES = {
    "removed": (None, "InvalidAccessKeyId"),
    "secret": (replace(WEB, secret="another"), "SignatureDoesNotMatch"),
    "token": (replace(WEB, token="token"), "SignatureDoesNotMatch"),
    "account": (replace(WEB, account="guest"), "AccessDenied"),
    "role": (replace(WEB, role="Read"), "AccessDenied"),
    "prefix": (replace(WEB, prefix="elsewhere/"), "AccessDenied"),
}


def with_key(key, **settings):
    return {
        "accessKeys": [each.as_config() for each in (OWNER, key) if each],
        "buckets": [{"name": "photos", **settings}],
    }


@pytest.fixture(scope="module")
def own_server(start_module_server):
    return start_module_server(with_key(WEB), args=["--idle-timeout", "8"])


@pytest.fixture
def web(own_server, scheme):
    own_server.configure(with_key(WEB))
    client = Client(own_server, "photos", scheme, WEB)
    client.delete("key").ok()
    return client


def begin(web, connection, request):
    """Sends half of the request, and returns the rest."""
    message = request.head() + request.body
    connection.write(message[: len(message) // 2])
    wait_for("the upload", lambda: web.server.metric("stowage_uploads_in_flight") == 1)
    return message[len(message) // 2 :]


@pytest.mark.parametrize(
    ("way", "change"), [*((way, "removed") for way in BODY_WAYS[1:]), *(("put", change) for change in CHANGES)]
)
def test_a_stalled_upload_is_ended_and_frees_its_slot(web, way, change):
    key, code = CHANGES[change]
    request = body_request(web, way, "key", data(LARGE))
    with unchanged(web), web.connect() as connection:
        begin(web, connection, request)
        web.server.configure(with_key(key))
        assert_error(connection.read(), 403, code)
        assert web.server.metric("stowage_uploads_in_flight") == 0


def test_a_later_append_is_ended_too(web):
    append(web, "key", b"first").ok()
    with unchanged(web), web.connect() as connection:
        rest = begin(web, connection, web.signed("POST", "key", data(LARGE), query="append&position=5"))
        web.server.configure(with_key(None))
        connection.offer(rest)
        assert_error(connection.read(), 403, "InvalidAccessKeyId")


def test_an_upload_that_the_key_still_allows_goes_on(web):
    with web.connect() as connection:
        rest = begin(web, connection, web.signed("PUT", "key", data(LARGE)))
        web.server.configure(with_key(replace(WEB, role="Upload", prefix="k")))
        connection.write(rest)
        connection.read().ok()
    assert web.by(OWNER).read("key") == data(LARGE)


@pytest.mark.parametrize("way", ["completion", "copy", "part copy"])
def test_a_request_without_bytes_of_its_own_does_not_commit(web, way):
    multipart = Multipart.start(web, "key")
    [(_, etag)] = multipart.parts([b"part"])
    web.put("source", data(LARGE)).ok()
    listed = (
        f"<CompleteMultipartUpload><Part><PartNumber>1</PartNumber><ETag>{etag}</ETag></Part></CompleteMultipartUpload>"
    )
    waits = {"Expect": "100-continue"}
    if way == "completion":
        request, key = web.signed("POST", "key", listed.encode(), waits, {"uploadId": multipart.id}), None
    else:
        query = {"uploadId": multipart.id, "partNumber": "2"} if way == "part copy" else None
        request = web.signed("PUT", "key", b"", waits | copy_source(web, "source"), query).chunked()
        # It may still upload here, but no longer read the source.
        key = replace(WEB, prefix="key")
    with unchanged(web), web.connect() as connection:
        connection.write(request.head())
        connection.read().ok(100)
        web.server.configure(with_key(key))
        connection.write(request.body)
        assert_error(connection.read(), 403, "AccessDenied" if key else "InvalidAccessKeyId")


def test_an_anonymous_upload_does_not_commit_once_the_bucket_is_closed(web):
    web.server.configure(with_key(WEB, acl="public-read-write"))
    with unchanged(web), web.connect() as connection:
        rest = begin(web, connection, web.by(None).signed("PUT", "key", data(LARGE)))
        web.server.configure(with_key(WEB))
        connection.write(rest)
        assert_denied(connection.read())


def test_a_removed_admin_key_changes_no_bucket(web):
    admin = replace(WEB, role="Admin")
    web.server.configure(with_key(admin))
    existing, new = (web.using(name=f"{name}-{web.pick('native', 's3')}", key=admin) for name in ("existing", "new"))
    existing.put().ok()
    versioning = b"<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>"
    requests = [
        existing.signed("PUT", "", versioning, {"Expect": "100-continue"}, "versioning"),
        new.signed("PUT", "", b"<CreateBucketConfiguration/>", {"Expect": "100-continue"}),
    ]
    with web.connect() as first, web.connect() as second:
        for connection, request in zip((first, second), requests, strict=True):
            connection.write(request.head())
            assert connection.read().status == 100
        web.server.configure(with_key(None))
        for connection, request in zip((first, second), requests, strict=True):
            connection.write(request.body)
            assert_error(connection.read(), 403, "InvalidAccessKeyId")
    assert existing.by(OWNER).get(query="versioning").ok().text("Status") is None
    assert new.by(OWNER).head().status == 404
