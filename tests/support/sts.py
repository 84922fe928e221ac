"""Raw requests for temporary credentials."""

import json
from urllib.parse import urlencode

from support.client import Client
from support.keys import OWNER, Key
from support.server import Json, Server
from support.signing import V4Signer
from support.wire import Request, Response

FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def request(server: Server, parameters: dict[str, str], bucket: str = "") -> Request:
    return Client(server, bucket, key=None).unsigned("POST", "", urlencode(parameters).encode(), FORM)


def send(server: Server, message: Request) -> Response:
    return Client(server, "").send(message)


def assume_role(server: Server, key: Key = OWNER, **parameters: str) -> Response:
    message = request(server, {"Action": "AssumeRole", "Version": "2011-06-15", **parameters})
    V4Signer(key, server.now(), service="sts").sign_header(message.set_header("x-amz-content-sha256", None))
    return send(server, message)


def assume_identity(server: Server, token: str, name: str = "users", **parameters: str) -> Response:
    action = {"Action": "AssumeRoleWithWebIdentity", "Version": "2011-06-15"}
    identity = {"RoleArn": f"arn:aws:iam::main:role/{name}", "WebIdentityToken": token}
    return send(server, request(server, action | identity | parameters))


def key_in(answer: Response) -> Key:
    [id_], [secret], [token] = (
        answer.ok(200).texts(f"*/Credentials/{name}") for name in ("AccessKeyId", "SecretAccessKey", "SessionToken")
    )
    return Key(id_, secret, token=token)


def narrowed(bucket: Client, *statements: Json) -> Client:
    """The same client under a session policy. The statements' principals are left out."""
    assert bucket.key
    own = [{name: value for name, value in each.items() if name != "Principal"} for each in statements]
    return bucket.by(key_in(assume_role(bucket.server, bucket.key, Policy=json.dumps({"Statement": own}))))
