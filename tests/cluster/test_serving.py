"""From a resource to a stored upload, and what is reported along the way."""

import base64
import hmac
import json
import re
from contextlib import suppress
from pathlib import Path

from cluster import demo, prometheus, toolbox
from cluster.bucket import Bucket
from cluster.kube import CHART, wait_for
from support.tools import ROOT, make_certificate


def pods_report(bucket):
    return json.loads(bucket.agent.fetch(f"http://{bucket.pods()[0]['status']['podIP']}:9001/status").body)


def store_and_wait_for_status(bucket, key, size):
    # From the pod, since the status may not show earlier uploads yet.
    [before] = pods_report(bucket)["buckets"]
    bucket.put(key, b"x" * size)
    after = {"objects": before["objects"] + 1, "bytes": before["bytes"] + size}
    wait_for("the upload to count", lambda: bucket.status().get("usage", {}).items() >= after.items())


def test_the_demo_runs(namespace, agent, capsys):
    demo.walk_through(namespace, agent)
    assert capsys.readouterr().out.count("identical") == 2


def test_the_other_examples_take_uploads(cluster, namespace, agent):
    examples = [f"--filename={ROOT}/examples/{name}.yaml" for name in ("minimal", "public", "archive")]
    cluster.kubectl("apply", f"--namespace={namespace.name}", *examples)
    uploads, assets, archive = (
        Bucket(namespace, agent, name).wait_ready() for name in ("uploads", "assets", "archive")
    )

    uploads.put("a", b"private")
    assert agent.fetch(f"{uploads.secret()['BUCKET_URL']}/a").status == 403
    assets.put("a", b"public", {"Content-Type": "image/png"})
    assert agent.fetch(f"{assets.secret()['BUCKET_URL']}/a").body == b"public"
    version = archive.request("PUT", "a", b"record", secret=archive.secret("writer")).headers["x-obs-version-id"]
    assert archive.request("DELETE", f"a?versionId={version}").status == 403
    assert archive.request("GET", "a", secret=archive.secret("auditor")).body == b"record"


def test_both_sdks_need_only_the_generated_secret(shared):
    program = Path(__file__).with_name("sdk_client.py").read_text()
    pod = toolbox.pod_spec(
        ["python3", "-c", program],
        envFrom=[{"secretRef": {"name": "photos-credentials"}}],
        env=[{"name": "AWS_EC2_METADATA_DISABLED", "value": "true"}],
    )
    assert "both read back identical" in toolbox.run_pod(shared.namespace, "sdks", pod)

    def requests():
        lines = (line for line in shared.namespace.json_log("photos-0") if (line.get("key") or "").startswith("by-"))
        return {(line["key"], line["method"], line["dialect"]) for line in lines}

    wait_for("the log", lambda: len(requests()) >= 4)
    assert requests() == {
        ("by-boto3", "PUT", "s3"),
        ("by-boto3", "GET", "s3"),
        ("by-obs", "PUT", "obs"),
        ("by-obs", "GET", "obs"),
    }


def test_status_shows_addresses_and_usage(shared):
    store_and_wait_for_status(shared, "counted", 1000)

    status, domain = shared.status(), f"{shared.namespace.name}.svc"
    assert (status["url"], status["s3Endpoint"]) == (f"http://photos.{domain}", f"http://photos-s3.{domain}")
    assert status["credentialsSecret"] == "photos-credentials"
    assert status["observedGeneration"] == shared.resource()["metadata"]["generation"]
    assert status["usage"]["freeBytes"] > 0
    head, row = shared.namespace.cluster.kubectl("get", "ub", f"--namespace={shared.namespace.name}").splitlines()
    assert head.split()[:5] == ["NAME", "READY", "REASON", "URL", "OBJECTS"]
    assert row.split()[:5] == ["photos", "True", "Serving", status["url"], str(status["usage"]["objects"])]


def test_the_access_log_carries_the_request_id_and_no_log_a_secret(operator, shared):
    request_id = shared.put("logged", b"x").headers["x-obs-request-id"]
    wait_for(
        "the log line",
        lambda: any(line.get("request_id") == request_id for line in shared.namespace.json_log("photos-0")),
    )

    operator_log = operator.namespace.json_log(operator.leader())
    assert any(line["message"].startswith("serving generation") for line in operator_log)
    everything = json.dumps([operator_log, shared.namespace.log("photos-0"), shared.resource(), shared.pods()])
    for secret in (shared.secret()["AWS_SECRET_ACCESS_KEY"], shared.secret("master-keys")["generated"]):
        assert secret not in everything


def test_a_clients_doubtful_addressing_does_not_degrade_the_bucket(shared, agent):
    shared.put("photos/a", b"public", {"x-obs-acl": "public-read"})
    assert agent.fetch(f"{shared.secret()['BUCKET_URL']}/photos/a").body == b"public"
    assert "--path-style-host" in pods_report(shared)["warnings"][0]

    store_and_wait_for_status(shared, "after-the-warning", 5000)
    assert shared.condition("Degraded")["status"] == "False"


def assert_prometheus_fills_the_dashboard(cluster, bucket, pods, directory):
    dashboard = json.loads((CHART / "files/dashboard.json").read_text())
    variables = {"$namespace": bucket.namespace.name, "$bucket": "photos", "$__rate_interval": "1m"}
    waiting = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    # The backup's store is away, so this one must be on its way.
    waiting.append('ALERTS{alertname="StowageBackupDown", namespace="$namespace", upload_bucket="$bucket"}')
    with prometheus.scraping(cluster, pods, directory) as query:

        def has_data(expression):
            samples = query(re.sub(r"\$\w+", lambda name: variables[name[0]], expression))
            return any(sample["value"][1] != "NaN" for sample in samples)

        def all_have_data():
            bucket.put("traffic", b"x")
            assert bucket.request("GET", "missing").status == 404
            waiting[:] = [expression for expression in waiting if not has_data(expression)]
            return not waiting

        with suppress(TimeoutError):
            wait_for("data for every query", all_have_data)
        assert waiting == []
        for variable in dashboard["templating"]["list"][1:]:
            series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
            found = query(series.replace("$namespace", bucket.namespace.name))
            assert [sample["metric"][label] for sample in found] == [variables[f"${variable['name']}"]]


def test_events_reach_a_receiver_and_a_backlog_shows_in_status_and_metrics(cluster, operator, shared, agent, tmp_path):
    key = b"k" * 32
    shared.namespace.create("Secret", "hook", stringData={"secret": f"whsec_{base64.b64encode(key).decode()}\n"})
    agent.call("receive_events", 8080)
    shared.edit(storage={"tiers": {"warm": {"size": "1Gi"}}}, limits={"quota": "1Gi"})  # for their metrics
    live = {"name": "live", "url": f"http://{agent.address}:8080/", "prefix": "told/", "secretName": "hook"}
    shared.edit(notifications=[live, {"name": "dead", "url": f"http://{agent.address}:8081/"}]).wait_ready()
    shared.put("told/a", b"news")

    [event] = wait_for("the event", lambda: agent.call("received_events"))
    assert json.loads(event["body"])["subject"] == "told/a"
    signed = f"{event['headers']['webhook-id']}.{event['headers']['webhook-timestamp']}.{event['body']}"
    assert (
        event["headers"]["webhook-signature"]
        == f"v1,{base64.b64encode(hmac.digest(key, signed.encode(), 'sha256')).decode()}"
    )
    wait_for(
        "the backlog",
        lambda: {n["name"]: n["pending"] for n in shared.status()["notifications"]} == {"live": 0, "dead": 1},
    )

    # Only now, and with a backup, does every metric have a sample.
    entries = {"AWS_ACCESS_KEY_ID": "id", "AWS_SECRET_ACCESS_KEY": "secret", "passphrase": "a long passphrase"}
    shared.namespace.create("Secret", "backup", stringData=entries)
    shared.edit(backup={"endpoint": f"http://{agent.address}:8081", "bucket": "nowhere", "secretName": "backup"})
    assert "Connection refused" in shared.wait_ready().wait_reason("BackupFailing", "BackedUp")
    scraped = "".join(agent.metrics(pod) for pod in shared.pods() + operator.pods())
    queries = (CHART / "files/alerts.yaml").read_text() + (CHART / "files/dashboard.json").read_text()
    assert set(re.findall(r"\bstowage_\w+", queries)) <= set(re.findall(r"^stowage_\w+", scraped, re.MULTILINE))
    assert f'bucket_namespace="{shared.namespace.name}",bucket="photos",condition="Ready"}} 1' in scraped
    assert_prometheus_fills_the_dashboard(cluster, shared, shared.pods() + operator.pods(), tmp_path)
    shared.edit(notifications=None, backup=None).wait_ready()
    assert shared.condition("BackedUp") == {}


def test_tls_comes_from_a_secret_and_is_renewed_in_place(photos, namespace, tmp_path):
    def certificate():
        files = make_certificate(tmp_path, f"photos.{namespace.name}.svc")
        return {file.name: file.read_text() for file in files}

    first, second = certificate(), certificate()
    namespace.create("Secret", "tls", stringData=first)
    photos.create(tls={"secretName": "tls"}).wait_ready()
    photos.ca, containers = first["tls.crt"], photos.containers()
    assert photos.secret()["BUCKET_URL"].startswith("https://")
    photos.put("a", b"over TLS")

    namespace.patch("Secret", "tls", stringData={"tls.crt": second["tls.crt"]})
    assert "entry tls.key of Secret tls is not the private key" in photos.wait_reason("SecretInvalid")
    assert photos.get("a") == b"over TLS"

    namespace.patch("Secret", "tls", stringData=second)
    photos.ca = second["tls.crt"]
    wait_for("the new certificate", lambda: photos.request("GET", "a").status == 200, timeout=20)
    assert photos.containers() == containers


def test_pod_overrides_apply_and_any_user_id_works(photos):
    overrides = {
        "securityContext": {"runAsUser": 1000660000, "runAsGroup": 0, "fsGroup": 1000660000},
        "resources": {"requests": {"cpu": "0.02"}, "limits": {"memory": "256Mi"}},
        "nodeSelector": {"kubernetes.io/os": "linux"},
        "labels": {"team": "shop"},
        "annotations": {"note": "hello"},
    }
    photos.create(pod=overrides).wait_ready().put("a", b"x" * 100_000)

    [pod] = photos.pods()
    assert pod["spec"]["securityContext"].items() >= {**overrides["securityContext"], "runAsNonRoot": True}.items()
    assert pod["spec"]["containers"][0]["resources"]["limits"] == {"memory": "256Mi"}
    assert pod["spec"]["nodeSelector"] == overrides["nodeSelector"]
    assert (pod["metadata"]["labels"]["team"], pod["metadata"]["annotations"]["note"]) == ("shop", "hello")
    assert {volume["name"] for volume in pod["spec"]["volumes"]} == {"data", "config"}, "no API token"
