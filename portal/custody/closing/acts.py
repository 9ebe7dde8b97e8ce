"""What people do to a record's access. Each holds from the next request, and none waits for the archive."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

from django.db import transaction
from django.utils import timezone

from portal.accounts.access import Access
from portal.accounts.authority import NotAllowed
from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.audit.log import record
from portal.catalogue import telling
from portal.catalogue.lookup import is_id
from portal.catalogue.models import Decision, Record
from portal.catalogue.reader import Reader, log_refusal
from portal.connectors.errors import NotFound
from portal.connectors.rulings import Verdict
from portal.custody.closing import mail
from portal.custody.models import Act
from portal.deposit.models import Deposit
from portal.packages.errors import InputError, TramesaError
from portal.packages.messages import Message
from portal.packages.text import clean

MAX_REASON = 2000
CLOSED_ALREADY = Message("This record was closed already, so nothing was changed and your reason was not kept.")


class Stale(InputError):
    def __init__(self) -> None:
        message = Message("This record or its access has changed since it was shown to you. Look at it again.")
        super().__init__("decision-changed", message)


@dataclass
class Outcome:
    done: list[str] = field(default_factory=list)
    refused: dict[str, TramesaError] = field(default_factory=dict)
    """By package id. These are as they were."""

    def require_all(self) -> None:
        for error in self.refused.values():
            raise error


def states(fonds: Fonds, package_ids: Iterable[str]) -> dict[str, str]:
    """By id, a token that changes with a record's decision or description. A page sends it back as `seen`."""
    return {package_id: _state(row) for package_id, row in _rows(fonds, package_ids).items()}


def may_close(access: Access, package_id: str) -> bool:
    return access.may_review or (access.may_deposit and _deposited(access.fonds, package_id, owner=access.user))


def close(access: Access, package_id: str, reason: str, until: date | None = None) -> bool:
    """`until` becomes the record's own opening date. An archivist's closing of a closed record replaces it.

    False if nothing was done, as a clerk found it closed already.
    """
    if not may_close(access, package_id):
        log_refusal(access.user, access.fonds.pk, package_id, "may not close")
        raise NotAllowed(Message("Only an archivist, or the clerk who deposited a record, can close it."))
    if until and not access.may_review:
        raise NotAllowed(Message("Only an archivist can give a record an opening date."))
    reason = _checked(reason, until)
    if not (_rows(access.fonds, [package_id]) or _deposited(access.fonds, package_id)):
        Reader(access).open(package_id)  # Only the archive can tell a new record from a mistyped id.
    with transaction.atomic():
        _take_turn(access.fonds)
        if not access.may_review and Decision.objects.closed().filter(fonds=access.fonds, package_id=package_id):
            transaction.set_rollback(True)
            return False  # A clerk must not replace the date that an archivist gave it.
        act = _decide(access.fonds, access.user, package_id, Verdict.CLOSED, reason, until=until)
        if not access.may_review:
            mail.tell_archivists(act)
        telling.tell_decisions(access.fonds, [package_id])
    return True


def close_many(access: Access, seen: Mapping[str, str | None], reason: str, until: date | None = None) -> Outcome:
    """`seen` has each record's token from `states`, or None to act on it however it stands."""
    _require_archivist(access)
    return _decide_each(access.fonds, access.user, seen, Verdict.CLOSED, _checked(reason, until), until)


def open(access: Access, package_id: str, reason: str, seen: str | None = None) -> None:
    """All of it becomes public, whatever its description says. A page must give `seen`."""
    open_many(access, {package_id: seen}, reason).require_all()


def open_many(access: Access, seen: Mapping[str, str | None], reason: str) -> Outcome:
    """One that has changed, is unread or is public already is refused, and holds up no other."""
    require_opener(access)
    return _decide_each(access.fonds, access.user, seen, Verdict.OPENED, _checked(reason))


def open_automatically(fonds: Fonds, seen: Mapping[str, str], reason: str) -> Outcome:
    """For a fonds that chose it. Take `seen` before finding them due, so that a closing in between stands."""
    return _decide_each(fonds, None, seen, Verdict.OPENED, _checked(reason))


def tell_again(access: Access, package_id: str) -> None:
    """Once whatever kept the archive from following has been mended. An opening that has lapsed is not repeated."""
    row = _rows(access.fonds, [package_id]).get(package_id)
    decision = Decision.objects.filter(fonds=access.fonds, package_id=package_id).first()
    if decision and decision.is_closed:
        _require_archivist(access)
    elif decision and row and row.applied.is_public:
        require_opener(access)
    else:
        return
    telling.tell_decisions(access.fonds, [package_id])


def require_opener(access: Access) -> None:
    _require_archivist(access)
    if not access.may_release_files:
        raise NotAllowed(Message("Your own access is limited to descriptions, so you cannot open files to others."))


@transaction.atomic
def _decide_each(
    fonds: Fonds,
    actor: User | None,
    seen: Mapping[str, str | None],
    verdict: Verdict,
    reason: str,
    until: date | None = None,
) -> Outcome:
    outcome = Outcome()
    _take_turn(fonds)
    rows = _rows(fonds, seen)
    for package_id, state in seen.items():
        if refusal := _refusal(rows.get(package_id), state, verdict):
            outcome.refused[package_id] = refusal
        else:
            over = rows[package_id].classification if verdict == Verdict.OPENED else ""
            keeps = not rows[package_id].applied.is_public
            _decide(fonds, actor, package_id, verdict, reason, until=until, over=over, keeps=keeps)
            outcome.done.append(package_id)
    telling.tell_decisions(fonds, outcome.done)
    # With nothing done, nobody's searches and downloads need end.
    transaction.set_rollback(not outcome.done)
    return outcome


def _refusal(row: Record | None, seen: str | None, verdict: Verdict) -> TramesaError | None:
    if row is None:
        return NotFound()
    if seen is not None and seen != _state(row):
        return Stale()
    if verdict == Verdict.OPENED and not row.is_read:
        message = Message("This record has not been read from the archive yet, so it cannot be opened. Try later.")
        return InputError("record-unread", message)
    if verdict == Verdict.OPENED and row.applied.is_public:
        return InputError("public-already", Message("This record is public already."))
    return None


def _decide(
    fonds: Fonds,
    actor: User | None,
    package_id: str,
    verdict: Verdict,
    reason: str,
    *,
    until: date | None,
    over: str = "",
    keeps: bool = False,
) -> Act:
    Decision.objects.decide(fonds, package_id, verdict, until=until, over=over, keeps=keeps)
    # Without the reason, as the log's readers may not see the record.
    details = {"until": until.isoformat()} if until else {}
    record(f"record.{verdict}", actor, fonds=fonds.pk, organisation=None, package=package_id, **details)
    return Act.objects.create(
        fonds=fonds, package_id=package_id, verdict=verdict, until=until, reason=reason, actor=actor
    )


def _take_turn(fonds: Fonds) -> None:
    """Ends whatever was kept for the fonds' readers. Its row stays locked, so decisions are made one at a time."""
    fonds.raise_access_version()


def _rows(fonds: Fonds, package_ids: Iterable[str]) -> dict[str, Record]:
    batches = Record.objects.filter(fonds=fonds).with_decision().in_batches(filter(is_id, package_ids))
    return {row.package_id: row for batch in batches for row in batch}


def _state(row: Record) -> str:
    known = (row.decision_version, row.classification, row.causes, row.further_causes, sorted(row.description.items()))
    return hashlib.sha256(repr((row.package_id, row.revision, known)).encode()).hexdigest()[:20]


def _deposited(fonds: Fonds, package_id: str, **by: User) -> bool:
    return is_id(package_id) and Deposit.objects.filter(fonds=fonds, package_id=package_id, **by).exists()


def _require_archivist(access: Access) -> None:
    if not access.may_review:
        raise NotAllowed(Message("Only an archivist of this fonds can do that."))


def _checked(reason: str, until: date | None = None) -> str:
    if not (reason := clean(reason).strip()):
        raise InputError("reason-missing", Message("Give a reason."))
    if len(reason) > MAX_REASON:
        raise InputError(
            "reason-too-long", Message("A reason can have %(limit)s characters at most.", limit=MAX_REASON)
        )
    if until and until < timezone.localdate():
        raise InputError("date-past", Message("The opening date has passed. Give a later one, or none."))
    return reason
