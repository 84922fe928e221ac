"""Reads the manual, so that tests run what it prints."""

import re

from support.tools import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/*.md")])


def blocks_in(text: str, language: str) -> list[str]:
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def blocks(page: str, language: str) -> list[str]:
    """The code blocks of `docs/PAGE.md`. Unpack them, so that a new one fails the test until it is run too."""
    return blocks_in((ROOT / f"docs/{page}.md").read_text(), language)
