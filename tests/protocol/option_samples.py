"""For each option that an upload serves, a value whose effect shows."""

from dataclasses import dataclass, field

from support.client import Client
from support.digests import CHECKSUMS, b64, checksum, content_md5, crc64ecma, etag
from support.operations import (
    ENCRYPTION,
    customer_key,
    days_ahead,
    kms,
    lock,
    storage_class,
    tagging_xml,
)

SOURCE_KEY = customer_key(stem="x-*-copy-source-server-side-encryption-customer-")
LONG_AGO = "Wed, 01 Jul 2015 04:11:15 GMT"
CONTENT = b"content"

CREDENTIALS = """
    x-*-date x-*-security-token x-amz-algorithm x-amz-credential x-amz-expires x-amz-signedheaders x-amz-signature
    AccessKeyId ObsAccessKeyId AWSAccessKeyId Expires Signature Content-Type Content-MD5 policy signature token
"""
FRAMING = "x-*-content-sha256 x-*-decoded-content-length x-*-trailer Tus-Resumable tus-upload"
ESSENTIALS = "key CompleteMultipartUpload/Part Part/PartNumber Part/ETag"


def makes_the_request(place: str, name: str) -> bool:
    """Whether an option signs, frames or addresses the request, so that it cannot simply be added to one."""
    return place != "Header or field" and name in f"{CREDENTIALS} {FRAMING} {ESSENTIALS}".split()


@dataclass(frozen=True)
class Sample:
    value: str
    together: dict[str, str] = field(default_factory=dict)
    """Options that are sent with it, and mean nothing without it."""
    beside: dict[str, str] = field(default_factory=dict)
    """Options that it needs, and that are sent in every step, with it and without."""
    fails: str | None = None
    """The error by which it shows. Without one, the upload succeeds and differs."""
    fails_in: dict[str, str | None] = field(default_factory=dict)
    """The operations where that is otherwise."""
    is_attribute: bool = False
    """Whether it is settled when a multipart upload begins."""
    overwrites: bool = False
    """Whether the key needs to have an object."""

    def error(self, operation: str) -> str | None:
        return self.fails_in.get(operation, self.fails)


def _together(options: dict[str, str], fails_in: dict[str, str | None], is_attribute: bool) -> dict[str, Sample]:
    return {
        name: Sample(value, together=options, fails_in=fails_in, is_attribute=is_attribute)
        for name, value in options.items()
    }


def _attributes(bucket: Client) -> dict[str, Sample]:
    described = {
        "Content-Type": "text/plain",
        "Cache-Control": "no-store",
        "Content-Disposition": "inline",
        "Content-Encoding": "gzip",
        "Content-Language": "de",
        "Expires": LONG_AGO,
        "x-*-meta-*": "red",
        "x-*-persistent-headers": f"colour:{b64(b'red')}",
        "x-*-website-redirect-location": "/elsewhere",
        "x-obs-expires": "3",
        "x-*-tagging": "team=web",
        "x-*-acl": "public-read",
        ENCRYPTION: "AES256",
    }
    grants = {f"x-*-grant-{right}": "id=guest" for right in ("read", "write", "read-acp", "write-acp", "full-control")}
    replace = {"x-*-metadata-directive": "REPLACE", "x-*-tagging-directive": "REPLACE"}
    plain = described | grants | storage_class(bucket, "WARM")
    # Appends and object lock exclude each other.
    unlockable: dict[str, str | None] = {"AppendObject": "InvalidRequest"}
    hold = Sample(
        "ON", fails=bucket.pick("InvalidArgument", None), fails_in=bucket.pick({}, unlockable), is_attribute=True
    )
    master_key = Sample("missing", beside=kms(bucket), fails="KMS.NotFoundException")
    return {
        **{name: Sample(value, beside=replace, is_attribute=True) for name, value in plain.items()},
        **_together(lock(days_ahead(bucket, 1)), unlockable, is_attribute=True),
        **_together(customer_key(), {}, is_attribute=True),
        "x-*-object-lock-legal-hold": hold,
        f"{ENCRYPTION}-kms-key-id": master_key,
        f"{ENCRYPTION}-aws-kms-key-id": master_key,
        "tagging": Sample(tagging_xml({"team": "web"})),
    }


def _digests() -> dict[str, Sample]:
    wrong = b"other"
    wrong_crc64 = Sample(crc64ecma(wrong), fails="InvalidCRC64")
    of_parts = {
        f"Part/Checksum{name.upper()}": Sample(
            checksum(name, wrong), beside={"x-*-checksum-algorithm": name.upper()}, fails="InvalidPart"
        )
        for name in CHECKSUMS
    }
    return of_parts | {
        **{f"x-*-checksum-{name}": Sample(checksum(name, wrong), fails="BadDigest") for name in CHECKSUMS},
        "Content-MD5": Sample(content_md5(wrong), fails="BadDigest"),
        "x-*-checksum-crc64ecma": wrong_crc64,
        "x-*-hash-crc64ecma": wrong_crc64,
        "x-*-checksum-algorithm": Sample("SHA1"),
        "x-*-sdk-checksum-algorithm": Sample("SHA1"),
        "x-*-checksum-type": Sample(
            "COMPOSITE",
            beside={"x-*-checksum-algorithm": "CRC64NVME"},
            fails_in={"CompleteMultipartUpload": "BadDigest"},
        ),
        "x-*-mp-object-size": Sample("1", fails="InvalidRequest"),
    }


def _conditions(bucket: Client) -> dict[str, Sample]:
    on_target = {
        "If-Match": etag(b"other"),
        "If-None-Match": "*",
        "If-Unmodified-Since": LONG_AGO,
        "x-*-forbid-overwrite": "true",
    }
    on_source = {
        "match": etag(b"other"),
        "none-match": etag(CONTENT),
        "modified-since": bucket.head("source")["Last-Modified"],
        "unmodified-since": LONG_AGO,
    }
    return {
        **{name: Sample(value, fails="PreconditionFailed", overwrites=True) for name, value in on_target.items()},
        **{
            f"x-*-copy-source-if-{name}": Sample(value, fails="PreconditionFailed") for name, value in on_source.items()
        },
        "x-*-expected-bucket-owner": Sample("guest", fails="AccessDenied"),
        "x-*-source-expected-bucket-owner": Sample("guest", fails="AccessDenied"),
        "bucket": Sample("another", fails=bucket.pick("InvalidPolicyDocument", "AccessDenied")),
    }


def _others(bucket: Client) -> dict[str, Sample]:
    redirect = Sample("https://example.com/done")
    takes_no_body: dict[str, str | None] = dict.fromkeys(("PutObject", "UploadPart"), "MaxMessageLengthExceeded")
    # The bucket has no `callbacks`. The calls themselves are in applications/test_calling_back.py.
    no_callbacks = bucket.pick("ServiceNotImplemented", "NotImplemented")
    callback = ("x-*-callback", "callback", "callbackUrl", "callbackHost", "callbackBody", "callbackBodyType")
    return {
        **dict.fromkeys(callback, Sample("1", fails=no_callbacks)),
        "x:*": Sample("1", together={"callbackUrl": "1"}, fails=no_callbacks),
        **{name: Sample(value, together=SOURCE_KEY, fails="InvalidRequest") for name, value in SOURCE_KEY.items()},
        "x-*-copy-source": Sample(f"/{bucket.name}/missing", fails="NoSuchKey", fails_in=takes_no_body),
        "x-*-copy-source-range": Sample("bytes=0-1"),
        "x-*-metadata-directive": Sample("REPLACE"),
        "x-*-tagging-directive": Sample("REPLACE"),
        "x-*-write-offset-bytes": Sample("3", fails="InvalidWriteOffset", fails_in={"AppendObject": "InvalidArgument"}),
        # The rate itself is measured in test_traffic_limit.py.
        "x-*-traffic-limit": Sample("1", fails="InvalidArgument"),
        "success-action-redirect": redirect,
        "success_action_redirect": redirect,
        "redirect": redirect,
        "success_action_status": Sample("201"),
        "position": Sample("3", fails="PositionNotEqualToLength"),
        "partNumber": Sample("2", fails="InvalidPart"),
        "encoding-type": Sample("url"),
    }


def samples(bucket: Client) -> dict[str, Sample]:
    """By the option's name. The bucket has an object `source`, of `CONTENT`."""
    return _attributes(bucket) | _digests() | _conditions(bucket) | _others(bucket)
