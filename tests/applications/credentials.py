"""Runs `stowage-uploader sign` as a pod would: with the variables of a credentials Secret."""

from support.client import Client
from support.keys import OWNER, Key
from support.tools import binary, run


def variables(bucket: Client, key: Key = OWNER) -> dict[str, str]:
    endpoint = bucket.server.endpoint
    secret = {"BUCKET_NAME": bucket.name, "BUCKET_URL": f"{endpoint}/{bucket.name}", "AWS_REGION": "us-east-1"}
    for prefix in ("AWS", "OBS"):
        secret |= {f"{prefix}_ACCESS_KEY_ID": key.id, f"{prefix}_SECRET_ACCESS_KEY": key.secret}
    tokens = {"AWS_SESSION_TOKEN": key.token, "OBS_SECURITY_TOKEN": key.token} if key.token else {}
    return secret | tokens | {"AWS_ENDPOINT_URL": endpoint}


def sign(bucket: Client, *words: str, key: Key = OWNER) -> str:
    """Signs in the client's dialect."""
    command, *rest = words
    dialect = bucket.pick("obs", "s3")
    return run(binary("uploader"), "sign", command, "--dialect", dialect, *rest, env=variables(bucket, key))
