"""The archive's verdicts on a record's signatures, by file and by event."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from django.utils.translation import gettext

from portal.connectors.copies import FileSignature
from portal.packages.signatures.verdicts import SignatureVerdict
from portal.packages.tree import Event, File

_CHECK = "digital signature validation"


class Signatures:
    def __init__(self, files: Iterable[File], found: Sequence[FileSignature]) -> None:
        self._files = {file.id: file for file in files}
        self._found = [one for one in found if one.file_id in self._files]
        self._by_file: dict[str, list[SignatureVerdict]] = defaultdict(list)
        for one in self._found:
            self._by_file[one.file_id].append(one.verdict)
        doubted = [self._files[one.file_id] for one in self._found if one.verdict.is_grave]
        self._doubted = {file.signs or file.id for file in doubted}

    def of(self, file: File) -> list[SignatureVerdict]:
        return self._by_file.get(file.id, [])

    def is_doubted(self, file: File) -> bool:
        """A signature in it or beside it is broken or revoked."""
        return file.id in self._doubted

    def in_history(self, events: Iterable[Event]) -> Iterator[dict[str, Any]]:
        """What to show of each event. Its stored detail is in one language, and names no signer."""
        waiting: dict[str, deque[FileSignature]] = defaultdict(deque)
        for one in self._found:
            waiting[one.noted_as].append(one)
        for event in events:
            if event.type != _CHECK:
                yield {"detail": event.detail}
            elif alike := waiting.get(event.detail):
                one = alike.popleft()
                yield {"verdict": one.verdict, "file": self._files[one.file_id]}
            else:
                name, colon, reason = event.detail.rpartition(": ")
                yield {"detail": name + colon + (reason and gettext(reason))}
