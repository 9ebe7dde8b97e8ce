"""Where trust comes from on an installation, and keeping its copy of the trusted lists up to date."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Self

from cryptography.hazmat.primitives.serialization import Encoding

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.signatures.revocation import ValidationData
from portal.packages.signatures.trust import Trust, files_at, load_revocation_data, load_trust_roots
from portal.packages.signatures.trusted_lists import Pointer, TrustedList, read_list, territory_of
from portal.packages.signatures.xml_references import MAX_XML_BYTES

MAX_LISTS = 60
FETCH_SECONDS = 60
REFRESH_EVERY, RETRY_AFTER = timedelta(hours=24), timedelta(hours=1)

_TOO_LARGE = Message("It is over %(limit)s MB.", limit=MAX_XML_BYTES // 1024**2)


@dataclass(frozen=True)
class Sources:
    """As the administrator sets them. Each may be empty."""

    roots: str = ""
    lists: str = ""
    list_signers: str = ""
    revocation: str = ""

    @property
    def key(self) -> str:
        """What was loaded under other settings counts for nothing."""
        return f"{self.lists}\n{self.list_signers}"

    @property
    def is_remote(self) -> bool:
        return self.lists.lower().startswith(("http://", "https://"))

    def trust(self, held: "Held") -> Trust:
        held = held if held.key == self.key else Held()
        listed = [one for found in held.in_force() for one in found.authorities]
        roots = load_trust_roots(self.roots) if self.roots else ()
        return Trust(roots, listed, self.supplied()[0], lacks_lists=bool(self.lists) and not held.is_whole())

    def supplied(self) -> tuple[ValidationData, list[Message]]:
        """Read again whenever a file changes, as lists are replaced every few days."""
        if not self.revocation:
            return ValidationData(), []
        path, changed = Path(self.revocation), ()
        with suppress(OSError):
            changed = tuple(one.stat().st_mtime_ns for one in (path, *(path.iterdir() if path.is_dir() else ())))  # type: ignore[assignment]
        return _supplied(path, changed)


@lru_cache(maxsize=1)
def _supplied(path: Path, _changed: tuple[int, ...]) -> tuple[ValidationData, list[Message]]:
    return load_revocation_data(path)


@dataclass(frozen=True)
class Held:
    """The lists as they were last verified, and what went wrong at the last try."""

    key: str = ""
    tried_at: datetime | None = None
    lists: tuple[TrustedList, ...] = ()
    problems: tuple[Message, ...] = ()
    wanted: tuple[str, ...] = ()
    """The territories whose lists were looked for."""

    def in_force(self) -> list[TrustedList]:
        return [one for one in self.lists if one.next_update > datetime.now(UTC)]

    def is_whole(self) -> bool:
        lists = self.in_force()
        expected = {*self.wanted, *(one.territory for one in self.lists)}
        return any(one.authorities for one in lists) and expected <= {one.territory for one in lists}

    def is_due(self, sources: Sources) -> bool:
        if self.key != sources.key or self.tried_at is None:
            return bool(sources.lists)
        return datetime.now(UTC) >= self.tried_at + (RETRY_AFTER if self.problems else REFRESH_EVERY)

    def to_json(self) -> dict[str, Any]:
        lists, problems = [one.to_json() for one in self.lists], [one.to_json() for one in self.problems]
        tried_at, wanted = str(self.tried_at or ""), list(self.wanted)
        return {"key": self.key, "tried_at": tried_at, "lists": lists, "problems": problems, "wanted": wanted}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        tried_at = datetime.fromisoformat(data["tried_at"]) if data.get("tried_at") else None
        lists, problems = map(TrustedList.from_json, data.get("lists", ())), data.get("problems", ())
        wanted = tuple(data.get("wanted", ()))
        return cls(data.get("key", ""), tried_at, tuple(lists), tuple(map(Message.from_json, problems)), wanted)


def refresh(sources: Sources, held: Held) -> Held:
    """A list that cannot be had or verified leaves the last good one in use, until that one's time is up."""
    run = _Refresh(sources, held if held.key == sources.key else Held())
    try:
        run.load()
    except InputError as error:
        run.fail(sources.lists.rpartition("@")[2], error.message)  # Without any password in the address.
    except OSError as error:  # Its folder cannot be listed.
        run.fail(sources.lists, Message.verbatim(error.strerror or ""))
    return Held(sources.key, datetime.now(UTC), tuple(run.lists.values()), tuple(run.problems), run.wanted)


class _Refresh:
    def __init__(self, sources: Sources, before: Held) -> None:
        self._sources = sources
        self.lists = {one.territory: one for one in before.lists}
        self.wanted = before.wanted
        self.problems: list[Message] = []

    def fail(self, name: str, cause: Message) -> None:
        self.problems.append(Message("The trusted list “%(name)s” was not loaded. %(cause)s", name=name, cause=cause))

    def load(self) -> None:
        signers, source = self._signers(), self._sources.lists
        if self._sources.is_remote:
            tops = [self._keep(read_list(_fetch(source), signers))]
            self._follow(tops, lambda pointer: _fetch(pointer.address))
            return
        # From files, nothing is fetched: the lists that a list of lists names must lie beside it.
        files: dict[str, Path] = {}
        tops, refused = [], {}
        for path in files_at(source, {".xml", ".xtsl"})[:MAX_LISTS]:
            try:
                files[territory_of(content := _read(path))] = path
                tops.append(self._keep(read_list(content, signers)))
            except InputError as error:
                refused[path] = error.message
        named = {files.get(pointer.territory) for top in tops for pointer in top.pointers}
        for path in sorted(refused.keys() - named):
            self.fail(path.name, refused[path])
        if not tops and not refused:
            raise InputError("list-absent", Message("There is no such file."))
        self._follow(tops, partial(_beside, files), are_all=not refused.keys() - named)

    def _follow(self, tops: list[TrustedList], get: Callable[[Pointer], bytes | None], *, are_all: bool = True) -> None:
        pointers = [pointer for top in tops for pointer in top.pointers][:MAX_LISTS]
        wanted = {one.territory for one in tops}
        for pointer in pointers:
            try:
                if (content := get(pointer)) is None:
                    continue
                self._keep(read_list(content, pointer.signers, pointer.territory))
            except InputError as error:
                if error.code == "list-closed":
                    continue
                self.fail(pointer.territory, error.message)
            wanted.add(pointer.territory)
        if pointers and not self._sources.is_remote and len(wanted) == len(tops):
            self.problems.append(Message("Only the list of lists is there. Put the national lists in its folder."))
        self.wanted = tuple(sorted(wanted))
        if are_all:
            self.lists = {territory: one for territory, one in self.lists.items() if territory in wanted}

    def _keep(self, found: TrustedList) -> TrustedList:
        if (before := self.lists.get(found.territory)) and found.sequence < before.sequence:
            raise InputError("list-older", Message("It is older than the one in use."))
        if found.next_update <= datetime.now(UTC):
            code = "list-expired" if found.next_update.timestamp() else "list-closed"
            raise InputError(code, Message("It is out of date."))
        self.lists[found.territory] = found
        return found

    def _signers(self) -> set[bytes]:
        if self._sources.list_signers:
            return {one.public_bytes(Encoding.DER) for one in load_trust_roots(self._sources.list_signers)}
        from pyhanko.sign.validation.qualified.eutl_parse import latest_known_lotl_tlso_certs  # Slow to import.

        return {one.dump() for one in latest_known_lotl_tlso_certs()}


def _beside(files: dict[str, Path], pointer: Pointer) -> bytes | None:
    return _read(files[pointer.territory]) if pointer.territory in files else None


def _read(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_XML_BYTES:
            raise InputError("list-too-large", _TOO_LARGE)
        return path.read_bytes()
    except OSError as error:
        raise InputError("list-absent", Message("There is no such file."), str(error)) from error


def _fetch(address: str) -> bytes:
    """Only the administrator's address, and those in the list of lists that was verified from there."""
    import httpx  # Slow to import.

    content, deadline = bytearray(), time.monotonic() + FETCH_SECONDS
    try:
        with httpx.stream("GET", address, timeout=FETCH_SECONDS / 3, follow_redirects=True) as reply:
            if reply.status_code != httpx.codes.OK:
                raise InputError("list-away", Message("Its server answered %(status)s.", status=reply.status_code))
            for chunk in reply.iter_bytes():
                content += chunk
                if len(content) > MAX_XML_BYTES:
                    raise InputError("list-too-large", _TOO_LARGE)
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("too slow")
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise InputError("list-away", Message("Its server could not be reached."), str(error)) from error
    return bytes(content)
