"""Orders an export, makes it in a worker, and clears away those that are stalled, old or no longer allowed."""

import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import IO, Any

from django.core.files import File
from django.core.files.storage import default_storage
from django.db import DatabaseError, connection
from django.db.models import F, QuerySet
from django.utils import timezone, translation
from django.utils.module_loading import import_string

from portal.accounts.access import Access
from portal.core.errors import explained
from portal.core.jobs import TRANSFERS, enqueue, job_name, periodic
from portal.exports.models import Export, Progress
from portal.packages.errors import InputError
from portal.packages.messages import Message

MAX_UNFINISHED = 3
MAX_KEPT = 30
MAX_ATTEMPTS = 3
STALLED_AFTER = timedelta(seconds=40)
_BEAT_SECONDS = 10

Maker = Callable[[list[Access], Any, IO[bytes], Progress], None]
"""Writes the file for an order."""


class _Withdrawn(Exception):
    """The export was removed, or passed to another worker."""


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
    )
    enqueue(make, str(export.pk), queue=TRANSFERS)
    return export


def make(export_id: str) -> None:
    export = Export.objects.filter(pk=export_id, state=Export.State.WAITING).first()
    if export is None:
        return
    waiting = Export.objects.filter(pk=export.pk, state=Export.State.WAITING, attempt=export.attempt)
    if not waiting.update(state=Export.State.RUNNING, attempt=F("attempt") + 1, heartbeat=timezone.now(), percent=0):
        return
    export.attempt += 1
    claim = Export.objects.filter(pk=export.pk, state=Export.State.RUNNING, attempt=export.attempt)
    accesses = export.current_accesses()
    if accesses is None:
        export.discard()
        return
    try:
        with _beating(claim), translation.override(export.language):
            _write(export, accesses, claim)
    except _Withdrawn:
        default_storage.delete(export.stored_name)
    except Exception as error:
        default_storage.delete(export.stored_name)
        known = explained(error)
        cause = known.message if known else Message("The portal failed while preparing it. The fault has been logged.")
        claim.update(state=Export.State.FAILED, error=cause.to_json())
        if not known:
            raise


@periodic(15)
def sweep() -> None:
    now = timezone.now()
    for export in Export.objects.select_related("user").defer("order"):
        if export.expires_at <= now or export.current_accesses() is None:
            export.discard()
        elif export.is_unfinished and export.heartbeat < now - STALLED_AFTER:
            stalled = Export.objects.unfinished().filter(pk=export.pk, heartbeat=export.heartbeat)
            if export.attempt >= MAX_ATTEMPTS:
                cause = Message("Its preparation was interrupted several times. Ask for it again.")
                stalled.update(state=Export.State.FAILED, error=cause.to_json())
            elif stalled.update(state=Export.State.WAITING, heartbeat=now):
                enqueue(make, str(export.pk), queue=TRANSFERS)


def _write(export: Export, accesses: list[Access], claim: QuerySet[Export]) -> None:
    def progress(share: float) -> None:
        percent = min(int(share * 100), 99)
        if percent > export.percent:
            export.percent = percent
            if not claim.update(percent=percent):
                raise _Withdrawn

    export.percent = 0
    with tempfile.TemporaryFile() as scratch:
        import_string(export.maker)(accesses, export.order, scratch, progress)
        size = scratch.seek(0, 2)
        scratch.seek(0)
        default_storage.save(export.stored_name, File(scratch))
    if not claim.update(state=Export.State.READY, percent=100, size=size):
        raise _Withdrawn


@contextmanager
def _beating(claim: QuerySet[Export]) -> Iterator[None]:
    """From a thread, as one call to an archive can outlast the sweep's patience."""
    stop = threading.Event()

    def beat() -> None:
        while not stop.wait(_BEAT_SECONDS):
            with suppress(DatabaseError):
                claim.update(heartbeat=timezone.now())
            connection.close()

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        stop.set()
