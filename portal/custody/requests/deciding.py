"""What an archivist does with a request. Each step is one conditional update, so only one of two can take it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone

from portal.accounts.access import Access, access_to
from portal.accounts.authority import NotAllowed
from portal.audit.log import record
from portal.catalogue import prospects, reader_grants
from portal.catalogue.models import ReaderGrant
from portal.catalogue.prospects import Listed, Prospect
from portal.custody import closing
from portal.custody.models import AccessRequest
from portal.custody.models.requests import AccessRequestQuerySet
from portal.custody.requests import mail, texts
from portal.packages.errors import InputError
from portal.packages.messages import Message

State = AccessRequest.State

MOST_RECORDS = 50
MOST_YEARS = 5


@dataclass(frozen=True)
class Terms:
    package_ids: Sequence[str]
    until: date
    with_files: bool = True
    note: str = ""


@dataclass(frozen=True)
class Preview:
    """What an archivist checks before granting."""

    records: list[tuple[Listed, Prospect]]
    with_files: bool
    token: str
    """`grant` takes it back, and refuses if a record has changed or been closed since."""

    @property
    def falls_short(self) -> bool:
        return any(prospect.falls_short for _, prospect in self.records)


def preview(access: Access, asked: AccessRequest, terms: Terms) -> Preview:
    token = _token(access, terms)
    reader, records = _checked(access, asked, terms)
    with_files = _gives_files(access, reader, terms)
    foreseen = prospects.foresee(access, reader, [one.id for one in records], files=with_files)
    return Preview([(one, foreseen[one.id]) for one in records], with_files, token)


def grant(access: Access, asked: AccessRequest, terms: Terms, token: str) -> None:
    reader, records = _checked(access, asked, terms)
    package_ids, with_files = [one.id for one in records], _gives_files(access, reader, terms)
    with transaction.atomic():
        reader_grants.take_turn(access.fonds)
        if token != _token(access, terms):
            raise closing.Stale
        _decide(access, asked, State.GRANTED, texts.tidy(terms.note), terms.until)
        asked.grants.set(reader_grants.give(access, asked.reader, package_ids, terms.until, with_files=with_files))
        _log("request.granted", access, asked, until=terms.until.isoformat(), metadata_only=not with_files)
    reader_grants.tell_now(access.fonds)


@transaction.atomic
def refuse(access: Access, asked: AccessRequest, reason: str) -> None:
    _decide(access, asked, State.REFUSED, texts.reason(reason))
    _log("request.refused", access, asked, reason=asked.answer)


def end(access: Access, asked: AccessRequest, reason: str) -> None:
    """Before its last day."""
    reason = texts.reason(reason)
    with transaction.atomic():
        reader_grants.take_turn(access.fonds)
        running = _row(access, asked).running()
        if not running.update(state=State.ENDED, ended_at=timezone.now(), ended_by=access.user, end_reason=reason):
            raise InputError("access-ended", Message("This access has ended already."))
        reader_grants.end(access.user, access.fonds, asked.grants.all(), ReaderGrant.Ending.REVOKED)
        _log("request.ended", access, asked, reason=reason)
        asked.refresh_from_db()
        mail.tell_reader(asked)
    reader_grants.tell_now(access.fonds)


def _decide(access: Access, asked: AccessRequest, state: State, answer: str, until: date | None = None) -> None:
    waiting = _row(access, asked).waiting()
    if not waiting.update(state=state, decided_by=access.user, decided_at=timezone.now(), answer=answer, until=until):
        raise InputError(
            "request-answered", Message("This request has been answered or withdrawn meanwhile. Nothing was changed.")
        )
    asked.refresh_from_db()
    mail.tell_reader(asked)


def _log(action: str, access: Access, asked: AccessRequest, **details: Any) -> None:
    record(action, access.user, fonds=asked.fonds_id, request=asked.pk, user=asked.reader.username, **details)


def _row(access: Access, asked: AccessRequest) -> AccessRequestQuerySet:
    row = AccessRequest.objects.to_be_handled_by(access).filter(pk=asked.pk)
    if not row.exists():
        raise NotAllowed(Message("Only an archivist of the fonds decides a request, and never their own."))
    return row


def _checked(access: Access, asked: AccessRequest, terms: Terms) -> tuple[Access, list[Listed]]:
    _row(access, asked)
    wanted, today = dict.fromkeys(terms.package_ids), timezone.localdate()
    if (reader := access_to(asked.reader, asked.fonds_id)) is None:
        raise InputError(
            "reader-left", Message("This reader no longer has a role in the fonds, so nothing can be granted.")
        )
    if not 0 < len(wanted) <= MOST_RECORDS:
        raise InputError("records-chosen", Message("Choose between 1 and %(most)s records.", most=MOST_RECORDS))
    if not today <= terms.until <= today + timedelta(days=MOST_YEARS * 365.25 + 1):
        message = Message("The last day must be today, or within the next %(years)s years.", years=MOST_YEARS)
        raise InputError("grant-date", message)
    records = prospects.listed(access, wanted)
    if len(records) != len(wanted):
        message = Message("One of the chosen records has changed or gone in the archive. Search for it again.")
        raise InputError("record-gone", message)
    return reader, records


def _token(access: Access, terms: Terms) -> str:
    states = closing.states(access.fonds, terms.package_ids)
    return hashlib.sha256(repr(sorted(states.items())).encode()).hexdigest()


def _gives_files(access: Access, reader: Access, terms: Terms) -> bool:
    """An archivist who is limited to descriptions cannot open files to others."""
    return terms.with_files and access.may_release_files and reader.may_download
