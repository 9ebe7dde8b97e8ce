"""A package's tree as numbered pages of lines, so that 5,000 files are as quick to show as five."""

from collections.abc import Iterator
from dataclasses import dataclass

from django.core.paginator import Page, Paginator

from portal.packages.text import fold
from portal.packages.tree import PATH_FIELD, File, Node, Package
from portal.packages.vocabulary import Meaning

PAGE_SIZE = 60


@dataclass(frozen=True, eq=False)
class Line:
    item: Node | File
    parent: "Line | None"
    depth: int

    @property
    def name(self) -> str:
        """A file from a subfolder that was flattened has its path."""
        if isinstance(self.item, Node):
            return self.item.get(Meaning.TITLE) or self.item.label
        records = self.parent.item.records if self.parent else ()
        last_lines = (text.rpartition("\n")[2] for record in records for text in record.values.get(PATH_FIELD, ()))
        paths = (line for line in last_lines if line.endswith(f"/{self.item.name}"))
        return self.item.label or next(paths, self.item.name)


def page_of(package: Package, number: str | None, text: str = "") -> tuple[Page[Line], list[Line]]:
    """A page, and its lines under all the headings that they belong to. `text` keeps what has it in its name."""
    lines = list(_lines(package.root, None, 1))
    if words := fold(text).split():
        kept: dict[Line, None] = {}
        for line in lines:
            name = fold(line.name)
            if line.parent in kept or all(word in name for word in words):
                kept[line] = None
        lines = list(kept)
    page = Paginator(lines, PAGE_SIZE).get_page(number)
    shown: dict[Line, None] = {}
    for line in page:
        shown |= dict.fromkeys(_lineage(line))
    return page, list(shown)


def _lines(node: Node, parent: Line | None, depth: int) -> Iterator[Line]:
    for file in node.files:
        yield Line(file, parent, depth)
    for child in node.children:
        yield (line := Line(child, parent, depth))
        yield from _lines(child, line, depth + 1)


def _lineage(line: Line) -> list[Line]:
    return [*_lineage(line.parent), line] if line.parent else [line]
