"""Runs commands as the manual and the status print them."""

import re

from cluster.namespace import Namespace
from support.manual import blocks_in
from support.tools import ROOT, run


def commands(heading: str) -> str:
    section = (ROOT / "docs/troubleshooting.md").read_text().partition(f"\n### {heading}\n")[2].partition("\n##")[0]
    blocks = blocks_in(section, "sh")
    assert blocks, f"the manual has no commands under {heading}"
    return "".join(blocks)


def shell(namespace: Namespace, script: str, **variables: str) -> str:
    in_namespace = f'kubectl() {{ command kubectl --namespace={namespace.name} "$@"; }}\n'
    return run(*namespace.cluster.prefix, "bash", "-euo", "pipefail", "-c", in_namespace + script, env=variables)


def follow(namespace: Namespace, heading: str, **variables: str) -> str:
    return shell(namespace, commands(heading), **variables)


def obey(namespace: Namespace, message: str) -> None:
    """Runs the command that a condition's message names."""
    [command] = re.findall(r"`(kubectl [^`]*)`", message)
    shell(namespace, command)
