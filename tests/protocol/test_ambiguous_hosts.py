"""Requests in which both the host's first label and the path's first segment name the bucket."""

import dataclasses

import pytest

from support.checks import assert_error, unchanged
from support.client import Client
from support.digests import content_md5
from support.forms import file_part, form_body
from support.keys import OWNER, configuration
from support.server import DOMAIN
from support.signing import OBS, V2, V4

FLAG = "--path-style-host"
PHOTOS = configuration({"name": "photos", "acl": "public-read-write"})

carriers = pytest.mark.parametrize("carrier", ["signed", "presigned"])
# Neither a V4 signature nor the lack of one tells which style was meant.
undecided = pytest.mark.parametrize("key", [OWNER, None], ids=["v4", "anonymous"])
open_bucket = pytest.mark.declared(acl="public-read-write")


def host(bucket):
    return {"Host": f"{bucket.name}.example.com"}


def warnings(server):
    """Those about addressing, from the log and from `/status`. The log is first read up to a further request."""
    request_id = Client(server, "photos").head()["x-amz-request-id"]
    server.logged(request_id=request_id)
    logged = [line for line in server.stderr.splitlines() if FLAG in line]
    return logged, [warning for warning in server.status()["warnings"] if FLAG in warning]


@pytest.mark.declared
@pytest.mark.schemes(OBS, V2)
@carriers
@pytest.mark.parametrize("domain", [".example.com", f".{DOMAIN}", ":9000"])
def test_an_obs_or_v2_signature_tells_which_style_was_meant(bucket, carrier, domain):
    headers, nested = {"Host": bucket.name + domain}, f"{bucket.name}/a.txt"
    styles = [(bucket, "a.txt"), (bucket.using(virtual_host=True), nested)]
    for client, key in styles:
        request = getattr(client, carrier)("PUT", key, key.encode(), headers)
        assert request.path == f"/{nested}"
        bucket.send(request).ok()
    assert bucket.keys() == ["a.txt", nested]
    for client, key in styles:
        assert bucket.send(getattr(client, carrier)("GET", key, b"", headers)).ok().body == key.encode()


@pytest.mark.declared
@pytest.mark.schemes(OBS, V2)
@carriers
def test_a_signature_that_fits_neither_style_is_refused(bucket, carrier):
    forged = getattr(bucket.by(dataclasses.replace(OWNER, secret="wrong")), carrier)("PUT", "a.txt", b"", host(bucket))
    moved = getattr(bucket, carrier)("PUT", "a.txt", b"", host(bucket))
    moved.path = f"/{bucket.name}{moved.path}"
    with unchanged(bucket):
        for request in (forged, moved):
            assert_error(bucket.send(request), 403, "SignatureDoesNotMatch")


@pytest.mark.declared
@pytest.mark.schemes(OBS, V2)
def test_a_signature_tells_a_bucket_from_an_object_of_its_name(bucket):
    by_host = bucket.using(virtual_host=True)
    by_host.put(bucket.name, b"content", host(bucket)).ok()
    assert by_host.read(bucket.name, headers=host(bucket)) == b"content"
    assert bucket.get(headers=host(bucket)).ok().texts("Contents/Key") == [bucket.name]


@open_bucket
@pytest.mark.schemes(V4)
@undecided
def test_a_request_that_can_only_be_a_buckets_is_path_style(bucket, key):
    bucket.put("a.txt").ok()
    client = bucket.by(key)
    for query, root in [
        ("list-type=2", "ListBucketResult"),
        ("prefix=", "ListBucketResult"),
        ("versions", "ListVersionsResult"),
        ("uploads", "ListMultipartUploadsResult"),
        ("location", "LocationConstraint"),
    ]:
        response = bucket.send(client.signed("GET", "", b"", host(bucket), query).with_equals())
        assert response.ok(200).xml.tag == root
    assert client.head(headers=host(bucket), query="apiversion").ok(200)["x-obs-api"] == "3.0"
    batch = b"<Delete><Object><Key>a.txt</Key></Object></Delete>"
    client.call("POST", "", batch, host(bucket) | {"Content-MD5": content_md5(batch)}, "delete").ok(200)
    assert bucket.keys() == []


@open_bucket
@pytest.mark.parametrize("key", [OWNER, None], ids=["signed", "anonymous"])
@pytest.mark.parametrize("ending", ["", "/"])
def test_a_form_is_path_style(bucket, key, ending):
    client = bucket.by(key)
    request = client.form_request(form_body(client.form_fields({"key": "a.txt"}), file_part(b"content")), host(bucket))
    request.path += ending
    # Under this host, an unsigned GET of the path-style URL would read another key.
    assert bucket.send(request).ok(204)["Location"] == f"http://{bucket.name}.example.com/a.txt"
    assert bucket.keys() == ["a.txt"]


@undecided
def test_otherwise_the_host_wins_and_the_server_warns_once(start_server, key):
    bucket = Client(start_server(PHOTOS), "photos", V4, key)
    for name in ("a.txt", "b.txt", "c.txt"):
        bucket.put(name, b"content", host(bucket)).ok()
    assert bucket.keys() == ["photos/a.txt", "photos/b.txt", "photos/c.txt"]
    for found in warnings(bucket.server):
        assert ["photos.example.com" in warning for warning in found] == [True]


def test_a_request_that_is_clear_or_refused_brings_no_warning(start_server):
    bucket = Client(start_server(PHOTOS), "photos")
    bucket.using(scheme=V2).put("a.txt", b"", host(bucket)).ok()
    bucket.using(scheme=OBS, virtual_host=True).put("photos/a.txt", b"", host(bucket)).ok()
    bucket.using(virtual_host=True).put("b.txt", b"", host(bucket)).ok()
    bucket.get(headers=host(bucket), query="list-type=2").ok()
    bucket.by(dataclasses.replace(OWNER, secret="wrong")).put("a.txt", b"", host(bucket)).ok(403)
    assert warnings(bucket.server) == ([], [])


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({"args": [FLAG, "Photos.Example.com", FLAG, "photos"]}, id="repeated"),
        pytest.param({"args": [FLAG, "photos.example.com,photos"]}, id="commas"),
        pytest.param({"env": {"STOWAGE_PATH_STYLE_HOST": "photos.example.com,PHOTOS"}}, id="variable"),
    ],
)
def test_a_host_can_be_made_always_path_style(start_server, options):
    bucket = Client(start_server(PHOTOS, **options), "photos")
    bucket.put("a.txt", b"", {"Host": "photos.example.com"}).ok()
    bucket.by(None).put("b.txt", b"", {"Host": "PHOTOS.example.com:8080"}).ok()
    bucket.put("c.txt", b"", {"Host": "photos:9000"}).ok()
    by_host = bucket.using(virtual_host=True)
    with unchanged(bucket):
        assert_error(by_host.put("other/d.txt", b"", {"Host": "photos.example.com"}), 404, "NoSuchBucket")
    by_host.put("e.txt", b"", {"Host": "photos.example.org"}).ok()
    assert bucket.keys() == ["a.txt", "b.txt", "c.txt", "e.txt"]
    assert warnings(bucket.server) == ([], [])
