"""The allowances, `blockPublicAcls` and `maxRetention`, beside a server of the earlier release and on its data."""

import json

import pytest

from support.checks import assert_denied, assert_error
from support.client import Client
from support.keys import UPLOAD, configuration
from support.operations import HEAVY, Multipart, days_ahead, lock
from support.tools import released, wait_for

LIMITED = {"limits": {"quota": "1Ki"}}
GUARDED = {"blockPublicAcls": True, "worm": {"maxRetention": {"days": 10}}}


def test_its_records_are_never_found_in_excess(new_server, database):
    old = Client(new_server(database, LIMITED, program=released("uploader")).start(), "photos")
    new = Client(new_server(database, LIMITED).start(), "photos")
    new.put("first", b"", HEAVY).ok()
    for number in range(550):
        old.put(str(number), b"", HEAVY).ok()
    old.server.stop()
    new.put("more", b"content", HEAVY).ok()
    usage = new.server.usage("photos")
    assert (usage["objects"], usage["bytes"], usage["overhead"]["records"] < 100_000) == (552, 7, True)


def test_its_multipart_upload_does_not_undercut_the_default(new_server):
    server = new_server(None, {"worm": {"defaultRetention": {"days": 30}}}, program=released("uploader"))
    bucket = Client(server.start(), "photos")
    multipart = Multipart.start(bucket.by(UPLOAD), "key", lock(days_ahead(bucket, 1)))
    server.program = None
    server.restart()
    multipart.complete(multipart.parts([b"part"])).ok()
    assert bucket.head("key")["x-*-object-lock-retain-until-date"] > f"{days_ahead(bucket, 29):%F}"


@pytest.mark.parametrize("field", GUARDED)
def test_it_refuses_a_new_field_in_its_file_and_serves_on_beside_one_in_the_catalog(new_server, database, field):
    old = Client(new_server(database, {"worm": {}}, program=released("uploader")).start(), "photos")
    new = Client(new_server(database, {"worm": {}}).start(), "photos")
    new.server.configure(configuration({"name": "photos", **GUARDED}))
    old.server.write_config(json.dumps(configuration({"name": "photos", field: GUARDED[field]})))
    assert "unknown field" in wait_for("the refusal", lambda: old.server.status()["configError"])
    old.put("key").ok()
    assert old.server.status()["catalogError"] is None
    assert_denied(new.put("key", b"", {"x-*-acl": "public-read"}))
    assert_error(new.put("key", b"", lock(days_ahead(new, 11))), 400, "InvalidArgument")
