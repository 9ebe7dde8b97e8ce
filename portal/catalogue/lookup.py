"""Reads records from an archive. It touches no database, so it can run in any thread."""

import logging
import time
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice
from typing import Self

from django.utils import timezone

from portal.archives.models import Fonds
from portal.connectors.archive import Archive
from portal.connectors.errors import LOGIN_REFUSED, UNEXPLAINED, ConnectorError, NotFound
from portal.connectors.exchange import Summary
from portal.connectors.identity import Identity
from portal.connectors.protocols import Describer, DescribesMany, FindsIds
from portal.connectors.query import Condition, Operator
from portal.core.display import local_moment
from portal.packages.access import AppliedAccess, Classification, applied_access
from portal.packages.errors import TramesaError
from portal.packages.messages import Message
from portal.packages.standard import SUMMARY
from portal.packages.text import clean
from portal.packages.tree import Package
from portal.packages.vocabulary import Meaning

logger = logging.getLogger(__name__)

MAX_ID_LENGTH = 300
_NO_SUCH_ID = "no-such-package"


def is_id(text: str) -> bool:
    return 0 < len(text) <= MAX_ID_LENGTH and clean(text) == text


def revision_of(summary: Summary) -> str:
    """Blank for a record that never changed. An archive may spell one instant in two ways."""
    text = summary.get("lastModifDate", "")
    moment = text and local_moment(text, UTC)
    return moment.isoformat() if moment else clean(text)


def is_unchanged(known: str, listed: str) -> bool:
    """Of two revisions. A list that gives none reports no change."""
    return listed in ("", known)


@dataclass(frozen=True)
class Copy:
    """What the catalogue keeps of a package."""

    package_id: str
    description: dict[str, str]
    access: AppliedAccess
    revision: str
    as_of: datetime | None
    """When its reading began. None for a deposit's own, which any reading is newer than."""

    @classmethod
    def of(cls, package_id: str, package: Package, as_of: datetime | None, revision: str = "") -> Self:
        """`revision` is the one that was listed before it was read, so a change in between is noticed later."""
        said = {meaning: package.root.get(meaning) for meaning in Meaning if meaning != Meaning.ACCESS}
        said[Meaning.TITLE] = package.title
        description = {str(meaning): clean(value).strip() for meaning, value in said.items() if value}
        access = applied_access(package)
        if package.restricted_by_archive and access.classification != Classification.RESTRICTED:
            access = AppliedAccess(Classification.RESTRICTED)
        return cls(package_id, description, access, revision or revision_of(package.summary), as_of)


@dataclass
class Readings:
    copies: list[Copy] = field(default_factory=list)
    failures: dict[str, TramesaError] = field(default_factory=dict)
    """Of single records, while the archive was answering."""
    outage: TramesaError | None = None
    stopped_at: str = ""
    """The record that the outage showed on, which may yet be its cause."""

    def __len__(self) -> int:
        """How many were dealt with, from the first on."""
        return len(self.copies) + len(self.failures)


class Lookup:
    def __init__(self, fonds: Fonds, identity: Identity, archive: Archive | None = None) -> None:
        self._archive, self._vocabularies, self._identity = archive or fonds.archive, fonds.vocabularies, identity

    def describe(self, package_id: str) -> Package:
        """No list of iArxiu's faults is public, so a search decides whether one means that there is no such record."""
        try:
            return self._archive.describe(self._identity, package_id, self._vocabularies)
        except ConnectorError as error:
            if error.code in UNEXPLAINED and not self._is_listed(package_id):
                raise NotFound from None
            raise

    def _is_listed(self, package_id: str) -> bool:
        by_id = Condition(SUMMARY.urn, "packageID", Operator.EQUALS, package_id)
        if isinstance(self._archive, FindsIds):
            return bool(self._archive.find_ids(self._identity, by_id))
        return bool(self._archive.find(self._identity, by_id, 1))

    def require_answers(self) -> None:
        """Fail as a request for a record that does not exist would, unless that is simply not found."""
        with suppress(NotFound):
            self.describe(_NO_SUCH_ID)

    def read(self, revisions: Mapping[str, str], seconds: float) -> Readings:
        """These records in order, by id, until the time is up or the archive is down."""
        readings, started, as_of = Readings(), time.monotonic(), timezone.now()
        try:
            with self._describer(list(revisions)) as describe:
                # Where starting is slow, stopping early would spend most of the time on starting again.
                deadline = time.monotonic() + max(seconds, time.monotonic() - started)
                for package_id, revision in revisions.items():
                    try:
                        readings.copies.append(Copy.of(package_id, describe(package_id), as_of, revision))
                    except Exception as error:
                        readings.failures[package_id] = self._its_own(package_id, error)
                    if time.monotonic() >= deadline:
                        break
        except ConnectorError as error:
            readings.outage, readings.stopped_at = error, next(islice(revisions, len(readings), None), "")
        return readings

    def _describer(self, package_ids: list[str]) -> AbstractContextManager[Describer]:
        if isinstance(self._archive, DescribesMany):
            return self._archive.describer(self._identity, package_ids)
        return nullcontext(self.describe)

    def _its_own(self, package_id: str, error: Exception) -> TramesaError:
        """The record's own failure. Raises if it is the archive's: no kind of error tells the two apart."""
        if not isinstance(error, TramesaError):
            logger.error("Record %s could not be read", package_id, exc_info=error)
            return TramesaError("unexpected", Message("The portal failed while reading it. See its log."))
        if error.code == LOGIN_REFUSED:
            raise error
        if not isinstance(error, NotFound):
            self.require_answers()
        return error
