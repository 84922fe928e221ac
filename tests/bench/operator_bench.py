"""Measures the operator on a throwaway cluster: `make bench-operator`."""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial

from cluster import images, kube, toolbox
from cluster.bucket import Bucket
from cluster.installation import Operator
from cluster.kube import wait_for
from cluster.namespace import Namespace

RUNS = 5
# Longer than the operator's timer, so that every bucket is looked at twice.
IDLE_SECONDS = 65
# Everything that the operator may write, but its lease.
WRITABLE = (
    "uploadbuckets",
    "secrets",
    "services",
    "statefulsets",
    "persistentvolumeclaims",
    "pods",
    "ingresses",
    "events",
)


def timed(action: Callable[[], object]) -> float:
    start = time.monotonic()
    action()
    return time.monotonic() - start


def first_upload(bucket: Bucket) -> None:
    bucket.create()
    wait_for("the Secret", lambda: bucket.namespace.find("Secret", f"{bucket.name}-credentials"))
    bucket.wait_ready().put("first", b"upload")


def rotate_key(bucket: Bucket, run: int) -> None:
    secret = {**bucket.secret(), "OBS_SECRET_ACCESS_KEY": f"secret-{run}"}
    bucket.namespace.patch(
        "Secret", f"{bucket.name}-credentials", stringData={"AWS_SECRET_ACCESS_KEY": f"secret-{run}"}
    )
    wait_for("the new key", lambda: bucket.request("PUT", "probe", secret=secret).status == 200)


def change_setting(bucket: Bucket, run: int) -> None:
    bucket.edit(limits={"quota": f"{run + 1}Gi"}).wait_ready()


def many_buckets(namespace: Namespace, count: int) -> None:
    def ready() -> int:
        time.sleep(0.5)
        conditions = (c for it in namespace.all("UploadBucket") for c in it.get("status", {}).get("conditions", []))
        return sum(condition["type"] == "Ready" and condition["status"] == "True" for condition in conditions)

    for number in range(count):
        namespace.create("UploadBucket", f"bucket-{number}", spec={})
    wait_for("all buckets", lambda: ready() == count, timeout=1200)


def row(what: str, result: str, aim: str = "") -> None:
    print(f"| {what} | {result} | {aim} |", flush=True)


def seconds(samples: list[float]) -> str:
    return f"{statistics.median(samples):.1f} s (median of {len(samples)}; slowest {max(samples):.1f} s)"


def measure(operator: Operator, count: int) -> None:
    cluster = operator.namespace.cluster
    print("| Measure | Result | Aim |\n|---|---|---|")
    namespace = Namespace.new(cluster, "single")
    buckets = [Bucket(namespace, operator.agent, f"bucket-{run}") for run in range(RUNS)]
    row("Apply to first upload", seconds([timed(partial(first_upload, bucket)) for bucket in buckets]), "under 10 s")
    for what, change in (("Changed setting to Ready", change_setting), ("Rotated key to first use", rotate_key)):
        row(what, seconds([timed(partial(change, buckets[0], run)) for run in range(RUNS)]), "under 5 s")
    namespace.remove()
    wait_for("the first buckets to go", lambda: not namespace.exists(), timeout=300)

    namespace = Namespace.new(cluster, "many")
    row(f"{count} buckets to Ready", f"{timed(partial(many_buckets, namespace, count)):.0f} s")
    time.sleep(10)  # for the last Events
    writes, passes = operator.writes(*WRITABLE), operator.metric("stowage_operator_reconciles_total")
    time.sleep(IDLE_SECONDS)
    writes, passes = operator.writes(*WRITABLE) - writes, operator.metric("stowage_operator_reconciles_total") - passes
    row(f"API writes in {IDLE_SECONDS} idle seconds, but for leases", f"{writes:.0f} in {passes:.0f} passes", "none")
    now, peak = operator.resident_mib()
    row(f"Operator's resident memory at {count} buckets", f"{now:.1f} MiB (peak {peak:.1f} MiB)", "under 40 MiB")
    namespace.remove()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--buckets", type=int, default=50)
    count = parser.parse_args().buckets
    with kube.throwaway() as cluster:
        cluster.load(images.stowage)
        cluster.load(partial(images.toolbox, full=False))
        cluster.install()
        with toolbox.agent(cluster) as agent:
            measure(Operator(Namespace(cluster, kube.OPERATOR_NAMESPACE), agent), count)


if __name__ == "__main__":
    main()
