"""A client inside the cluster, where Service names resolve. It needs only the standard library.

Each line on standard input names a method of `Agent` and its arguments, and is answered by one line.
"""

import base64
import hashlib
import hmac
import http.client
import json
import os
import socket
import ssl
import sys
import threading
import time
import uuid
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import urlsplit

Json = dict[str, Any]
Secret = dict[str, str]


def sign(secret: Secret, text: str) -> str:
    return base64.b64encode(hmac.digest(secret["OBS_SECRET_ACCESS_KEY"].encode(), text.encode(), "sha1")).decode()


def signed(secret: Secret, method: str, key: str, headers: dict[str, str]) -> dict[str, str]:
    headers = {**headers, "Date": formatdate(usegmt=True)}
    own = "".join(f"{name}:{value}\n" for name, value in sorted(headers.items()) if name.startswith("x-obs-"))
    text = f"{method}\n\n{headers.get('Content-Type', '')}\n{headers['Date']}\n{own}/{secret['BUCKET_NAME']}/{key}"
    return {**headers, "Authorization": f"OBS {secret['OBS_ACCESS_KEY_ID']}:{sign(secret, text)}"}


def connect(url: str, ca: str | None = None) -> http.client.HTTPConnection:
    if url.startswith("https:"):
        context = ssl.create_default_context(cadata=ca)
        return http.client.HTTPSConnection(urlsplit(url).netloc, timeout=20, context=context)
    return http.client.HTTPConnection(urlsplit(url).netloc, timeout=20)


def send(connection: http.client.HTTPConnection, method: str, path: str, body: bytes, headers: dict[str, str]) -> Json:
    """The answer, with status 0 if there was none."""
    try:
        connection.request(method, path, body or None, headers)
        response = connection.getresponse()
        received = {name.lower(): value for name, value in response.getheaders()}
        return {"status": response.status, "headers": received, "body": response.read().hex()}
    except (OSError, http.client.HTTPException) as error:
        connection.close()
        return {"status": 0, "headers": {}, "body": repr(error).encode().hex()}


class Load:
    """Uploads until stopped: small and large bodies, over kept and over fresh connections."""

    def __init__(self, secret: Secret, clients: int) -> None:
        self.secret = secret
        self.stored: dict[str, str] = {}
        self.failures: list[str] = []
        self.stopping = threading.Event()
        self.threads = [threading.Thread(target=self.upload, args=(n % 2 == 0,), daemon=True) for n in range(clients)]
        for thread in self.threads:
            thread.start()

    def upload(self, keep_alive: bool) -> None:
        connection = connect(self.secret["BUCKET_URL"])
        while not self.stopping.wait(0.05):
            key, body = f"load/{uuid.uuid4()}", os.urandom(1000 if len(self.stored) % 4 else 50_000)
            answer = send(connection, "PUT", f"/{key}", body, signed(self.secret, "PUT", key, {}))
            if answer["status"] == 200:
                self.stored[key] = hashlib.sha256(body).hexdigest()
            else:
                self.failures.append(f"{formatdate()} {answer['status']} {bytes.fromhex(answer['body'])[:200]!r}")
            if not keep_alive:
                connection.close()

    def lost(self) -> list[str]:
        connection = connect(self.secret["BUCKET_URL"])

        def read(key: str) -> tuple[int, bytes]:
            # No answer at all says nothing about the object, so it is asked for again.
            for _ in range(3):
                answer = send(connection, "GET", f"/{key}", b"", signed(self.secret, "GET", key, {}))
                if answer["status"]:
                    break
            return answer["status"], bytes.fromhex(answer["body"])

        answers = ((key, *read(key)) for key in self.stored)
        return [
            f"{key}: {status} {body[:200]!r}"
            for key, status, body in answers
            if hashlib.sha256(body).hexdigest() != self.stored[key]
        ]


class Agent:
    def __init__(self) -> None:
        self.load: Load
        self.events: list[Json] = []

    def fetch(self, method: str, url: str, body: str, headers: dict[str, str], ca: str | None) -> Json:
        connection = connect(url, ca)
        try:
            return send(connection, method, "/" + url.split("/", 3)[3], bytes.fromhex(body), headers)
        finally:
            connection.close()

    def reaches(self, url: str) -> bool:
        address = connect(url)
        try:
            socket.create_connection((address.host, address.port), timeout=1).close()
        except OSError:
            return False
        return True

    def request(self, secret: Secret, method: str, key: str, body: str, headers: Secret, ca: str | None) -> Json:
        return self.fetch(method, f"{secret['BUCKET_URL']}/{key}", body, signed(secret, method, key, headers), ca)

    def post_form(self, secret: Secret, key: str, body: str) -> Json:
        expiration = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 300))
        document = {"expiration": expiration, "conditions": [{"bucket": secret["BUCKET_NAME"]}, {"key": key}]}
        policy = base64.b64encode(json.dumps(document).encode()).decode()
        fields = {"key": key, "AccessKeyId": secret["OBS_ACCESS_KEY_ID"], "policy": policy}
        boundary = uuid.uuid4().hex
        part = f"--{boundary}\r\nContent-Disposition: form-data; name="
        head = "".join(f'{part}"{n}"\r\n\r\n{v}\r\n' for n, v in {**fields, "signature": sign(secret, policy)}.items())
        form = f'{head}{part}"file"; filename="file"\r\n\r\n'.encode() + bytes.fromhex(body)
        headers = {"Content-Type": f"multipart/form-data; boundary={boundary}"}
        return self.fetch(
            "POST", f"{secret['BUCKET_URL']}/", (form + f"\r\n--{boundary}--\r\n".encode()).hex(), headers, None
        )

    def start_load(self, secret: Secret, clients: int = 2) -> None:
        self.load = Load(secret, clients)

    def end_load_after(self, seconds: float) -> None:
        threading.Timer(seconds, self.load.stopping.set).start()

    def load_so_far(self) -> Json:
        return {"stored": len(self.load.stored), "failures": self.load.failures}

    def stored_so_far(self) -> dict[str, str]:
        """The SHA-256 of each object that was acknowledged."""
        return dict(self.load.stored)

    def stop_load(self) -> list[str]:
        """The keys that were acknowledged and do not read back as they were sent, each with what came instead."""
        self.load.stopping.set()
        for thread in self.load.threads:
            thread.join()
        return self.load.lost()

    def receive_events(self, port: int) -> None:
        events = self.events

        class Receiver(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                body = self.rfile.read(int(self.headers["Content-Length"])).decode()
                events.append({"headers": {name.lower(): value for name, value in self.headers.items()}, "body": body})
                self.send_response(204)
                self.end_headers()

        threading.Thread(target=ThreadingHTTPServer(("", port), Receiver).serve_forever, daemon=True).start()

    def received_events(self) -> list[Json]:
        return self.events


if __name__ == "__main__":
    agent = Agent()
    for line in sys.stdin:
        method, *arguments = json.loads(line)
        print(json.dumps(getattr(agent, method)(*arguments)), flush=True)
