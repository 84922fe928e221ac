"""Reads a crate's modules, the paths that they mention, and where those lead. Test-only code is left out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

Names = tuple[str, ...]
Place = Literal["code", "use", "re-export"]

LEXEME = re.compile(
    r"""
      (?P<skip> \s+ | //[^\n]* | [bc]?r(?P<fence>\#*)".*?"(?P=fence) | "(?:\\.|[^"\\])*" | '(?:\\.[^']*|[^'\\])' )
    | /\* | :: | (?:r\#)?\w+ | .
    """,
    re.VERBOSE | re.DOTALL,
)
COMMENT_MARK = re.compile(r"/\*|\*/")
INHERENT_IMPL = re.compile(r"(?!.* for )impl (< .*? > )?(?P<type>\w+( :: \w+)*)( <.*| where .*)?")
ITEMS = {"const", "enum", "fn", "static", "struct", "trait", "type", "union"}


@dataclass
class Token:
    """A word, a sign, or an opening bracket with all that it encloses."""

    text: str
    line: int
    inside: list["Token"] = field(default_factory=list)


@dataclass(eq=False)
class Module:
    name: Names
    file: Path
    parent: "Module | None" = None
    # Where the parent declares it.
    line: int = 0
    children: dict[str, "Module"] = field(default_factory=dict)
    items: set[str] = field(default_factory=set)
    # What `use` binds to each name: several paths under `cfg`, and the globs under "*".
    bindings: dict[str, list[Names]] = field(default_factory=dict)
    mentions: list[tuple[int, Names, Place]] = field(default_factory=list)
    # The types that it gives methods of their own, as opposed to a trait's.
    impls: list[tuple[int, Names]] = field(default_factory=list)

    def walk(self) -> Iterator["Module"]:
        yield self
        for child in self.children.values():
            yield from child.walk()


def read_crate(root_file: Path) -> Module:
    root = Module((), root_file)
    _read(root, _tokens(root_file), root_file.parent)
    return root


def trail(module: Module, path: Names, followed: frozenset[tuple[Module, str]] = frozenset()) -> list[Module]:
    """The modules that `path` leads through, from `module` to the one that defines what it names."""
    if not path:
        return [module]
    name, rest = path[0], path[1:]
    if name in ("super", "crate") and module.parent:
        return trail(module.parent, path if name == "crate" else rest, followed)
    if name in ("self", "crate"):
        return trail(module, rest, followed)
    inward: list[Module] = []
    sources = module.bindings.get(name, [])
    if name in module.children:
        # At the end of a path, the name may be that of a re-exported function as well.
        inward, sources = trail(module.children[name], rest, followed), [] if rest else sources
    elif not sources and name not in module.items:
        sources = [(*glob, name) for glob in module.bindings.get("*", [])]
    if (module, name) in followed:
        sources = []
    onward = (step for source in sources for step in trail(module, source + rest, followed | {(module, name)}))
    return [module, *inward, *onward]


def _tokens(file: Path) -> list[Token]:
    source, at, line = file.read_text(encoding="utf-8"), 0, 1
    levels: list[list[Token]] = [[]]
    while match := LEXEME.match(source, at):
        text, end = match[0], match.end()
        if text == "/*":
            end = _end_of_comment(source, at)
        elif text in (")", "]", "}"):
            levels.pop()
        elif not match["skip"]:
            token = Token(text.removeprefix("r#"), line)
            levels[-1].append(token)
            if text in ("(", "[", "{"):
                levels.append(token.inside)
        at, line = end, line + source.count("\n", at, end)
    return levels[0]


def _end_of_comment(source: str, start: int) -> int:
    depth = 0
    for mark in COMMENT_MARK.finditer(source, start):
        depth += 1 if mark[0] == "/*" else -1
        if depth == 0:
            return mark.end()
    return len(source)


def _read(module: Module, tokens: list[Token], folder: Path, top: bool = True) -> None:
    texts, at = [token.text for token in tokens], 0
    while at < len(tokens):
        end = at + 1
        match texts[at : at + 3]:
            case ["#", "[", *_] if _is_test_only(tokens[at + 1]):
                end = _end_of_item(texts, at)
            case ["pub", "(", *_] if _spell(tokens[at + 1].inside).startswith("in "):
                end = at + 2
            case [".", name, *_] if name.isidentifier() and texts[at - 1] != ".":
                end = at + 2
            case ["mod", name, ";" | "{"]:
                _read_child(module, name, tokens[at + 2], folder)
                end = at + 3
            case ["use", first, *_] if first != "<":
                end = texts.index(";", at)
                is_public = texts[:at][-1:] == ["pub"] or texts[:at][-2:] == ["pub", "("]
                for line, path, name in _use_tree(tokens[at + 1 : end], ()):
                    module.mentions.append((line, path, "re-export" if is_public else "use"))
                    module.bindings.setdefault(name, []).append(path)
            case ["impl", *_] if top and (at == 0 or texts[at - 1] in (";", "{", "[")):
                if inherent := INHERENT_IMPL.fullmatch(" ".join(texts[at : texts.index("{", at)])):
                    module.impls.append((tokens[at].line, tuple(inherent["type"].split(" :: "))))
            case [keyword, name, *_] if top and keyword in ITEMS:
                module.items.add(name)
            case [name, *_] if name.isidentifier():
                while texts[end : end + 1] == ["::"] and "".join(texts[end + 1 : end + 2]).isidentifier():
                    end += 2
                # A lone word may have come in through a glob, unless it looks like a variable.
                if end > at + 1 or name[0].isupper() or texts[end : end + 1] == ["("]:
                    module.mentions.append((tokens[at].line, tuple(texts[at:end:2]), "code"))
            case _:
                _read(module, tokens[at].inside, folder, top=False)
        at = end


def _read_child(parent: Module, name: str, body: Token, folder: Path) -> None:
    file, tokens = parent.file, body.inside
    if body.text == ";":
        files = [file for file in (folder / f"{name}.rs", folder / name / "mod.rs") if file.exists()]
        if not files:
            raise SystemExit(f"{file}:{body.line}: found neither {name}.rs nor {name}/mod.rs")
        file, tokens = files[0], _tokens(files[0])
    child = parent.children.setdefault(name, Module((*parent.name, name), file, parent, body.line))
    _read(child, tokens, folder / name)


def _use_tree(tokens: list[Token], prefix: Names) -> Iterator[tuple[int, Names, str]]:
    """Each leaf's line, its path, and the name that it binds."""
    commas = [at for at, token in enumerate(tokens) if token.text == ","]
    for before, after in zip([-1, *commas], [*commas, len(tokens)], strict=True):
        branch = tokens[before + 1 : after]
        match [token.text for token in branch if token.text != "::"]:
            case [*names, "{"]:
                yield from _use_tree(branch[-1].inside, (*prefix, *names))
            case [*names, "as", alias]:
                yield branch[0].line, (*prefix, *names), alias
            case [*names, "*"]:
                yield branch[0].line, (*prefix, *names), "*"
            case ["self"]:
                yield branch[0].line, prefix, prefix[-1]
            case [*names, last]:
                yield branch[0].line, (*prefix, *names, last), last


def _is_test_only(attribute: Token) -> bool:
    return re.match(r"cfg \( (all \( (\w+ (= )?, )*)?test\b", _spell(attribute.inside)) is not None


def _end_of_item(texts: list[str], start: int) -> int:
    ends = {";", "{", ","}
    for at in range(start, len(texts)):
        if texts[at] in ends:
            return at + 1
        # A comma ends a field or a variant, but not an item with generics.
        if texts[at] in ITEMS or texts[at] == "impl":
            ends.discard(",")
    return len(texts)


def _spell(tokens: list[Token]) -> str:
    return "".join(f"{token.text} {_spell(token.inside)}" for token in tokens)
