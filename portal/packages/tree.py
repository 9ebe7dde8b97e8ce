"""A package as a tree of described nodes and files, whichever archive it goes to or comes from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import IO

from portal.packages.messages import Message
from portal.packages.vocabulary import Meaning, Vocabulary

Opener = Callable[[], IO[bytes]]

PATH_FIELD = "descripcio"
"""In a tree without subfolders, a document's path is the last line of this field."""


@dataclass
class Record:
    """One section of metadata. Values are in their XML Schema spelling, keyed by element name."""

    vocabulary: Vocabulary
    values: dict[str, list[str]]
    id: str = ""

    def first(self, name: str) -> str:
        return next(iter(self.values.get(name, ())), "")

    def get(self, meaning: Meaning) -> str:
        found = self.vocabulary.field_for(meaning)
        return self.first(found.name) if found else ""


@dataclass
class File:
    id: str
    name: str
    """What a person calls it, and what a download is saved as."""
    path: str
    """Its place in the package, with forward slashes."""
    mime: str
    size: int | None = None
    checksums: dict[str, str] = field(default_factory=dict)
    """Lower-case hex digests, keyed by hashlib's name for the algorithm."""
    open: Opener | None = None
    """Gives the bytes afresh on each call. A package described by an archive has none."""
    created: str = ""
    signs: str = ""
    """For a detached signature, the id of the file that it signs."""
    puid: str = ""
    format_name: str = ""
    records: list[Record] = field(default_factory=list)
    """Technical metadata, such as what is known of its signatures."""
    versions: list["File"] = field(default_factory=list)
    """Later versions that the archive made, oldest first."""
    label: str = field(default="", compare=False)
    """Its label in a METS file, where that is a path which `name` cannot hold. Only to be shown."""


@dataclass
class Node:
    """A case file, a document or a grouping. `id` is set where the archive addresses nodes by id."""

    label: str
    records: list[Record] = field(default_factory=list)
    files: list[File] = field(default_factory=list)
    children: list["Node"] = field(default_factory=list)
    id: str = ""

    def get(self, meaning: Meaning) -> str:
        return next((value for record in self.records if (value := record.get(meaning))), "")

    def walk(self) -> Iterator["Node"]:
        yield self
        for child in self.children:
            yield from child.walk()


@dataclass
class Event:
    type: str
    at: str
    outcome: str = ""
    detail: str = ""
    agent: str = ""
    results: dict[str, str] = field(default_factory=dict)
    """What an archive reports by label, such as `Reason` or `NonValidSignatures`."""


@dataclass
class Package:
    template: str
    """The template's URN."""
    root: Node
    id: str = ""
    summary: dict[str, str] = field(default_factory=dict)
    """The archive's newest administrative record, keyed as in `standard.SUMMARY`."""
    events: list[Event] = field(default_factory=list)
    seals: list[File] = field(default_factory=list)
    """What the archive added outside the tree: seals and evidence."""
    source: bytes | None = None
    """The METS file that this was read from. Sending keeps what it says, also where the tree does not model it."""
    warnings: list[Message] = field(default_factory=list)
    version: int = 1
    restricted_by_archive: bool = False
    """Whether the archive holds it as restricted, whatever its description says."""
    signature_vocabulary: str = ""
    """The URN under which its template wants signatures described, where that is known."""
    status: str = ""
    """The code of one of its archive's `statuses`, where that has any."""

    @property
    def title(self) -> str:
        return self.root.get(Meaning.TITLE) or self.summary.get("title", "") or self.root.label

    def files(self) -> list[File]:
        """The deposited files, in the order of the tree."""
        return [file for node in self.root.walk() for file in node.files]

    def file(self, file_id: str) -> File | None:
        """Any file by its id, later versions and seals included."""
        return next((file for file in every_file(self) if file.id == file_id), None)


def every_file(package: Package) -> list[File]:
    """The deposited files, their later versions and the seals."""
    return [version for file in (*package.files(), *package.seals) for version in (file, *file.versions)]
