"""Presigns requests (V4), so that the load generator spends no time signing."""

import base64
import hashlib
import hmac
import json
import time
import urllib.request

from support.keys import Key

KEY_ID = "GK" + "0" * 24  # Garage insists on this shape.
SECRET = "0" * 64
STATIC = Key(KEY_ID, SECRET)
BOUNDARY = "load-boundary"


class Signer:
    """For one bucket of a server on 127.0.0.1."""

    def __init__(self, port: int, bucket: str = "bench", key: Key = STATIC) -> None:
        self.id, self.token = key.id, key.token
        self.host, self.bucket = f"127.0.0.1:{port}", bucket
        self.now = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        self.scope = f"{self.now[:8]}/us-east-1/s3/aws4_request"
        self.key = f"AWS4{key.secret}".encode()
        for part in self.scope.split("/"):
            self.key = hmac.digest(self.key, part.encode(), "sha256")

    def path(self, method: str, key: str, query: str = "") -> str:
        """`query` is encoded, sorted, and in lower case, so it sorts after the signature's own parameters."""
        token = f"&X-Amz-Security-Token={self.token}" if self.token else ""
        query = (
            f"X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential={self.id}%2F{self.scope.replace('/', '%2F')}"
            f"&X-Amz-Date={self.now}&X-Amz-Expires=86400{token}&X-Amz-SignedHeaders=host{query and '&'}{query}"
        )
        request = f"{method}\n/{self.bucket}/{key}\n{query}\nhost:{self.host}\n\nhost\nUNSIGNED-PAYLOAD"
        digest = hashlib.sha256(request.encode()).hexdigest()
        signature = self._sign(f"AWS4-HMAC-SHA256\n{self.now}\n{self.scope}\n{digest}")
        return f"/{self.bucket}/{key}?{query}&X-Amz-Signature={signature}"

    def url(self, method: str, key: str, query: str = "") -> str:
        return f"http://{self.host}{self.path(method, key, query)}"

    def form(self) -> dict[str, str]:
        """The fields of a form that may upload to any key."""
        credential = f"{self.id}/{self.scope}"
        fields = {"x-amz-algorithm": "AWS4-HMAC-SHA256", "x-amz-credential": credential, "x-amz-date": self.now}
        fields |= {"x-amz-security-token": self.token} if self.token else {}
        conditions = [{"bucket": self.bucket}, ["starts-with", "$key", ""], *({k: v} for k, v in fields.items())]
        expiration = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 86400))
        policy = base64.b64encode(json.dumps({"expiration": expiration, "conditions": conditions}).encode()).decode()
        return fields | {"policy": policy, "x-amz-signature": self._sign(policy)}

    def send(self, method: str, key: str, body: bytes | None = None, query: str = "") -> bytes:
        request = urllib.request.Request(self.url(method, key, query), body, method=method)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            answer: bytes = response.read()
        return answer

    def _sign(self, text: str) -> str:
        return hmac.digest(self.key, text.encode(), "sha256").hex()
