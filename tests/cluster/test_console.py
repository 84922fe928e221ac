"""From three lines to a file in the console, by the manual's commands."""

import os
import subprocess
import sys

from playwright.sync_api import expect, sync_playwright

from browser.console import Console
from cluster import runbook
from support import manual
from support.keys import Key
from support.tools import tool


def chromium_beside(process, directory):
    """The test cluster has a network of its own, and the port is forwarded there."""
    if os.path.samefile(f"/proc/{process.pid}/ns/net", "/proc/self/ns/net"):
        return tool("chromium")
    script = directory / "chromium"
    script.write_text(f'#!/bin/sh\nexec nsenter --target {process.pid} --net {tool("chromium")} "$@"\n')
    script.chmod(0o755)
    return script


def test_the_first_steps_store_a_file_and_the_console_shows_it(cluster, namespace, photos, tmp_path):
    _, make_a_bucket, connect, enable = manual.blocks("start", "sh")
    [store], [opening] = manual.blocks("start", "python"), manual.blocks("console", "sh")
    show_the_key, _, forward = opening.partition("kubectl port-forward")
    runbook.shell(namespace, make_a_bucket)
    # With job control the port-forward has a process group of its own, by which it is ended.
    once_forwarded = "trap 'kill -- -$!' EXIT; until (: </dev/tcp/127.0.0.1/9000); do kill -0 $!; sleep 0.2; done"
    runbook.shell(
        namespace, f'set -m\n{connect}{once_forwarded}\n"$PYTHON" -c "$CODE"', PYTHON=sys.executable, CODE=store
    )
    runbook.shell(namespace, enable)
    secret = photos.edit(externalUrl="https://uploads.example.com").wait_ready().secret()
    key = Key(*runbook.shell(namespace, show_the_key).split())

    (tmp_path / "dropped.txt").write_text("Hello")
    command = [*cluster.prefix, tool("kubectl"), f"--namespace={namespace.name}", "port-forward", *forward.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as forwarding, sync_playwright() as playwright:
        try:
            assert forwarding.stdout.readline().startswith("Forwarding from 127.0.0.1:9002")
            chromium = chromium_beside(forwarding, tmp_path)
            page = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"]).new_page()
            console = Console(page, "http://localhost:9002")
            expect(console.open(key).names).to_have_text(["hello.txt"])
            console.drop(tmp_path / "dropped.txt")
            console.follow("dropped.txt")
            expect(console.details.locator("pre")).to_have_text("Hello")
            console.press("Share")
            link = page.get_by_role("textbox", name="Link").input_value()
        finally:
            forwarding.terminate()
    assert (photos.get("dropped.txt"), console.faults) == (b"Hello", [])
    assert link.startswith(f"{secret['BUCKET_EXTERNAL_URL']}/dropped.txt?")
    assert (
        photos.agent.fetch(
            link.replace("https://uploads.example.com", secret["AWS_ENDPOINT_URL"]),
            headers={"Host": "uploads.example.com"},
        ).body
        == b"Hello"
    )

    photos.edit(console=None).wait_ready()
    assert [port["name"] for port in namespace.get("Service", "photos-s3")["spec"]["ports"]] == ["http"]
    assert photos.agent.fetch(f"http://{photos.pods()[0]['status']['podIP']}:9002/").status == 0
