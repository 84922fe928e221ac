"""The aws CLI, rclone and s3cmd, told only the endpoint and the key."""

import os

import pytest

from support.digests import MIB, data
from support.keys import OWNER
from support.signing import V4
from support.tools import run, tool

pytestmark = pytest.mark.schemes(V4)

FILES = {"empty": b"", "a dir/caf\u00e9 +&%.txt": b"content", "a dir/deeper/large.bin": data(9 * MIB)}


@pytest.fixture
def tree(tmp_path):
    for name, content in FILES.items():
        path = tmp_path / "tree" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        # Older than any upload, which sync tools take to mean unchanged.
        os.utime(path, (1e9, 1e9))
    return tmp_path / "tree"


def contents(directory):
    return {str(path.relative_to(directory)): path.read_bytes() for path in directory.rglob("*") if path.is_file()}


def edit(tree):
    (tree / "empty").unlink()
    (tree / "added").write_bytes(b"added")


def modified(bucket):
    return bucket.get(query={"prefix": "a dir/"}).texts("Contents/LastModified")


def test_the_aws_cli_copies_and_syncs(bucket, tree, tmp_path):
    env = {"AWS_ACCESS_KEY_ID": OWNER.id, "AWS_SECRET_ACCESS_KEY": OWNER.secret, "AWS_DEFAULT_REGION": "us-east-1"}
    remote = f"s3://{bucket.name}"

    def aws(*args):
        return run(tool("aws"), "s3", *args, env=env | {"AWS_ENDPOINT_URL": bucket.server.endpoint})

    aws("cp", "--recursive", tree, remote)
    assert bucket.keys() == sorted(FILES)
    before = modified(bucket)
    edit(tree)
    aws("sync", "--delete", tree, remote)
    assert modified(bucket) == before
    aws("sync", remote, tmp_path / "back")
    assert contents(tmp_path / "back") == contents(tree)


@pytest.mark.parametrize(
    (),
    [
        pytest.param(id="plain"),
        pytest.param(id="encrypted", marks=pytest.mark.declared(defaults={"encryption": "kms"})),
    ],
)
def test_rclone_syncs_and_checks(bucket, tree):
    options = {"provider": "Other", "endpoint": bucket.server.endpoint, "upload_cutoff": "5M"}
    options |= {"access_key_id": OWNER.id, "secret_access_key": OWNER.secret}
    env = {f"RCLONE_S3_{name.upper()}": value for name, value in options.items()}

    def rclone(*args):
        return run(tool("rclone"), "--retries=1", *args, tree, f":s3:{bucket.name}", env=env)

    rclone("sync")
    assert bucket.keys() == sorted(FILES)
    before = modified(bucket)
    edit(tree)
    rclone("sync")
    assert modified(bucket) == before
    rclone("check")
    rclone("check", "--download")
    bucket.put("added", b"ADDED").ok()
    with pytest.raises(AssertionError, match="1 differences found"):
        rclone("check", "--download")


@pytest.mark.parametrize("signature", [[], ["--signature-v2"]], ids=["v4", "v2"])
def test_s3cmd_syncs_copies_and_deletes(bucket, tree, tmp_path, signature):
    host, remote = f"127.0.0.1:{bucket.server.port}", f"s3://{bucket.name}/"
    options = [f"--host={host}", f"--host-bucket={host}", "--no-ssl", "--multipart-chunk-size-mb=5", *signature]

    def s3cmd(*args):
        return run(tool("s3cmd"), f"--access_key={OWNER.id}", f"--secret_key={OWNER.secret}", *options, *args)

    s3cmd("sync", f"{tree}/", remote)
    assert bucket.keys() == sorted(FILES)
    (back := tmp_path / "back").mkdir()
    s3cmd("get", "--recursive", remote, f"{back}/")
    assert contents(back) == FILES
    s3cmd("cp", f"{remote}empty", f"{remote}copy")
    s3cmd("setacl", "--acl-public", f"{remote}copy")
    assert bucket.by(None).read("copy") == b""
    assert "MD5 sum" in s3cmd("info", f"{remote}copy")
    s3cmd("del", "--recursive", "--force", remote)
    assert bucket.keys() == []
