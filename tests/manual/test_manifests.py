"""Every YAML block in the manual is accepted by whatever it is written for."""

import re

import pytest
import yaml

from cluster.kube import CHART, TOOLS
from support.digests import b64, data
from support.keys import configuration
from support.manual import PAGES, blocks_in
from support.tools import ROOT, run, tool

HEAD = {"apiVersion": "stowage.dev/v1alpha1", "kind": "UploadBucket", "metadata": {"name": "photos"}}
SETTINGS = set(
    re.findall(
        r"^\| `(\w+)",
        (ROOT / "docs/resource.md").read_text().split("## Bucket settings")[1].split("\n## ")[0],
        re.MULTILINE,
    )
)
BLOCKS = {
    f"{page.stem}-{number}": yaml.safe_load(text)
    for page in PAGES
    for number, text in enumerate(blocks_in(page.read_text(), "yaml"))
}
CONFIGURATION, VALUES = BLOCKS.pop("uploader-0"), BLOCKS.pop("monitoring-0")
# The cluster tests run these: the Job that moves a bucket in, and a pod's lines for an identity.
del BLOCKS["backup-2"], BLOCKS["identities-1"]


@pytest.mark.parametrize("name", BLOCKS)
def test_a_resource_or_a_part_of_one_is_accepted_and_its_settings_are_served(name, start_server, tmp_path):
    block = BLOCKS[name]
    resource = HEAD | (block if "spec" in block else {"spec": block})
    (tmp_path / "bucket.yaml").write_text(yaml.safe_dump(resource))
    assert run(TOOLS / "crdcheck", ROOT / "crds/uploadbucket.yaml", tmp_path / "bucket.yaml") == "accepted\n"

    # Policies and rules are read only past the API server.
    settings = {field: value for field, value in resource["spec"].items() if field in SETTINGS}
    secrets = dict.fromkeys(("hook", "thumbs-webhook"), f"whsec_{b64(data(32))}")
    server = start_server(configuration({"name": "photos", **settings}, webhookSecrets=secrets))
    assert server.usage("photos")["objects"] == 0


def test_the_configuration_file_is_served(start_server):
    assert [bucket["name"] for bucket in start_server(CONFIGURATION).status()["buckets"]] == ["photos"]


def test_the_values_make_what_the_page_says(tmp_path):
    (tmp_path / "values.yaml").write_text(yaml.safe_dump(VALUES))
    rendered = run(tool("helm"), "template", CHART, "--values", tmp_path / "values.yaml")
    assert {"PodMonitor", "PrometheusRule", "ConfigMap"} <= set(re.findall(r"^kind: (\w+)", rendered, re.MULTILINE))
