"""Whether a reader can open records that are granted to them. A grant is the portal's, and the archive has its say."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import Enum

from portal.accounts.access import Access
from portal.catalogue import vault_grants
from portal.catalogue.lookup import is_id
from portal.catalogue.models import Record
from portal.catalogue.outlines import Outlined
from portal.catalogue.policies.desk import PolicyDesk
from portal.catalogue.reader import Reader
from portal.connectors.errors import ConnectorError
from portal.connectors.exchange import Summary
from portal.connectors.identity import Identity
from portal.connectors.policies import Policy, Reach, Target
from portal.connectors.query import Condition, Group, Match, Operator, Query
from portal.connectors.rulings import MarksAccess
from portal.packages.messages import Message
from portal.packages.standard import SUMMARY
from portal.packages.text import clean
from portal.packages.vocabulary import Meaning


class Prospect(Enum):
    OPENS = Message("The reader can open it, with its files.")
    DESCRIPTION = Message("The reader gets its description, and no files.")
    FILES_WITHHELD = Message("The archive shows this reader its description, but withholds its files.")
    FILES_UNKNOWN = Message(
        "The archive shows this reader its description. The portal cannot tell whether it gives them the files."
    )
    HIDDEN = Message("The archive hides it from this reader, so they cannot open it.")
    UNKNOWN = Message("The archive did not answer, so the portal cannot tell whether the reader can open it.")

    @property
    def falls_short(self) -> bool:
        """Of what the portal grants."""
        return self not in (Prospect.OPENS, Prospect.DESCRIPTION)


@dataclass(frozen=True)
class Listed:
    """A record as an archivist sees it among others."""

    id: str
    title: str
    references: tuple[str, ...]
    access: Message


def listed(archivist: Access, package_ids: Collection[str]) -> list[Listed]:
    """In their order, those that the rule allows. It contacts no archive."""
    batches = Record.objects.visible_to(archivist).read().as_applied().in_batches(filter(is_id, package_ids))
    rows = {row.package_id: row for batch in batches for row in batch}
    return [_listed(rows[package_id]) for package_id in package_ids if package_id in rows]


def _listed(row: Record) -> Listed:
    said = row.description
    references = (said.get(meaning) for meaning in (Meaning.REFERENCE_CODE, Meaning.FILE_NUMBER, Meaning.SERIES_TITLE))
    title = said.get(Meaning.TITLE) or row.package_id
    return Listed(row.package_id, title, tuple(filter(None, references)), row.applied.message)


def allowed_by_rule(reader: Access, package_ids: Collection[str]) -> set[str]:
    return Record.objects.visible_to(reader).among(package_ids)


def within_reach(reader: Access, package_ids: Collection[str]) -> list[Summary]:
    """For the reader's own page: those that both the rule and the archive allow."""
    allowed = allowed_by_rule(reader, package_ids)
    return Reader(reader).search(_any_of(allowed), len(allowed)).run().summaries if allowed else []


def foresee(archivist: Access, reader: Access, package_ids: Collection[str], *, files: bool) -> dict[str, Prospect]:
    """Before granting. The vault will be told of the grant, and any other archive stays as it is."""
    if vault_grants.are_kept(reader.fonds):
        return dict.fromkeys(package_ids, Prospect.OPENS if files else Prospect.DESCRIPTION)
    return find_out(archivist, reader, package_ids, files=files)


def find_out(archivist: Access, reader: Access, package_ids: Collection[str], *, files: bool) -> dict[str, Prospect]:
    """By a search in the reader's name and with their own groups, as only the archive knows what it hides."""
    if not package_ids:
        return {}
    try:
        shown = _search(reader, reader.identity, package_ids)
        found = _of_files(archivist, reader, shown) if files and shown else dict.fromkeys(shown, Prospect.DESCRIPTION)
    except ConnectorError:
        return dict.fromkeys(package_ids, Prospect.UNKNOWN)
    return {package_id: found.get(package_id, Prospect.HIDDEN) for package_id in package_ids}


def _of_files(archivist: Access, reader: Access, shown: dict[str, Summary]) -> dict[str, Prospect]:
    identity = reader.download_identity
    reached = shown if identity == reader.identity else _search(reader, identity, shown)
    found = dict.fromkeys(shown, Prospect.FILES_WITHHELD) | dict.fromkeys(reached, Prospect.OPENS)
    if reader.fonds.has_policies:
        # A policy may open descriptions alone, which no search shows.
        policies = _policies(archivist)
        found |= {package_id: _by_policy(policies, summary, identity) for package_id, summary in reached.items()}
    return found


def _policies(archivist: Access) -> list[Policy]:
    try:
        return PolicyDesk(archivist).all()
    except ConnectorError:
        return []


def _by_policy(policies: list[Policy], summary: Summary, identity: Identity) -> Prospect:
    targets = (Target(), Target(clean(summary.get("seriesTitle", "")).strip()), Target(package_id=summary["packageID"]))
    reaches: set[Reach] = set()
    for policy in policies:
        if policy.target in targets:
            reaches.update(group.reach for group in policy.groups if group.name in identity.groups)
            if policy.everybody:
                reaches.add(Reach.UNKNOWN if policy.groups else Reach.FILES)
    if Reach.FILES in reaches:
        return Prospect.OPENS
    return Prospect.FILES_WITHHELD if reaches == {Reach.DESCRIPTIONS} else Prospect.FILES_UNKNOWN


def _search(reader: Access, identity: Identity, package_ids: Collection[str]) -> dict[str, Summary]:
    outlined = Outlined(reader.fonds)
    archive = outlined.archive
    if isinstance(archive, MarksAccess):
        archive = archive.showing(package_ids)  # As it does once they are granted.
    hits = archive.find(identity, _any_of(package_ids), len(package_ids))
    outlined.keep()
    return {hit["packageID"]: hit for hit in hits}


def _any_of(package_ids: Collection[str]) -> Query:
    conditions = tuple(Condition(SUMMARY.urn, "packageID", Operator.EQUALS, one) for one in sorted(package_ids))
    return conditions[0] if len(conditions) == 1 else Group(Match.ANY, conditions)
