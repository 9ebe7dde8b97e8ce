"""Orders an export, makes it in a worker, and clears away those that are stalled, old or no longer allowed."""

import logging
import tempfile
from collections.abc import Callable, Sequence
from typing import IO, Any

from django.core.files import File
from django.core.files.storage import default_storage
from django.utils import timezone, translation
from django.utils.module_loading import import_string

from portal.accounts.access import Access
from portal.accounts.models import User
from portal.catalogue.models import Record
from portal.catalogue.reader import Reader
from portal.core.errors import explained
from portal.core.jobs import TRANSFERS, job_name, periodic
from portal.core.leases import Lease, Overtaken, routine
from portal.exports.models import Export, Progress
from portal.packages.errors import InputError
from portal.packages.messages import Message

logger = logging.getLogger(__name__)

MAX_UNFINISHED = 3
MAX_KEPT = 30
MAX_ATTEMPTS = 3

Maker = Callable[[list[Reader], Any, IO[bytes], Progress], None]
"""Writes the file for an order."""


def order_export(
    accesses: Sequence[Access], maker: Maker, order: object, *, name: str, mime: str, description: str
) -> Export:
    """`maker` is a module's function, and `order` any JSON."""
    user = accesses[0].user
    mine = Export.objects.filter(user=user)
    if mine.unfinished().count() >= MAX_UNFINISHED:
        message = Message("Too many of your downloads are being prepared. Wait for one to finish.")
        raise InputError("too-many-exports", message)
    if mine.count() >= MAX_KEPT:
        message = Message("You can keep %(limit)s prepared downloads. Remove one in “My downloads”.", limit=MAX_KEPT)
        raise InputError("too-many-exports", message)
    export = Export.objects.create(
        user=user,
        fingerprints={str(access.fonds.pk): access.fingerprint for access in accesses},
        maker=job_name(maker),
        order=order,
        language=translation.get_language(),
        name=name,
        mime=mime,
        description=description,
        due_at=timezone.now(),
    )
    make.schedule(export.pk)
    return export


@routine(Export, TRANSFERS)
def make(export: Export, lease: Lease) -> None:
    accesses = export.current_accesses()
    if accesses is None:
        export.discard()
    elif export.state == Export.State.RUNNING and export.attempt >= MAX_ATTEMPTS:
        _fail(export, lease, Message("Its preparation was interrupted several times. Ask for it again."))
    elif export.is_unfinished:
        lease.save(export, state=Export.State.RUNNING, attempt=export.attempt + 1, percent=0)
        _attempt(export, lease, accesses)


@periodic(15)
def sweep() -> None:
    now = timezone.now()
    for export in Export.objects.select_related("user").defer("order", "described", "delivered"):
        if export.expires_at <= now or export.current_accesses() is None:
            export.discard()
    make.sweep()


@periodic(300)
def drop_withheld() -> None:
    """Apart from the sweep, as it reads every id. Meanwhile, their owners can neither see nor fetch them."""
    ready = Export.objects.filter(state=Export.State.READY)
    for user in User.objects.filter(pk__in=ready.values("user")):
        theirs = list(ready.filter(user=user).only("attempt", "described"))
        for export in set(theirs).difference(ready.open_to(user)):
            # A record that has changed is closed until it is read again, and most turn out as they were.
            unread = Record.objects.unread()
            if not any(unread.filter(fonds=fonds).among(ids) for fonds, ids in export.described.items()):
                export.discard()


def _attempt(export: Export, lease: Lease, accesses: list[Access]) -> None:
    try:
        with translation.override(export.language):
            _write(export, lease, accesses)
    except Overtaken:
        default_storage.delete(export.stored_name)
    except Exception as error:
        default_storage.delete(export.stored_name)
        if known := explained(error):
            _fail(export, lease, known.message)
        else:
            logger.exception("Export %s failed", export.pk)
            _fail(export, lease, Message("The portal failed while preparing it. The fault has been logged."))


def _write(export: Export, lease: Lease, accesses: list[Access]) -> None:
    def progress(share: float) -> None:
        percent = min(int(share * 100), 99)
        if percent > export.percent:
            lease.save(export, percent=percent)

    readers = {str(access.fonds.pk): Reader(access) for access in accesses}
    with tempfile.TemporaryFile() as scratch:
        import_string(export.maker)(list(readers.values()), export.order, scratch, progress)
        size = scratch.seek(0, 2)
        scratch.seek(0)
        default_storage.save(export.stored_name, File(scratch))
    described = {fonds: sorted(reader.described) for fonds, reader in readers.items()}
    delivered = {fonds: sorted(reader.delivered) for fonds, reader in readers.items()}
    lease.save(export, state=Export.State.READY, percent=100, size=size, described=described, delivered=delivered)


def _fail(export: Export, lease: Lease, cause: Message) -> None:
    lease.save(export, state=Export.State.FAILED, error=cause.to_json())
