"""A throwaway SeaweedFS, as an S3 store that is not ours."""

import json
import re
import subprocess
from pathlib import Path
from typing import Any, Self

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from support.keys import OWNER, Key
from support.tools import clean_environment, free_port, tool, wait_for

PARTS = ("master", "volume", "filer")


class Seaweed:
    """Listens on loopback, knows one key, and has one bucket. `program` is another build than the tests' own."""

    def __init__(self, directory: Path, bucket: str, key: Key = OWNER, program: Path | None = None) -> None:
        self.key, self.program = key, program or tool("weed")
        self.ports: dict[str, int] = {}
        self.directory, self.bucket, self.port = directory, bucket, free_port()
        self.endpoint = f"http://127.0.0.1:{self.port}"
        self.s3: Any = boto3.client(
            "s3",
            endpoint_url=self.endpoint,
            region_name="us-east-1",
            aws_access_key_id=self.key.id,
            aws_secret_access_key=self.key.secret,
            config=Config(retries={"total_max_attempts": 1}, proxies={}),
        )

    def __enter__(self) -> Self:
        identity = {"name": "owner", "credentials": [{"accessKey": self.key.id, "secretKey": self.key.secret}]}
        (self.directory / "s3.json").write_text(json.dumps({"identities": [identity | {"actions": ["Admin"]}]}))
        # Some versions report their use to their makers unless told not to.
        command = [self.program, "server", "-master.telemetry=false", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-dir=."]
        command += ["-s3", "-s3.config=s3.json", f"-s3.port={self.port}", "-volume.max=100"]
        for flag in ("s3.port.grpc", *(f"{part}.port{kind}" for part in PARTS for kind in ("", ".grpc"))):
            self.ports[flag] = wait_for("another port", lambda: {free_port()} - {self.port, *self.ports.values()}).pop()
            command.append(f"-{flag}={self.ports[flag]}")
        flags = subprocess.run([self.program, "server", "-h"], capture_output=True, text=True, check=False).stderr
        command += [f"{flag}=0" for flag in ("-s3.port.iceberg", "-s3.port.lance") if flag in flags]
        with (self.directory / "log").open("wb") as log:
            self.process = subprocess.Popen(
                command, cwd=self.directory, env=clean_environment(), stdout=log, stderr=log
            )
        try:
            wait_for("SeaweedFS to store an object", self._stores, timeout=90)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    def sync_bodies(self) -> None:
        """Has it sync each body before it answers. No option does that for its catalog."""
        master = f"127.0.0.1:{self.ports['master.port']}.{self.ports['master.port.grpc']}"
        answer = subprocess.check_output(
            [self.program, "shell", "-master", master],
            input=f"fs.configure -locationPrefix=/buckets/{self.bucket}/ -fsync -apply\nfs.configure\n",
            cwd=self.directory,
            env=clean_environment(),
            stderr=subprocess.STDOUT,
            text=True,
            timeout=60,
        )
        assert re.search(r'"fsync":\s*true', answer), answer

    def _stores(self) -> bool:
        assert self.process.poll() is None, (self.directory / "log").read_text()
        try:
            if not self.s3.list_buckets().get("Buckets"):
                self.s3.create_bucket(Bucket=self.bucket)
            self.s3.put_object(Bucket=self.bucket, Key="ready", Body=b"yes")
        except (BotoCoreError, ClientError):
            return False
        return True
