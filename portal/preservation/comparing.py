"""Looks in each archive for the deposits that the portal calls archived. It trusts no ledger and no index."""

from collections.abc import Iterator
from datetime import timedelta

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from portal.archives.models import Fonds
from portal.connectors.archive import Capability
from portal.connectors.errors import SOMETHING_MISSING, ConnectorError, NotFound
from portal.connectors.identity import Identity
from portal.connectors.preservation import State, keeper_of
from portal.connectors.query import Condition, Group, Match, Operator
from portal.core.jobs import TRANSFERS, enqueue
from portal.deposit import deletions
from portal.deposit.models import Deposit
from portal.deposit.sending import readback
from portal.packages.errors import TramesaError
from portal.packages.standard import SUMMARY
from portal.preservation import notices
from portal.preservation.models import Absence, Comparison, Notice

EVERY = timedelta(days=1)
_BATCH = 50


def expected() -> QuerySet[Deposit]:
    """The archived deposits, but for those whose loss has been recorded or whose deletion was ordered."""
    return not_lost().filter(deletion_ordered_at=None)


def not_lost() -> QuerySet[Deposit]:
    """A backup asks before an upgrade's migrations have run, so this must name no newer column."""
    lost = Absence.objects.filter(fonds=OuterRef("fonds"), package=OuterRef("package_id"), lost_at__isnull=False)
    return Deposit.objects.exclude(package_id="").filter(~Exists(lost))


def due() -> QuerySet[Fonds]:
    recent = Comparison.objects.filter(at__gt=timezone.now() - EVERY).values("fonds")
    return Fonds.objects.filter(pk__in=Deposit.objects.exclude(package_id="").values("fonds")).exclude(pk__in=recent)


def request(fonds: Fonds) -> None:
    enqueue(compare, fonds.pk, queue=TRANSFERS)


def compare(fonds_id: int) -> None:
    fonds, started = Fonds.objects.with_archive().get(pk=fonds_id), timezone.now()
    deposits = expected().filter(fonds=fonds)
    try:
        deletions.follow_up(fonds)
        packages = list(deposits.values_list("package_id", flat=True))
        unlisted = _unlisted(fonds, deposits.latest("archived_at"), packages) if packages else ()
        absent = [package for package in unlisted if is_absent(fonds, deposits.filter(package_id=package).first())]
    except TramesaError as error:
        Comparison.objects.update_or_create(fonds=fonds, defaults={"stored_problem": error.message.to_json()})
        return
    with transaction.atomic():
        _keep(fonds, absent)
        outcome = {"at": started, "deposits": len(packages), "stored_problem": {}}
        Comparison.objects.update_or_create(fonds=fonds, defaults=outcome)


def _unlisted(fonds: Fonds, newest: Deposit, packages: list[str]) -> Iterator[str]:
    """A search is cheap, and may miss a package. So it only narrows down which to ask for."""
    # An archive with a tree exports all of it for any search.
    size = len(packages) if Capability.TREE in fonds.archive.capabilities else _BATCH
    for start in range(0, len(packages), size):
        batch = packages[start : start + size]
        query = Group(Match.ANY, tuple(Condition(SUMMARY.urn, "packageID", Operator.EQUALS, one) for one in batch))
        found = fonds.archive.find(_identity(fonds, newest), query if size <= _BATCH else None)
        yield from set(batch) - {summary["packageID"] for summary in found}


def is_absent(fonds: Fonds, deposit: Deposit | None) -> bool:
    """What the vault's ledger knows, the vault itself reports."""
    if deposit is None:
        return False
    if keeper := keeper_of(fonds.archive):
        return keeper.standing(_identity(fonds, deposit), deposit.package_id).state == State.UNKNOWN
    try:
        fonds.archive.describe(_identity(fonds, deposit), deposit.package_id)
    except NotFound:
        return True
    except ConnectorError as error:
        # What such a fault misses need not be the package, so a search must miss it too.
        if error.code == SOMETHING_MISSING and any(_unlisted(fonds, deposit, [deposit.package_id])):
            return True
        raise
    return False


def is_there(fonds: Fonds, deposit: Deposit) -> bool:
    """An archive that does not answer proves neither this nor its absence."""
    try:
        fonds.archive.describe(_identity(fonds, deposit), deposit.package_id)
    except TramesaError:
        return False
    return True


def _identity(fonds: Fonds, deposit: Deposit) -> Identity:
    """That of its sender, which reads the whole fonds, with the fonds' settings of today."""
    sent_as = deposit.identity
    return fonds.identity(sent_as["user"], tuple(sent_as["groups"]), sent_as.get("certificate", ""))


def _keep(fonds: Fonds, absent: list[str]) -> None:
    unexplained = Absence.objects.filter(fonds=fonds, lost_at=None)
    for package in set(unexplained.values_list("package", flat=True)) - set(absent):
        unexplained.filter(package=package).delete()
    for package in absent:
        absence, is_new = Absence.objects.get_or_create(fonds=fonds, package=package)
        if is_new:
            notices.give(Notice(kind=Notice.Kind.ABSENT, fonds=fonds, package=package), (package, absence.since))
            readback.look_again(Deposit.objects.filter(fonds=fonds, package_id=package))
