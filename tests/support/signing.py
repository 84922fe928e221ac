"""OBS, V2 and V4 signatures in headers, URLs and forms. Shares no code with the server or any SDK."""

import base64
import hashlib
import hmac
from dataclasses import dataclass
from datetime import datetime
from email.utils import format_datetime
from enum import StrEnum
from urllib.parse import quote

from support.keys import Key
from support.wire import Pairs, Request

ALGORITHM = "AWS4-HMAC-SHA256"
UNSIGNED = "UNSIGNED-PAYLOAD"

_SUB_RESOURCES = """
    acl append attname attributes cors delete encryption inventory legal-hold lifecycle location logging metadata
    modify notification object-lock partNumber policy position quota rename replication requestPayment restore
    retention storageClass storagePolicy storageinfo tagging torrent truncate uploadId uploads versionId versioning
    bucketStatus policyStatus publicAccessBlock
    versions website response-cache-control response-content-disposition response-content-encoding
    response-content-language response-content-type response-expires
"""
SUB_RESOURCES = frozenset(_SUB_RESOURCES.split())


class Scheme(StrEnum):
    """A way of signing. OBS speaks the native dialect; V2 and V4 speak S3."""

    OBS = "obs"
    V2 = "v2"
    V4 = "v4"

    @property
    def prefix(self) -> str:
        return "x-obs-" if self is Scheme.OBS else "x-amz-"


OBS, V2, V4 = Scheme.OBS, Scheme.V2, Scheme.V4


@dataclass(frozen=True)
class Sha1Signer:
    """OBS and V2. `resource` is `/bucket/key`, percent-encoded, in either addressing style."""

    key: Key
    now: datetime
    scheme: Scheme
    sub_resources: frozenset[str] = SUB_RESOURCES

    def sign_header(self, request: Request, resource: str) -> None:
        if self.key.token:
            request.set_header(f"{self.scheme.prefix}security-token", self.key.token)
        if request.header(f"{self.scheme.prefix}date"):
            date = ""
        else:
            date = request.header("Date") or format_datetime(self.now, usegmt=True)
            request.set_header("Date", date)
        signature = self.signature(self.string_to_sign(request, resource, date))
        request.set_header("Authorization", f"{'OBS' if self.scheme is OBS else 'AWS'} {self.key.id}:{signature}")

    def sign_url(self, request: Request, resource: str, lifetime: int) -> None:
        if self.key.token:
            request.set_parameter(f"{self.scheme.prefix}security-token", self.key.token)
        expires = str(int(self.now.timestamp()) + lifetime)
        signature = self.signature(self.string_to_sign(request, resource, expires))
        request.query += [(self._id_name, self.key.id), ("Expires", expires), ("Signature", signature)]

    def covered_form_fields(self) -> Pairs:
        return [(f"{self.scheme.prefix}security-token", self.key.token)] if self.key.token else []

    def sign_policy(self, policy: str) -> Pairs:
        return [(self._id_name, self.key.id), ("policy", policy), ("signature", self.signature(policy))]

    def string_to_sign(self, request: Request, resource: str, date: str) -> str:
        prefix = self.scheme.prefix
        names = sorted({name.lower() for name, _ in request.headers if name.lower().startswith(prefix)})
        parameters = sorted((n, v) for n, v in request.query if n in self.sub_resources or n.startswith(prefix))
        query = "&".join(f"{name}={value}" if value else name for name, value in parameters)
        lines = [request.method, request.header("Content-MD5"), request.header("Content-Type"), date]
        lines += [f"{name}:{request.header(name)}" for name in names]
        return "\n".join([*lines, f"{resource}?{query}" if query else resource])

    def signature(self, text: str) -> str:
        return base64.b64encode(hmac.digest(self.key.secret.encode(), text.encode(), "sha1")).decode()

    @property
    def _id_name(self) -> str:
        return "AccessKeyId" if self.scheme is OBS else "AWSAccessKeyId"


@dataclass(frozen=True)
class V4Signer:
    key: Key
    now: datetime
    region: str = "us-east-1"
    date_header: tuple[str, str] | None = None
    """The name and value of a header that gives `now`, in place of the usual `x-amz-date`."""
    service: str = "s3"

    @property
    def timestamp(self) -> str:
        return f"{self.now:%Y%m%dT%H%M%SZ}"

    @property
    def scope(self) -> str:
        return f"{self.now:%Y%m%d}/{self.region}/{self.service}/aws4_request"

    def sign_header(self, request: Request, _resource: str = "") -> None:
        if self.key.token:
            request.set_header("x-amz-security-token", self.key.token)
        payload = request.header("x-amz-content-sha256") or hashlib.sha256(request.body).hexdigest()
        request.set_header("x-amz-content-sha256", payload)
        request.set_header(*(self.date_header or ("x-amz-date", self.timestamp)))
        signature = self._sign_request(request, payload)
        names = ";".join(_signed_names(request))
        fields = f"Credential={self.key.id}/{self.scope}, SignedHeaders={names}, Signature={signature}"
        request.set_header("Authorization", f"{ALGORITHM} {fields}")

    def sign_url(self, request: Request, _resource: str, lifetime: int) -> None:
        request.query += [
            ("X-Amz-Algorithm", ALGORITHM),
            ("X-Amz-Credential", f"{self.key.id}/{self.scope}"),
            ("X-Amz-Date", self.timestamp),
            ("X-Amz-Expires", str(lifetime)),
            ("X-Amz-SignedHeaders", ";".join(_signed_names(request))),
        ]
        request.set_parameter("X-Amz-Security-Token", self.key.token)
        request.set_parameter("X-Amz-Signature", self._sign_request(request, UNSIGNED))

    def covered_form_fields(self) -> Pairs:
        token = [("x-amz-security-token", self.key.token)] if self.key.token else []
        credential = f"{self.key.id}/{self.scope}"
        return [
            ("x-amz-algorithm", ALGORITHM),
            ("x-amz-credential", credential),
            ("x-amz-date", self.timestamp),
            *token,
        ]

    def sign_policy(self, policy: str) -> Pairs:
        return [("policy", policy), ("x-amz-signature", self.signature(policy))]

    def canonical_request(self, request: Request, payload: str) -> str:
        names = _signed_names(request)
        parameters = sorted((quote(name, safe=""), quote(value, safe="")) for name, value in request.query)
        query = "&".join(f"{name}={value}" for name, value in parameters)
        headers = [f"{name}:{' '.join(request.header(name).split())}" for name in names]
        return "\n".join([request.method, request.path, query, *headers, "", ";".join(names), payload])

    def signature(self, text: str) -> str:
        key = f"AWS4{self.key.secret}".encode()
        for step in self.scope.split("/"):
            key = hmac.digest(key, step.encode(), "sha256")
        return hmac.digest(key, text.encode(), "sha256").hex()

    def _sign_request(self, request: Request, payload: str) -> str:
        digest = hashlib.sha256(self.canonical_request(request, payload).encode()).hexdigest()
        return self.signature("\n".join([ALGORITHM, self.timestamp, self.scope, digest]))


def _signed_names(request: Request) -> list[str]:
    names = {name.lower() for name, _ in request.headers}
    plain = {"host", "content-md5", "content-type"} | (set() if "x-amz-date" in names else {"date"})
    return sorted(name for name in names if name in plain or name.startswith(("x-amz", "x-obs")))
