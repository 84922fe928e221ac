"""A raw client for one bucket, which sends what SDKs will not.

In header, field and parameter names, `x-*-` stands for the prefix of the client's dialect.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Self, TypeVar
from urllib.parse import parse_qsl, quote

from support.digests import content_md5
from support.forms import BOUNDARY, encode_policy, file_part, form_body, policy_text
from support.keys import OWNER, Key
from support.server import DOMAIN, Server
from support.signing import OBS, UNSIGNED, V4, Scheme, Sha1Signer, V4Signer
from support.wire import Connection, Pairs, Request, Response

Fields = Mapping[str, str] | Pairs | None
Query = str | Fields
"""A string is split as in a URL: `"acl&versionId=1"`."""

T = TypeVar("T")


@dataclass(frozen=True)
class Client:
    server: Server
    name: str
    """The bucket's name; empty for requests to the service itself."""
    scheme: Scheme = V4
    key: Key | None = OWNER
    """None is an anonymous caller."""
    virtual_host: bool = False
    skew: timedelta = timedelta()

    def using(self, **changes: Any) -> Self:
        return dataclasses.replace(self, **changes)

    def by(self, key: Key | None) -> Self:
        return self.using(key=key)

    @property
    def native(self) -> bool:
        return self.scheme is OBS

    def pick(self, native: T, s3: T) -> T:
        """The spelling that belongs to this client's dialect."""
        return native if self.native else s3

    def spell(self, fields: Fields) -> Pairs:
        pairs = fields.items() if isinstance(fields, Mapping) else fields or []
        return [(name.replace("x-*-", self.scheme.prefix), value) for name, value in pairs]

    def now(self) -> datetime:
        return self.server.now() + self.skew

    @property
    def signer(self) -> Sha1Signer | V4Signer:
        assert self.key, "an anonymous client cannot sign"
        return V4Signer(self.key, self.now()) if self.scheme is V4 else Sha1Signer(self.key, self.now(), self.scheme)

    # Building requests

    def unsigned(
        self, method: str, key: str = "", body: bytes = b"", headers: Fields = None, query: Query = None
    ) -> Request:
        parameters = parse_qsl(query, keep_blank_values=True) if isinstance(query, str) else query
        host = f"{self.name}.{DOMAIN}" if self.virtual_host else "127.0.0.1"
        path = f"/{quote(key)}" if self.virtual_host else self.resource(key)
        request = Request(method, path, self.spell(parameters), self.spell(headers), body)
        if not request.header("Host"):
            request.set_header("Host", f"{host}:{self.server.port}")
        if (body or method in ("PUT", "POST")) and not request.header("Content-Length"):
            request.set_header("Content-Length", str(len(body)))
        if not self.key and not self.native:
            # Without credentials, only a header of its own tells the S3 dialect apart.
            request.set_header("x-amz-content-sha256", UNSIGNED)
        return request

    def resource(self, key: str) -> str:
        return f"/{self.name}/{quote(key)}" if key or self.virtual_host else f"/{self.name}"

    def signed(
        self, method: str, key: str = "", body: bytes = b"", headers: Fields = None, query: Query = None
    ) -> Request:
        request = self.unsigned(method, key, body, headers, query)
        if self.key:
            self.signer.sign_header(request, self.resource(key))
        return request

    def presigned(
        self,
        method: str,
        key: str = "",
        body: bytes = b"",
        headers: Fields = None,
        query: Query = None,
        lifetime: int = 300,
    ) -> Request:
        request = self.unsigned(method, key, body, headers, query)
        self.signer.sign_url(request, self.resource(key), lifetime)
        return request

    def url(self, request: Request) -> str:
        return f"{'https' if self.server.certificate else 'http'}://{request.header('Host')}{request.target}"

    def form_fields(self, fields: Fields, conditions: Sequence[object] | None = None, lifetime: int = 300) -> Pairs:
        """The fields with a signed policy, which by default names the bucket and asks for exactly these fields."""
        pairs = self.spell(fields)
        if not self.key:
            return pairs
        signer = self.signer
        if conditions is None:
            conditions = [{"bucket": self.name}, *({name: value} for name, value in pairs)]
        covered = signer.covered_form_fields()
        text = policy_text(self.now() + timedelta(seconds=lifetime), [*conditions, *({n: v} for n, v in covered)])
        return [*pairs, *covered, *signer.sign_policy(encode_policy(text))]

    def form_request(self, body: bytes, headers: Fields = None) -> Request:
        envelope = {"Content-Type": f"multipart/form-data; boundary={BOUNDARY}"}
        return self.unsigned("POST", "", body, envelope | dict(self.spell(headers)))

    # Sending them

    def connect(self) -> Connection:
        return Connection(self.server.port, self.server.certificate, self.scheme.prefix, self.server.host)

    def send(self, request: Request) -> Response:
        with self.connect() as connection:
            return connection.exchange(request)

    def call(
        self, method: str, key: str = "", body: bytes = b"", headers: Fields = None, query: Query = None
    ) -> Response:
        return self.send(self.signed(method, key, body, headers, query))

    def put(self, key: str = "", body: bytes = b"", headers: Fields = None, query: Query = None) -> Response:
        return self.call("PUT", key, body, headers, query)

    def get(self, key: str = "", headers: Fields = None, query: Query = None) -> Response:
        return self.call("GET", key, b"", headers, query)

    def head(self, key: str = "", headers: Fields = None, query: Query = None) -> Response:
        return self.call("HEAD", key, b"", headers, query)

    def delete(self, key: str = "", headers: Fields = None, query: Query = None) -> Response:
        return self.call("DELETE", key, b"", headers, query)

    def send_xml(self, method: str, key: str, query: Query, xml: str, headers: Fields = None) -> Response:
        body = xml.encode()
        return self.call(method, key, body, [("Content-MD5", content_md5(body)), *self.spell(headers)], query)

    def submit(self, fields: Pairs, *parts: bytes, headers: Fields = None) -> Response:
        """Posts a form exactly as given."""
        return self.send(self.form_request(form_body(fields, *parts), headers))

    def post(self, key: str, body: bytes = b"", fields: Fields = None, headers: Fields = None) -> Response:
        """Uploads by form, with a policy that covers every field."""
        return self.submit(self.form_fields([("key", key), *self.spell(fields)]), file_part(body), headers=headers)

    def read(self, key: str, version: str | None = None, headers: Fields = None) -> bytes:
        return self.get(key, headers, {"versionId": version} if version else None).ok(200).body

    def keys(self, prefix: str = "") -> list[str]:
        """The first page of keys."""
        return self.get(query={"prefix": prefix}).ok().texts("Contents/Key")
