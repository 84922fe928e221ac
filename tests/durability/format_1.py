"""Makes format-1.tar.xz: a data directory, with its tiers, that holds every kind of object.

    PYTHONPATH=tests .venv/bin/python -m durability.format_1

Once a release has written format 1, the archive is never made again: its worth is that an older program wrote it.
"""

import hashlib
import tarfile
import tempfile
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from support.client import Client
from support.digests import KIB, b64, checksum
from support.keys import configuration
from support.operations import ENCRYPTION, SMALLEST_PART, Multipart, append, customer_key, lock, set_versioning, upload
from support.server import Json, Server

ARCHIVE = Path(__file__).with_name("format-1.tar.xz")
FAR_FUTURE = datetime(9000, 1, 1, tzinfo=UTC)
LONGEST_DAYS = 36_500
IN_CATALOG, IN_FILE = 100, 33 * KIB

CUSTOMER_KEY = customer_key(b"the customer's key of 32 bytes..")
KEYRING = {"active": "named", "keys": {"named": b64(b"the named master key of 32 bytes")}}
PHOTOS = {"name": "photos", "limits": {"abandonedUploadDays": LONGEST_DAYS}}


def content(name: str, size: int) -> bytes:
    """Compresses well, with a period that does not divide a chunk."""
    return (hashlib.sha256(name.encode()).digest()[:31] * (size // 31 + 1))[:size]


@dataclass(frozen=True)
class Sample:
    """An object of the bucket `photos`. A read repeats its `options`, less a customer key."""

    key: str
    size: int
    options: dict[str, str] = field(default_factory=dict)
    way: str = "put"

    @property
    def body(self) -> bytes:
        return content(self.key, self.size)


SAMPLES = (
    Sample("empty", 0),
    Sample("in the catalog", IN_CATALOG),
    Sample("in a file", IN_FILE),
    Sample("façade/写真 🙂.txt", IN_CATALOG, way="form"),
    Sample(
        "described",
        IN_CATALOG,
        {
            "Content-Type": "image/png",
            "Cache-Control": "no-cache",
            "x-amz-meta-note": "kept",
            "x-amz-website-redirect-location": "/elsewhere",
        },
    ),
    Sample(
        "checksummed", IN_CATALOG, {"x-amz-checksum-sha256": checksum("sha256", content("checksummed", IN_CATALOG))}
    ),
    Sample("warm", IN_CATALOG, {"x-amz-storage-class": "STANDARD_IA"}),
    Sample("generated key, in the catalog", IN_CATALOG, {ENCRYPTION: "AES256"}),
    Sample("generated key, in a file", IN_FILE, {ENCRYPTION: "AES256"}),
    Sample("customer key", IN_CATALOG, CUSTOMER_KEY),
    Sample("customer key, multipart", IN_CATALOG, CUSTOMER_KEY, way="multipart"),
    Sample("encrypted append", IN_CATALOG, {ENCRYPTION: "AES256"}, way="append"),
)
PARTS = [content("first part", SMALLEST_PART), content("last part", IN_CATALOG)]


def server_on(directory: Path, config: Json) -> Server:
    return Server(directory, config, args=["--warm-dir", directory / "warm", "--cold-dir", directory / "cold"])


def fill_photos(photos: Client) -> None:
    for sample in SAMPLES:
        upload(photos, sample.way, sample.key, sample.body, sample.options).ok()
    photos.put("public", b"public", {"x-amz-acl": "public-read", "x-amz-tagging": "colour=blue"}).ok()
    photos.put("granted", b"granted", {"x-amz-grant-read": "id=guest"}).ok()
    photos.put("cold", b"cold", {"x-amz-storage-class": "GLACIER"}).ok()
    append(photos, "appended", b"one,").ok()
    append(photos, "appended", b"two,", position=4).ok()
    multipart = Multipart.start(photos, "multipart")
    multipart.complete(multipart.parts(PARTS)).ok()
    Multipart.start(photos, "unfinished").parts(PARTS[:1])
    photos.server.configure(configuration(PHOTOS, keyring=KEYRING))
    photos.put("named key", b"named key", {ENCRYPTION: "aws:kms"}).ok()


def fill_versions(versions: Client) -> None:
    versions.put().ok()
    versions.put("key", b"before versioning").ok()
    set_versioning(versions, "Enabled").ok()
    versions.put("key", b"older").ok()
    versions.delete("key").ok()
    versions.put("key", b"newest").ok()
    versions.put("deleted", b"behind a marker").ok()
    versions.delete("deleted").ok()


def fill_vault(vault: Client) -> None:
    vault.put(headers={"x-amz-bucket-object-lock-enabled": "true"}).ok()
    vault.put("compliance", b"compliance", lock(FAR_FUTURE)).ok()
    vault.put("governance", b"governance", lock(FAR_FUTURE, "GOVERNANCE")).ok()
    # The hold keeps the expiry from ever taking effect.
    vault.put("held", b"held", {"x-amz-object-lock-legal-hold": "ON", "x-obs-expires": str(LONGEST_DAYS)}).ok()


def anonymous(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return member


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        server = server_on(directory, configuration(PHOTOS))
        try:
            server.start()
            fill_photos(Client(server, "photos"))
            fill_versions(Client(server, "versions"))
            fill_vault(Client(server, "vault"))
            assert server.stop() == 0
        finally:
            server.kill()
        # The server makes the empty directories, the locks and the ballast again.
        files = (file for top in ("data", "warm", "cold") for file in (directory / top).rglob("*") if file.is_file())
        with tarfile.open(ARCHIVE, "w:xz") as archive:
            for file in sorted(file for file in files if file.name != "ballast" and file.suffix != ".lock"):
                archive.add(file, file.relative_to(directory), filter=anonymous)


if __name__ == "__main__":
    main()
