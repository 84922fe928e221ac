"""Hands out upload forms for a bucket, confirms each file to its sender, and lists those that have arrived."""

import base64
import hmac
import json
import os
import time
import uuid
from html import escape
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import boto3
from botocore.config import Config
from standardwebhooks.webhooks import Webhook, WebhookVerificationError

LARGEST_FILE = 100 << 20
LARGEST_MESSAGE = 1 << 20
SECRET = os.environ["WEBHOOK_SECRET"]
CALLBACK_KEY = hmac.digest(base64.b64decode(SECRET.removeprefix("whsec_")), b"callback", "sha256")

s3 = boto3.client("s3", endpoint_url=os.environ["PUBLIC_S3_ENDPOINT"], config=Config(signature_version="s3v4"))
webhook = Webhook(SECRET)

# Sizes by key, so a file that is told of twice changes nothing. A real application keeps this in its database.
files: dict[str, int] = {}


def signed_form() -> str:
    """Each form is for a folder of its own, so nobody can overwrite another's file."""
    callback = {"callbackUrl": os.environ["CALLBACK_URL"], "callbackBody": '{"key": $(key), "size": $(size)}'}
    # The condition on the type lets the browser declare it. The bucket says which are allowed, and checks the bytes.
    conditions = [["starts-with", "$Content-Type", ""], ["content-length-range", 1, LARGEST_FILE]]
    form = s3.generate_presigned_post(
        os.environ["BUCKET_NAME"],
        f"incoming/{uuid.uuid4()}/${{filename}}",
        Fields=dict(callback),
        Conditions=[*conditions, *({name: value} for name, value in callback.items())],
        ExpiresIn=600,
    )
    return json.dumps(form)


def file_list() -> str:
    rows = (f"<li>{escape(key.rpartition('/')[2])}: {size} bytes</li>" for key, size in list(files.items()))
    return f'<!doctype html><meta http-equiv="refresh" content="1"><ul>{"".join(rows)}</ul>'


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        match self.path:
            case "/":
                self.answer(HTTPStatus.OK, Path(__file__).with_name("index.html").read_text(encoding="utf-8"))
            case "/files":
                self.answer(HTTPStatus.OK, file_list())
            case "/form":
                self.answer(HTTPStatus.OK, signed_form(), "application/json")
            case _:
                self.answer(HTTPStatus.NOT_FOUND)

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        receive = {"/events": self.event, "/uploaded": self.callback}.get(self.path)
        if receive is None:
            return self.answer(HTTPStatus.NOT_FOUND)
        if not length.isdecimal() or int(length) > LARGEST_MESSAGE:
            return self.answer(HTTPStatus.BAD_REQUEST)
        receive(self.rfile.read(int(length)))

    def callback(self, body: bytes) -> None:
        """It comes once, while the sender waits for this answer."""
        sent = self.headers.get("x-signature-time", "")
        mac = hmac.digest(CALLBACK_KEY, b"\n".join([self.path.encode(), body, sent.encode()]), "sha256")
        authorization = self.headers.get("Authorization", "").encode()
        is_recent = sent.isdecimal() and abs(time.time() - int(sent)) < 300
        if not (is_recent and hmac.compare_digest(authorization, b"HMAC-SHA256 " + base64.b64encode(mac))):
            return self.answer(HTTPStatus.UNAUTHORIZED)
        self.answer(HTTPStatus.OK, json.dumps({"receipt": json.loads(body)["key"].split("/")[1]}), "application/json")

    def event(self, body: bytes) -> None:
        """It comes until it is answered, also for a file whose callback failed."""
        try:
            event = webhook.verify(body, dict(self.headers))
        except WebhookVerificationError:
            return self.answer(HTTPStatus.UNAUTHORIZED)
        files[event["data"]["key"]] = event["data"]["size"]
        # Only now: an event that has been answered with 2xx is not sent again.
        self.answer(HTTPStatus.OK)

    def answer(self, status: HTTPStatus, text: str = "", kind: str = "text/html; charset=utf-8") -> None:
        body = text.encode()
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)


if __name__ == "__main__":
    address = os.environ.get("ADDRESS", "127.0.0.1"), int(os.environ.get("PORT", "8080"))
    ThreadingHTTPServer(address, Handler).serve_forever()
