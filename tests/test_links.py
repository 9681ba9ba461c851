"""Every relative link in the manual leads to a file, and to a heading if it names one."""

import re
from collections import Counter
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

from tests.support.needs import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("hw/**/*.md"))]


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them: lower case, without punctuation, and numbered when a heading repeats."""
    parsed, seen = tokens(page), Counter()
    for at, token in enumerate(parsed):
        if token.type == "heading_open":
            text = "".join(child.content for child in parsed[at + 1].children)
            slug = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
            yield f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1


def relative_links(page):
    """Each link and picture as written, with the file and the anchor that it names."""
    for child in (child for token in tokens(page) for child in token.children or ()):
        link = child.attrGet("href") or child.attrGet("src")
        if link and not (url := urlsplit(link)).scheme:
            yield (
                link,
                (page.parent / unquote(url.path)).resolve() if url.path else page,
                unquote(url.fragment),
            )


def broken_links(page):
    return [
        link
        for link, target, anchor in relative_links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_resolves(page):
    assert broken_links(page) == []


def test_a_missing_file_picture_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# `[a.b]` C\n\n# `[a.b]` C\n\n```\n# code [x](code.md)\n```\n\n"
        "[1](#ab-c) [2](page.md#ab-c-1) [3](https://example.org) [4](gone.md) ![5](gone.png) [6](#code)\n"
    )
    assert broken_links(page) == ["gone.md", "gone.png", "#code"]


def test_every_page_is_linked_from_another():
    linked = {target for page in PAGES for _, target, _ in relative_links(page) if target != page}
    assert [page for page in PAGES[1:] if page.resolve() not in linked] == []
