"""A package as it was sent, held in a folder until it is ingested: one ZIP, or loose files."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from portal.packages.containers import Member, list_zip, read_package
from portal.packages.messages import Message
from portal.packages.tree import Package
from portal.vault.faults import Code, Fault

ZIP = "package.zip"
_DATA = ".data"


def keep_loose(folder: Path, name: str, content: Path) -> None:
    """The sender's name is kept beside the file, as it may suit no file system."""
    stem = folder / hashlib.sha256(name.encode()).hexdigest()
    stem.with_suffix(".name").write_bytes(name.encode())
    content.replace(stem.with_suffix(_DATA))


def loose_files(folder: Path) -> list[Path]:
    return sorted(folder.glob(f"*{_DATA}"))


def is_empty(folder: Path) -> bool:
    return not (folder / ZIP).exists() and not loose_files(folder)


@contextmanager
def opened(folder: Path) -> Iterator[Package]:
    """Checksums are left for the ingest, which reads every byte anyway."""
    if is_empty(folder):
        raise Fault(Code.INVALID, Message("Nothing was uploaded with this ticket."))
    if (folder / ZIP).exists():
        with (folder / ZIP).open("rb") as file:
            yield read_package(list_zip(file).members, verify=False)
    else:
        yield read_package([_member(path) for path in loose_files(folder)], verify=False)


def _member(path: Path) -> Member:
    name = path.with_suffix(".name").read_bytes().decode()
    return Member(name, path.stat().st_size, lambda: path.open("rb"), None)
