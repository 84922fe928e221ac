"""Checks that no Rust modules import each other in a circle, and that the uploader's only use those below them.

A call of a method needs no import, so a type's methods must also stay in its own folder.

Usage: python3 tests/lint/imports.py [REPOSITORY_ROOT]
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# As everywhere in tests/, modules are named from that folder.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from lint.rust import Module, Names, read_crate, trail

CRATES = ("crds/src/lib.rs", "operator/src/main.rs", "uploader/src/lib.rs")
UPLOADER = CRATES[-1]

# The uploader's top-level modules. Each may use the ground, and the rooms that are listed beside it.
ROOMS: dict[str, set[str]] = {
    "cli": {"server", "protocol", "background", "maintenance", "bucket", "store", "model"},
    "fuzzing": {"server", "protocol", "background", "maintenance", "bucket", "store", "model"},
    "server": {"protocol", "background", "bucket", "store", "model"},
    "protocol": {"bucket", "model"},
    "background": {"bucket", "store", "model"},
    "maintenance": {"store", "model"},
    "bucket": {"store", "model"},
    "store": {"model"},
    "model": set(),
}
GROUND = {
    "budget",
    "config",
    "crypto",
    "digest",
    "error",
    "files",
    "logging",
    "platform",
    "resources",
    "time",
    "wildcard",
}


@dataclass
class Import:
    user: Names
    # The modules that the path leads through, the written ones before those behind a re-export.
    through: list[Names]
    file: Path
    line: int
    path: Names

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {'::'.join(self.path)}"


def imports_of(crate: Module, root: Path) -> list[Import]:
    return [
        Import(module.name, [step.name for step in trail(module, path)], module.file.relative_to(root), line, path)
        for module in crate.walk()
        for line, path in module.mentions
    ]


def circles(imports: list[Import]) -> Iterator[str]:
    """Circles among siblings, each taken with everything under it. A module and its ancestors may use each other."""
    uses: dict[Names, dict[Names, Import]] = {}
    for found in imports:
        for used in found.through:
            if siblings := fork(found.user, used):
                uses.setdefault(siblings[0], {}).setdefault(siblings[1], found)
    reach = {module: reachable(uses, module) for module in uses}
    groups = {tuple(sorted(other for other in reach[module] if module in reach.get(other, ()))) for module in uses}
    for group in sorted(filter(None, groups)):
        parent = "::".join(("crate", *group[0][:-1]))
        steps = [f"  {uses[a][b]} ({a[-1]} uses {b[-1]})" for a in group for b in group if b in uses[a]]
        yield "\n".join([f"circle in {parent}: {', '.join(module[-1] for module in group)}", *steps])


def fork(one: Names, other: Names) -> tuple[Names, Names] | None:
    """The siblings that hold two modules, unless one holds the other."""
    for depth in range(1, min(len(one), len(other)) + 1):
        if one[:depth] != other[:depth]:
            return one[:depth], other[:depth]
    return None


def reachable(uses: dict[Names, dict[Names, Import]], start: Names) -> set[Names]:
    reached: set[Names] = set()
    due = [start]
    while due:
        new = uses.get(due.pop(), {}).keys() - reached
        reached |= new
        due += new
    return reached


def wrong_directions(imports: list[Import]) -> Iterator[str]:
    """A path counts for the first other room that it enters, so what a room re-exports is that room's."""
    first: dict[tuple[Path, str], str] = {}
    for found in filter(lambda found: found.user, imports):
        room = found.user[0]
        used = next((step[0] for step in found.through if step and step[0] != room), None)
        if used and used not in GROUND | ROOMS.get(room, set()):
            first.setdefault((found.file, used), f"{found} ({room} may not use {used})")
    yield from first.values()


def stray_methods(crate: Module, root: Path) -> Iterator[str]:
    for module in crate.walk():
        for line, name in module.impls:
            home = trail(module, (name,))[-1]
            folder = home.name if home.children or len(home.name) < 2 else home.name[:-1]
            if module.name[: len(folder)] != folder:
                place = "::".join(("crate", *folder))
                yield f"{module.file.relative_to(root)}:{line}: impl {name} (its methods belong in {place})"


def faults(root: Path) -> Iterator[str]:
    for file in CRATES:
        crate = read_crate(root / file)
        imports = imports_of(crate, root)
        yield from circles(imports)
        yield from stray_methods(crate, root)
        if file == UPLOADER:
            for name in sorted(crate.children.keys() - ROOMS.keys() - GROUND):
                yield f"{file}:{crate.children[name].line}: {name} is not listed in tests/lint/imports.py"
            yield from wrong_directions(imports)


if __name__ == "__main__":
    repository = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2]
    sys.exit("\n".join(faults(repository)) or None)
