"""A signed file that holds its own content is a document. It may yet say the same as a restricted one of its name."""

from collections.abc import Iterator

from django.db.models import QuerySet

from portal.deposit.assembly import row_of
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.problems import Problem
from portal.deposit.states import OPEN
from portal.packages.messages import Message
from portal.packages.signatures.pairing import may_be_signature
from portal.packages.tree import Package


def namesake_warnings(deposit: Deposit, package: Package) -> Iterator[Problem]:
    """For a record that is not restricted. A restricted file that is still in it would have restricted it all."""
    rows = [row_of(file) for file in package.files() if not file.signs]
    if not (signed := [row for row in rows if may_be_signature(row.name)]):
        return
    restricted = [gone.path for gone in deposit.removed_files.only("path", "restriction") if gone.restriction]
    if deposit.batch_id and not deposit.is_case_file:
        beside = _beside(deposit, signed[0].name).select_related("deposit")
        restricted += [file.path for file in beside if file.deposit.is_restricted]
    by_stem = {_stem(path): path for path in restricted}
    for row in signed:
        if (other := by_stem.get(_stem(row.path))) and other != row.path:
            message = Message(
                "“%(name)s” may hold the same content as “%(other)s”, which is restricted, and this record is not.",
                name=row.path,
                other=other,
            )
            yield Problem("namesake-restricted", message, warning=True, file=row.pk)


def exposed_by(deposit: Deposit) -> list[int]:
    """The public drafts of its batch that must be warned of it."""
    if not deposit.batch_id or deposit.ready or deposit.is_case_file or not deposit.is_restricted:
        return []
    if not (name := deposit.files.filter(signs=None).values_list("name", flat=True).first()):
        return []
    beside = _beside(deposit, name).filter(deposit__state__in=OPEN, deposit__public=True)
    return [pk for pk, other in beside.values_list("deposit", "name") if may_be_signature(other)]


def _beside(deposit: Deposit, name: str) -> QuerySet[DepositFile]:
    others = DepositFile.objects.filter(deposit__batch=deposit.batch_id, signs=None).exclude(deposit=deposit)
    return others.filter(name__istartswith=name.partition(".")[0] + ".")


def _stem(path: str) -> str:
    """The same for factura.pdf, factura.xsig and factura.pdf.p7m."""
    stem = path.rpartition(".")[0] or path
    inner, _, suffix = stem.rpartition(".")
    has_two = may_be_signature(path) and inner and suffix.isalpha() and len(suffix) <= 4
    return (inner if has_two else stem).casefold()
