"""Another machine for the install scripts: the real apt, with packages and a database of its own."""

import os
import shlex
import subprocess
from pathlib import Path

from support.tools import ROOT, clean_environment, run, tool

DEBIAN_12 = 'PRETTY_NAME="Debian GNU/Linux 12 (bookworm)"\nVERSION_CODENAME=bookworm\n'


def _control(name: str, **fields: str) -> str:
    fields = {"Package": name, "Version": "1", "Architecture": "all", "Maintainer": "-", "Description": "-"} | fields
    return "".join(f"{field}: {value}\n" for field, value in fields.items())


class Machine:
    """What apt would have dpkg do is only recorded."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.release = DEBIAN_12
        self.tools = directory / "tools"
        for folder in ("bin", "dpkg", "repository", "etc/apt/apt.conf.d", "etc/apt/preferences.d", "var/log/apt"):
            (directory / folder).mkdir(parents=True)
        for folder in ("var/lib/apt/lists/partial", "var/cache/apt/archives/partial"):
            (directory / folder).mkdir(parents=True)
        for file in ("dpkg/status", "repository/Packages", "calls"):
            (directory / file).touch()
        (directory / "etc/apt/sources.list").write_text(f"deb [trusted=yes] copy:{directory}/repository ./\n")
        settings = {
            "Dir": directory,
            "Dir::State::status": directory / "dpkg/status",
            "Dir::Bin::dpkg": self.record("recording-dpkg"),
            "APT::Sandbox::User": "root",
        }
        (directory / "apt.conf").write_text("".join(f'{name} "{value}";\n' for name, value in settings.items()))

    def has(self, name: str, **fields: str) -> None:
        with (self.directory / "dpkg/status").open("a") as status:
            status.write(_control(name, Status="install ok installed", **fields) + "\n")

    def offers(self, name: str, *programs: str, **fields: str) -> None:
        tree, archive = self.directory / "trees" / name, self.directory / f"repository/{name}.deb"
        for path, text in {"DEBIAN/control": _control(name, **fields), **dict.fromkeys(programs, name)}.items():
            (tree / path).parent.mkdir(parents=True, exist_ok=True)
            (tree / path).write_text(text)
        run(tool("dpkg-deb"), "--build", tree, archive)
        found = {
            "Filename": archive.name,
            "Size": str(archive.stat().st_size),
            "SHA256": run("sha256sum", archive)[:64],
        }
        with (self.directory / "repository/Packages").open("a") as index:
            index.write(_control(name, **fields, **found) + "\n")

    def program(self, name: str, script: str) -> Path:
        path = self.directory / "bin" / name
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        return path

    def record(self, name: str) -> Path:
        """Adds a program that only notes its arguments in `calls`."""
        return self.program(name, f'echo {name} "$@" >>{shlex.quote(str(self.directory / "calls"))}')

    def calls(self, containing: str = "") -> list[str]:
        return [line for line in (self.directory / "calls").read_text().splitlines() if containing in line]

    def run(self, *command: str | Path) -> subprocess.CompletedProcess[str]:
        """Runs it in the repository, with no network, no demo, and this machine's name for its system."""
        if os.geteuid() != 0:
            raise PermissionError("making namespaces needs root")
        (self.directory / "os-release").write_text(self.release)
        disguise = """mount --bind "$0/os-release" /etc/os-release; mkdir -p "$0/demo"
            # The repository may itself lie where the demo is hidden.
            case $PWD in /var/tmp/*) mount --bind --mkdir . "$0/demo${PWD#/var/tmp}" ;; esac
            mount --rbind "$0/demo" /var/tmp"""
        inherited = {name: value for name, value in clean_environment().items() if not name.startswith("MAKE")}
        env = inherited | {
            "PATH": f"{self.directory}/bin:/usr/sbin:/usr/bin:/sbin:/bin",
            "APT_CONFIG": str(self.directory / "apt.conf"),
            "DPKG_ADMINDIR": str(self.directory / "dpkg"),
            "KUBE_TOOLS": str(self.tools),
        }
        isolated = [tool("unshare"), "--mount", "--net", "sh", "-ec", f'{disguise}; exec "$@"', str(self.directory)]
        return subprocess.run([*isolated, *command], cwd=ROOT, env=env, capture_output=True, text=True, check=False)
