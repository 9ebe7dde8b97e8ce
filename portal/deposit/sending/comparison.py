"""Downloads the archive's copy of a deposit, and holds it against the portal's."""

import tempfile
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from portal.connectors.errors import NotFound, Refused, Unavailable
from portal.deposit.checking.extended import Held, first_unexplained
from portal.deposit.sending.turn import Turn
from portal.packages.checksums import CHUNK_BYTES, digest
from portal.packages.messages import Message
from portal.packages.tree import File


@dataclass(frozen=True)
class Comparison:
    difference: Message | None = None
    is_extended: bool = False
    """Whether the archive has added to signatures, which is no difference."""


def compare(turn: Turn, files: list[File]) -> Comparison:
    """One download serves any number of files, whatever the archive calls them."""
    deposit = turn.deposit
    try:
        with tempfile.TemporaryFile(prefix="tramesa-") as scratch:
            with deposit.fonds.archive.open_zip(turn.identity, deposit.package_id) as download:
                scratch.writelines(download.chunks)
            with zipfile.ZipFile(scratch) as container:
                return _compare_entries(container, files)
    except zipfile.BadZipFile as error:
        message = Message("The archive's copy could not be read back.")
        raise Unavailable("read-back-unreadable", message, str(error)) from error
    except Refused as error:
        if not (isinstance(error, NotFound) or error.code == "damaged"):
            raise
        return Comparison(
            Message("The archive's copy is damaged or missing. The portal keeps its own: tell an archivist.")
        )


def _compare_entries(container: zipfile.ZipFile, files: list[File]) -> Comparison:
    held = {}
    for entry in container.infolist():
        with container.open(entry) as stream:
            held[entry] = digest(stream, "sha256")["sha256"]
    sent, kept = {file.checksums["sha256"] for file in files}, set(held.values())
    changed = [file for file in files if file.checksums["sha256"] not in kept]
    others = [
        Held(entry.filename.replace("\\", "/").rpartition("/")[2], partial(_chunks, container, entry))
        for entry, sha256 in held.items()
        if sha256 not in sent
    ]
    # A detached signature holds only for the very bytes that were sent, so those must not be let go.
    signed = {file.signs for file in files if file.signs}
    if file := next((file for file in changed if file.id in signed), None) or first_unexplained(changed, others):
        return Comparison(
            Message(
                "The archive's copy of “%(name)s” differs from the one that was sent. "
                "The portal keeps its own: tell an archivist.",
                name=file.path,
            )
        )
    return Comparison(is_extended=bool(changed))


def _chunks(container: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Iterator[bytes]:
    with container.open(entry) as stream:
        yield from iter(partial(stream.read, CHUNK_BYTES), b"")
