"""Test data and its digests, spelled as on the wire."""

import base64
import functools
import hashlib
import random
import zlib

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30

CHECKSUMS = ("crc32", "crc32c", "crc64nvme", "sha1", "sha256")


def data(size: int, seed: object = 0) -> bytes:
    """Incompressible bytes, the same for the same seed."""
    return random.Random(str(seed)).randbytes(size)


def b64(raw: bytes) -> str:
    return base64.b64encode(raw).decode()


def content_md5(body: bytes) -> str:
    return b64(hashlib.md5(body).digest())


def etag(body: bytes) -> str:
    return f'"{hashlib.md5(body).hexdigest()}"'


def multipart_etag(parts: list[bytes]) -> str:
    digests = b"".join(hashlib.md5(part).digest() for part in parts)
    return f'"{hashlib.md5(digests).hexdigest()}-{len(parts)}"'


def checksum(algorithm: str, body: bytes) -> str:
    """The value of an `x-amz-checksum-` header."""
    match algorithm:
        case "crc32":
            return b64(zlib.crc32(body).to_bytes(4))
        case "crc32c":
            return b64(_crc(body, 0x82F63B78, 32).to_bytes(4))
        case "crc64nvme":
            return b64(_crc(body, 0x9A6C9329AC4BC9B5, 64).to_bytes(8))
        case _:
            return b64(hashlib.new(algorithm, body).digest())


def crc64ecma(body: bytes) -> str:
    """OBS's checksum: CRC-64/XZ in decimal."""
    return str(_crc(body, 0xC96C5795D7870F42, 64))


def _crc(body: bytes, polynomial: int, bits: int) -> int:
    table, ones = _crc_table(polynomial), (1 << bits) - 1
    crc = ones
    for byte in body:
        crc = table[(crc ^ byte) & 0xFF] ^ (crc >> 8)
    return crc ^ ones


@functools.cache
def _crc_table(polynomial: int) -> list[int]:
    return [functools.reduce(lambda c, _: (c >> 1) ^ (polynomial * (c & 1)), range(8), byte) for byte in range(256)]
