"""`scan`, against a real clamd."""

import gzip
import re
import socketserver

import pytest

from applications.receiver import wait_delivered
from support import keys, tus
from support.checks import assert_error, unchanged
from support.clamd import MARK, SIGNATURE, new_clamd
from support.client import Client
from support.digests import KIB, MIB, data
from support.files import zipped
from support.operations import LARGE, Multipart, append, copy_source, customer_key, kms, upload
from support.relay import listening
from support.tools import ROOT, wait_for
from support.tus import Tus

CLEAN = data(LARGE)
# The mark straddles two parts, and two chunks of tus.
CUT = 140_002
INFECTED = CLEAN[: CUT - 9] + MARK + CLEAN[CUT:]


@pytest.fixture
def clamd(tmp_path):
    return new_clamd(tmp_path)


@pytest.fixture
def photos(notifying, clamd):
    return notifying(scan={"clamd": clamd.address, "maxSize": "4Mi"})


def scans(bucket):
    return {labels["result"]: count for labels, count in bucket.server.samples("stowage_scans_total") if count}


def send(bucket, way, body, headers=None):
    if way == "tus":
        return tus.upload(bucket, "key", body, headers)
    if way in ("put", "form"):
        return upload(bucket, way, "key", body, headers)
    plain = bucket.using(name="plain")
    plain.put()
    plain.put("source", body).ok()
    if way == "copy":
        return bucket.put("key", b"", copy_source(plain, "source") | (headers or {}))
    multipart = Multipart.start(bucket, "key", headers)
    parts = multipart.parts([body[:CUT]])
    rest = copy_source(plain, "source") | {"x-*-copy-source-range": f"bytes={CUT}-{len(body) - 1}"}
    return multipart.complete([*parts, (2, multipart.part(2, b"", rest).ok().text("ETag"))])


@pytest.mark.parametrize("way", ["put", "form", "copy", "multipart", "tus"])
def test_an_infected_upload_is_refused_stores_nothing_and_is_counted(photos, clamd, receiver, way):
    with clamd.running():
        with unchanged(photos):
            for headers in (None, kms(photos)):
                assert_error(refusal := send(photos, way, INFECTED, headers), 400, "MalwareFound")
                assert SIGNATURE in refusal.text("Message")
        assert photos.server.usage("photos")["bytes"] == 0
        photos.using(name="plain").delete("source")
        wait_for("the files to go", lambda: not photos.server.bodies())
        send(photos, way, CLEAN).ok()
    assert (photos.read("key"), scans(photos)) == (CLEAN, {"infected": 2, "clean": 1})
    wait_delivered(photos.server)
    assert [delivery.summary for delivery in receiver.deliveries] == [("created", "key")]
    assert len(photos.server.logged(2, signature=f"{SIGNATURE}.UNOFFICIAL", key="key")) == 2


def test_small_packed_and_oddly_framed_files_are_seen_whole(photos, clamd):
    with clamd.running():
        photos.put("empty").ok()
        with unchanged(photos):
            for answer in (
                photos.put("key", MARK),
                photos.put("key", zipped({"inner": MARK * 9})),
                photos.put("key", gzip.compress(MARK * 9), {"Content-Encoding": "gzip"}),
                photos.put("key", INFECTED, customer_key()),
                photos.send(photos.signed("PUT", "key", MARK).chunked(1)),
                tus.create(photos, "key", len(MARK), body=MARK),
            ):
                assert_error(answer, 400, "MalwareFound")


def test_what_cannot_be_scanned_is_refused(photos, clamd):
    with clamd.running():
        photos.put("old", b"content").ok()
        secret = Multipart.start(photos, "secret", customer_key())
        large = Multipart.start(photos, "large")
        secret_parts, large_parts = secret.parts([CLEAN], customer_key()), large.parts([bytes(3 * MIB)] * 2)
        with unchanged(photos):
            assert_error(append(photos, "key", b"content"), 400, "Unscannable")
            assert_error(photos.put("old", b"more", {"x-*-write-offset-bytes": "7"}), 400, "Unscannable")
            assert_error(photos.put("key", b"content", {"Content-Encoding": "br"}), 400, "Unscannable")
            assert_error(secret.complete(secret_parts), 400, "InvalidRequest")
            assert_error(large.complete(large_parts), 400, "EntityTooLarge")
            assert_error(photos.send(photos.signed("PUT", "key", bytes(4 * MIB + 1)).chunked()), 400, "EntityTooLarge")
            assert_error(refusal := tus.create(photos, "key", 4 * MIB + 1), 413, "EntityTooLarge")
            assert "scan" in refusal.text("Message")
        secret.complete(secret_parts, customer_key()).ok()


@pytest.mark.parametrize("limit", ["StreamMaxLength", "MaxFileSize"])
@pytest.mark.parametrize("size", [101 * KIB, 4 * MIB])
def test_a_file_beyond_the_scanners_own_limits_is_refused(photos, clamd, limit, size):
    with clamd.running(**{limit: "100K"}), unchanged(photos):
        for way in ("put", "tus"):
            assert_error(refusal := send(photos, way, data(size)), 400, "Unscannable")
            assert limit in refusal.text("Message")
    assert scans(photos) == {"unscannable": 2}


def test_the_examples_limits_let_no_padded_archive_through(photos, clamd):
    settings = re.findall(r"^(Max\w+) (\d+)M$", (ROOT / "examples/inbox/clamd.conf").read_text(), re.MULTILINE)
    scaled = {name: int(size) * 10 * KIB for name, size in settings}
    with clamd.running(**scaled), unchanged(photos):
        assert_error(
            photos.put("key", zipped({"a": bytes(scaled["MaxFileSize"] + KIB) + MARK * 9})), 400, "Unscannable"
        )


def test_while_the_scanner_is_away_nothing_gets_in_and_nothing_that_was_sent_is_lost(photos, clamd):
    multipart, resumable = Multipart.start(photos, "parts"), Tus.start(photos, "resumed", LARGE)
    parts = multipart.parts([CLEAN])
    answers = photos.put("key", b"content"), multipart.complete(parts), resumable.patch(0, CLEAN), resumable.head()
    for answer in answers:
        assert_error(answer, 423 if answer is answers[-1] else 503, "ServiceUnavailable")
        assert (answer.header("Upload-Offset"), clamd.address in repr(answer)) == (None, False)
    assert (photos.keys(), scans(photos), "scanner" in answers[0].text("Message")) == ([], {"failed": 4}, True)
    with clamd.running():
        multipart.complete(parts).ok()
        assert resumable.offset() == LARGE
    assert photos.read("parts") == photos.read("resumed") == CLEAN


def test_a_scanner_that_dies_during_an_upload_fails_it(photos, clamd):
    request = photos.signed("PUT", "key", CLEAN)
    with photos.connect() as connection, unchanged(photos):
        with clamd.running():
            connection.write(request.head() + CLEAN[:-1])
            wait_for("the first bytes", photos.server.bodies)
        connection.offer(CLEAN[-1:])
        assert_error(connection.read(), 503, "ServiceUnavailable")


@pytest.mark.parametrize("answer", [b"", b"stream: OK", b"stream: no memory ERROR\0", b"HTTP/1.1 200 OK\r\n\r\n\0"])
def test_only_a_whole_ok_lets_a_file_in(start_server, answer):
    class Scanner(socketserver.StreamRequestHandler):
        def handle(self):
            self.rfile.read(len(b"zINSTREAM\0") + 4 + len(b"content") + 4)
            self.wfile.write(answer)

    with listening(Scanner) as port:
        server = start_server(keys.configuration({"name": "photos", "scan": {"clamd": f"127.0.0.1:{port}"}}))
        with unchanged(photos := Client(server, "photos")):
            assert_error(photos.put("key", b"content"), 503, "ServiceUnavailable")
