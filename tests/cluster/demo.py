"""`make demo` and `make demo-down`: from nothing to a stored upload, on a throwaway cluster."""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

from cluster import images, kube, toolbox
from cluster.bucket import Bucket
from cluster.namespace import Namespace
from support.tools import ROOT, run

STATE = Path("/var/tmp/stowage-demo")
KUBECONFIG = STATE / "kind.kubeconfig"
KIND = ["--name=stowage-demo", f"--kubeconfig={KUBECONFIG}"]


def step(text: str) -> None:
    print(f"==> {text}", flush=True)


def show(*command: str | Path, advice: str = "") -> None:
    """Runs a command that explains its own failure."""
    if subprocess.run(command, cwd=ROOT, check=False).returncode != 0:
        sys.exit(f"`{shlex.join(map(str, command))}` failed. {advice}".strip())


def lacking_for_kind() -> list[str]:
    lacking = [name for name in ("docker", "kind", "kubectl", "helm") if not shutil.which(name)]
    if not lacking and subprocess.run(["docker", "info"], capture_output=True, check=False).returncode != 0:
        return ["a running Docker that this user may use"]
    return lacking


def start_kind() -> tuple[kube.Cluster, str]:
    """The cluster, and an image with Python in it."""
    step("Building the image")
    show("docker", "build", "--tag", images.STOWAGE, ".")
    step("Starting a kind cluster")
    STATE.mkdir(mode=0o700, exist_ok=True)
    show("kind", "create", "cluster", *KIND, "--wait=3m")
    show("kind", "load", "docker-image", KIND[0], images.STOWAGE)
    return kube.with_kubeconfig(KUBECONFIG, kube.kind_loader("stowage-demo")), "python:3.13-alpine"


def start_harness(lacking: list[str]) -> tuple[kube.Cluster, str]:
    advice = f"To run on kind instead, the demo needs: {', '.join(lacking)}."
    if os.geteuid() != 0:
        sys.exit(f"Without kind, the demo needs root on Debian 12. {advice}")
    if not shutil.which("cargo"):
        sys.exit(f"Without kind, the demo needs Rust's cargo on PATH. {advice}")
    step("No Docker with kind here, so installing a Kubernetes node from Debian's packages")
    show(kube.NODE.with_name("install"), advice=advice)
    step("Building")
    show("make", "--no-print-directory", "build")
    step("Starting the cluster and loading the image")
    kube.node(STATE, "up")
    cluster = kube.harness(STATE)
    cluster.load(images.stowage)
    cluster.load(partial(images.toolbox, full=False))
    return cluster, images.TOOLBOX


def walk_through(namespace: Namespace, agent: toolbox.Agent) -> None:
    cluster, bucket = namespace.cluster, Bucket(namespace, agent, "photos")
    step("Applying examples/photos.yaml")
    cluster.kubectl("apply", f"--namespace={namespace.name}", "--filename", ROOT / "examples/photos.yaml")
    bucket.wait_ready(timeout=180)
    print(cluster.kubectl("get", f"--namespace={namespace.name}", "uploadbuckets"))

    content = (ROOT / "Cargo.lock").read_bytes()
    step(f"Uploading Cargo.lock from a pod to {bucket.secret()['BUCKET_URL']}, by PUT and by form POST")
    bucket.put("by-put", content)
    bucket.post("by-form", content)
    step("Deleting the uploader's pod")
    bucket.restart()
    step("Reading both back")
    for key in ("by-put", "by-form"):
        assert bucket.get(key) == content, f"{key} differs from what was uploaded"
        print(f"{key}: identical, {len(content)} bytes, SHA-256 {hashlib.sha256(content).hexdigest()[:16]}")


def up() -> None:
    down()
    lacking = lacking_for_kind()
    cluster, client_image = start_harness(lacking) if lacking else start_kind()
    with cluster.connected():
        step("Installing the chart")
        cluster.install()
        with toolbox.agent(cluster, client_image) as agent:
            walk_through(Namespace(cluster, "default"), agent)
    print(f"""
It works. To look around:

  alias k={shlex.quote(shlex.join([*cluster.prefix, "kubectl"]))}
  k describe uploadbucket photos
  k describe secret photos-credentials
  k logs photos-0
  k apply -f examples/archive.yaml

`make demo-down` removes the cluster.""")


def down() -> None:
    if KUBECONFIG.exists():
        run("kind", "delete", "cluster", *KIND)
        shutil.rmtree(STATE)
    elif STATE.exists():
        kube.node(STATE, "down")


if __name__ == "__main__":
    {"up": up, "down": down}[sys.argv[1]]()
