"""An administrator accepts that a record is gone, and may have it archived again if the portal still has its files."""

from datetime import datetime

from django.db import transaction
from django.utils import timezone

from portal.accounts import authority
from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.audit.log import record
from portal.catalogue import filing
from portal.connectors.errors import NotFound
from portal.connectors.preservation import keeper_of
from portal.deposit.checking import earlier
from portal.deposit.models import Deposit
from portal.deposit.sending import readback
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean
from portal.preservation import cases, comparing, notices
from portal.preservation.models import Absence, Notice
from portal.retrieval.models import Damage


def record_loss(actor: User, fonds: Fonds, package: str, reason: str) -> None:
    """The archive is asked once more, so a stale page cannot write off a record that has come back."""
    authority.require_fonds(actor, fonds)
    if not (reason := clean(reason).strip()):
        raise InputError("reason-missing", Message("Say what happened, and what was tried."))
    if not _told_to_keeper(actor, fonds, package):
        deposit = comparing.expected().filter(fonds=fonds, package_id=package).first()
        if not comparing.is_absent(fonds, deposit):
            raise InputError("not-lost", Message("This record is not missing, so there is no loss to record."))
    with transaction.atomic():
        accept(fonds, package, now := timezone.now())
        notice = Notice(kind=Notice.Kind.LOST, fonds=fonds, package=package)
        notices.give(notice, (package, now), actor=actor, reason=reason)


def accept(fonds: Fonds, package: str, at: datetime) -> bool:
    """False if its loss was on record already."""
    absence, _ = Absence.objects.get_or_create(fonds=fonds, package=package)
    if not Absence.objects.filter(pk=absence.pk, lost_at=None).update(lost_at=at):
        return False
    filing.forget(fonds, package)
    Damage.objects.filter(fonds=fonds, package=package).delete()
    _mark(fonds, package, at, Message("The archive has lost it, and an administrator recorded the loss."))
    return True


def retract(fonds: Fonds | None, package: str) -> None:
    """The archive has it after all."""
    Absence.objects.filter(fonds=fonds, package=package).delete()
    _mark(fonds, package, None, Message("It is back in the archive."))


def look_for_lost(fonds_id: int) -> None:
    """Only the vault tells of a package that is back, and only of one that its ledger knew."""
    fonds = Fonds.objects.with_archive().get(pk=fonds_id)
    for loss in fonds.absences.exclude(lost_at=None):
        deposits = fonds.deposits.filter(package_id=loss.package)
        if (deposit := deposits.first()) and comparing.is_there(fonds, deposit):
            with transaction.atomic():
                retract(fonds, loss.package)
                notices.give(
                    Notice(kind=Notice.Kind.FOUND, fonds=fonds, package=loss.package), (loss.package, loss.lost_at)
                )
                readback.look_again(deposits)


def _mark(fonds: Fonds | None, package: str, lost_at: datetime | None, news: Message) -> None:
    """Its deposit must not go on saying that all is well, nor that it is lost."""
    outdated = Deposit.objects.filter(fonds=fonds, package_id=package, lost_at__isnull=lost_at is not None)
    if package and (deposit := outdated.first()) and outdated.update(lost_at=lost_at):
        deposit.tell(news)


@transaction.atomic
def archive_again(actor: User, fonds: Fonds, package: str) -> None:
    authority.require_fonds(actor, fonds)
    loss = Absence.objects.filter(fonds=fonds, package=package, lost_at__isnull=False)
    deposit = readback.kept().filter(fonds=fonds, package_id=package).first()
    if not (deposit and loss.update(sent_again=deposit)):
        raise InputError("copy-gone", Message("The portal no longer has the files of this record."))
    if earlier.is_replaced(deposit):  # Not every archive refuses a double, and none does once a date differs.
        raise InputError("replaced", cases.REPLACED)
    readback.send_again(deposit)
    record("preservation.sent_again", actor, fonds=fonds.pk, package=package, deposit=deposit.pk)


def _told_to_keeper(actor: User, fonds: Fonds, package: str) -> bool:
    if (keeper := keeper_of(fonds.archive)) is None:
        return False
    try:
        keeper.record_loss(fonds.identity(actor.username), package)
    except NotFound:
        return False
    return True
