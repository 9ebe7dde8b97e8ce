"""Opening records to one reader, and ending that. The portal's rule obeys at once, and the vault is told."""

from collections.abc import Collection
from datetime import date

from django.db import transaction
from django.utils import timezone

from portal.accounts.access import Access
from portal.accounts.authority import NotAllowed
from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.audit.log import record
from portal.catalogue import telling, vault_grants
from portal.catalogue.models import ReaderGrant
from portal.catalogue.models.readers import ReaderGrantQuerySet
from portal.packages.messages import Message


def take_turn(fonds: Fonds) -> None:
    """Until the transaction ends, none of its records is closed. Nobody's searches or downloads need end for this."""
    Fonds.objects.select_for_update(no_key=True).get(pk=fonds.pk)


@transaction.atomic
def give(
    archivist: Access, reader: User, package_ids: Collection[str], until: date, *, with_files: bool
) -> list[ReaderGrant]:
    if not archivist.may_review or archivist.user == reader:
        raise NotAllowed(Message("Only an archivist of the fonds decides a request, and never their own."))
    fonds, actor = archivist.fonds, archivist.user
    terms = {"fonds": fonds, "reader": reader, "until": until, "with_files": with_files, "granted_by": actor}
    grants = [ReaderGrant.objects.create(package_id=package_id, **terms) for package_id in package_ids]
    for one in package_ids:
        record("request.record_granted", actor, fonds=fonds.pk, package=one, user=reader.username, until=str(until))
    telling.tell(fonds, package_ids)
    return grants


@transaction.atomic
def end(actor: User | None, fonds: Fonds, grants: ReaderGrantQuerySet, ending: ReaderGrant.Ending) -> None:
    take_turn(fonds)
    telling.tell(fonds, grants.filter(fonds=fonds).end(ending, actor))


def end_lapsed() -> None:
    """They give nothing already. This tells the vault and the log, and keeps a new role from bringing one back."""
    unended = ReaderGrant.objects.filter(ending="")
    for ending, lapsed in (
        (ReaderGrant.Ending.EXPIRED, unended.filter(until__lt=timezone.localdate())),
        (ReaderGrant.Ending.NO_ROLE, unended.without_role()),
    ):
        for fonds in Fonds.objects.filter(pk__in=lapsed.values("fonds")).order_by("pk"):
            end(None, fonds, lapsed, ending)


def tell_now(fonds: Fonds) -> None:
    """Once a change is committed, so that the reader need not wait for a worker."""
    if vault_grants.are_kept(fonds):
        telling.tell_now(fonds)
