"""Making a backup by hand or on the schedule, and keeping how it went for the preservation page."""

import logging
import shutil
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from django.conf import settings
from django.utils import timezone
from filelock import FileLock, Timeout

from portal.core.vault_folder import VaultFolder
from portal.operations import backups, processes, setup
from portal.packages.errors import InputError, TramesaError
from portal.packages.messages import Message
from portal.preservation import notices
from portal.preservation.models import Backup, Notice

logger = logging.getLogger(__name__)

_NAME = "tramesa-{:%Y%m%dT%H%M%S}Z.zip"


def to_file(target: Path, progress: backups.Progress, *, scheduled: bool = False) -> backups.Written:
    """Raises unless it is whole."""
    backup = Backup(at=timezone.now(), scheduled=scheduled, folder=settings.BACKUP_FOLDER if scheduled else "")
    try:
        written = backups.back_up(settings.DATA, target, progress)
    except Exception as error:
        # Somebody who has just mistyped a name knows. Nobody watches the schedule.
        if scheduled:
            _keep(backup, error.message if isinstance(error, TramesaError) else Message.verbatim(str(error)))
        raise
    status, vault = written.path.stat(), VaultFolder.from_environment(settings.DATA).path
    backup.path, backup.size, backup.records = str(written.path.absolute()), status.st_size, written.records
    backup.shares_disk = vault.exists() and vault.stat().st_dev == status.st_dev
    _keep(backup, written.problem)
    if written.problem:
        raise TramesaError("backup-incomplete", written.problem)
    return written


def to_folder(progress: backups.Progress) -> backups.Written:
    """An older backup goes only once a newer one has been proved, and never for an incomplete one."""
    if not settings.BACKUP_FOLDER:
        raise InputError("backup-where", Message("Name a file, or set TRAMESA_BACKUP_FOLDER."))
    folder = Path(settings.BACKUP_FOLDER)
    try:
        with _lock():
            for leftover in folder.glob(f"{backups.SCRATCH}*"):
                shutil.rmtree(leftover, ignore_errors=True)
            try:
                written = to_file(folder / _NAME.format(datetime.now(UTC)), progress, scheduled=True)
            finally:
                _keep_newest(folder, backups.INCOMPLETE, 1)
            _keep_newest(folder, ".zip", max(settings.BACKUPS_KEPT, 1))
            return written
    except Timeout:
        raise TramesaError("backup-running", Message("Another backup is being written.")) from None


def is_due() -> bool:
    due = Backup.objects.next_due()
    return due is not None and due <= timezone.now()


def start_if_due() -> None:
    """In a process of its own, as it may take hours and deposits must not wait for it."""
    if is_due():
        with suppress(Timeout):
            with _lock():
                pass
            threading.Thread(target=_run, daemon=True).start()


def _run() -> None:
    if (done := processes.run("backup")).returncode:
        logger.error("The scheduled backup failed: %s", done.stderr.strip())


def _lock() -> FileLock:
    settings.DATA.create()
    return FileLock(settings.DATA.run / "backup.lock", blocking=False)


def _keep_newest(folder: Path, ending: str, count: int) -> None:
    """Of this portal's own. The others may be all that is left of one that has yet to be restored."""
    if setup.has_table(Backup):
        written = Backup.objects.filter(scheduled=True, path__endswith=ending).order_by("-pk")  # Clocks can jump.
        paths = dict.fromkeys(folder / Path(path).name for path in written.values_list("path", flat=True))
        for path in [path for path in paths if path.is_file()][count:]:
            path.unlink()


def _keep(backup: Backup, problem: Message | None) -> None:
    if not setup.has_columns(Backup):  # Made before an upgrade has migrated the database.
        return
    backup.stored_problem = problem.to_json() if problem else {}
    backup.save()
    if problem:
        notices.give(Notice(kind=Notice.Kind.BACKUP_FAILED, stored_cause=backup.stored_problem), backup.at.date())
