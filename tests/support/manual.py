"""The manual's pages, and the examples on them."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).resolve().parents[2]
DOCS = CHECKOUT / "docs"
PAGES = [*sorted(CHECKOUT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]


class Example(NamedTuple):
    language: str
    code: str
    is_run: bool

    @property
    def commands(self):
        """The words of each command of a shell example."""
        lines = re.split(r"\n| \| ", self.code.replace("\\\n", " "))
        return [words for line in lines if (words := shlex.split(line, comments=True))]


def name_of(page):
    return str(page.relative_to(CHECKOUT))


def examples_on(page):
    found = re.findall(r"^(<!-- Not run.*\n)?```(\w*)\n((?s:.*?))^```", page.read_text("utf-8"), re.M)
    return [Example(language, code, not excuse) for excuse, language, code in found]
