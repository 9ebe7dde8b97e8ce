"""Looks into a ZIP, tar or 7z file that stays closed, and into those inside it."""

from dataclasses import dataclass, field, replace

from portal.packages.containers import MAX_EXPANDED_BYTES, Member, is_container, open_container, unwrap
from portal.packages.errors import InputError
from portal.packages.exchange import own_mets
from portal.packages.exchange.files import Files
from portal.packages.exchange.finding import is_package, read_source
from portal.packages.exchange.source import Finding
from portal.packages.exchange.verifying import confirmations, mismatches
from portal.packages.messages import Message

MAX_DEPTH = 3
MAX_CONTAINERS = 100

_EMPTY = ("no-files", "only-clutter")


@dataclass
class Packed:
    """What the packages in it say. Each finding and line comes with the path of its container below this one."""

    rule: str = ""
    findings: list[tuple[str, Finding]] = field(default_factory=list)
    unopened: list[tuple[str, Message]] = field(default_factory=list)
    verified: list[tuple[str, Message]] = field(default_factory=list)


def look_into(member: Member) -> Packed:
    """A fault refuses it only if it is one package. Otherwise it may be a backup, which is right as it is."""
    search = _Search()
    if is_container(member.path):
        search.open(member, "", depth=1)
    return search.found


class _Search:
    """The limits are for a container together with all those inside it."""

    def __init__(self) -> None:
        self.found, self._bytes_left, self._containers_left = Packed(), MAX_EXPANDED_BYTES, MAX_CONTAINERS

    def open(self, member: Member, inside: str, depth: int) -> None:
        try:
            if depth > MAX_DEPTH or self._containers_left <= 0:
                raise InputError("too-nested", Message("There are too many ZIP, tar or 7z files inside each other."))
            self._containers_left -= 1
            with member.open() as stream, open_container(stream, member.path, max_bytes=self._bytes_left) as contents:
                self._bytes_left -= sum(held.size for held in contents.members)
                for held in (held for held in contents.members if is_container(held.path)):
                    self.open(held, f"{inside}/{held.path}", depth + 1)
                self._read(unwrap(contents.members)[1], inside)
        except InputError as error:
            if error.code not in _EMPTY:
                self.found.unopened.append((inside, error.message))

    def _read(self, members: list[Member], inside: str) -> None:
        is_ready = own_mets.recognise(files := Files(members))
        source, found = read_source(members), self.found
        found.rule = found.rule or next(iter(source.rules.values()), "")
        if is_ready:
            source = own_mets.read(files)
        wrong, is_whole = mismatches(source, members), not inside and (is_ready or is_package(members))
        findings = [*source.findings, *wrong.values()]
        found.findings += ((inside, replace(each, warning=each.warning or not is_whole)) for each in findings)
        if all(each.warning for each in findings):
            matched = (claim for claim in source.claims if claim.path not in wrong)
            found.verified += ((inside, line) for line in confirmations(matched))
