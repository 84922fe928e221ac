"""Operations of more than one request or header, in either dialect."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self
from urllib.parse import quote

from support.client import Client, Fields
from support.digests import KIB, b64, content_md5, data
from support.forms import file_part, form_body
from support.wire import Request, Response

SMALLEST_PART = 100 * KIB
SMALLEST_FILE = 32 * KIB + 1
LARGE = 200 * KIB
"""A size that is stored in a file of its own rather than in the catalog."""
HEAVY = dict.fromkeys(("Cache-Control", "Content-Disposition", "Content-Encoding", "Content-Language"), "a" * 8000)
"""Headers that make a record large."""

CUSTOMER = "x-*-server-side-encryption-customer-"
ENCRYPTION = "x-*-server-side-encryption"


@dataclass(frozen=True)
class Multipart:
    bucket: Client
    key: str
    id: str

    @classmethod
    def start(cls, bucket: Client, key: str, headers: Fields = None) -> Self:
        return cls(bucket, key, bucket.call("POST", key, b"", headers, "uploads").ok(200).texts("UploadId")[0])

    def part(self, number: int, body: bytes = b"", headers: Fields = None) -> Response:
        return self.bucket.put(self.key, body, headers, {"partNumber": str(number), "uploadId": self.id})

    def parts(self, bodies: Iterable[bytes], headers: Fields = None) -> list[tuple[int, str]]:
        """Uploads parts 1, 2 and so on, and returns their numbers and ETags."""
        return [(n, self.part(n, body, headers).ok(200)["ETag"]) for n, body in enumerate(bodies, 1)]

    def complete(self, parts: Iterable[tuple[int, str]], headers: Fields = None) -> Response:
        listed = "".join(f"<Part><PartNumber>{n}</PartNumber><ETag>{etag}</ETag></Part>" for n, etag in parts)
        xml = f"<CompleteMultipartUpload>{listed}</CompleteMultipartUpload>"
        return self.bucket.call("POST", self.key, xml.encode(), headers, {"uploadId": self.id})

    def abort(self) -> Response:
        return self.bucket.delete(self.key, query={"uploadId": self.id})

    def listing(self, **query: str) -> Response:
        parameters = {name.replace("_", "-"): value for name, value in query.items()}
        return self.bucket.get(self.key, query={"uploadId": self.id, **parameters})


def append(bucket: Client, key: str, body: bytes, headers: Fields = None, position: int = 0) -> Response:
    return bucket.call("POST", key, body, headers, f"append&position={position}")


def copy_source(bucket: Client, key: str, version: str | None = None) -> dict[str, str]:
    return {"x-*-copy-source": f"/{bucket.name}/{quote(key)}" + (f"?versionId={version}" if version else "")}


def _by_multipart(bucket: Client, key: str, body: bytes, headers: Fields) -> Response:
    started = bucket.call("POST", key, b"", headers, "uploads")
    if started.status != 200:
        return started
    upload = Multipart(bucket, key, started.texts("UploadId")[0])
    again = [(name, value) for name, value in bucket.spell(headers) if "-customer-" in name]
    return upload.complete(upload.parts([body], again), again)


def _by_copy(bucket: Client, key: str, body: bytes, headers: Fields) -> Response:
    bucket.put("copy-source", body).ok()
    copying = copy_source(bucket, "copy-source") | {"x-*-metadata-directive": "REPLACE"}
    return bucket.put(key, b"", bucket.spell(headers) + bucket.spell(copying))


_WAYS: dict[str, Callable[[Client, str, bytes, Fields], Response]] = {
    "put": Client.put,
    "form": Client.post,
    "multipart": _by_multipart,
    "copy": _by_copy,
    "append": append,
}
EVERY_WAY = tuple(_WAYS)
WHOLE_WAYS = ("put", "form", "multipart", "copy")
"""The ways that make an ordinary object."""
DIRECT_WAYS = ("put", "form")


def upload(bucket: Client, way: str, key: str, body: bytes = b"content", headers: Fields = None) -> Response:
    """Creates an object in one of the ways above. `headers` are the fields of a form."""
    return _WAYS[way](bucket, key, body, headers)


BODY_WAYS = ("put", "form", "append", "part")
"""The requests that carry an object's bytes."""


def body_request(bucket: Client, way: str, key: str, body: bytes, headers: Fields = None) -> Request:
    """One of `BODY_WAYS`, not yet sent. `headers` are request headers, of a form too. A part's upload is started."""
    match way:
        case "form":
            return bucket.form_request(form_body(bucket.form_fields({"key": key}), file_part(body)), headers)
        case "append":
            return bucket.signed("POST", key, body, headers, "append&position=0")
        case "part":
            return bucket.signed("PUT", key, body, headers, f"partNumber=1&uploadId={Multipart.start(bucket, key).id}")
        case _:
            return bucket.signed("PUT", key, body, headers)


def race(bucket: Client, requests: list[Request]) -> list[Response]:
    """Sends all but the last byte of each request, then all the last bytes, so that they finish together."""
    with ExitStack() as stack, ThreadPoolExecutor(len(requests)) as pool:
        connections = [stack.enter_context(bucket.connect()) for _ in requests]
        messages = [request.head() + request.body for request in requests]
        for piece in (slice(None, -1), slice(-1, None)):
            for connection, message in zip(connections, messages, strict=True):
                connection.offer(message[piece])
        return list(pool.map(lambda connection: connection.read(), connections))


def set_versioning(bucket: Client, status: str) -> Response:
    xml = f"<VersioningConfiguration><Status>{status}</Status></VersioningConfiguration>"
    return bucket.send_xml("PUT", "", "versioning", xml)


def versions(bucket: Client) -> list[tuple[str, str | None, str | None]]:
    """The kind (`Version` or `DeleteMarker`), key and id of every version, in listing order."""
    entries = bucket.get(query="versions").ok().xml
    return [(e.tag, e.findtext("Key"), e.findtext("VersionId")) for e in entries if e.find("IsLatest") is not None]


def delete_many(bucket: Client, *objects: str, headers: Fields = None, options: str = "") -> Response:
    """Each object is the XML inside one `Object` element."""
    listed = "".join(f"<Object>{each}</Object>" for each in objects)
    return bucket.send_xml("POST", "", "delete", f"<Delete>{options}{listed}</Delete>", headers)


def iso(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"


def days_ahead(bucket: Client, days: float) -> datetime:
    return bucket.now().replace(microsecond=0) + timedelta(days=days)


def lock(until: datetime, mode: str = "COMPLIANCE") -> dict[str, str]:
    return {"x-*-object-lock-mode": mode, "x-*-object-lock-retain-until-date": iso(until)}


def retention_xml(until: str, mode: str = "COMPLIANCE") -> str:
    return f"<Retention><Mode>{mode}</Mode><RetainUntilDate>{until}</RetainUntilDate></Retention>"


def tagging_xml(tags: dict[str, str]) -> str:
    listed = "".join(f"<Tag><Key>{name}</Key><Value>{value}</Value></Tag>" for name, value in tags.items())
    return f"<Tagging><TagSet>{listed}</TagSet></Tagging>"


def default_encryption_xml(algorithm: str) -> str:
    element = "ApplyServerSideEncryptionByDefault"
    rule = f"<Rule><{element}><SSEAlgorithm>{algorithm}</SSEAlgorithm></{element}></Rule>"
    return f"<ServerSideEncryptionConfiguration>{rule}</ServerSideEncryptionConfiguration>"


def restore(bucket: Client, key: str, days: int = 1) -> Response:
    job = bucket.pick("RestoreJob", "GlacierJobParameters")
    xml = f"<RestoreRequest><Days>{days}</Days><{job}><Tier>Expedited</Tier></{job}></RestoreRequest>"
    return bucket.send_xml("POST", key, "restore", xml)


def storage_class(bucket: Client, native: str) -> dict[str, str]:
    spelled = bucket.pick(native, {"WARM": "STANDARD_IA", "COLD": "GLACIER"}.get(native, native))
    return {"x-*-storage-class": spelled}


def customer_key(key: bytes = data(32, "customer key"), stem: str = CUSTOMER) -> dict[str, str]:
    return {f"{stem}algorithm": "AES256", f"{stem}key": b64(key), f"{stem}key-MD5": content_md5(key)}


def kms(bucket: Client, key_id: str | None = None) -> dict[str, str]:
    return {ENCRYPTION: bucket.pick("kms", "aws:kms")} | ({kms_key_header(bucket): key_id} if key_id else {})


def kms_key_header(bucket: Client) -> str:
    return bucket.pick(f"{ENCRYPTION}-kms-key-id", f"{ENCRYPTION}-aws-kms-key-id")
