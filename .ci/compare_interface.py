"""Fails if the old docs show a declaration that the new ones lack, and the changelog does not name it.

    compare_interface.py OLD_DOCS NEW_DOCS CHANGELOG

It reads rustdoc's pages, since only those follow an item that is re-exported from another crate.
"""

import html
import re
import sys
from collections.abc import Iterator
from pathlib import Path

MEMBER = re.compile(
    r'id="(?:method|tymethod|variant|structfield|associated\w+|impl)[.-]([^"]+)"(?! class="\w+ trait-impl).*?'
    r'(?:<h\d class="code-header">(.*?)</h\d>|<code>(.*?)</code>)',
    re.DOTALL,
)
FREE_ITEM = re.compile(r'<pre class="rust item-decl">(.*?)</pre>', re.DOTALL)


def plain(markup: str, owner: str) -> str:
    """A declaration without what callers do not depend on: layout, lifetimes and arguments' names."""
    text = re.sub(r'title="\w+ std::io::error::\w+">', ">io::", markup)
    text = html.unescape(re.sub(r"<[^>]*>|ⓘ", "", text))
    text = re.sub(r"'(?!static)\w+,?|\b[a-z_]\w*: ", "", text)
    text = re.sub(r"<>|,(?=[)>]|$)", "", re.sub(r"\s", "", text))
    text = re.sub(r"Result<(.*),io::Error>", r"io::Result<\1>", text)
    return re.sub(rf"\b{owner}(<[^<>]*>)?(?!\w)", "Self", text)


def declarations(docs: Path) -> Iterator[tuple[str, str, str]]:
    """The page, the name and the text of each."""
    for page in docs.glob("plz*/**/*.*.html"):
        text, place = page.read_text(), str(page.relative_to(docs))
        # Such a page stands for a private path, and leads to the public one.
        if 'http-equiv="refresh"' in text:
            continue
        kind, name = page.stem.split(".")
        own = FREE_ITEM.search(text) if kind in ("fn", "constant", "type") else None
        yield place, name, plain(own[1], name) if own else ""
        text = text.partition('id="blanket-implementations"')[0]
        for member, header, field in MEMBER.findall(text):
            # The page of a re-exported type does not list what it adds to types of `std`.
            if not re.search(r' for <a [^>]*href="https:', header):
                yield place, re.sub(r"-\d+$", "", member), plain(header or field, name)


def main(old: str, new: str, changelog: str) -> None:
    unreleased = Path(changelog).read_text().split("\n## ")[1]
    named = set(re.findall(r"\w+", " ".join(re.findall(r"`(.*?)`", unreleased))))
    before = set(declarations(Path(old)))
    if not before:
        sys.exit(f"found no declarations in {old}")
    gone = sorted(item for item in before - set(declarations(Path(new))) if item[1] not in named)
    for place, name, text in gone:
        print(f"{place}: {name} is gone or has changed: {text}")
    print(
        f"{len(before)} declarations, of which {len(gone)} changed without a word in the changelog"
    )
    sys.exit(bool(gone))


if __name__ == "__main__":
    main(*sys.argv[1:])
