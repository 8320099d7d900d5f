"""The manual as a git host reads it: its pages, and their blocks, links and anchors."""

import re
from collections import Counter
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from markdown_it import MarkdownIt

from tests.support import ROOT

PAGES = {path.stem: path for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])}
"""By name: `README`, `CHANGELOG`, `eem`."""


class Block(NamedTuple):
    page: str
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{PAGES[self.page].relative_to(ROOT)}:{self.line}"

    @property
    def commands(self):
        """Of a shell block: each line, with the lines that continue it."""
        return [one for one in re.split(r"(?<!\\)\n", self.text) if one.strip()]


def page(name):
    return PAGES[name].read_text(encoding="utf-8")


@cache
def _tokens(name):
    return MarkdownIt("commonmark").enable("table").parse(page(name))


def blocks(name):
    code = [token for token in _tokens(name) if token.type in ("fence", "code_block")]
    return [Block(name, token.map[0] + 1, token.info.strip(), token.content) for token in code]


def block(name, containing):
    """The one block of a page that holds this text, or else the one that is nothing but this text."""
    found = [one for one in blocks(name) if containing in one.text]
    found = [one for one in found if one.text.partition("#")[0].strip() == containing] or found
    assert len(found) == 1, f"{containing!r} is in {len(found)} blocks of {PAGES[name].name}, not in one"
    return found[0]


def links(name):
    """Where its links and images lead."""
    inline = [child for token in _tokens(name) for child in token.children or ()]
    return [target for child in inline if (target := child.attrGet("href") or child.attrGet("src"))]


def anchors(name):
    """Those that GitHub gives its headings."""
    tokens, seen, found = _tokens(name), Counter(), set()
    for opening, heading in pairwise(tokens):
        if opening.type == "heading_open":
            words = "".join(child.content for child in heading.children)
            slug = re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-")
            found.add(f"{slug}-{seen[slug]}" if seen[slug] else slug)
            seen[slug] += 1
    return found
