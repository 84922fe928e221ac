"""The access keys that test servers know."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Key:
    id: str
    secret: str
    account: str = "main"
    role: str = "Admin"
    prefix: str | None = None
    token: str | None = None
    name: str | None = None

    def as_config(self) -> dict[str, str]:
        fields = {"id": self.id, "secret": self.secret, "account": self.account, "role": self.role}
        optional = {"prefix": self.prefix, "securityToken": self.token, "name": self.name}
        return fields | {name: value for name, value in optional.items() if value is not None}


PREFIX = "inside/"

OWNER = Key("OWNER", "owner/secret+0123456789")
READ_WRITE = Key("READWRITE", "read-write-secret", role="ReadWrite")
READ = Key("READ", "read-secret", role="Read")
UPLOAD = Key("UPLOAD", "upload-secret", role="Upload")
CONFINED = Key("CONFINED", "confined-secret", prefix=PREFIX)
CONFINED_UPLOAD = Key("CONFINEDUPLOAD", "confined-upload-secret", role="Upload", prefix=PREFIX)
TEMPORARY = Key("TEMPORARY", "temporary-secret", token="security/token+0123456789=")
GUEST = Key("GUEST", "guest-secret", account="guest")
STRANGER = Key("STRANGER", "stranger-secret", account="stranger")

KEYS = (OWNER, READ_WRITE, READ, UPLOAD, CONFINED, CONFINED_UPLOAD, TEMPORARY, GUEST, STRANGER)


def configuration(*buckets: dict[str, Any], **more: Any) -> dict[str, Any]:
    """A configuration with all the keys above, these buckets, and further top-level fields."""
    return {"accessKeys": [key.as_config() for key in KEYS], "buckets": list(buckets), **more}
