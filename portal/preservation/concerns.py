"""What is wrong in a picture, worst first, each with what to do about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from portal.preservation.picture import Copy, Picture

LOW_BYTES = 2 * 1000**3
OLD_BACKUP = timedelta(days=7)


@dataclass(frozen=True)
class Concern:
    text: str
    setting: str = ""
    """What a site administrator would set or run."""
    is_grave: bool = False

    @property
    def is_command(self) -> bool:
        return self.setting.startswith("tramesa ")


def concerns(picture: Picture) -> list[Concern]:
    found = [*_harm(picture), *_copies(picture), *_passphrase(picture), *_backups(picture), *_vigilance(picture)]
    return sorted(found, key=lambda concern: not concern.is_grave)


def _harm(picture: Picture) -> Iterator[Concern]:
    if picture.silence:
        text = _("Nothing is known of the records in the vault just now. %(cause)s")
        yield Concern(text % {"cause": picture.silence}, is_grave=True)
    if picture.report and picture.records and not picture.report.records:
        text = _("The vault is empty, though records were archived in it. Its disk may not be mounted.")
        yield Concern(text, "tramesa vault recover", is_grave=True)
    if count := picture.troubled:
        text = ngettext("%(count)s record is damaged or missing.", "%(count)s records are damaged or missing.", count)
        yield Concern(text % {"count": count}, is_grave=True)
    for copy in picture.copies:
        if copy.report.own_files_harmed:
            text = _("%(copy)s: its ledger or another of its own files is damaged.")
            yield Concern(text % {"copy": copy.label}, "tramesa vault verify --repair", is_grave=True)


def _copies(picture: Picture) -> Iterator[Concern]:
    for copy in picture.copies:
        yield from _copy(copy)
    if picture.report and picture.report.key_left_out and picture.scope.is_whole:
        text = _("The replicas lack the vault's signing key. Records can be recovered without it.")
        yield Concern(text, "TRAMESA_VAULT_PASSPHRASE='a long phrase'")


def _passphrase(picture: Picture) -> Iterator[Concern]:
    if picture.scope.is_whole and any(copy.report.has_other_passphrase for copy in picture.copies):
        text = _(
            "The passphrase does not open the key that the replicas hold. If it is mistyped, correct it and restart. "
            "Give the replicas a new one only if you meant to change it."
        )
        yield Concern(text, "tramesa vault replicate --new-passphrase")


def _copy(copy: Copy) -> Iterator[Concern]:
    report, name = copy.report, {"copy": copy.label}
    if report.problem:
        yield Concern(_("%(copy)s: it cannot be used, so it is neither filled nor checked.") % name)
    elif copy.is_late:
        yield Concern(_("%(copy)s: it is more than an hour behind.") % name)
    if report.shares_disk:
        yield Concern(_("%(copy)s: it is on the same disk as the vault, and would be lost with it.") % name)
    if report.free_bytes is not None and report.free_bytes < LOW_BYTES:
        yield Concern(_("%(copy)s: its disk is nearly full.") % name)


def _backups(picture: Picture) -> Iterator[Concern]:
    backup, has_one_copy = picture.backup, picture.has_one_copy
    schedule = "" if picture.backup_hours else "TRAMESA_BACKUP_FOLDER=/mnt/backups"
    if picture.failed_backup:
        yield Concern(_("The last backup failed."), "tramesa backup" if picture.backup_hours else "")
    if picture.is_backup_gone:
        yield Concern(_("The last backup is no longer where it was written. Make sure that it was moved, not deleted."))
    if has_one_copy and (not backup or picture.is_backup_gone):
        text = _("There is one copy of the records, and no backup is known. One failed disk would lose them all.")
        yield Concern(text, "" if picture.copies[1:] else "TRAMESA_VAULT_REPLICAS=/mnt/second-disk/tramesa")
    elif not backup and picture.can_back_up and picture.scope.is_whole:
        yield Concern(_("There is no backup of the accounts, drafts and audit log."), schedule)
    elif backup and timezone.now() - backup.at > max(OLD_BACKUP, timedelta(hours=2 * (picture.backup_hours or 0))):
        yield Concern(_("The last backup is more than a week old."), schedule)
    if backup and backup.shares_disk and not picture.is_backup_gone and (has_one_copy or backup.scheduled):
        yield Concern(_("The last backup is on the same disk as the vault, and would be lost with it."))


def _vigilance(picture: Picture) -> Iterator[Concern]:
    if picture.report and picture.report.check_days <= 0:
        yield Concern(_("Scheduled checks are turned off."), "TRAMESA_VAULT_VERIFY_DAYS=7")
    elif picture.is_check_overdue:
        yield Concern(_("The scheduled check is overdue."))
    if any(comparison.problem for comparison in picture.comparisons):
        yield Concern(_("Some deposits could not be compared with their archive."))
    if not picture.has_mail_server:
        yield Concern(
            _("No mail server is set, so nobody is told of damage."), "EMAIL_URL=smtp+tls://user:password@host:587"
        )
