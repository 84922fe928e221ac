"""How the server's CPU time and memory grow with each kind of input: `python -m bench.proportion`."""

import re
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bench.servers import cpu_seconds, stowage_server
from bench.signer import KEY_ID, SECRET
from support.client import Client
from support.digests import content_md5
from support.forms import BOUNDARY, file_part, form_body
from support.keys import Key
from support.operations import Multipart
from support.signing import OBS, V2
from support.wire import Request, in_chunks

RUN_SECONDS = 0.3
FORGED = Key(KEY_ID, "not the secret")


@dataclass(frozen=True)
class Kind:
    name: str
    build: Callable[[Client, int], Request]
    """A request that repeats the costly thing so many times."""
    usual: int
    most: int
    """What the limits allow, or for a body that streams, a thousand times the usual."""
    answer: int | str
    """The status or the error code, which shows that the input was read and not turned away for its size."""


def _pairs(stem: str, count: int) -> dict[str, str]:
    """Names that differ only at their end take the longest to tell apart."""
    return {f"{stem}{'n' * 180}{number:03}": "v" for number in range(count)}


def _wrong_v2(bucket: Client, count: int) -> Request:
    query = {"name": "", "cors": "a", "x-amz-acl": "private", "response-expires": "v" * count}
    return bucket.using(scheme=V2, key=FORGED, virtual_host=True).presigned("GET", "bench/key", query=query)


def _wrong_v4(bucket: Client, count: int) -> Request:
    request = bucket.by(FORGED).signed("GET", "key")
    names = "".join(f"{number:x};" for number in range(count))
    return request.set_header("Authorization", request.header("Authorization").replace("Headers=", f"Headers={names}"))


def _content_type(bucket: Client, count: int) -> Request:
    kind = 'multipart/form-data; boundary="' + '\\"' * count + "\N{NO-BREAK SPACE}" * count
    return bucket.by(None).form_request(b"", {"Content-Type": kind})


def _form(bucket: Client, fields: dict[str, str], file: bytes = b"", conditions: list[object] | None = None) -> Request:
    signed = bucket.form_fields({"key": "key"}, [{"bucket": "bench"}, {"key": "key"}, *(conditions or [])])
    return bucket.form_request(form_body([*signed, *fields.items()], file_part(file)))


def _conditions(bucket: Client, count: int) -> Request:
    kinds = {"Content-Type": "," * 10 * count}
    return _form(bucket, kinds, conditions=[["starts-with", "$content-type", ""]] * count)


def _aws_chunked(bucket: Client, count: int) -> Request:
    headers = {"Content-Encoding": "aws-chunked", "x-amz-decoded-content-length": str(count)}
    return bucket.signed("PUT", "key", in_chunks(bytes(count), 1), headers)


def _tagging(bucket: Client, count: int) -> Request:
    return bucket.signed("PUT", "key", b"<Tagging><TagSet/>" + b"<a/>" * count + b"</Tagging>", query="tagging")


def _batch_delete(bucket: Client, count: int, filler: str) -> Request:
    objects = "".join(f"<Object><Key>{number:01000}</Key></Object>{filler}" for number in range(count))
    body = f"<Delete>{objects}</Delete>".encode()
    return bucket.signed("POST", "", body, {"Content-MD5": content_md5(body)}, "delete")


def _completion(bucket: Client, count: int) -> Request:
    parts = "".join(f"<Part><PartNumber>{n + 1}</PartNumber><ETag>{n:032}</ETag></Part>" for n in range(count))
    body = f"<CompleteMultipartUpload>{parts}</CompleteMultipartUpload>".encode()
    return bucket.signed("POST", "key", body, query={"uploadId": Multipart.start(bucket, "key").id})


def _ranges(bucket: Client, count: int) -> Request:
    return bucket.using(scheme=OBS).signed("GET", "key", headers={"Range": "bytes=" + ",".join(["0-0"] * count)})


KINDS = [
    Kind("Headers", lambda b, n: b.signed("GET", "key", headers=_pairs("x-", n)), 10, 245, 200),
    Kind("Query parameters", lambda b, n: b.presigned("GET", "key", query=_pairs("x-amz-", n)), 10, 245, 200),
    Kind("A wrong V2 signature's query", _wrong_v2, 500, 64_000, "SignatureDoesNotMatch"),
    Kind("A wrong V4 signature's header names", _wrong_v4, 10, 13_000, "SignatureDoesNotMatch"),
    Kind("Escaped quotes in a form's Content-Type", _content_type, 100, 16_000, "MalformedPOSTRequest"),
    Kind("Form fields", lambda b, n: _form(b, _pairs("x-ignore-", n)), 10, 245, 204),
    Kind("A policy's conditions, on a list of types", _conditions, 8, 800, 204),
    Kind("A file of near-delimiters", lambda b, n: _form(b, {}, f"\r\n--{BOUNDARY} x".encode() * n), 200, 200_000, 204),
    Kind("aws-chunked, a byte a chunk", _aws_chunked, 200, 200_000, 200),
    Kind("HTTP chunks of a byte", lambda b, n: b.presigned("PUT", "key", bytes(n)).chunked(1), 50, 50_000, 200),
    Kind("Elements in tagging XML", _tagging, 50, 16_000, 200),
    Kind("A batch delete", lambda b, n: _batch_delete(b, n, ""), 10, 1000, 200),
    Kind(
        "The same, filled to 60,000 elements",
        lambda b, n: _batch_delete(b, n, f"<a>{'x' * 47}</a>" * 57),
        10,
        1000,
        200,
    ),
    Kind("A completion, of parts that are missing", _completion, 10, 10_000, "InvalidPart"),
    Kind("Ranges", _ranges, 2, 100, 206),
]


@dataclass(frozen=True)
class Cost:
    size: int
    cpu_ms: float
    peak_mib: float


def table(runs: int) -> str:
    """Each ratio is to the usual input. Growth is in proportion where CPU and memory are at most the input's."""
    lines = [
        "| Input | 10x: CPU | 10x: memory | Largest | Its input | Its CPU | Its memory |",
        "|---|--:|--:|--:|--:|--:|--:|",
    ]
    for kind in KINDS:
        usual, tenfold, most = (_cost(kind, count, runs) for count in (kind.usual, 10 * kind.usual, kind.most))
        cells = [
            f"{tenfold.cpu_ms / usual.cpu_ms:.1f}x",
            f"{tenfold.peak_mib / usual.peak_mib:.2f}x",
            f"{most.size / 1024:,.0f} KiB",
            f"{kind.most / kind.usual:,.0f}x",
            f"{most.cpu_ms / usual.cpu_ms:,.1f}x, {most.cpu_ms:,.1f} ms",
            f"{most.peak_mib / usual.peak_mib:.2f}x, {most.peak_mib - usual.peak_mib:+.1f} MiB",
        ]
        lines.append(f"| {kind.name} | {' | '.join(cells)} |")
    return "\n".join(lines)


def _cost(kind: Kind, count: int, runs: int) -> Cost:
    """On a server of its own, since a process's peak memory never falls."""
    with stowage_server() as server:
        bucket, pid = Client(server, "bench", key=Key(KEY_ID, SECRET)), server.process.pid
        bucket.put("key", bytes(1000)).ok()
        request = kind.build(bucket, count)

        def send() -> None:
            response = bucket.send(request)
            assert kind.answer in (response.status, response.code), f"{kind.name}: {response}"

        def cpu_ms() -> float:
            sent, before, deadline = 0, cpu_seconds(pid), time.monotonic() + RUN_SECONDS
            while not sent or time.monotonic() < deadline:
                send()
                sent += 1
            return (cpu_seconds(pid) - before) * 1000 / sent

        send()
        peak = int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024
        return Cost(len(request.head() + request.body), statistics.median(cpu_ms() for _ in range(runs)), peak)


if __name__ == "__main__":
    print(table(runs=3))
