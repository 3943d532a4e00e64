"""Finds the manual's code blocks, whether fenced or indented."""

import shlex
from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Example:
    page: str
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"

    def commands(self):
        """The words of each command in a shell block. In a console block, the other lines are output."""
        lines = self.text.replace("\\\n", " ").splitlines()
        if self.language == "console":
            lines = [line.removeprefix("$ ") for line in lines if line.startswith("$ ")]
        commands = [shlex.split(part, comments=True) for line in lines for part in line.split(" && ")]
        return [words for words in commands if words]


def examples_on(page):
    """An indented block has no language, so it counts as shell. Anything else needs a fence."""
    return [
        Example(
            page.relative_to(ROOT).as_posix(),
            token.map[0] + 1,
            token.info.strip() if token.type == "fence" else "sh",
            token.content,
        )
        for token in MarkdownIt().parse(page.read_text(encoding="utf-8"))
        if token.type in ("fence", "code_block")
    ]


PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = [example for page in PAGES for example in examples_on(page)]


def written_in(*languages):
    return [example for example in EXAMPLES if example.language in languages]
