"""Whether its files have been deposited before, which the archive's duplicate rule misses once a date differs.

The other record is never named, as whoever reads this may not see it.
"""

from collections import defaultdict
from collections.abc import Iterator

from django.db.models import Count, Q

from portal.catalogue.models import Decision
from portal.deposit.assembly import row_of
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.models.described import ACCESS
from portal.deposit.problems import Problem
from portal.deposit.states import OPEN, State
from portal.packages.access import Classification
from portal.packages.messages import Message
from portal.packages.tree import Package
from portal.packages.vocabulary import Meaning

RESTRICTED_ELSEWHERE = "restricted-elsewhere"
_MOST_TWINS = 20_000


def is_replaced(lost: Deposit) -> bool:
    """Whether a deposit made since, with its title or its reference code, has every one of its files."""
    digests = lost.files.filter(is_record=True).order_by().values("sha256").distinct()
    alike = Q(title=lost.title) & ~Q(title="") | Q(code=lost.code) & ~Q(code="")
    since = Deposit.objects.filter(
        alike, fonds=lost.fonds_id, submitted_at__gt=lost.archived_at, files__sha256__in=digests
    )
    standing = since.exclude(pk=lost.pk).exclude(state__in=OPEN).exclude(state=State.ARCHIVED, lost_at__isnull=False)
    return (
        standing.values("pk").annotate(held=Count("files__sha256", distinct=True)).filter(held=digests.count()).exists()
    )


def earlier_problems(deposit: Deposit, package: Package, *, is_restricted: bool) -> Iterator[Problem]:
    files = {row.checksums["sha256"]: row for row in map(row_of, package.files()) if row.size and row.checksums}
    code = package.root.get(Meaning.REFERENCE_CODE)
    closings = Decision.objects.closed().filter(fonds=deposit.fonds_id)
    matters = Q(deposit__code=code) & ~Q(deposit__code="")
    if not is_restricted:
        matters |= Q(deposit__access__classification=Classification.RESTRICTED.value)
        matters |= Q(deposit__package_id__in=closings.values("package_id"))
    twins = DepositFile.objects.filter(matters, sha256__in=files, deposit__fonds=deposit.fonds_id)
    twins = twins.exclude(deposit=deposit).exclude(deposit__state__in=OPEN).only("sha256", "values", "deposit_id")
    by_deposit: dict[int, list[DepositFile]] = defaultdict(list)
    for twin in twins.order_by()[:_MOST_TWINS]:
        by_deposit[twin.deposit_id].append(twin)
    others = Deposit.objects.filter(pk__in=by_deposit).only("code", "access", "file_count", "lost_at", "state")
    if code and any(other.code == code and not other.is_lost for other in others):
        message = Message("A record with this reference code and some of these very files has been deposited before.")
        yield Problem("deposited-before", message, warning=True)
    if is_restricted:
        return
    # Nothing says which file a record was closed for, so each of them counts.
    shut = set(others.filter(package_id__in=closings.values("package_id")).values_list("pk", flat=True))
    closed = {twin.sha256 for pk, held in by_deposit.items() for twin in held if twin.is_restricted or pk in shut}
    for row in (row for digest, row in files.items() if digest in closed):
        yield _restricted_before(deposit, row)
    for other in others:
        is_copy = (code and other.code == code) or len(by_deposit[other.pk]) == other.file_count
        if is_copy and not closed and other.access.get("classification") == Classification.RESTRICTED:
            message = Message(
                "These files were deposited before in a restricted record, and this one is not restricted."
            )
            is_meant = deposit.ready or deposit.is_chosen(ACCESS)
            field = ACCESS if deposit.ready or deposit.vocabulary.field(ACCESS) else ""
            yield Problem(RESTRICTED_ELSEWHERE, message, warning=is_meant, field=field)
            return


def _restricted_before(deposit: Deposit, row: DepositFile) -> Problem:
    described = row if deposit.is_case_file else deposit
    if deposit.ready or (ACCESS in described.values and described.is_chosen(ACCESS)):
        message = Message("“%(name)s” was deposited before as restricted, and is not restricted here.", name=row.path)
        return Problem(RESTRICTED_ELSEWHERE, message, warning=True, file=row.pk)
    level = deposit.template.document_vocabulary or deposit.vocabulary
    if level.field(ACCESS) and not (deposit.is_case_file and row.signs_id):
        message = Message(
            "“%(name)s” was deposited before as restricted. Restrict it, or set its own access to public.",
            name=row.path,
        )
        return Problem(RESTRICTED_ELSEWHERE, message, field=ACCESS, file=row.pk)
    if deposit.vocabulary.field(ACCESS):
        message = Message(
            "“%(name)s” was deposited before as restricted. "
            "Restrict the whole record, remove the file, or confirm that it is public.",
            name=row.path,
        )
    else:
        message = Message(
            "“%(name)s” was deposited before as restricted. Remove the file, or confirm that it is public.",
            name=row.path,
        )
    return Problem(RESTRICTED_ELSEWHERE, message, file=row.pk)
