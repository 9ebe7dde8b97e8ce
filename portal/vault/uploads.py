"""Upload tickets, and the multipart bodies that fill them."""

import os
import re
import secrets
import shutil
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from werkzeug.sansio import multipart

from portal.connectors.exchange import MB
from portal.packages.messages import Message
from portal.packages.mets import METS_NAME
from portal.vault import disk, payload
from portal.vault.faults import Code, Fault
from portal.vault.registry import Fonds

UPLOAD_SECONDS = 24 * 3600
MAX_PARTS = 50_000
# Room for the METS file and the container, above the limit on a package's files.
OVERHEAD_BYTES = 50 * MB

TICKET = re.compile("[0-9a-f]{32}")
_MAX_FIELD_BYTES = 1000
_FONDS = "fonds.json"


def new_ticket() -> str:
    return secrets.token_hex(16)


def unknown_upload() -> Fault:
    return Fault(Code.NOT_FOUND, Message("The upload ticket is unknown, used or expired."))


def too_large(limit: int) -> Fault:
    return Fault(Code.INVALID, Message("The upload is over the limit of %(limit)s MB.", limit=limit // MB), "too-large")


@dataclass
class _Form:
    fields: dict[str, str] = field(default_factory=dict)
    files: list[tuple[str, Path]] = field(default_factory=list)


class Uploads:
    def __init__(self, folder: Path, work: Path, package_bytes: int) -> None:
        self.most_bytes = package_bytes + OVERHEAD_BYTES
        self._folder = folder
        self._work = work
        self._lock = threading.Lock()

    def issue(self, fonds: Fonds) -> str:
        ticket = new_ticket()
        with disk.scratch(self._work) as folder:
            (folder / _FONDS).write_bytes(disk.to_json(str(fonds)))
            folder.rename(self._folder / ticket)
        return ticket

    def receive(self, body: Iterable[bytes], boundary: str, ticket: str = "") -> None:
        """A call adds its files only once all of them have arrived."""
        with disk.scratch(self._work) as scratch:
            form = _read_form(body, boundary, scratch, check_ticket=self._open)
            # Flushed here, so that nobody waits for it under the lock.
            disk.sync_tree(scratch)
            with self._lock:
                self._keep(self._open(form.fields.get("ticket", ticket)), form)

    @contextmanager
    def claim(self, ticket: str, fonds: Fonds) -> Iterator[Path]:
        """The upload's folder, for the caller to move away. Nothing is added to it meanwhile."""
        with self._lock:
            folder = self._open(ticket)
            if disk.read_json(folder / _FONDS) != str(fonds):
                raise unknown_upload()
            yield folder

    def expire(self) -> None:
        with self._lock:
            for folder in self._folder.iterdir():
                if _is_abandoned(folder):
                    shutil.rmtree(folder)

    def _open(self, ticket: str) -> Path:
        folder = self._folder / ticket
        if not (TICKET.fullmatch(ticket) and folder.is_dir()) or _is_abandoned(folder):
            raise unknown_upload()
        return folder

    def _keep(self, folder: Path, form: _Form) -> None:
        compressed = form.fields.get("compressed", "").lower() == "true"
        mixed = (len(form.files) != 1 or payload.loose_files(folder)) if compressed else (folder / payload.ZIP).exists()
        if mixed or not form.files:
            raise Fault(Code.INVALID, Message("Upload either one ZIP with compressed=true, or loose files."))
        if compressed:
            form.files[0][1].replace(folder / payload.ZIP)
            return
        held = sum(entry.stat().st_size for entry in os.scandir(folder))
        if held + sum(path.stat().st_size for _, path in form.files) > self.most_bytes:
            raise too_large(self.most_bytes)
        for name, path in form.files:
            payload.keep_loose(folder, name, path)


def _is_abandoned(folder: Path) -> bool:
    return time.time() - folder.stat().st_mtime > UPLOAD_SECONDS


def _events(body: Iterable[bytes], boundary: str) -> Iterator[multipart.Event]:
    decoder = multipart.MultipartDecoder(boundary.encode(), 2 * disk.CHUNK_BYTES)
    try:
        for chunk in body:
            decoder.receive_data(chunk)
            while not isinstance(event := decoder.next_event(), multipart.NeedData):
                yield event
        decoder.receive_data(None)
        while not isinstance(event := decoder.next_event(), multipart.Epilogue):
            yield event
    except ValueError as error:
        raise Fault(Code.INVALID, Message("The upload is not a complete multipart form.")) from error


def _read_form(body: Iterable[bytes], boundary: str, scratch: Path, check_ticket: Callable[[str], object]) -> _Form:
    form, name, value = _Form(), "", b""
    file: IO[bytes] | None = None
    with ExitStack() as stack:
        for event in _events(body, boundary):
            if len(form.files) + len(form.fields) > MAX_PARTS:
                raise Fault(Code.INVALID, Message("An upload can have %(limit)s parts at most.", limit=MAX_PARTS))
            if isinstance(event, multipart.File):
                path = scratch / str(len(form.files))
                form.files.append((_file_name(event), path))
                file = stack.enter_context(path.open("wb"))
            elif isinstance(event, multipart.Field):
                name, value, file = event.name, b"", None
            elif isinstance(event, multipart.Data) and file:
                file.write(event.data)
                if not event.more_data:
                    stack.close()
            elif isinstance(event, multipart.Data):
                value = (value + event.data)[:_MAX_FIELD_BYTES]
                form.fields[name] = value.decode(errors="replace").strip()
                if name == "ticket" and not event.more_data:
                    check_ticket(form.fields[name])
    return form


def _file_name(part: multipart.File) -> str:
    """The part `mets` is the METS file, unless it is a document that happens to have that name."""
    if part.name == "mets" and part.filename != "mets":
        return METS_NAME
    return part.filename or part.name or ""
