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

from lint.rust import Module, Names, Place, read_crate, trail

CRATES = ("crds/src/lib.rs", "operator/src/main.rs", "uploader/src/lib.rs")
UPLOADER = CRATES[-1]

# The uploader's top-level modules. Each may use the ground, and the rooms that are listed beside it.
ROOMS: dict[str, set[str]] = {
    "cli": {"server", "protocol", "background", "maintenance", "backup", "bucket", "kms", "store", "model"},
    "fuzzing": {"server", "protocol", "background", "maintenance", "backup", "bucket", "store", "model"},
    "server": {"console", "protocol", "background", "backup", "bucket", "kms", "store", "model"},
    "protocol": {"bucket", "login", "model"},
    "background": {"bucket", "store", "model"},
    "maintenance": {"backup", "kms", "store", "model"},
    "backup": {"store", "model"},
    "bucket": {"login", "store", "model"},
    "kms": {"store", "model"},
    "console": set(),
    "login": set(),
    "store": {"model"},
    "model": set(),
}
GROUND = {
    "budget",
    "clamd",
    "config",
    "crypto",
    "digest",
    "error",
    "files",
    "json_client",
    "logging",
    "platform",
    "resources",
    "tally",
    "time",
    "wildcard",
}
# Folders that need less than their room may use.
NARROWER: dict[Names, set[str]] = {("bucket", "rules"): {"model"}, ("protocol", "wire"): {"model"}}
# All that a room passes on from another. The fuzzers' door passes on whatever they need.
RE_EXPORTS = {("bucket", "Reader")}
# The one type whose methods also lie in a folder below its own: a file of queries for each table.
SPREAD_OUT = {"Tx"}
# What a folder's own file defines counts as one more file in it, by this name.
OWN_FILE = "mod"


@dataclass
class Import:
    user: Names
    # The modules that the path leads through, the written ones before those behind a re-export.
    through: list[Names]
    file: Path
    line: int
    path: Names
    place: Place

    def __str__(self) -> str:
        return f"{self.file}:{self.line}: {'::'.join(self.path)}"


def imports_of(crate: Module, root: Path) -> Iterator[Import]:
    for module in crate.walk():
        for line, path, place in module.mentions:
            steps = trail(module, path)
            through = [step.name for step in steps]
            if steps[-1].children and steps[-1].items.intersection(path):
                through.append((*steps[-1].name, OWN_FILE))
            user = (*module.name, OWN_FILE) if module.children and place == "code" else module.name
            yield Import(user, through, module.file.relative_to(root), line, path, place)


def circles(imports: list[Import]) -> Iterator[str]:
    """Circles among siblings, each taken with everything under it."""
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
        if used is None or used in GROUND:
            continue
        user = found.user[:2] if found.user[:2] in NARROWER else (room,)
        if used not in NARROWER.get(user, ROOMS.get(room, set())):
            first.setdefault((found.file, used), f"{found} ({'::'.join(user)} may not use {used})")
        elif found.place == "re-export" and room != "fuzzing" and (room, found.path[-1]) not in RE_EXPORTS:
            first.setdefault((found.file, used), f"{found} ({room} may not pass on what is {used}'s)")
    yield from first.values()


def stray_methods(crate: Module, root: Path) -> Iterator[str]:
    for module in crate.walk():
        for line, path in module.impls:
            name, home = path[-1], trail(module, path)[-1].file.parent
            if not (module.file.is_relative_to(home) if name in SPREAD_OUT else module.file.parent == home):
                place = home.relative_to(root)
                yield f"{module.file.relative_to(root)}:{line}: impl {name} (its methods belong in {place})"


def faults(root: Path) -> Iterator[str]:
    for file in CRATES:
        crate = read_crate(root / file)
        imports = list(imports_of(crate, root))
        yield from circles(imports)
        yield from stray_methods(crate, root)
        if file == UPLOADER:
            for name in sorted(crate.children.keys() - ROOMS.keys() - GROUND):
                yield f"{file}:{crate.children[name].line}: {name} is not listed in tests/lint/imports.py"
            yield from wrong_directions(imports)


if __name__ == "__main__":
    repository = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[2]
    sys.exit("\n".join(faults(repository)) or None)
