"""`limits.verifyContentType`."""

import gzip

import pytest

from support import keys, tus
from support.checks import assert_error, unchanged
from support.client import Client
from support.digests import data
from support.files import png, zipped
from support.operations import EVERY_WAY, LARGE, Multipart, append, copy_source, customer_key, kms, upload
from support.signing import V4
from support.tools import wait_for

VERIFYING = {"limits": {"verifyContentType": True}}
pytestmark = [pytest.mark.declared(**VERIFYING), pytest.mark.schemes(V4)]

PAGE = b"<!doctype html><script>alert(1)</script>"
PICTURE, AS_PICTURE = png(500, 400), {"Content-Type": "image/png"}
OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600)
DOCX = zipped({"docProps/app.xml": b"<a/>", "word/document.xml": b"<w/>"})
WORD = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"
TABLE = "BMI;\u540d\u524d;Stra\u00dfe\r\n21;\u5c71\u7530\u592a\u90ce;1\r\n" * 300
SVG = '<?xml version="1.0"?><!-- a --><!DOCTYPE svg [<!ENTITY a "b">]>\n<svg xmlns="http://www.w3.org/2000/svg"/>'
ENCODINGS = "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 cp1252 shift_jis gb18030 iso2022_jp"


def box(brands):
    return b"\0\0\0\x18ftyp" + brands + data(5000)


ORDINARY = [
    *(("text/csv", TABLE.encode(encoding, "replace")) for encoding in ENCODINGS.split()),
    ("application/vnd.ms-excel", TABLE.encode("utf-16")),
    ("application/vnd.ms-excel", OLE),
    ("application/msword", b"{\\rtf1 text}"),
    (WORD, DOCX),
    (WORD, OLE),
    (WORD, b""),
    ("application/vnd.ms-excel.sheet.macroEnabled.12", DOCX),
    ("application/vnd.oasis.opendocument.text", DOCX),
    ("application/x-zip-compressed", zipped({})),
    ("application/gzip", gzip.compress(PAGE)),
    ("application/pdf", b"\xef\xbb\xbf\r\n%PDF-1.7\n"),
    ("application/json", b'\xef\xbb\xbf{"a": 1}'),
    ("text/plain; charset=utf-8", b"MZ, a \x1b[1mlog\x1b[0m\x07\n"),
    ("text/html", PAGE),
    ("IMAGE/PNG", PICTURE),
    ("image/jpeg", b"\xff\xd8\xff\xe1\0\x10Exif\0\0" + data(5000)),
    ("image/heic", box(b"heic\0\0\0\0mif1heic")),
    ("image/heif", box(b"mif1\0\0\0\0heixmiaf")),
    ("image/x-adobe-dng", b"II*\0\x08\0\0\0" + data(5000)),
    *(("image/svg+xml", SVG.encode(encoding)) for encoding in ("utf-8-sig", "utf-16")),
    ("image/svg+xml", b'<?xml version="1.0"?>\n<svg content="' + b"&lt;" * 2000 + b'"/>'),
    ("image/vnd.dxf", b"  0\r\nSECTION\r\n  2\r\nHEADER\r\n"),
    ("text/plain", f"\a{TABLE}".encode("utf-16")),
    ("video/webm;codecs=vp8,opus", b"\x1a\x45\xdf\xa3\x9f\x42\x82\x84webm" + data(5000)),
    ("audio/mpeg", b"ID3\4\0\0\0\0\1\0COMM\0\0\0\x20\0\0<html>notes</html>" + data(5000)),
    ("video/quicktime", box(b"qt  \0\0\0\0qt  qt  ")),
    ("audio/wav", b"\x1a\x45\xdf\xa3\x9f\x42\x82\x84webm" + data(5000)),
    ("audio/mpeg", bytes(100) + b"\xff\xfb" + data(5000)),
    ("application/x-unheard-of", data(100)),
    ("application/octet-stream", PAGE),
]
DISGUISED = [
    *((f"image/{kind}", PAGE) for kind in ("png", "jpeg", "heic", "svg+xml", "x-new", "new+xml", "x-portable-bitmap")),
    *((kind, b"alert(1)") for kind in ("image/png", "image/x-new", "audio/mpeg", "video/mp4", "font/woff2")),
    ("image/x-new", b"\0" + PAGE),
    ("image/x-new", PAGE.decode().encode("utf-16")),
    ("image/x-new", b"\x7fELF" + bytes(100)),
    ("image/gif", b"GIF89a=1;alert(1)"),
    ("image/gif", b"GIF89a\1\0\1\0" + PAGE),
    ("image/bmp", b"BM" + b" " * 5000 + PAGE),
    ("image/png", PICTURE[:40] + b"<?php echo 1;"),
    ("image/png", PICTURE[:40] + b"<?php\r\necho 1;"),
    ("image/png", PICTURE[:40] + b"<BODY\nonload=alert(1)>"),
    ("image/png,x", PAGE),
    ("image/x-portable-bitmap", b"P1\nalert(1)"),
    ("video/mp4", b"\0" + PAGE),
    ("image/jpeg", PICTURE),
    ("image/svg+xml", b"<svg><script>alert(1)</script></svg>"),
    ("image/svg+xml", b"<!-- <svg> --><p/>"),
    ("image/png, text/html", PICTURE),
    ("application/pdf", b"<p>%PDF-1.7"),
    (WORD, PAGE),
    ("text/csv", DOCX),
    ("text/plain", b"\xff\xfe" + PICTURE),
]


def assert_mismatch(response):
    assert_error(response, 400, "ContentTypeMismatch")


def test_ordinary_files_pass(bucket):
    answers = [(kind, body[:20], bucket.put("key", body, {"Content-Type": kind}).code) for kind, body in ORDINARY]
    assert [answer for answer in answers if answer[2]] == []


def test_disguised_files_do_not(bucket):
    with unchanged(bucket):
        answers = [(kind, body[:20], bucket.put("key", body, {"Content-Type": kind}).code) for kind, body in DISGUISED]
    assert [answer for answer in answers if answer[2] != "ContentTypeMismatch"] == []
    assert "a web page or a script" in bucket.put("key", PAGE, AS_PICTURE).text("Message")


@pytest.mark.parametrize("encrypted", [False, True])
@pytest.mark.parametrize("way", [*EVERY_WAY, "tus"])
def test_every_way_in_is_checked(bucket, way, encrypted):
    def send(body):
        headers = AS_PICTURE | (kms(bucket) if encrypted else {})
        return tus.upload(bucket, "key", body, headers) if way == "tus" else upload(bucket, way, "key", body, headers)

    for page in (PAGE, PAGE.ljust(LARGE)):
        assert_mismatch(send(page))
    assert bucket.keys("key") == []
    send(PICTURE).ok()
    assert bucket.read("key") == PICTURE


def test_the_verdict_does_not_depend_on_how_the_bytes_are_split(bucket):
    hidden = PICTURE[:3000] + PAGE
    bucket.send(bucket.signed("PUT", "good", png(), AS_PICTURE).chunked(1)).ok()
    tus.upload(bucket, "good", png(), AS_PICTURE, chunk=3).ok()
    append(bucket, "grown", hidden[:3000], AS_PICTURE).ok()
    with unchanged(bucket):
        assert_mismatch(bucket.send(bucket.signed("PUT", "bad", hidden, AS_PICTURE).chunked(1)))
        assert_mismatch(tus.upload(bucket, "bad", hidden, AS_PICTURE, chunk=1502))
        assert_mismatch(append(bucket, "grown", hidden[3000:], position=3000))
    append(bucket, "grown", PICTURE[3000:], position=3000).ok()


def test_no_append_to_an_empty_object_gets_round_it(bucket):
    bucket.put("key", b"", AS_PICTURE).ok()
    with unchanged(bucket):
        assert_mismatch(bucket.put("key", PAGE, {"x-*-write-offset-bytes": "0"}))


def test_the_type_cannot_be_changed_under_an_append(bucket):
    append(bucket, "key", b"").ok()
    request = bucket.signed("POST", "key", PAGE, {"Expect": "100-continue"}, "append&position=0")
    with bucket.connect() as connection:
        connection.write(request.head())
        connection.read().ok(100)
        bucket.put("key", b"", {"x-*-metadata-directive": "REPLACE"} | AS_PICTURE, "metadata").ok()
        connection.write(PAGE)
        assert_error(connection.read(), 409, "PositionNotEqualToLength")
    assert bucket.read("key") == b""


def test_a_completion_is_judged_by_the_parts_that_it_lists(bucket):
    multipart = Multipart.start(bucket, "key", AS_PICTURE)
    picture, page = multipart.parts([PICTURE, PAGE])
    with unchanged(bucket):
        assert_mismatch(multipart.complete([page]))
    multipart.complete([picture]).ok()


def test_no_copy_or_change_of_metadata_gets_round_it(bucket):
    plain = bucket.using(name=f"{bucket.name}-plain")
    plain.put().ok()
    plain.put("disguised", PAGE, AS_PICTURE).ok()
    for key, body, headers in (("page", PAGE, {}), ("secret", PAGE, customer_key()), ("picture", PICTURE, kms(bucket))):
        bucket.put(key, body, headers).ok()
    replace = {"x-*-metadata-directive": "REPLACE"}
    with unchanged(bucket):
        assert_mismatch(bucket.put("copy", b"", copy_source(plain, "disguised")))
        assert_mismatch(bucket.put("page", b"", copy_source(bucket, "page") | replace | AS_PICTURE))
        for directive in ("REPLACE", "REPLACE_NEW"):
            assert_mismatch(bucket.put("page", b"", {"x-*-metadata-directive": directive} | AS_PICTURE, "metadata"))
        assert_error(bucket.put("secret", b"", replace | AS_PICTURE, "metadata"), 400, "InvalidRequest")
        assert_mismatch(bucket.put("picture", b"", replace | {"Content-Encoding": "br"}, "metadata"))
        assert_mismatch(bucket.put("packed", PICTURE, AS_PICTURE | {"Content-Encoding": "br"}))
    bucket.put("picture", b"", replace | AS_PICTURE, "metadata").ok()
    bucket.put("secret", b"", replace | {"x-*-meta-a": "b"}, "metadata").ok()


def test_uploads_that_began_before_the_check_was_turned_on_do_not_escape_it(start_server):
    bucket = Client(start_server(keys.configuration({"name": "photos"})), "photos")
    multipart = Multipart.start(bucket, "parts", AS_PICTURE)
    parts, request = multipart.parts([PAGE]), bucket.signed("PUT", "whole", PAGE.ljust(LARGE), AS_PICTURE)
    with bucket.connect() as connection:
        connection.write(request.head() + request.body[:-1])
        wait_for("the upload to begin", lambda: bucket.server.metric("stowage_uploads_in_flight"))
        bucket.server.configure(keys.configuration({"name": "photos", **VERIFYING}))
        connection.write(request.body[-1:])
        assert_error(connection.read(), 503, "ServiceUnavailable")
    assert_mismatch(multipart.complete(parts))
    assert bucket.keys() == []
