"""An uploader cannot steer the proxies and browsers that its object passes through."""

import re

import pytest

from support.checks import assert_error, unchanged
from support.client import Client
from support.digests import b64
from support.keys import configuration
from support.operations import EVERY_WAY, upload
from support.signing import OBS
from support.tools import ROOT, released

NOSNIFF = "X-Content-Type-Options"
STEERING = ["X-Envoy-Immediate-Health-Check-Fail", "Surrogate-Control", "CDN-Cache-Control", "X-LiteSpeed-Location"]
STEERING += ["Cross-Origin-Resource-Policy", "X-Frame-Options", NOSNIFF]


def persistent(*names):
    return {"x-obs-persistent-headers": ",".join(f"{name}:{b64(b'1')}" for name in names)}


@pytest.mark.parametrize("way", EVERY_WAY)
def test_a_declared_type_is_not_to_be_sniffed(bucket, way):
    upload(bucket, way, "key", headers={"Content-Type": "image/png"}).ok()
    answers = [bucket.get("key"), bucket.head("key"), bucket.get("key", query="response-content-type=text/plain")]
    answers += [bucket.get("key", {"Range": ranges}) for ranges in ("bytes=0-1", "bytes=0-1,3-4")]
    for answer in answers:
        assert (answer.ok()[NOSNIFF], NOSNIFF in answer.names) == ("nosniff", True)


def test_nothing_is_said_of_a_type_that_no_uploader_declared(bucket):
    bucket.put("key", b"content").ok()
    answers = [bucket.get("key").ok(), bucket.get("key", query="response-content-type=text/plain").ok()]
    answers += [bucket.get("key", {"Range": "bytes=0-1,3-4"}).ok(), bucket.get().ok(), bucket.get("missing").ok(404)]
    assert [answer for answer in answers if answer.header(NOSNIFF)] == []


@pytest.mark.schemes(OBS)
def test_every_name_that_the_manual_reserves_is_refused(bucket):
    section = (ROOT / "docs/api.md").read_text().partition("\n### Reserved headers\n")[2].partition("\n#")[0]
    rows = "".join(line for line in section.splitlines() if line.startswith("|"))
    names = [name.replace("*", "x") for name in re.findall("`(.*?)`", rows)]
    assert len(names) > 100
    with unchanged(bucket):
        codes = {name: bucket.put("key", b"", persistent(name)).code for name in names}
    assert codes == dict.fromkeys(names, "InvalidArgument")


@pytest.mark.schemes(OBS)
@pytest.mark.parametrize("way", [*EVERY_WAY, "metadata"])
def test_no_way_in_stores_one(bucket, way):
    bucket.put("key", b"content").ok()
    # A refused copy leaves its source behind, so only the target is watched.
    before = bucket.head("key").ok()
    for name in STEERING:
        if way == "metadata":
            answer = bucket.put("key", b"", persistent(name) | {"x-obs-metadata-directive": "REPLACE"}, "metadata")
        else:
            answer = upload(bucket, way, "key", b"other", persistent(name))
        assert_error(answer, 400, "InvalidArgument")
    after = bucket.head("key").ok()
    assert (after["ETag"], after.names) == (before["ETag"], before.names)


@pytest.mark.schemes(OBS)
def test_names_that_only_resemble_them_are_stored(bucket):
    names = ["retention-policy", "cfo", "x-robots-tag", "x-envoy", "section", "cache-note", "content_id"]
    bucket.put("key", b"", persistent(*names)).ok()
    assert set(names) <= bucket.head("key").ok().headers.keys()


@pytest.mark.installed
def test_those_that_an_earlier_release_stored_are_no_longer_sent(start_server):
    server = start_server(configuration({"name": "photos"}), program=released("uploader"))
    bucket = Client(server, "photos", OBS)
    bucket.put("key", b"content", persistent("colour", *STEERING)).ok()
    assert all(map(bucket.get("key").ok().header, STEERING))

    server.program = None
    server.restart()
    bucket.put("copy", b"", {"x-obs-copy-source": "/photos/key"}).ok()
    for answer in (bucket.get("key"), bucket.head("key"), bucket.get("copy")):
        assert [name for name in ["colour", *STEERING] if answer.ok().header(name)] == ["colour"]
