"""Hands out upload forms for a bucket, and lists the files that the bucket says have arrived."""

import os
import uuid
from html import escape
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import boto3
from botocore.config import Config
from standardwebhooks.webhooks import Webhook, WebhookVerificationError

LARGEST_FILE = 10 << 20
LARGEST_EVENT = 1 << 20

s3 = boto3.client("s3", endpoint_url=os.environ["PUBLIC_S3_ENDPOINT"], config=Config(signature_version="s3v4"))
webhook = Webhook(os.environ["WEBHOOK_SECRET"])

# Sizes by key, so an event that comes twice changes nothing. A real application keeps this in its database.
files: dict[str, int] = {}


def upload_page() -> str:
    """Each visit gets a form for a folder of its own, so nobody can overwrite another's file."""
    back = {"success_action_redirect": os.environ["PUBLIC_URL"]}
    form = s3.generate_presigned_post(
        os.environ["BUCKET_NAME"],
        f"incoming/{uuid.uuid4()}/${{filename}}",
        Fields=dict(back),
        Conditions=[back, ["content-length-range", 1, LARGEST_FILE]],
        ExpiresIn=600,
    )
    fields = (f'<input type="hidden" name="{name}" value="{escape(value)}">' for name, value in form["fields"].items())
    return f"""<title>Inbox</title><h1>Inbox</h1>
        <form action="{escape(form["url"])}" method="post" enctype="multipart/form-data">
        {"".join(fields)}<input type="file" name="file" required> <button>Upload</button></form>
        <h2>Arrived</h2><iframe src="/files" title="Arrived files" width="600" height="300"></iframe>"""


def file_list() -> str:
    rows = (f"<li>{escape(key.rpartition('/')[2])}: {size} bytes</li>" for key, size in list(files.items()))
    return f'<meta http-equiv="refresh" content="1"><ul>{"".join(rows)}</ul>'


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        page = {"/": upload_page, "/files": file_list}.get(self.path.partition("?")[0])
        if page is None:
            return self.answer(HTTPStatus.NOT_FOUND)
        self.answer(HTTPStatus.OK, f"<!doctype html>{page()}")

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        if self.path != "/events":
            return self.answer(HTTPStatus.NOT_FOUND)
        if not length.isdecimal() or int(length) > LARGEST_EVENT:
            return self.answer(HTTPStatus.BAD_REQUEST)
        try:
            event = webhook.verify(self.rfile.read(int(length)), dict(self.headers))
        except WebhookVerificationError:
            return self.answer(HTTPStatus.UNAUTHORIZED)
        files[event["data"]["key"]] = event["data"]["size"]
        # Only now: an event that has been answered with 2xx is not sent again.
        self.answer(HTTPStatus.OK)

    def answer(self, status: HTTPStatus, html: str = "") -> None:
        body = html.encode()
        self.send_response(status)
        self.send_header("Content-Type", "text/html; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)


if __name__ == "__main__":
    address = os.environ.get("ADDRESS", "127.0.0.1"), int(os.environ.get("PORT", "8080"))
    ThreadingHTTPServer(address, Handler).serve_forever()
