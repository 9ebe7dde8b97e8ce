"""The transfer register: what has gone into the archive through the portal, when and from whom."""

from collections.abc import Iterator
from datetime import datetime
from typing import IO

from django.db.models import Count, Q, Sum
from django.utils import timezone
from django.utils.translation import gettext as _

from portal.accounts.access import Access
from portal.audit.log import record
from portal.deposit.models import DepositQuerySet
from portal.deposit.states import State
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.sheets import write_csv, write_xlsx

MAX_EXPORTED = 50_000


def entries(access: Access) -> DepositQuerySet:
    """A lost record stays in it while it is sent again."""
    entered = Q(state=State.ARCHIVED) | ~Q(package_id="")
    return access.fonds.deposits.visible_to(access).filter(entered).order_by("-archived_at", "-pk")


def totals(deposits: DepositQuerySet) -> dict[str, int]:
    return deposits.aggregate(count=Count("pk"), files=Sum("file_count", default=0), size=Sum("size", default=0))


def export(access: Access, deposits: DepositQuerySet, out: IO[bytes], kind: str) -> None:
    """`kind` is csv or xlsx."""
    if (count := deposits.count()) > MAX_EXPORTED:
        message = Message("An export can have %(limit)s rows at most. Narrow it by date.", limit=MAX_EXPORTED)
        raise InputError("too-many-rows", message)
    heads = [
        *(_("Archived on"), _("Reference code"), _("File number"), _("Title"), _("Classification code"), _("Series")),
        *(_("Producer"), _("Opening date"), _("Closing date"), _("Access"), _("Files"), _("Bytes")),
        *(_("Prepared by"), _("Approved by"), _("Batch"), _("Package id"), _("Permanent identifier")),
        *(_("Loss recorded on"), _("Deletion recorded on")),
    ]
    record("deposit.register_exported", access.user, fonds=access.fonds.pk, entries=count, format=kind)
    if kind == "csv":
        write_csv(out, heads, _rows(deposits))
    else:
        write_xlsx(out, heads, _rows(deposits), title=_("Transfer register"))


def _rows(deposits: DepositQuerySet) -> Iterator[list[object]]:
    for one in deposits.for_lists().select_related("reviewer").iterator():
        yield [
            *(_local(one.archived_at), one.code, one.file_number, str(one), one.series_code, one.series_title),
            *(one.producer, one.first_day, one.last_day, one.access_label, one.file_count, one.size),
            *(one.owner, one.reviewer or "", one.batch or "", one.package_id, one.ark),
            *(_local(one.lost_at), _local(one.deleted_at)),
        ]


def _local(moment: datetime | None) -> datetime | str:
    return timezone.localtime(moment).replace(microsecond=0, tzinfo=None) if moment else ""
