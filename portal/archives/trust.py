"""Whom the portal trusts when it checks a deposit's signatures."""

from dataclasses import dataclass
from datetime import datetime

from django.conf import settings
from django.db.models import Q
from django.utils import timezone

from portal.archives.models import TrustedLists
from portal.core.jobs import TRANSFERS, enqueue
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.signatures import trust_sources
from portal.packages.signatures.trust import Trust, load_trust_roots
from portal.packages.signatures.trust_sources import RETRY_AFTER, Held, Sources


@dataclass(frozen=True)
class TrustState:
    roots: int
    uses_lists: bool
    tried_at: datetime | None
    territories: list[str]
    authorities: int
    revocation_files: int
    problems: list[Message]


def sources() -> Sources:
    return Sources(
        settings.TRUST_ROOTS, settings.TRUSTED_LISTS, settings.TRUSTED_LIST_SIGNERS, settings.REVOCATION_DATA
    )


def current() -> Trust:
    return sources().trust(_held())


def require_roots() -> None:
    """Raises if they cannot be read."""
    sources().trust(Held())


def retry() -> None:
    """Load lists that failed at once, as the cause may have been mended."""
    if _held().problems:
        enqueue(refresh, queue=TRANSFERS)


def refresh_if_due() -> None:
    if _held().is_due(sources()):
        refresh()


def refresh() -> None:
    held = _held()
    TrustedLists.objects.get_or_create(pk=1)
    now = timezone.now()
    if TrustedLists.objects.filter(Q(claimed_at=None) | Q(claimed_at__lt=now - RETRY_AFTER)).update(claimed_at=now):
        fresh = trust_sources.refresh(sources(), held)
        TrustedLists.objects.filter(claimed_at=now).update(held=fresh.to_json(), claimed_at=None)


def state() -> TrustState:
    held, (supplied, unread) = _held(), sources().supplied()
    roots, problems, lists = 0, [*held.problems, *unread], held.in_force()
    try:
        roots = len(load_trust_roots(settings.TRUST_ROOTS)) if settings.TRUST_ROOTS else 0
    except InputError as error:
        problems.append(error.message)
    return TrustState(
        roots=roots,
        uses_lists=bool(settings.TRUSTED_LISTS),
        tried_at=held.tried_at,
        territories=sorted(one.territory for one in lists),
        authorities=sum(len(one.authorities) for one in lists),
        revocation_files=len(supplied.lists) + len(supplied.answers),
        problems=problems,
    )


def _held() -> Held:
    row = TrustedLists.objects.first() if settings.TRUSTED_LISTS else None
    return Held.from_json(row.held) if row and row.held.get("key") == sources().key else Held()
