"""The kinds of archive: each is a folder here whose `archive` module defines `ARCHIVE`."""

from functools import cache
from importlib import import_module
from pathlib import Path

from portal.connectors.archive import Archive


@cache
def kinds() -> tuple[str, ...]:
    return tuple(sorted(module.parent.name for module in Path(__file__).parent.glob("*/archive.py")))


def archive_class(kind: str) -> type[Archive]:
    return import_module(f"portal.connectors.{kind}.archive").ARCHIVE
