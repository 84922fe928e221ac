"""Builds container images from this machine's files, with no container engine."""

import hashlib
import importlib.util
import io
import json
import platform
import re
import shutil
import sys
import sysconfig
import tarfile
from collections.abc import Callable, Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from support.clamd import write_signature
from support.tools import ROOT, binary, run, tool

STOWAGE = "localhost/stowage:test"
RELEASED = "localhost/stowage:released"
TOOLBOX = "localhost/toolbox:test"
NODE = "localhost/node:test"
OPENBAO = "localhost/openbao:test"
CLAMAV = "localhost/clamav:test"
SDK_MODULES = (
    *("boto3", "botocore", "dateutil", "jmespath", "s3transfer", "six", "urllib3"),
    *("obs", "certifi", "crcmod", "Crypto", "idna", "requests", "standardwebhooks"),
)


def stowage(archive: Path, name: str = STOWAGE, program: Callable[[str], Path] = binary) -> None:
    """The Dockerfile's last stage, by default with the binaries under test."""
    stage = (ROOT / "Dockerfile").read_text().rpartition("\nFROM ")[2].splitlines()
    assert stage[:2] == ["scratch", "COPY --from=build /rootfs /"], "the last stage is no longer just /rootfs"
    config: dict[str, Any] = {"Env": []}
    for line in stage[2:]:
        match line.split(maxsplit=1):
            case ["#", _]:
                pass
            case ["ENV", variable]:
                config["Env"].append(variable)
            case ["USER", user]:
                config["User"] = user
            case ["ENTRYPOINT", command]:
                config["Entrypoint"] = json.loads(command)
            case _:
                raise NotImplementedError(f"the Dockerfile's last stage has a new kind of line: {line}")
    with TemporaryDirectory() as root:
        run(ROOT / "image/assemble", root, program("operator"), program("uploader"))
        _write(archive, name, Path(root), config)


def toolbox(archive: Path, *, full: bool) -> None:
    """Python, and if `full` the SDKs, PostgreSQL, nginx and rclone."""
    with TemporaryDirectory() as directory:
        root, python = Path(directory), Path(sys.executable).resolve()
        library = Path(sysconfig.get_path("stdlib"))
        unused = shutil.ignore_patterns("site-packages", "test", "config-*", "idlelib", "*.opt-?.pyc", "_tkinter*")
        shutil.copytree(library, _inside(root, library), ignore=unused, ignore_dangling_symlinks=True)
        programs = [python, *_inside(root, library).glob("lib-dynload/*.so")]
        path = ["/bin"]
        _add_busybox(root)
        (root / "bin/python3").symlink_to(python)
        if full:
            _add_sdks(root / "sdks")
            programs += root.glob("sdks/**/*.so")
            postgres = _postgres_home()
            shutil.copytree(share := Path("/usr/share/postgresql", postgres.name), _inside(root, share))
            shutil.copytree("/usr/share/zoneinfo", root / "usr/share/zoneinfo", symlinks=True)
            programs += [postgres / "bin/postgres", postgres / "bin/initdb", postgres / "bin/psql", Path(tool("nginx"))]
            programs += [postgres / "lib/plpgsql.so", postgres / "lib/dict_snowball.so"]
            programs += [Path(tool("rclone"))]
            path += [str(Path(tool("rclone")).parent), str(postgres / "bin"), str(Path(tool("nginx")).parent)]
        libraries = _add_programs(root, programs)
        environment = [f"PATH={':'.join(path)}", f"LD_LIBRARY_PATH={':'.join(libraries)}", "PYTHONPATH=/sdks"]
        _write(archive, TOOLBOX, root, {"Env": environment, "User": "1000"})


def node(archive: Path) -> None:
    """Node, with the tests' packages."""
    with TemporaryDirectory() as directory:
        root, program = Path(directory), Path(tool("node")).resolve()
        _add_busybox(root)
        shutil.copytree(ROOT / "tests/node_modules", root / "node_modules", symlinks=True)
        # Debian's build keeps some of its own modules there.
        if (shared := Path("/usr/share/nodejs")).is_dir():
            shutil.copytree(shared, _inside(root, shared), symlinks=True)
        libraries = _add_programs(root, [program])
        environment = [f"PATH=/bin:{program.parent}", f"LD_LIBRARY_PATH={':'.join(libraries)}"]
        _write(archive, NODE, root, {"Env": environment, "User": "1000"})


def openbao(archive: Path, program: Path) -> None:
    with TemporaryDirectory() as directory:
        _add_busybox(root := Path(directory))
        shutil.copy(program, root / "bin")
        _write(archive, OPENBAO, root, {"Env": ["PATH=/bin"], "User": "1000"})


def clamav(archive: Path) -> None:
    """Debian's clamd with the tests' signature, at the paths of ClamAV's own image."""
    with TemporaryDirectory() as directory:
        _add_busybox(root := Path(directory))
        for folder in ("var/lib/clamav", "etc/clamav"):
            (root / folder).mkdir(parents=True)
        write_signature(root / "var/lib/clamav")
        (start := root / "init-unprivileged").write_text(f"#!/bin/sh\nexec {tool('clamd')}\n")
        start.chmod(0o755)
        libraries = _add_programs(root, [Path(tool("clamd"))])
        _write(archive, CLAMAV, root, {"Env": ["PATH=/bin", f"LD_LIBRARY_PATH={':'.join(libraries)}"]})


def pause(archive: Path) -> None:
    """What holds a pod's namespaces on the harness's node."""
    with TemporaryDirectory() as root:
        _add_busybox(Path(root))
        _write(archive, "localhost/pause:test", Path(root), {"Entrypoint": ["/bin/sleep", "2147483647"]})


def _inside(root: Path, path: Path) -> Path:
    return root / path.relative_to("/")


def _postgres_home() -> Path:
    servers = sorted(Path("/usr/lib/postgresql").glob("*/bin/postgres"))
    if not servers:
        raise FileNotFoundError("postgresql is not installed: run tests/install")
    return servers[-1].parents[1]


def _add_busybox(root: Path) -> None:
    for directory in ("bin", "etc", "tmp"):
        (root / directory).mkdir(exist_ok=True)
    (root / "tmp").chmod(0o1777)
    (root / "etc/passwd").write_text("tester:x:1000:1000::/tmp:/bin/sh\n")
    shutil.copy(tool("busybox"), root / "bin")
    for applet in ("sh", "sleep", "cat", "ls"):
        (root / "bin" / applet).symlink_to("busybox")


def _add_sdks(directory: Path) -> None:
    def other_services(parent: str, names: list[str]) -> list[str]:
        return [name for name in names if parent.endswith("/data") and "." not in name and name not in ("s3", "sts")]

    directory.mkdir()
    for module in SDK_MODULES:
        spec = importlib.util.find_spec(module)
        if spec is None or spec.origin is None:
            raise ModuleNotFoundError(f"{module} is not installed: run tests/install")
        origin = Path(spec.origin)
        if spec.submodule_search_locations:
            shutil.copytree(origin.parent, directory / module, ignore=other_services)
        else:
            shutil.copy(origin, directory)


def _add_programs(root: Path, programs: Iterable[Path]) -> list[str]:
    """Copies programs and the libraries that they load, and returns those libraries' directories."""
    programs = list(programs)
    libraries = {Path(path) for path in re.findall(r"(/\S+) \(0x", run("ldd", *programs))}
    for file in (*programs, *libraries):
        if not file.is_relative_to(root):
            _inside(root, file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, _inside(root, file))
    return sorted({str(library.parent) for library in libraries})


def _write(archive: Path, name: str, root: Path, config: dict[str, Any]) -> None:
    """Writes an archive as `docker save` would."""
    root.chmod(0o755)
    layer = archive.with_suffix(".layer")
    run("tar", "--create", "--owner=0", "--group=0", "--file", layer, "--directory", root, ".")
    with layer.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    documents = {
        "config.json": {
            "architecture": "arm64" if platform.machine() == "aarch64" else "amd64",
            "os": "linux",
            "config": config,
            "rootfs": {"type": "layers", "diff_ids": [f"sha256:{digest}"]},
        },
        "manifest.json": [{"Config": "config.json", "RepoTags": [name], "Layers": ["layer.tar"]}],
    }
    with tarfile.open(archive, "w") as tar:
        tar.add(layer, "layer.tar")
        for filename, document in documents.items():
            content, member = json.dumps(document).encode(), tarfile.TarInfo(filename)
            member.size = len(content)
            tar.addfile(member, io.BytesIO(content))
    layer.unlink()


if __name__ == "__main__":
    pause(Path(sys.argv[1]))
