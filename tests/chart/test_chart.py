"""What the chart renders. tests/cluster/ installs it."""

import json
import shutil
import subprocess
import tomllib

import pytest
import yaml

from cluster.kube import CHART
from support.tools import ROOT, run, tool

MONITORING = [f"monitoring.{part}.enabled=true" for part in ("podMonitor", "alerts", "dashboard")]


def render(*values, flags=()):
    text = run(tool("helm"), "template", "stowage", CHART, "--namespace=ops", *(f"--set={v}" for v in values), *flags)
    return [manifest for manifest in yaml.load_all(text, yaml.CSafeLoader) if manifest]


def of_kind(manifests, *kinds):
    return [manifest for manifest in manifests if manifest["kind"] in kinds]


def pod_specs(manifests):
    workloads = [manifest["spec"]["template"] for manifest in of_kind(manifests, "Deployment", "Job")]
    return [pod["spec"] for pod in workloads + of_kind(manifests, "Pod")]


def operator_args(manifests):
    return pod_specs(manifests)[0]["containers"][0]["args"]


def test_the_chart_has_the_version_of_the_binaries():
    chart = yaml.safe_load((CHART / "Chart.yaml").read_text())
    version = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"]["version"]
    assert (chart["version"], chart["appVersion"]) == (version, version)


def test_the_definition_is_a_template_that_survives_uninstalling():
    [crd] = of_kind(render(), "CustomResourceDefinition")
    assert crd["metadata"]["annotations"]["helm.sh/resource-policy"] == "keep"
    assert crd["spec"] == yaml.safe_load((ROOT / "crds/uploadbucket.yaml").read_text())["spec"]
    assert not of_kind(render("crds.install=false"), "CustomResourceDefinition")


@pytest.mark.parametrize(
    ("value", "complaint"),
    [
        ("replicaCount=2", "replicaCount"),
        ("image.pullPolicy=Sometimes", "/image/pullPolicy"),
        ("watchNamespaces=shop", "/watchNamespaces"),
        ("uploader.fsGroup=root", "/uploader/fsGroup"),
        ("monitoring.alerts.enable=true", "enable"),
    ],
)
def test_a_mistaken_value_is_refused_by_name(value, complaint):
    done = subprocess.run([tool("helm"), "template", CHART, f"--set={value}"], capture_output=True, text=True)
    assert done.returncode != 0
    assert complaint.strip("/").replace("/", ".") in done.stderr.replace("/", ".")


def test_uploaders_use_the_operators_image_and_pull_secrets():
    manifests = render("image.repository=example.com/stowage", "image.tag=v9", "imagePullSecrets[0].name=pull")
    assert {"--uploader-image=example.com/stowage:v9", "--uploader-pull-secret=pull"} <= set(operator_args(manifests))
    for pod in pod_specs(manifests):
        assert pod["imagePullSecrets"] == [{"name": "pull"}]
        assert pod["containers"][0]["image"] == "example.com/stowage:v9"


def test_uploaders_can_have_their_own():
    own = ("uploader.image.tag=pinned", "uploader.image.pullPolicy=Always", "uploader.imagePullSecrets[0].name=theirs")
    args = [
        arg for arg in operator_args(render("imagePullSecrets[0].name=pull", *own)) if "-image" in arg or "-pull" in arg
    ]
    assert args == ["--uploader-image=stowage:pinned", "--uploader-pull-policy=Always", "--uploader-pull-secret=theirs"]


def test_the_volume_group_can_be_changed_or_left_out():
    def groups(manifests):
        return [arg for arg in operator_args(manifests) if "fs-group" in arg]

    assert groups(render()) == ["--uploader-fs-group=65532"]
    assert groups(render("uploader.fsGroup=1000660000")) == ["--uploader-fs-group=1000660000"]
    assert groups(render("uploader.fsGroup=null")) == []
    assert groups(render(flags=["--api-versions=security.openshift.io/v1"])) == []


def test_placement_reaches_the_operators_pod():
    values = (
        "nodeSelector.pool=system",
        "tolerations[0].operator=Exists",
        "priorityClassName=high",
        "podLabels.team=a",
    )
    [deployment] = of_kind(render(*values), "Deployment")
    pod = deployment["spec"]["template"]
    assert pod["metadata"]["labels"].items() >= {"team": "a", **deployment["spec"]["selector"]["matchLabels"]}.items()
    wanted = {"nodeSelector": {"pool": "system"}, "tolerations": [{"operator": "Exists"}], "priorityClassName": "high"}
    assert {field: pod["spec"][field] for field in wanted} == wanted


def test_every_pod_is_restricted_and_names_no_user():
    pods = pod_specs(render())
    assert len(pods) == 3
    for pod in pods:
        assert pod["securityContext"] == {"runAsNonRoot": True, "seccompProfile": {"type": "RuntimeDefault"}}
        assert pod["containers"][0]["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }


def test_named_namespaces_leave_nothing_cluster_wide_but_the_resource():
    manifests = render("watchNamespaces={shop,blog}")
    cluster_wide = {
        name for role in of_kind(manifests, "ClusterRole") for r in role["rules"] for name in r["resources"]
    }
    assert {name.partition("/")[0] for name in cluster_wide} == {"uploadbuckets", "namespaces"}
    assert {role["metadata"]["namespace"] for role in of_kind(manifests, "Role")} == {"ops", "shop", "blog"}
    assert {"--namespace=shop", "--namespace=blog"} <= set(operator_args(manifests))


def test_monitoring_is_optional():
    kinds = ("PodMonitor", "PrometheusRule", "ConfigMap")
    assert not of_kind(render(), *kinds)

    manifests = render(*MONITORING, "monitoring.alerts.labels.release=prometheus")
    operator, uploaders = of_kind(manifests, "PodMonitor")
    assert operator["spec"]["selector"] == of_kind(manifests, "Deployment")[0]["spec"]["selector"]
    assert uploaders["spec"]["namespaceSelector"] == {"any": True}
    [rules] = of_kind(manifests, "PrometheusRule")
    assert rules["metadata"]["labels"]["release"] == "prometheus"
    assert rules["spec"] == yaml.safe_load((CHART / "files/alerts.yaml").read_text())
    [dashboard] = of_kind(manifests, "ConfigMap")
    assert json.loads(dashboard["data"]["stowage.json"])["title"] == "Stowage"


def render_in_a_parent(directory, *values, condition="stowage.enabled"):
    shutil.copytree(CHART, directory / "charts/stowage", dirs_exist_ok=True)
    dependency = {"name": "stowage", "version": "*", "condition": condition}
    parent = {"apiVersion": "v2", "name": "shop", "version": "1.0.0", "dependencies": [dependency]}
    (directory / "Chart.yaml").write_text(yaml.safe_dump(parent))
    command = [tool("helm"), "template", "stowage", directory, "--namespace=ops", *(f"--set={v}" for v in values)]
    return subprocess.run(command, capture_output=True, text=True)


def test_a_parent_chart_turns_it_on_and_off(tmp_path):
    on = render_in_a_parent(tmp_path, "stowage.enabled=true", "stowage.replicas=2", "global.domain=example.com")
    assert on.returncode == 0, on.stderr
    assert [manifest for manifest in yaml.load_all(on.stdout, yaml.CSafeLoader) if manifest] == render("replicas=2")
    off = render_in_a_parent(tmp_path, "stowage.enabled=false")
    assert (off.returncode, off.stdout.strip()) == (0, "")


def test_turning_it_off_is_refused_where_that_would_not_work(tmp_path):
    done = render_in_a_parent(tmp_path, "stowage.enabled=false", condition="")
    assert (done.returncode, done.stdout) == (1, "")
    assert "`condition`" in done.stderr
