"""Each parser takes what lies exactly at its limit, and refuses one more."""

import pytest

from support.checks import assert_error, unchanged
from support.digests import KIB, MIB, checksum
from support.forms import BOUNDARY, encode_policy, file_part, form_body
from support.keys import GUEST
from support.operations import Multipart, tagging_xml
from support.signing import OBS, V4
from support.wire import in_chunks


def assert_limit(bucket, send, limit, code):
    send(limit).ok()
    with unchanged(bucket, settings=True):
        assert_error(send(limit + 1), 431 if code == "RequestHeaderSectionTooLarge" else 400, code)


def test_the_bytes_of_a_head(bucket):
    """What counts is the target, and the headers' names and values."""

    def put(size):
        request = bucket.signed("PUT", "key", headers={"filler": ""})
        used = len(request.target) + sum(len(name + value) for name, value in request.headers)
        return bucket.send(request.set_header("filler", "x" * (size - used)))

    assert_limit(bucket, put, 64 * KIB, "RequestHeaderSectionTooLarge")


def test_a_target_that_is_too_long_by_itself(bucket):
    def put(length):
        request = bucket.signed("PUT", "key", query={"filler": "x"})
        return bucket.send(request.set_parameter("filler", "x" * (1 + length - len(request.target))))

    with unchanged(bucket):
        assert_error(put(65_534), 431, "RequestHeaderSectionTooLarge")
        assert put(65_535).status == 414


def test_the_number_of_headers(bucket):
    request = bucket.signed("PUT", "key")
    request.headers += [(f"filler-{number}", "x") for number in range(256 - len(request.headers))]
    bucket.send(request).ok()
    with unchanged(bucket):
        assert bucket.send(request.set_header("one-more", "x")).status == 431


def test_the_length_of_a_boundary(bucket):
    def post(length):
        body = form_body(bucket.form_fields({"key": "key"}), file_part(b"content"), boundary="b" * length)
        return bucket.send(bucket.form_request(body, {"Content-Type": f"multipart/form-data; boundary={'b' * length}"}))

    assert_limit(bucket, post, 256, "MalformedPOSTRequest")


def test_the_padding_after_a_boundary(bucket):
    for padding, ends_the_file in ((64, True), (65, False)):
        file = f"content\r\n--{BOUNDARY}{' ' * padding}\r\nmore".encode()
        bucket.post("key", file).ok()
        assert bucket.read("key") == (b"content" if ends_the_file else file)


def test_the_bytes_before_a_forms_file(bucket):
    def post(size):
        fields = bucket.form_fields({"key": "key"})
        used = form_body([*fields, ("x-ignore-a", "")], file_part(b"<content>")).index(b"<content>")
        return bucket.submit([*fields, ("x-ignore-a", "x" * (size - used))], file_part(b"<content>"))

    # The line break that the first boundary lacks is counted too.
    assert_limit(bucket, post, 64 * KIB - 1, "MaxPostPreDataLengthExceededError")


@pytest.mark.schemes(OBS)
def test_the_bytes_of_a_policy(bucket):
    def post(size):
        text = f"{{expiration: '2999-01-01T00:00:00Z', conditions: [{{key: 'key', bucket: '{bucket.name}'}}]}}"
        signed = bucket.signer.sign_policy(encode_policy(text.ljust(size)))
        return bucket.submit([("key", "key"), *signed], file_part(b"content"))

    assert_limit(bucket, post, 32 * KIB, "InvalidPolicyDocument")


def aws_chunked(bucket, body):
    headers = {"x-amz-content-sha256": "STREAMING-UNSIGNED-PAYLOAD-TRAILER", "x-amz-decoded-content-length": "1"}
    return bucket.put("key", body, headers)


@pytest.mark.schemes(V4)
def test_the_length_of_a_line_in_aws_chunked(bucket):
    assert_limit(bucket, lambda n: aws_chunked(bucket, b"1\r\n".zfill(n) + b"a\r\n0\r\n\r\n"), 512, "IncompleteBody")


@pytest.mark.schemes(V4)
def test_the_lines_after_the_last_chunk_of_aws_chunked(bucket):
    def put(lines):
        return aws_chunked(bucket, b"1\r\na\r\n0\r\n" + b"note:a\r\n" * (lines - 1) + b"\r\n")

    assert_limit(bucket, put, 8, "IncompleteBody")


def http_chunked(bucket, body):
    request = bucket.signed("PUT", "key", b"a", {"x-*-checksum-crc32": checksum("crc32", b"a")}).chunked()
    request.body = body
    return bucket.send(request)


def test_the_extensions_of_http_chunks(bucket):
    def put(size):
        return http_chunked(bucket, b"1;" + b"x" * 100 + b"\r\na\r\n0;" + b"x" * (size - 100) + b"\r\n\r\n")

    assert_limit(bucket, put, 16 * KIB - 1, "IncompleteBody")


def test_the_trailers_of_http_chunks(bucket):
    def put(trailers):
        return http_chunked(bucket, in_chunks(b"a", trailer="\r\n".join(trailers)))

    assert_limit(bucket, lambda n: put(["note:".ljust(n - len("\r\n\r\n"), "x")]), 16 * KIB - 1, "IncompleteBody")
    assert_limit(bucket, lambda n: put(f"note-{number}:x" for number in range(n)), 256, "IncompleteBody")


def test_the_bytes_of_a_batch_delete(bucket):
    def delete(size):
        bucket.put("key", b"content").ok()
        return bucket.send_xml("POST", "", "delete", "<Delete><Object><Key>key</Key></Object></Delete>".ljust(size))

    assert_error(delete(4 * MIB + 1), 400, "MaxMessageLengthExceeded")
    assert bucket.read("key") == b"content"
    delete(4 * MIB).ok()
    assert bucket.keys() == []


def test_the_bytes_of_a_completion(bucket):
    def complete(size):
        return bucket.send_xml("POST", "key", {"uploadId": upload.id}, xml.ljust(size))

    upload = Multipart.start(bucket, "key")
    [(_, tag)] = upload.parts([b"content"])
    part = f"<Part><PartNumber>1</PartNumber><ETag>{tag}</ETag></Part>"
    xml = f"<CompleteMultipartUpload>{part}</CompleteMultipartUpload>"
    with unchanged(bucket):
        assert_error(complete(4 * MIB + 1), 400, "MaxMessageLengthExceeded")
    complete(4 * MIB).ok()
    assert bucket.read("key") == b"content"


@pytest.mark.parametrize(
    "name", ["Cache-Control", "Content-Disposition", "Content-Encoding", "Content-Language", "Content-Type", "Expires"]
)
def test_the_length_of_a_stored_header(bucket, name):
    assert_limit(bucket, lambda n: bucket.put("key", b"", {name: "x" * n}), 8 * KIB, "InvalidArgument")


@pytest.mark.schemes(V4)
@pytest.mark.parametrize("in_header", [False, True])
def test_the_tags_of_an_object(bucket, in_header):
    def put(tags):
        if in_header:
            return bucket.put("key", b"", {"x-*-tagging": "&".join(f"{key}={value}" for key, value in tags.items())})
        return bucket.send_xml("PUT", "key", "tagging", tagging_xml(tags))

    bucket.put("key").ok()
    assert_limit(bucket, lambda n: put({str(number): "" for number in range(n)}), 10, "InvalidTag")
    assert_limit(bucket, lambda n: put({"\u00e4" * n: ""}), 128, "InvalidTag")
    assert_limit(bucket, lambda n: put({"key": "\u00e4" * n}), 256, "InvalidTag")


def test_the_tags_of_a_bucket(bucket):
    def put(count):
        return bucket.send_xml("PUT", "", "tagging", tagging_xml({str(number): "" for number in range(count)}))

    assert_limit(bucket, put, 50, "InvalidTag")


def test_the_grants_of_an_acl(bucket):
    def by_header(count):
        # The owner's own is one of them.
        return bucket.put("key", b"", {"x-*-grant-read": ",".join([f"id={GUEST.account}"] * (count - 1))})

    def by_document(count):
        grants = f"<Grant><Grantee><ID>{GUEST.account}</ID></Grantee><Permission>READ</Permission></Grant>" * count
        xml = f"<AccessControlPolicy><AccessControlList>{grants}</AccessControlList></AccessControlPolicy>"
        return bucket.send_xml("PUT", "key", "acl", xml)

    assert_limit(bucket, by_header, 100, "InvalidArgument")
    assert_limit(bucket, by_document, 100, "InvalidArgument")


def test_the_cors_rules_of_a_bucket(bucket):
    def put(count, name):
        rule = f"<ID>{name}</ID><AllowedOrigin>*</AllowedOrigin><AllowedMethod>GET</AllowedMethod>"
        rules = f"<CORSRule>{rule}</CORSRule>" * count
        return bucket.send_xml("PUT", "", "cors", f"<CORSConfiguration>{rules}</CORSConfiguration>")

    assert_limit(bucket, lambda n: put(n, "i"), 100, "InvalidArgument")
    assert_limit(bucket, lambda n: put(1, "ä" * 100 + "i" * (n - 200)), 255, "InvalidArgument")


@pytest.mark.schemes(OBS)
def test_the_days_until_expiry(bucket):
    assert_limit(bucket, lambda n: bucket.put("key", b"", {"x-obs-expires": str(n)}), 36_500, "InvalidArgument")


@pytest.mark.schemes(OBS)
@pytest.mark.parametrize(("unit", "most"), [("Days", 36_500), ("Years", 100)])
def test_a_default_retention(bucket, unit, most):
    def put(count):
        rule = f"<Rule><DefaultRetention><Mode>COMPLIANCE</Mode><{unit}>{count}</{unit}></DefaultRetention></Rule>"
        xml = f"<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled>{rule}</ObjectLockConfiguration>"
        return locked.send_xml("PUT", "", "object-lock", xml)

    locked = bucket.using(name=f"{bucket.name}-locked")
    locked.put(headers={"x-*-bucket-object-lock-enabled": "true"}).ok()
    assert_limit(locked, put, most, "MalformedXML")
