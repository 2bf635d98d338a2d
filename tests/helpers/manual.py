"""The pages of the manual, taken apart."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md")), *sorted(ROOT.glob("examples/*/README.md"))]
_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    """The language and text of each block of code."""
    return _BLOCK.findall(page.read_text())


def prose(page):
    return _BLOCK.sub("", page.read_text())


def links(page):
    """The file and anchor of each link or picture that is not on the web."""
    found = re.findall(r'\]\(([^)\s]+)\)|src="([^"]+)"', prose(page))
    targets = [(link or picture).partition("#") for link, picture in found if "://" not in link + picture]
    return [((page.parent / path).resolve() if path else page, anchor) for path, _, anchor in targets]


def anchors(page):
    """As GitHub makes them of headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def command_lines(page):
    """The arguments of each call of graphphase in a block of code, up to any pipe, redirection or comment."""
    for _, text in blocks(page):
        for line in re.findall(r"^[ $]*graphphase (.*)", text.replace("\\\n", " "), re.MULTILINE):
            yield shlex.split(re.split(r" [|>&]", line)[0], comments=True)
