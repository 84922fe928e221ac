"""Raw tus requests."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self
from urllib.parse import parse_qsl, urlsplit

from support.client import Client, Fields
from support.digests import b64
from support.wire import Pairs, Request, Response, split

VERSION = {"Tus-Resumable": "1.0.0"}
BYTES = {"Content-Type": "application/offset+octet-stream"}


def metadata(fields: Pairs) -> str:
    return ",".join(f"{name} {b64(value.encode())}".rstrip() for name, value in fields)


def submit(bucket: Client, fields: Pairs, length: int | None, body: bytes = b"", headers: Fields = None) -> Response:
    """Creates an upload with exactly these fields. A length of None is deferred."""
    own = {"Upload-Defer-Length": "1"} if length is None else {"Upload-Length": str(length)}
    own |= VERSION | {"Upload-Metadata": metadata(fields)} | (BYTES if body else {})
    return bucket.send(bucket.unsigned("POST", "", body, own | dict(bucket.spell(headers))))


def create(
    bucket: Client,
    key: str,
    length: int | None,
    fields: Fields = None,
    body: bytes = b"",
    conditions: Sequence[object] = (),
) -> Response:
    """With a policy that covers every field, and has further `conditions`."""
    pairs = [("key", key), *bucket.spell(fields)]
    exact = [{"bucket": bucket.name}, *({name: value} for name, value in pairs)]
    return submit(bucket, bucket.form_fields(pairs, [*exact, *conditions]), length, body)


@dataclass(frozen=True)
class Tus:
    bucket: Client
    """Only its server and its dialect count: the URL is the credential."""
    url: str

    @classmethod
    def start(cls, bucket: Client, key: str, length: int | None, fields: Fields = None) -> Self:
        return cls(bucket, create(bucket, key, length, fields).ok(201)["Location"])

    def request(self, method: str, body: bytes = b"", headers: Fields = None) -> Request:
        all_headers = VERSION | dict(self.bucket.spell(headers))
        return self.bucket.by(None).unsigned(method, "", body, all_headers, parse_qsl(urlsplit(self.url).query))

    def patch_request(self, offset: int, body: bytes, headers: Fields = None) -> Request:
        own = BYTES | {"Upload-Offset": str(offset), "Content-Length": str(len(body))}
        return self.request("PATCH", body, own | dict(self.bucket.spell(headers)))

    def patch(self, offset: int, body: bytes, headers: Fields = None) -> Response:
        return self.bucket.send(self.patch_request(offset, body, headers))

    def head(self) -> Response:
        return self.bucket.send(self.request("HEAD"))

    def delete(self) -> Response:
        return self.bucket.send(self.request("DELETE"))

    def offset(self) -> int:
        return int(self.head().ok(200)["Upload-Offset"])


def upload(bucket: Client, key: str, body: bytes, fields: Fields = None, chunk: int = 70_001) -> Response:
    """Returns the first refusal, or else the last answer."""
    answer = create(bucket, key, len(body), fields)
    url = answer.header("Location") or ""
    for index, piece in enumerate(split(body, chunk)):
        if answer.status < 300:
            answer = Tus(bucket, url).patch(index * chunk, piece)
    return answer
