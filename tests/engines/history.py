"""What clients asked and were told, and what the bucket holds in the end."""

from dataclasses import dataclass
from typing import Literal

ABSENT = "absent"
"""The value of a key that has no version. Any other value is a body's MD5, and no body is sent twice."""

Versions = dict[str, list[str]]
"""Each key's values, oldest first."""


@dataclass(frozen=True)
class Call:
    method: Literal["PUT", "GET", "DELETE"]
    key: str
    value: str | None
    """What was written or read, or was to be deleted."""
    status: int | None
    """None if no whole answer came."""
    began: float
    ended: float
    replaces: str | None = None
    """The value that a conditional write demands."""
    is_locked: bool = False

    @property
    def succeeded(self) -> bool:
        return self.status in (200, 204) or (self.method, self.status) == ("GET", 404)

    @property
    def was_refused(self) -> bool:
        """A call that neither succeeded nor was refused may take effect at any later time, or never."""
        return self.status is not None and 400 <= self.status < 500 and not self.succeeded
