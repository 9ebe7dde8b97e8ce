"""The portal lets go of its own copy only after it has read the archive's and found the same bytes."""

import tempfile
import zipfile
from datetime import timedelta

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from portal.connectors.errors import Unavailable
from portal.deposit import assembly, storage
from portal.deposit.models import Deposit
from portal.deposit.problems import Problem
from portal.deposit.sending.turn import Pause, Turn
from portal.packages.checksums import digest
from portal.packages.messages import Message
from portal.packages.tree import every_file

RECHECK_SECONDS = 24 * 3600


def verify(turn: Turn) -> Pause:
    deposit = turn.deposit
    if deposit.verified_at:
        return None
    held = _read_back(turn)
    for file in every_file(assembly.build(deposit)):
        if file.checksums["sha256"] not in held:
            message = Message(
                "The archive's copy of “%(name)s” differs from the one that was sent. "
                "The portal keeps its own: tell an archivist.",
                name=file.path,
            )
            cause = Problem("read-back-differs", message)
            if deposit.error.get("code") != cause.code:
                turn.save(error=cause.to_json(), untold_since=timezone.now())
                deposit.tell(message, code=cause.code)
            return RECHECK_SECONDS
    with transaction.atomic():
        turn.save(verified_at=timezone.now(), error={}, failures=0)
        deposit.tell(Message("The archive's copy was read back, and its checksums match."))
    return None


def _read_back(turn: Turn) -> set[str]:
    """The SHA-256 of every entry. One download serves any number of files, whatever the archive calls them."""
    deposit = turn.deposit
    with tempfile.TemporaryFile(prefix="tramesa-") as scratch:
        with deposit.fonds.archive.open_zip(turn.identity, deposit.package_id) as download:
            scratch.writelines(download.chunks)
        held = set()
        try:
            with zipfile.ZipFile(scratch) as container:
                for entry in container.infolist():
                    with container.open(entry) as stream:
                        held.add(digest(stream, "sha256")["sha256"])
        except zipfile.BadZipFile as error:
            message = Message("The archive's copy could not be read back.")
            raise Unavailable("read-back-unreadable", message, str(error)) from error
        return held


def purge() -> None:
    """Remove the bytes whose grace period is over. Names and checksums stay, for the receipt."""
    over = timezone.now() - timedelta(days=settings.KEEP_ARCHIVED_FILES_DAYS)
    due = Deposit.objects.filter(verified_at__lte=over, purged_at=None)
    for pk in list(due.values_list("pk", flat=True)):
        with transaction.atomic():
            if due.filter(pk=pk).update(purged_at=timezone.now()):
                deposit = Deposit.objects.get(pk=pk)
                storage.delete_on_commit(p for pieces in deposit.files.values_list("pieces", flat=True) for p in pieces)
                deposit.files.update(pieces=[])
                deposit.tell(Message("The portal removed its own copy of the files."))
