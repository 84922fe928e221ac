"""The CRD, judged by the validation code of a current API server."""

import re
import subprocess
from pathlib import Path

import pytest
import yaml

from cluster.kube import CHART, TOOLS
from support.tools import ROOT, binary, run

CRD = ROOT / "crds/uploadbucket.yaml"
EDITS = yaml.safe_load(Path(__file__).with_name("edits.yaml").read_text())
EXAMPLES = [*sorted((ROOT / "examples").glob("*.yaml")), ROOT / "examples/login/bucket.yaml"]
PAGES = ("resource", "outside", "lifecycle", "website", "identities", "transit", "notifications", "browser-uploads")


def verdict(*resources):
    assert (TOOLS / "crdcheck").exists(), "crdcheck is not installed: run tests/crd/install"
    done = subprocess.run([TOOLS / "crdcheck", CRD, *resources], capture_output=True, text=True)
    assert done.returncode == (done.stdout != "accepted\n"), done.stderr
    return done.stdout.strip()


def fields(schema, path=""):
    for name, field in schema.get("items", schema).get("properties", {}).items():
        yield f"{path}{name}", field
        yield from fields(field, f"{path}{name}.")


@pytest.fixture(scope="module")
def schema():
    return yaml.safe_load(CRD.read_text())["spec"]["versions"][0]["schema"]["openAPIV3Schema"]


@pytest.mark.parametrize("copy", [CRD, CHART / "files/uploadbucket.yaml"], ids=["crds", "chart"])
def test_the_committed_definition_is_the_generated_one(copy):
    is_current = copy.read_text() == run(binary("operator"), "crd")
    assert is_current, "run `make crd`"


def test_the_definition_is_accepted():
    assert verdict() == "accepted"


def test_the_definition_fits_the_annotation_of_kubectl_apply():
    assert CRD.stat().st_size < 256 * 1024


def test_kubectl_explain_has_text_for_every_field(schema):
    assert [path for path, field in fields(schema) if not field.get("description")] == []


def test_the_reference_names_every_field(schema):
    reference = "".join((ROOT / f"docs/{page}.md").read_text() for page in PAGES)
    own = [path for path, _ in fields(schema) if not path.startswith(("spec.pod.", "status.conditions."))]
    assert [path for path in own if not re.search(rf"[`.]{path.rpartition('.')[2]}[`.]", reference)] == []


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_an_example_is_accepted(example):
    assert verdict(example) == "accepted"


def test_leaving_the_spec_out_does_not_switch_worm_off():
    assert "worm" in verdict(ROOT / "examples/minimal.yaml", ROOT / "examples/archive.yaml")


@pytest.mark.parametrize("edit", EDITS, ids=lambda edit: edit["case"])
def test_an_edit_is_judged_for_the_right_reason(edit, tmp_path):
    head = {
        "apiVersion": "stowage.dev/v1alpha1",
        "kind": "UploadBucket",
        "metadata": {"name": edit.get("name", "photos")},
    }
    if "capacity" in edit:
        head["status"] = {"capacity": edit["capacity"]}
    versions = [version for version in ("spec", "previous") if version in edit]
    for version in versions:
        (tmp_path / version).write_text(yaml.safe_dump({**head, "spec": edit[version]}))
    if "previous" in edit:
        assert verdict(tmp_path / "previous") == "accepted"

    [reason] = verdict(*(tmp_path / version for version in versions)).splitlines()
    assert edit.get("says", "accepted") in reason
