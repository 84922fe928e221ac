"""An UploadBucket as its user sees it: the resource on one side, and requests from a pod on the other."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Self

from cluster.kube import ApiError, Json, wait_for
from cluster.namespace import Namespace, is_ready
from cluster.toolbox import Agent, Answer


@dataclass
class Bucket:
    namespace: Namespace
    agent: Agent
    name: str = "photos"
    ca: str | None = None

    def create(self, **spec: object) -> Self:
        self.namespace.create("UploadBucket", self.name, spec=spec)
        return self

    def edit(self, **change: object) -> Self:
        self.namespace.patch("UploadBucket", self.name, spec=change)
        return self

    def delete(self, **options: object) -> Self:
        self.namespace.delete("UploadBucket", self.name, **options)
        return self

    def wait_gone(self) -> None:
        for kind, name in (("UploadBucket", self.name), ("StatefulSet", self.name), ("Pod", f"{self.name}-0")):
            self.namespace.wait_gone(kind, name)

    def resource(self) -> Json:
        return self.namespace.get("UploadBucket", self.name)

    def status(self) -> Json:
        """The status, brought up to date instead of waiting for the operator's timer."""
        version = self.resource()["metadata"]["resourceVersion"]
        poked = self.namespace.patch("UploadBucket", self.name, metadata={"annotations": {"poked": version}})
        return dict(poked.get("status", {}))

    def condition(self, type_: str) -> Json:
        """The condition, or nothing while it describes an earlier generation."""
        resource = self.resource()
        conditions = resource.get("status", {}).get("conditions", [])
        current = (c for c in conditions if c["observedGeneration"] == resource["metadata"]["generation"])
        return next((condition for condition in current if condition["type"] == type_), {})

    def wait_reason(self, reason: str, type_: str = "Ready", timeout: float = 90) -> str:
        """Returns the condition's message."""

        def matching() -> Json | None:
            return condition if (condition := self.condition(type_)).get("reason") == reason else None

        try:
            return str(wait_for(f"{type_} to have the reason {reason}", matching, timeout)["message"])
        except TimeoutError as error:
            error.add_note(f"{type_} is {self.condition(type_)}")
            raise

    def wait_ready(self, timeout: float = 90) -> Self:
        """Also waits for kube-proxy, which learns of a ready pod when the operator does, and may take longer."""
        self.wait_reason("Serving", timeout=timeout)
        status = self.resource()["status"]
        urls = (status["url"], status["s3Endpoint"])
        wait_for("the Services to reach a pod", lambda: all(self.agent.call("reaches", url) for url in urls))
        return self

    def wait_warning(self, reason: str) -> str:
        """Returns the Event's message."""
        selector = f"involvedObject.kind=UploadBucket,involvedObject.name={self.name},type=Warning,reason={reason}"
        return str(
            wait_for(f"an Event {reason}", lambda: self.namespace.all("Event", fieldSelector=selector))[-1]["message"]
        )

    def pods(self) -> list[Json]:
        return self.namespace.all("Pod", labelSelector=f"stowage.dev/bucket={self.name}")

    def containers(self) -> set[str]:
        """The ready containers' ids, which change with any restart."""
        return {pod["status"]["containerStatuses"][0]["containerID"] for pod in self.pods() if is_ready(pod)}

    def wait_replaced(self, before: set[str]) -> Self:
        wait_for("new pods", lambda: len(self.containers() - before) == len(before), timeout=180)
        return self.wait_ready()

    def restart(self) -> Self:
        before = self.containers()
        self.namespace.delete("Pod", f"{self.name}-0")
        return self.wait_replaced(before)

    def secret(self, key: str = "credentials") -> dict[str, str]:
        return self.namespace.secret(f"{self.name}-{key}")

    def request(
        self,
        method: str,
        key: str,
        body: bytes = b"",
        headers: dict[str, str] | None = None,
        secret: dict[str, str] | None = None,
    ) -> Answer:
        return self.agent.answer("request", secret or self.secret(), method, key, body.hex(), headers or {}, self.ca)

    def put(self, key: str, body: bytes, headers: dict[str, str] | None = None) -> Answer:
        answer = self.request("PUT", key, body, headers)
        assert answer.status == 200, answer
        return answer

    def post(self, key: str, body: bytes) -> None:
        answer = self.agent.answer("post_form", self.secret(), key, body.hex())
        assert answer.status == 204, answer

    def get(self, key: str) -> bytes:
        answer = self.request("GET", key)
        assert answer.status == 200, answer
        return answer.body

    def holds(self, objects: dict[str, bytes]) -> bool:
        """Whether these read back now, with whatever key the bucket has."""
        try:
            return all(self.request("GET", key).body == body for key, body in objects.items())
        except ApiError as error:
            if error.status != 404:
                raise
            return False

    def wait_holds(self, objects: dict[str, bytes]) -> Self:
        wait_for("the objects to read back", lambda: self.holds(objects))
        return self

    def fill(self, headers: dict[str, str] | None = None) -> dict[str, bytes]:
        """Stores one object in the catalog and one in a file, both encrypted."""
        objects = {f"{size}-{os.urandom(4).hex()}": os.urandom(size) for size in (100, 100_000)}
        for key, body in objects.items():
            self.put(key, body, {"x-obs-server-side-encryption": "kms", **(headers or {})})
        return objects

    def more_uploads(self, count: int = 10) -> list[str]:
        """Waits until the load has stored `count` more objects, and returns all its failures."""
        goal = self.agent.call("load_so_far")["stored"] + count
        wait_for("uploads to succeed", lambda: self.agent.call("load_so_far")["stored"] >= goal)
        return list(self.agent.call("load_so_far")["failures"])

    @contextmanager
    def under_load(self, *, may_fail: bool = False) -> Iterator[None]:
        """Uploads throughout the block, then reads back everything that was acknowledged."""
        self.agent.call("start_load", self.secret())
        try:
            self.more_uploads()
            yield
            failures = self.more_uploads()
        finally:
            lost = self.agent.call("stop_load")
        assert not lost, f"lost {lost}"
        assert may_fail or not failures, failures


def with_backup(
    namespace: Namespace, store: Bucket, prefix: str, passphrase: str = "correct horse battery staple"
) -> Json:
    """Makes the Secret, and returns `spec.backup`."""
    given = store.secret()
    entries = {entry: given[entry] for entry in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")}
    namespace.create("Secret", "backup", stringData=entries | {"passphrase": passphrase})
    return {"endpoint": given["AWS_ENDPOINT_URL"], "bucket": store.name, "prefix": prefix, "secretName": "backup"}
