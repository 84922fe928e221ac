"""The scripts and make targets that a newcomer runs first harm nothing, and say what they lack."""

import re
import sys

import pytest

from setup.machine import Machine
from support.tools import ROOT

PREPARE = ROOT / "tests/cluster/prepare"
UBUNTU = 'PRETTY_NAME="Ubuntu 24.04.3 LTS"\nVERSION_CODENAME=noble\n'


@pytest.fixture
def machine(tmp_path):
    """Has all that the test cluster needs, but for its container runtime and busybox."""
    machine = Machine(tmp_path)
    machine.program("python3", f'exec {sys.executable} "$@"')
    for name in {*re.search(r"packages=\((.*?)\)", PREPARE.read_text(), re.DOTALL)[1].split()} - {"busybox-static"}:
        machine.has(name)
    machine.has("libseccomp2")
    machine.offers("containerd", "usr/bin/containerd", "usr/bin/containerd-shim-runc-v2", "usr/bin/ctr")
    machine.offers("runc", "usr/sbin/runc")
    machine.offers("busybox-static", Conflicts="busybox")
    return machine


def installed(machine):
    return set(re.findall(r"([\w-]+)_1_all\.deb", " ".join(machine.calls("--unpack"))))


def test_missing_packages_are_installed(machine):
    done = machine.run(PREPARE)
    assert done.returncode == 0, done.stderr
    assert installed(machine) == {"busybox-static", "containerd", "runc"}


def test_docker_ce_stays_and_the_cluster_gets_a_runtime_of_its_own(machine):
    machine.has("containerd.io", Provides="containerd, runc", Conflicts="containerd, runc")
    machine.has("docker-ce", Depends="containerd.io")
    done = machine.run(PREPARE)
    assert done.returncode == 0, done.stderr
    assert (installed(machine), machine.calls("--remove")) == ({"busybox-static"}, [])
    assert {path.name for path in machine.tools.iterdir()} == {"containerd", "containerd-shim-runc-v2", "ctr", "runc"}


def test_any_other_conflict_is_named_and_nothing_changes(machine):
    machine.has("busybox")
    done = machine.run(PREPARE)
    assert done.returncode == 1
    assert "that would remove busybox." in done.stderr
    assert machine.calls("--unpack") == machine.calls("--remove") == []


@pytest.mark.parametrize("target", ["demo", "test"])
def test_another_system_is_told_what_it_needs(machine, target):
    machine.release = UBUNTU
    machine.record("cargo")
    done = machine.run("make", target)
    assert done.returncode == 2
    assert "Debian 12's packages, and this is Ubuntu 24.04.3 LTS" in done.stderr
    assert "Traceback" not in done.stderr
    assert (machine.calls(), machine.tools.exists()) == ([], False)


@pytest.mark.parametrize(
    ("programs", "need"),
    [
        ({"docker": "true", "kubectl": "true", "helm": "true"}, "the demo needs: kind."),
        ({"docker": "false", "kind": "true", "kubectl": "true", "helm": "true"}, "needs: a running Docker"),
        ({"python3": "false"}, "needs Python 3.11"),
    ],
)
def test_the_demo_names_what_is_missing(machine, programs, need):
    machine.release = UBUNTU
    for name, script in programs.items():
        machine.program(name, script)
    done = machine.run("make", "demo")
    assert done.returncode == 2
    assert need in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("system", "variables", "platform"),
    [
        ("Linux", [], ""),
        ("Darwin", [], "--platform linux/amd64 "),
        ("Darwin", ["PLATFORM=linux/arm64"], "--platform linux/arm64 "),
    ],
)
def test_the_image_is_built_for_the_cluster(machine, system, variables, platform):
    machine.program("uname", f"echo {system}")
    machine.record("docker")
    done = machine.run("make", "image", "IMAGE=example.com/stowage:1", *variables)
    assert done.returncode == 0, done.stderr
    assert machine.calls() == [f"docker build {platform}--tag example.com/stowage:1 ."]


def test_the_dockerfile_needs_no_buildkit():
    only_in_buildkit = (
        r"^#\s*syntax=|--(mount|network|security|link|chmod|parents|exclude)\b|<<|BUILDPLATFORM|TARGETARCH"
    )
    assert not re.search(only_in_buildkit, (ROOT / "Dockerfile").read_text(), re.MULTILINE)
