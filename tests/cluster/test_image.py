"""The image, and the harness's own promises. These need no cluster."""

import json
import tarfile

import pytest
import yaml

from cluster import images, kube


def test_the_image_has_both_binaries_certificates_a_user_and_no_shell(tmp_path):
    images.stowage(tmp_path / "image.tar")
    with tarfile.open(tmp_path / "image.tar") as image, tarfile.open(fileobj=image.extractfile("layer.tar")) as layer:
        config = json.load(image.extractfile("config.json"))["config"]
        files = {member.name.removeprefix("."): member for member in layer if member.isfile()}
        assert b"BEGIN CERTIFICATE" in layer.extractfile(files["/etc/ssl/certs/ca-certificates.crt"]).read()

    programs = {name for name, member in files.items() if member.mode & 0o111 and ".so" not in name}
    assert programs == {"/usr/local/bin/stowage-operator", "/usr/local/bin/stowage-uploader"}
    assert config["User"] == "65532:65532"


@pytest.fixture
def kubeconfig(tmp_path, monkeypatch):
    names = ("production", "kind-throwaway")
    config = {
        "current-context": "production",
        "clusters": [{"name": name, "cluster": {"server": f"https://{name}.invalid"}} for name in names],
        "contexts": [{"name": name, "context": {"cluster": name}} for name in names],
    }
    (path := tmp_path / "users-own").write_text(yaml.safe_dump(config))
    monkeypatch.setenv("KUBECONFIG", str(path))
    monkeypatch.delenv("STOWAGE_TEST_LOAD_IMAGE", raising=False)
    return path


def test_a_named_cluster_neither_uses_nor_changes_the_current_context(kubeconfig, tmp_path):
    before = kubeconfig.read_text()
    seen = kube.named("kind-throwaway", tmp_path).kubectl("config", "view")
    assert "current-context: kind-throwaway" in seen
    assert "production" not in seen
    assert kubeconfig.read_text() == before


def test_a_misspelt_context_does_not_fall_back_to_the_current_one(kubeconfig, tmp_path):
    with pytest.raises(AssertionError, match="kind-thrwaway"):
        kube.named("kind-thrwaway", tmp_path)
