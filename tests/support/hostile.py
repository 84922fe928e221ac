"""The costliest things that a stranger, a signed URL or a key can ask of a server, as loads for a flood."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from support.client import Client
from support.digests import KIB, MIB, content_md5, data
from support.flood import Load
from support.forms import BOUNDARY, file_part, form_body
from support.keys import READ_WRITE, UPLOAD, configuration
from support.operations import Multipart
from support.server import Json, Server
from support.signing import OBS
from support.wire import Request

CONFIGURATION: Json = configuration({"name": "open"}, {"name": "small", "limits": {"quota": "2Mi"}})
STORED = ("Content-Type", "Cache-Control", "Content-Disposition", "Content-Encoding", "Content-Language", "Expires")
HEAVY_HEADERS = dict.fromkeys(STORED, "x" * 8000)
HOUR = 3600


def ordinary_client(server: Server) -> Client:
    """Has the key that also signed the hostile URL and form."""
    return Client(server, "open", key=UPLOAD)


def stock(server: Server) -> None:
    """Stores what the loads read."""
    owner = Client(server, "open", OBS)
    owner.put("film", data(16 * MIB), {"x-obs-acl": "public-read"}).ok()
    owner.put("icon", data(KIB), {"x-obs-acl": "public-read"}).ok()

    def store(number: int) -> None:
        owner.put(f"heavy/{number}", headers=HEAVY_HEADERS).ok()
        owner.put(f"long/{number:04}" + "\N{GRINNING FACE}" * 650).ok()

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(store, range(1000)))


def loads(server: Server) -> dict[str, Callable[[], Load]]:
    return {name: partial(make, Client(server, "open", OBS, READ_WRITE)) for name, make in LOADS.items()}


def _whole(request: Request, reads: bool = True) -> Load:
    return Load(request.head() + request.body, reads)


def _unfinished(request: Request) -> Load:
    return Load((request.head() + request.body)[:-1])


def _stranger_form(bucket: Client, content_type: bytes, body: bytes, filler: int = 0) -> Load:
    headers = {"Content-Type": "TYPE", "Content-Length": str(MIB), "Filler": "x" * filler}
    return Load(bucket.by(None).unsigned("POST", headers=headers).head().replace(b"TYPE", content_type) + body)


FORM = f"multipart/form-data; boundary={BOUNDARY}".encode()
OPEN_FIELD = f'--{BOUNDARY}\r\nContent-Disposition: form-data; name="note"\r\n\r\n'.encode()


def _xml(bucket: Client, key: str, query: str, body: bytes) -> Request:
    return bucket.signed("POST", key, body, {"Content-MD5": content_md5(body)}, query)


def _delete(bucket: Client, *versions: str) -> Load:
    objects = "".join(f"<Object><Key>k</Key><VersionId>{version}</VersionId></Object>" for version in versions)
    return _whole(_xml(bucket, "", "delete", f"<Delete>{objects}</Delete>".encode()), reads=False)


def _completion(bucket: Client, upload: str) -> Load:
    return _unfinished(_xml(bucket, "film", f"uploadId={upload}", b" " * 4 * MIB))


def _long_tail(bucket: Client) -> Load:
    conditions = [{"bucket": bucket.name}, {"key": "tail"}, ["content-length-range", 0, KIB]]
    fields = bucket.by(UPLOAD).form_fields({"key": "tail"}, conditions, HOUR)
    return _whole(bucket.by(None).form_request(form_body(fields, file_part(b"x")) + bytes(16 * MIB)))


LOADS: dict[str, Callable[[Client], Load]] = {
    "a costly boundary": lambda bucket: _stranger_form(
        bucket, b'multipart/form-data; boundary="' + b'\\"' * 16_000 + b"\xa0" * 32_000, b""
    ),
    "silent connections": lambda _: Load(b""),
    "unfinished heads": lambda bucket: _unfinished(bucket.by(None).unsigned("GET", headers={"Filler": "x" * 63 * KIB})),
    "unfinished small forms": lambda bucket: _stranger_form(bucket, FORM, OPEN_FIELD),
    "unfinished large forms": lambda bucket: _stranger_form(bucket, FORM, OPEN_FIELD + bytes(63 * KIB), 63 * KIB),
    "the same in Latin-1": lambda bucket: _stranger_form(
        bucket, FORM + b"; note=" + b"\xe9" * 63 * KIB, OPEN_FIELD + bytes(63 * KIB)
    ),
    "unread answers to many requests": lambda bucket: Load(
        bucket.by(None).unsigned("GET", "icon").head() * 2000, reads=False
    ),
    "unread public downloads": lambda bucket: _whole(bucket.by(None).unsigned("GET", "film"), reads=False),
    "listings of heavy records": lambda bucket: _whole(bucket.signed("GET", query="prefix=heavy/")),
    "unread listings of long keys": lambda bucket: _whole(
        bucket.signed("GET", query="prefix=long/&encoding-type=url"), reads=False
    ),
    "deletes of a 4 MB version id": lambda bucket: _delete(bucket, '"' * 4_000_000),
    "unread deletes of 1,000 ids": lambda bucket: _delete(bucket, *['"' * KIB] * 1000),
    "empty objects under a quota": lambda bucket: _whole(
        bucket.using(name="small").signed("PUT", "empty", headers=HEAVY_HEADERS)
    ),
    "initiations under a quota": lambda bucket: _whole(
        bucket.using(name="small").signed("POST", "begun", headers=HEAVY_HEADERS, query="uploads")
    ),
    "unfinished PUTs under a quota": lambda bucket: _unfinished(
        bucket.using(name="small").signed("PUT", "k", data(MIB))
    ),
    "completions of a made-up upload": lambda bucket: _completion(bucket, "0" * 32),
    "unfinished completions": lambda bucket: _completion(bucket, Multipart.start(bucket, "film").id),
    "unfinished PUTs to one URL": lambda bucket: _unfinished(
        bucket.by(UPLOAD).presigned("PUT", "shared", data(160 * KIB), lifetime=HOUR)
    ),
    "unfinished PUTs of one key": lambda bucket: _unfinished(bucket.signed("PUT", "own", data(160 * KIB))),
    "16 MiB after a form's file": _long_tail,
}
