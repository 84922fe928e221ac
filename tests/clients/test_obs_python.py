"""esdk-obs-python with its default settings: native when the endpoint is a name, V2 when it is an address."""

import io

import obs
import pytest
import requests

from support.digests import content_md5, crc64ecma, data, etag
from support.keys import OWNER, TEMPORARY, UPLOAD
from support.operations import LARGE, SMALLEST_PART
from support.server import DOMAIN
from support.signing import OBS, V2

pytestmark = pytest.mark.schemes(OBS, V2)

KEY = "//a dir/../\u6587 +&=?.txt"


def connect(bucket, key=OWNER, **options):
    server = f"http://{DOMAIN if bucket.native else '127.0.0.1'}:{bucket.server.port}"
    return obs.ObsClient(key.id, key.secret, server=server, security_token=key.token, **options)


def succeeded(response):
    assert response.status < 300, (response.status, response.errorCode, response.errorMessage)
    return response.body


def assert_dialect(bucket, request_id):
    line = bucket.server.logged(request_id=request_id)[0]
    assert line["dialect"] == bucket.pick("obs", "s3")


def downloaded(sdk, bucket, key=KEY, **options):
    return succeeded(sdk.getObject(bucket.name, key, loadStreamInMemory=True, **options)).buffer


@pytest.fixture
def sdk(bucket):
    return connect(bucket)


@pytest.mark.parametrize("key", [OWNER, TEMPORARY], ids=["permanent", "temporary"])
def test_an_object_goes_up_with_its_settings_and_comes_down(bucket, key):
    sdk = connect(bucket, key)
    headers = obs.PutObjectHeader(
        md5=content_md5(b"content"), acl="public-read", contentType="text/plain", storageClass="WARM", expires=3
    )
    response = sdk.putContent(bucket.name, KEY, "content", {"note": "\u6587 a"}, headers)
    assert succeeded(response).etag == etag(b"content")
    assert_dialect(bucket, response.requestId)
    head = sdk.getObjectMetadata(bucket.name, KEY)
    assert (succeeded(head).contentType, head.body.storageClass) == ("text/plain", bucket.pick("WARM", "STANDARD_IA"))
    assert dict(head.header)["note"] == "\u6587 a"
    assert "expiry-date" in dict(head.header)["expiration"]
    assert downloaded(sdk, bucket) == bucket.by(None).read(KEY) == b"content"


def test_files_and_streams_of_unknown_size_go_up(sdk, bucket, tmp_path):
    (path := tmp_path / "photo.png").write_bytes(data(LARGE))
    succeeded(sdk.putFile(bucket.name, "file", str(path), headers=obs.PutObjectHeader(isAttachCrc64=True)))
    succeeded(sdk.putContent(bucket.name, "stream", io.BytesIO(data(LARGE))))
    assert bucket.read("file") == bucket.read("stream") == data(LARGE)
    assert bucket.head("file")["x-*-checksum-crc64ecma"] == crc64ecma(data(LARGE))


def test_encryption_is_asked_for_and_understood(sdk, bucket):
    customer = obs.SseCHeader.getInstance(key="k" * 32)
    for writing, reading in ((obs.SseKmsHeader.getInstance(), None), (customer, customer)):
        body = succeeded(sdk.putContent(bucket.name, KEY, "content", headers=obs.PutObjectHeader(sseHeader=writing)))
        assert body.sseC if reading else body.sseKms
        assert downloaded(sdk, bucket, headers=obs.GetObjectHeader(sseHeader=reading)) == b"content"


def test_a_signed_url_uploads_and_downloads(sdk, bucket):
    signed = sdk.createSignedUrl("PUT", bucket.name, "a b", headers={"Content-Type": "image/png"})
    response = requests.put(signed.signedUrl, b"content", headers=signed.actualSignedRequestHeaders)
    assert_dialect(bucket, response.headers[f"{bucket.scheme.prefix}request-id"])
    got = requests.get(sdk.createSignedUrl("GET", bucket.name, "a b").signedUrl)
    assert (got.content, got.headers["Content-Type"]) == (b"content", "image/png")


def test_a_signed_form_uploads(sdk, bucket):
    fields = {f"{bucket.scheme.prefix}acl": "public-read", "content-type": "text/plain"}
    signed = sdk.createPostSignature(bucket.name, KEY, formParams=fields)
    fields |= {"key": KEY, bucket.pick("AccessKeyId", "AWSAccessKeyId"): OWNER.id}
    fields |= {"policy": signed.policy, "signature": signed.signature}
    url = f"http://{bucket.name}.{DOMAIN}:{bucket.server.port}"
    assert requests.post(url, fields, files={"file": b"content"}).status_code == 204
    assert bucket.by(None).read(KEY) == b"content"


@pytest.mark.schemes(V2)
def test_its_own_variant_of_v4_is_accepted(bucket):
    sdk, key = connect(bucket, TEMPORARY, signature="v4"), "a dir/\u6587"
    succeeded(sdk.putContent(bucket.name, key, "content", {"note": "two  spaces"}))
    assert [entry.key for entry in succeeded(sdk.listObjects(bucket.name, prefix="a dir/")).contents] == [key]
    assert requests.get(sdk.createSignedUrl("GET", bucket.name, key).signedUrl).content == b"content"


@pytest.mark.schemes(V2)
def test_capitals_make_it_sign_natively_in_path_style(bucket):
    response = connect(bucket, signature="OBS").putContent(bucket.name, KEY, "content")
    assert_dialect(bucket.using(scheme=OBS), response.requestId)
    assert bucket.read(KEY) == b"content"


@pytest.mark.parametrize("size", [0, 2 * SMALLEST_PART + 1])
def test_upload_file_works_with_an_upload_key_and_crc64(bucket, tmp_path, size):
    (path := tmp_path / "file").write_bytes(data(size))
    # The SDK itself cannot work out the CRC64 of an empty file.
    sdk = connect(bucket, UPLOAD)
    succeeded(sdk.uploadFile(bucket.name, KEY, str(path), SMALLEST_PART, taskNum=3, isAttachCrc64=size > 0))
    assert bucket.read(KEY) == data(size)


def test_what_surrounds_an_upload_is_understood(sdk, bucket):
    name = bucket.name
    succeeded(sdk.setBucketVersioning(name, "Enabled"))
    version = succeeded(sdk.putContent(name, "a b", "content")).versionId
    assert succeeded(sdk.copyObject(name, "a b", name, "dir/copy")).etag == etag(b"content")
    listing = succeeded(sdk.listObjects(name, delimiter="/"))
    assert ([entry.key for entry in listing.contents], listing.commonPrefixs[0].prefix) == (["a b"], "dir/")
    assert succeeded(sdk.listVersions(name)).versions[0].versionId == version
    succeeded(sdk.setObjectAcl(name, "a b", aclControl="public-read"))
    assert "READ" in [grant.permission for grant in succeeded(sdk.getObjectAcl(name, "a b")).grants]
    succeeded(sdk.setObjectMetadata(name, "a b", {"note": "changed"}))
    assert bucket.head("a b")["x-*-meta-note"] == "changed"
    request = obs.DeleteObjectsRequest(objects=[obs.Object("a b", version)], encoding_type="url")
    assert [entry.key for entry in succeeded(sdk.deleteObjects(name, request)).deleted] == ["a b"]
    assert bucket.keys() == ["dir/copy"]
    assert name in [entry.name for entry in succeeded(sdk.listBuckets()).buckets]


def test_appends_follow_the_position_they_are_given(sdk, bucket):
    position = 0
    for line in ("first\n", "second\n"):
        content = obs.AppendObjectContent(content=line, position=position)
        position = succeeded(sdk.appendObject(bucket.name, "log", content)).nextPosition
    assert bucket.read("log") == b"first\nsecond\n"
    assert succeeded(sdk.listObjects(bucket.name)).contents[0].isAppendable


def test_a_missing_bucket_gets_its_own_error_and_not_the_probes(sdk):
    assert sdk.putContent("missing", "key", "content").errorCode == "NoSuchBucket"
