"""Upload policies and multipart/form-data bodies."""

import base64
import json
from collections.abc import Sequence
from datetime import datetime

from support.wire import Pairs

BOUNDARY = "7e32233530b26"


def policy_text(expiration: datetime, conditions: Sequence[object]) -> str:
    return json.dumps({"expiration": f"{expiration:%Y-%m-%dT%H:%M:%SZ}", "conditions": conditions})


def encode_policy(text: str) -> str:
    return base64.b64encode(text.encode()).decode()


def part(name: str, value: str | bytes, extra: str = "") -> bytes:
    """One part, less its delimiter. `extra` continues the Content-Disposition line."""
    content = value.encode() if isinstance(value, str) else value
    return f'Content-Disposition: form-data; name="{name}"{extra}\r\n\r\n'.encode() + content


def file_part(content: bytes, filename: str = "upload.bin", content_type: str | None = None) -> bytes:
    return part(
        "file", content, f'; filename="{filename}"' + (f"\r\nContent-Type: {content_type}" if content_type else "")
    )


def form_body(fields: Pairs, *parts: bytes, boundary: str = BOUNDARY) -> bytes:
    """The fields, then further ready-made parts such as the file."""
    delimiter = f"--{boundary}".encode()
    everything = [*(part(name, value) for name, value in fields), *parts]
    return b"".join(delimiter + b"\r\n" + each + b"\r\n" for each in everything) + delimiter + b"--\r\n"
