"""All that is known about the safety of some fonds' records, put together for a page."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Self

from django.conf import settings
from django.db.models import Count, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from portal.connectors.preservation import CopyReport, Medium, Report
from portal.deposit.models import Deposit
from portal.packages.errors import TramesaError
from portal.packages.messages import Message
from portal.packages.plain import to_plain
from portal.preservation import comparing, titles
from portal.preservation.cases import Case, completed
from portal.preservation.models import Absence, Backup, Comparison, Notice, Watch
from portal.preservation.scope import Scope

MOST_LISTED = 20
MOST_EVENTS = 10
LATE_AFTER = timedelta(hours=1)
_REPORT_LASTS = timedelta(minutes=15)
# A backup may lie on a network disk that hangs, and must not take the page with it.
_LOOKER, _LOOK_SECONDS = ThreadPoolExecutor(1), 2


@dataclass(frozen=True)
class Copy:
    label: str
    report: CopyReport

    @property
    def is_late(self) -> bool:
        since = self.report.behind_since
        return since is not None and timezone.now() - since > LATE_AFTER

    @property
    def is_harmed(self) -> bool:
        return bool(self.report.harmed or self.report.own_files_harmed)

    @property
    def is_complete(self) -> bool:
        return not (self.is_harmed or self.report.behind or self.report.problem)


@dataclass(frozen=True)
class Event:
    notice: Notice
    copy: str
    title: str


@dataclass(frozen=True)
class Picture:
    scope: Scope
    report: Report | None
    silence: Message | None = None
    """Why the vault gave no report."""

    @classmethod
    def live(cls, scope: Scope) -> Self:
        try:
            report = scope.ask_vault()
        except TramesaError as error:
            return cls(scope, None, error.message)
        if report and scope.is_whole:  # So that the overview is never behind this page.
            Watch.objects.update(stored_report=to_plain(report), silent_since=None)
        return cls(scope, report)

    @classmethod
    def last_heard(cls, scope: Scope) -> Self:
        """For a site administrator, without asking anything. An old report is no report."""
        report = watch.report if (watch := Watch.objects.filter(silent_since=None).first()) else None
        if scope.vault and not (report and timezone.now() - report.at < _REPORT_LASTS):
            return cls(scope, None, Message("The portal has not heard from the vault lately."))
        return cls(scope, report)

    @cached_property
    def copies(self) -> list[Copy]:
        labels = {
            Medium.VAULT: _("The vault"),
            Medium.FOLDER: _("Replica %(number)s, in a folder"),
            Medium.BUCKET: _("Replica %(number)s, in S3"),
        }
        reports = self.report.copies if self.report else ()
        return [Copy(labels[copy.medium] % {"number": number}, copy) for number, copy in enumerate(reports)]

    @property
    def complete_copies(self) -> int:
        return sum(copy.is_complete for copy in self.copies)

    @property
    def has_one_copy(self) -> bool:
        """A replica that has been given nothing is no copy."""
        if self.report is None:
            return False
        return not any(copy.is_complete or copy.report.behind < self.report.records for copy in self.copies[1:])

    @property
    def has_other_archives(self) -> bool:
        return len(self.scope.fonds) > len(self.scope.in_vault)

    @property
    def is_checking(self) -> bool:
        return any(copy.report.checking is not None and not copy.report.problem for copy in self.copies)

    @cached_property
    def deposits_in_vault(self) -> QuerySet[Deposit]:
        return comparing.expected().filter(fonds__in=self.scope.in_vault.values())

    @cached_property
    def records(self) -> int:
        """The portal may know of more than a report does."""
        return max(self.report.records if self.report else 0, self.deposits_in_vault.count())

    @property
    def checked(self) -> int:
        """The records that the last checks covered in every copy."""
        return min((copy.report.checked for copy in self.copies), default=0)

    @property
    def checked_at(self) -> datetime | None:
        times = [copy.report.checked_at for copy in self.copies]
        return min(filter(None, times)) if times and all(times) else None

    @property
    def is_check_overdue(self) -> bool:
        days = self.report.check_days if self.report else 0
        times = filter(None, (copy.report.checked_at for copy in self.copies))
        return days > 0 and any(timezone.now() - at > timedelta(days=2 * days) for at in times)

    @cached_property
    def troubled(self) -> int:
        return (self.report.troubled if self.report else 0) + self._absences.filter(lost_at=None).count()

    @property
    def is_harmed(self) -> bool:
        return bool(self.troubled) or any(copy.is_harmed for copy in self.copies)

    @property
    def is_all_intact(self) -> bool:
        """Only if every byte of every record has been read lately, in every copy."""
        is_in_doubt = self.is_harmed or self.is_check_overdue or any(copy.report.problem for copy in self.copies)
        return not is_in_doubt and 0 < self.records <= self.checked

    @cached_property
    def troubles(self) -> list[Case]:
        labels, cases = {copy.report.name: copy.label for copy in self.copies}, []
        for trouble in self.report.troubles if self.report else ():
            words = _("Missing in: %(copies)s") if trouble.is_missing else _("Damaged in: %(copies)s")
            finding = words % {"copies": "; ".join(labels[name] for name in trouble.copies)}
            if trouble.is_displaced:
                finding += ". " + _("Another record with the same description has its place.")
            fonds = self.scope.in_vault.get(trouble.fonds)
            cases.append(Case(trouble.package, fonds, trouble.since, finding, trouble.in_vault))
        for absence in self._absences.filter(lost_at=None).order_by("-since")[:MOST_LISTED]:
            cases.append(Case(absence.package, absence.fonds, absence.since, _("Its archive does not know it")))
        return completed(self.scope.user, cases)

    @cached_property
    def losses(self) -> list[Case]:
        lost = self._absences.exclude(lost_at=None).select_related("sent_again__owner").order_by("-lost_at")
        cases = [
            Case(
                one.package,
                one.fonds,
                one.lost_at or one.since,
                deposit=one.sent_again,
                was_sent_again=bool(one.sent_again),
            )
            for one in lost[:MOST_LISTED]
        ]
        return completed(self.scope.user, cases)

    @cached_property
    def comparisons(self) -> list[Comparison]:
        absent = Count("fonds__absences", filter=Q(fonds__absences__lost_at=None))
        compared = Comparison.objects.filter(fonds__in=self.scope.fonds).select_related("fonds__organisation")
        return list(compared.annotate(absent=absent).order_by("pk"))

    @cached_property
    def events(self) -> list[Event]:
        notices = Notice.objects.all() if self.scope.is_whole else Notice.objects.filter(fonds__in=self.scope.fonds)
        latest = list(notices.exclude(kind=Notice.Kind.CHECKED)[:MOST_EVENTS])
        labels = {copy.report.name: copy.label for copy in self.copies}
        named = titles.readable(self.scope.user, [(one.fonds_id, one.package) for one in latest])
        return [Event(one, labels.get(one.copy, ""), named.get((one.fonds_id, one.package), "")) for one in latest]

    @cached_property
    def backup(self) -> Backup | None:
        """The last whole one."""
        return Backup.objects.filter(stored_problem={}).first()

    @cached_property
    def is_backup_gone(self) -> bool:
        """It may have been taken away on purpose. The portal cannot tell."""
        try:
            return self.backup is not None and not _LOOKER.submit(Path(self.backup.path).is_file).result(_LOOK_SECONDS)
        except OSError:  # A timeout is one.
            return True

    @cached_property
    def next_backup(self) -> datetime | None:
        return Backup.objects.next_due()

    @cached_property
    def failed_backup(self) -> Backup | None:
        return latest if (latest := Backup.objects.first()) and latest.problem else None

    @cached_property
    def since_backup(self) -> int:
        return self.deposits_in_vault.filter(archived_at__gt=self.backup.at).count() if self.backup else 0

    @property
    def backup_hours(self) -> float | None:
        return settings.BACKUP_HOURS if settings.BACKUP_FOLDER else None

    @property
    def can_back_up(self) -> bool:
        return not settings.DATA_ELSEWHERE

    @property
    def has_mail_server(self) -> bool:
        return settings.HAS_MAIL_SERVER

    @property
    def _absences(self) -> QuerySet[Absence]:
        return Absence.objects.filter(fonds__in=self.scope.fonds).select_related("fonds__organisation")
