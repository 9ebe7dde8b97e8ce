"""Carries what a package from another system says over to its draft.

It is read anew whenever files are added, from all that the draft then holds, so the order of arrival does not matter.
The checks verify it.
"""

from collections.abc import Callable, Collection, Container, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from portal.deposit import storage
from portal.deposit.drafting import files, packed
from portal.deposit.drafting.drafts import BULK_ROWS, DESCRIPTION, Draft
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.models.described import ACCESS
from portal.deposit.origins import How, Origin
from portal.packages.containers import Member
from portal.packages.exchange import UNREAD, Source, has_manifests_name, is_ordinary, read_source
from portal.packages.exchange.describing import OPENED
from portal.packages.messages import Message
from portal.packages.names import unique_name
from portal.packages.vocabulary import RESTRICTED


def members_of(rows: Iterable[DepositFile], guard: Callable[[], None] = lambda: None) -> dict[str, Member]:
    """Under the paths that they came with. Of two with one path, the newer."""
    return {
        row.source_path: Member(row.source_path, row.size, partial(storage.open_pieces, row.pieces, row.path, guard))
        for row in sorted(rows, key=lambda row: row.pk)
        if not row.source.get("is_extracted")
    }


def ordinary_among(rows: Iterable[DepositFile]) -> set[str]:
    newest = {row.source_path: row for row in sorted(rows, key=lambda row: row.pk)}
    return {path for path, row in newest.items() if row.source.get("is_ordinary")}


def read_draft(members: Collection[Member], ordinary: Container[str], *, is_document: bool) -> Source:
    """A manifest that is deposited as a single document is just that, and lacks nothing."""
    source = read_source(members, ordinary)
    is_self_contained = source.embedded and all(found.code != "file-missing" for found in source.findings)
    if is_document and len(members) == 1 and source.package_count and not is_self_contained:
        return Source(rules=source.rules)
    return source


def rule_message(path: str, rule: str) -> Message:
    if rule == UNREAD:
        return Message("“%(name)s” was not read, and may have a rule on access.", name=path)
    return Message("“%(name)s” has a rule on access (%(rule)s).", name=path, rule=rule)


class Reading:
    """Of the files that a draft holds, together with those that are being added."""

    def __init__(
        self, deposit: Deposit | None, arriving: Sequence[Member], *, is_ready: bool = False, is_document: bool = False
    ) -> None:
        """A ready package brings its own description, and is left alone."""
        held = deposit.files.only("folder", "name", "size", "pieces", "source", "deposit_id") if deposit else ()
        rows = [] if is_ready else list(held)
        new = {} if is_ready else {member.path: member for member in arriving}
        plain = {path for path, member in new.items() if is_ordinary(member)}
        ordinary = (ordinary_among(rows) - new.keys()) | plain
        self.source = read_draft((members_of(rows) | new).values(), ordinary, is_document=is_document)
        opened = {row.source_path for row in rows if row.is_manifest} - new.keys()
        extracted = [member for member in self.source.embedded if member.path.rpartition("#")[0] not in opened]
        self.members: list[Member] = []
        """What is to be added, under the paths that it will have."""
        self._facts: dict[str, dict[str, object]] = {}
        for member in arriving:
            self._expect(member, {"is_ordinary": True} if member.path in plain else {}, is_ready=is_ready)
        for member in extracted:
            self._expect(member, {"is_extracted": True})

    def _expect(self, member: Member, facts: dict[str, object], *, is_ready: bool = False) -> None:
        item = self.source.items.get(member.path)
        self.members.append(replace(member, path=item.place) if item else member)
        facts |= {} if is_ready else packed.facts_of(self.members[-1])
        if rule := packed.rule_of(facts):
            self.source.rules[member.path] = rule
        self._facts[self.members[-1].path] = {"path": member.path, **facts, **({"place": item.place} if item else {})}

    @property
    def is_loose(self) -> bool:
        """Only ENI documents, which say nothing of a case file that they are put in."""
        return set(self.source.kinds) <= {"ENI"} and (self.source.is_document or not self.source.values)

    def marked(self, arrivals: Sequence[files.Stored]) -> list[files.Stored]:
        return [replace(stored, source=self._facts.get(stored.path, {})) for stored in arrivals]

    def prepare(self, draft: Draft) -> None:
        """Before the new files are added. Those that came ahead of their manifest move, unless a person moved them."""
        if not self.source.kinds:
            return
        deposit = draft.deposit
        if not (deposit.is_case_file or self.source.is_document or self.is_loose):
            for template in [template for template in deposit.fonds.templates if template.is_case_file][:1]:
                name = "" if deposit.file_count else deposit.name
                files.make_case_file(draft, template)
                deposit.name = name
        rows = list(deposit.files.only("folder", "name", "source", "deposit_id"))
        moving = {
            row: item.place
            for row in rows
            if (item := self.source.items.get(row.source_path))
            and item.place != row.path == row.source.get("place", row.source_path)
        }
        taken = {row.path for row in rows if row not in moving}
        for row, place in moving.items():
            path = unique_name(place, taken)
            taken.add(path)
            row.source = {**row.source, "path": row.source_path, "place": place}
            row.folder, _, row.name = path.rpartition("/")
            row.format = {}  # Whether the extension fits the content must be judged again.
        DepositFile.objects.bulk_update(moving, ["folder", "name", "source", "format"], BULK_ROWS)

    def describe(self, draft: Draft) -> None:
        """Once they are. What a person has chosen stands, except public access under a rule that they have not seen."""
        source, deposit = self.source, draft.deposit
        if not (source.kinds or source.rules):
            return
        origin = Origin(How.READ, deposit.version)
        rows = list(deposit.files.only("folder", "name", "position", "source", "signs", "deposit_id", *DESCRIPTION))
        _arrange(source, rows)
        for row in rows:
            item = source.items.get(row.source_path)
            if item and item.values and draft.document_describer:
                draft.document_describer.take(row, item.values, origin)
            if item:
                row.source |= {"path": row.source_path, "is_manifest": item.is_manifest}
            if item and (item.is_manifest or OPENED in item.values):
                row.source["day"] = item.values.get(OPENED, [""])[0][:10]
            if (rule := source.rules.get(row.source_path)) and not row.source.get("has_restricted"):
                row.source["has_restricted"] = True
                _restrict(draft, rule_message(row.source_path, rule))
        DepositFile.objects.bulk_update(rows, ["position", "source", "signs", *DESCRIPTION], BULK_ROWS)
        if not (deposit.is_case_file and self.is_loose):
            draft.describer.take(deposit, source.values, origin)
        elif source.is_document and not deposit.name:
            documents = (item.place for item in source.items.values() if not item.is_manifest)
            deposit.name = PurePosixPath(next(documents, "")).stem
        draft.files_changed()


def _arrange(source: Source, rows: list[DepositFile]) -> None:
    """The package's order and signatures, whenever one of its manifests or files is new."""
    listed = {row.source_path: row for row in rows if row.source_path in source.items}
    if all("is_manifest" in row.source for row in listed.values()):
        return
    ordered = [listed[path] for path in source.items if path in listed]
    for row, position in zip(ordered, sorted(row.position for row in ordered), strict=True):
        row.position = position
    are_signed = {row.signs_id for row in rows}
    for row in ordered:
        signed = listed.get(source.items[row.source_path].signs)
        if signed and signed.signs_id is None and row.pk not in are_signed and not row.source.get("is_paired"):
            row.signs, row.source["is_paired"] = signed, True
            are_signed.add(signed.pk)


def restrict_without(draft: Draft, left_out: Iterable[str]) -> None:
    """Nobody knows what a manifest that never arrived said of access."""
    if not draft.deposit.ready and (name := next(filter(has_manifests_name, left_out), None)):
        _restrict(draft, rule_message(name, UNREAD))


def _restrict(draft: Draft, cause: Message) -> None:
    """Its origin names the person who brought it, so that neither a series nor a sheet can lift it."""
    deposit = draft.deposit
    if not (deposit.is_restricted and deposit.is_decided(ACCESS)):
        deposit.put(ACCESS, [RESTRICTED], replace(draft.choice, how=How.READ))
        draft.record(Message("The portal restricted it. %(cause)s", cause=cause))
