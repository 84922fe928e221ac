"""Assertions about refusals."""

from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote_plus

from support.client import Client
from support.keys import OWNER
from support.signing import V4
from support.wire import Response

_SETTINGS = ("acl", "cors", "encryption", "object-lock", "storagePolicy", "tagging", "versioning")
_RULES = ("lifecycle", "policy", "publicAccessBlock", "website")
_PER_RESPONSE = ("date", "x-amz-request-id", "x-amz-id-2")


def assert_error(response: Response, status: int, code: str) -> None:
    assert (response.status, response.code) == (status, code), f"expected {status} {code}: {response}"


def assert_denied(response: Response) -> None:
    assert_error(response, 403, "AccessDenied")


def assert_not_implemented(bucket: Client, response: Response) -> None:
    assert_error(response, 501, bucket.pick("ServiceNotImplemented", "NotImplemented"))


def assert_against_policy(bucket: Client, response: Response) -> None:
    """The refusal of a form that its policy does not allow, which differs by dialect."""
    assert_error(response, *bucket.pick((400, "InvalidPolicyDocument"), (403, "AccessDenied")))


@contextmanager
def unchanged(bucket: Client, settings: bool = False) -> Iterator[None]:
    """Asserts that the block changes no version or multipart upload of the bucket, nor, if asked, its settings."""
    before = snapshot(bucket, settings)
    yield
    assert snapshot(bucket, settings) == before, "the bucket changed"


def snapshot(bucket: Client, settings: bool = False) -> dict[str, object]:
    """All that the owner can see of a bucket, short of the bodies, for which the ETags stand."""
    owner = Client(bucket.server, bucket.name, V4, OWNER)
    versions = owner.get(query="versions&encoding-type=url").ok()
    uploads = owner.get(query="uploads").ok()
    seen: dict[str, object] = {"versions": versions.body, "uploads": uploads.body}
    for quoted, version in zip(versions.texts("Version/Key"), versions.texts("Version/VersionId"), strict=True):
        key, query = unquote_plus(quoted), {"versionId": version}
        headers = owner.head(key, query=query).headers
        seen[f"{key} {version}"] = {name: value for name, value in headers.items() if name not in _PER_RESPONSE}
        for aspect in ("acl", "tagging"):
            seen[f"{key} {version} {aspect}"] = _outcome(owner.get(key, query=query | {aspect: ""}))
    for key, upload in zip(uploads.texts("Upload/Key"), uploads.texts("Upload/UploadId"), strict=True):
        seen[upload] = _outcome(owner.get(key, query={"uploadId": upload}))
    if settings:
        seen |= {setting: _outcome(owner.get(query=setting)) for setting in _SETTINGS + _RULES}
    return seen


def _outcome(response: Response) -> str | bytes:
    return response.code or response.body
