"""The only way to an archive's records. What it hands out, both the archive and the rule allow."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from django.core.cache import cache
from django.db.models import QuerySet
from django.utils import timezone

from portal.accounts.access import Access
from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.audit.log import record
from portal.catalogue import filing, outlines, vault_grants
from portal.catalogue.lookup import MAX_ID_LENGTH, Lookup, is_id
from portal.catalogue.models import Record, RecordQuerySet
from portal.catalogue.searching import Fetch, Found, Search
from portal.connectors.archive import Archive, Capability
from portal.connectors.copies import CopyDesk, Issuer, IssuesCopies, Offers, Stamp
from portal.connectors.errors import LOGIN_REFUSED, ConnectorError, NotFound, Refused
from portal.connectors.exchange import Download, Summary
from portal.connectors.identity import Identity
from portal.connectors.query import Query
from portal.packages.access import AppliedAccess, Classification
from portal.packages.messages import Message
from portal.packages.tree import Package, every_file
from portal.packages.vocabulary import Meaning

KEEP_SECONDS = 300


def may_open(access: Access, package_id: str) -> bool:
    """Whether to offer a link. It contacts no archive, so it is False for a record that is not in the catalogue."""
    return is_id(package_id) and Record.objects.visible_to(access).filter(package_id=package_id).exists()


def may_have_files(access: Access, package_id: str) -> bool:
    """For a copy of them that the portal holds. It contacts no archive."""
    return Record.objects.visible_to(access, files=True).filter(package_id=package_id).exists()


def titles_for(access: Access, package_ids: Iterable[str]) -> dict[str, str]:
    """By id, of those that the rule allows. It contacts no archive."""
    allowed = Record.objects.visible_to(access).read().in_batches(filter(is_id, package_ids))
    described = (row for batch in allowed for row in batch.values_list("package_id", "description"))
    return {package_id: description.get(Meaning.TITLE, "") for package_id, description in described}


def log_refusal(user: User, fonds_id: int, package_id: str, cause: str) -> None:
    record("package.refused", user, fonds=fonds_id, package=package_id[:MAX_ID_LENGTH], cause=cause)


def log_no_role(user: User, package_id: str, fonds: QuerySet[Fonds]) -> None:
    """In each of these that the link may have meant."""
    for fonds_id in fonds.values_list("pk", flat=True):
        log_refusal(user, fonds_id, package_id, "no role")


class Reader:
    """One person in one fonds, for one request or job. It keeps the ids of what it gave, for files that outlast it."""

    def __init__(self, access: Access) -> None:
        self.access = access
        self.described: set[str] = set()
        self.delivered: set[str] = set()
        self._lacks_grants = bool(access.identity.groups)

    def search(self, query: Query | None, limit: int) -> Search:
        """For a page, which cannot wait for every unread record."""
        return self.sifting(self._fetch(query), limit, patient=False)

    def find(self, query: Query | None) -> Found:
        """Every match, however long the unread ones take. It fails if an outage keeps any from being read."""
        found = self.sifting(self._fetch(query), None, patient=True).run()
        if found.incomplete:
            self.require_answers()  # Or failing would tell that a hidden record matched.
        self.described.update(summary["packageID"] for summary in found.summaries)
        return found

    def sifting(self, fetch: Fetch, limit: int | None, *, patient: bool, files: bool = False) -> Search:
        return Search(self.access, self.visible(files=files), fetch, limit, patient, self.outlined, self.archive)

    def still_sees(self, summaries: list[Summary]) -> bool:
        """Whether results that were kept may all be shown again."""
        ids = {summary["packageID"] for summary in summaries}
        return not ids or self.visible().among(ids) == ids

    def open(self, package_id: str, *, afresh: bool = False) -> "Opened":
        """A hidden record fails exactly as a missing one does. Unless `afresh`, a recent description is reused."""
        if not is_id(package_id):
            raise self.refusal(package_id)
        allowed = self.visible().filter(package_id=package_id).as_applied()
        row = None if afresh else allowed.first()
        package = cache.get(self._key(row)) if row and row.is_read else None
        if row is None or package is None:
            as_of = timezone.now()
            try:
                package = self._describe(package_id, allowed)
            except ConnectorError:
                if known := allowed.first():
                    cache.delete(self._key(known))  # The archive may have withdrawn it.
                raise
            self.outlined.keep()
            filing.refile(self.access.fonds, package_id, package, as_of)
            if (row := allowed.first()) is None:
                raise self.refusal(package_id)
            cache.set(self._key(row), package, KEEP_SECONDS)
        self.described.add(package_id)
        return Opened(self, package, row.applied)

    def require_answers(self) -> None:
        """Fail as opening any record would while the archive is down."""
        self._lookup.require_answers()

    def visible(self, *, files: bool = False) -> RecordQuerySet:
        if self._lacks_grants:
            vault_grants.adopt(self.access.fonds)
            self._lacks_grants = False
        return Record.objects.visible_to(self.access, files=files)

    def refusal(self, package_id: str, *, files: bool = False) -> NotFound:
        """The error for a hidden record and a missing one alike. Only the log's details tell them apart."""
        access, known = self.access, self._row(package_id)
        is_hidden = known.exclude(pk__in=known.visible_to(access, files=files)).exists()
        log_refusal(access.user, access.fonds.pk, package_id, "restricted" if is_hidden else "not found")
        return NotFound()

    def require_files(self, package_id: str) -> None:
        """Before the record is looked for, so the answer is the same for any."""
        if not self.access.may_download:
            log_refusal(self.access.user, self.access.fonds.pk, package_id, "descriptions only")
            message = Message("Your access to %(fonds)s is limited to descriptions.", fonds=self.access.fonds)
            raise Refused("metadata-only", message)

    @cached_property
    def outlined(self) -> outlines.Outlined:
        return outlines.Outlined(self.access.fonds)

    @cached_property
    def archive(self) -> Archive:
        """For lists and descriptions."""
        return outlines.with_grants(self.outlined.archive, self.access)

    @cached_property
    def _lookup(self) -> Lookup:
        return Lookup(self.access.fonds, self.access.identity, self.archive)

    def _fetch(self, query: Query | None) -> Fetch:
        return partial(self.archive.find, self.access.identity, query)

    def _key(self, row: Record) -> str:
        """It changes with the row, so a description that is known to be out of date is never reused."""
        known = repr((row.package_id, row.revision, row.access))
        return f"record:{self.access.fingerprint}:{hashlib.sha256(known.encode()).hexdigest()}"

    def _describe(self, package_id: str, allowed: RecordQuerySet) -> Package:
        """The archive is asked even for a record that is known to be hidden, so that an outage tells nothing."""
        try:
            package = self._lookup.describe(package_id)
        except NotFound:
            if allowed.exists():
                outlines.doubt(self.access.fonds, package_id)
            raise self.refusal(package_id) from None
        except ConnectorError as error:
            if error.code == LOGIN_REFUSED or self._may_hear_of(package_id, allowed):
                raise
            self.require_answers()
            raise self.refusal(package_id) from None
        # An archive may answer to another spelling of an id, which would give one record two rows.
        if package.summary.get("packageID", package_id) != package_id and not self._row(package_id).exists():
            raise self.refusal(package_id)
        return replace(package, id=package_id, source=None)

    def _may_hear_of(self, package_id: str, allowed: RecordQuerySet) -> bool:
        """Whether the failure of one record may be told, as it shows that the record exists."""
        if self.access.may_review or allowed.exists():
            return True
        # An archive with no policies of its own has judged by the description already.
        has_judged = Capability.ACCESS_POLICIES not in self.access.archive.capabilities
        return has_judged and not self._row(package_id).read().exists()

    def _row(self, package_id: str) -> RecordQuerySet:
        """Whoever may see it."""
        return Record.objects.filter(fonds=self.access.fonds, package_id=package_id if is_id(package_id) else "")


@dataclass(frozen=True)
class Opened:
    """A record whose description the reader may see. Each way to its files asks the rule again, about files."""

    reader: Reader
    package: Package
    applied: AppliedAccess

    @cached_property
    def may_download(self) -> bool:
        return self.reader.visible(files=True).filter(package_id=self.package.id).exists()

    @property
    def access_in_words(self) -> Message:
        if self.applied.classification != Classification.NONE:
            return self.applied.message
        if Capability.ACCESS_POLICIES in self._archive.capabilities:
            return Message("No access stated, so the archive's own policy decides")
        return Message("Restricted, because no access is stated")

    def require_still_open(self) -> None:
        """After anything slow, as it may have been closed meanwhile."""
        files = self.package.id in self.reader.delivered
        if not self.reader.visible(files=files).filter(package_id=self.package.id).exists():
            raise self.reader.refusal(self.package.id, files=files)

    def section(self, section_id: str) -> Download:
        return self._archive.open_section(self.reader.access.identity, self.package.id, section_id)

    def metadata(self, *, dublin_core: bool) -> Download:
        holds_files = any(file.open for file in every_file(self.package))
        identity = self._for_files() if holds_files else self.reader.access.identity
        return self._archive.open_metadata(identity, self.package.id, dublin_core=dublin_core)

    def file(self, file_id: str) -> Download:
        return self._archive.open_file(self._for_files(), self.package.id, file_id)

    def zip(self, *, dublin_core: bool, representations: str) -> Download:
        identity, package_id = self._for_files(), self.package.id
        return self._archive.open_zip(identity, package_id, dublin_core=dublin_core, representations=representations)

    def migration(self, file_id: str, mime: str) -> Download:
        return self._archive.open_migration(self._for_files(), self.package.id, file_id, mime)

    def offers(self, file_ids: Sequence[str]) -> Offers | None:
        """What can be made of these files, where the archive can tell."""
        identity = self.reader.access.download_identity
        return self._desk.offers(identity, self.package.id, file_ids) if self._desk and self.may_download else None

    def authentic_copy(self, file_id: str, stamp: Stamp) -> Download:
        """It bears the stamp only if it is a `StampedCopy`."""
        if self._desk:
            return self._desk.open_copy(self._for_files(), self.package.id, file_id, stamp)
        return self._archive.open_authentic_copy(self._for_files(), self.package.id, file_id)

    def evidence_report(self) -> Download:
        if self._desk:
            fonds = self.reader.access.fonds
            issuer = Issuer(str(fonds.organisation), str(fonds))
            return self._desk.open_report(self._for_files(), self.package.id, issuer)
        return self._archive.open_evidence_report(self._for_files(), self.package.id)

    def viewer_url(self) -> str:
        return self._archive.viewer_url(self._for_files(), self.package.id)

    @cached_property
    def _archive(self) -> Archive:
        """One record's ZIP may hold others, so it shows none that was granted without files."""
        return outlines.with_grants(self.reader.outlined.archive, self.reader.access, files=self.may_download)

    @cached_property
    def _desk(self) -> CopyDesk | None:
        return self._archive.copy_desk() if isinstance(self._archive, IssuesCopies) else None

    def _for_files(self) -> Identity:
        self.reader.require_files(self.package.id)
        if not self.may_download:
            raise self.reader.refusal(self.package.id, files=True)
        self.reader.delivered.add(self.package.id)
        return self.reader.access.download_identity
