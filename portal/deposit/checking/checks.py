"""Every check of a deposit, run together so that the clerk sees all that is wrong at once."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from portal.accounts.access import access_to
from portal.connectors.errors import ConnectorError
from portal.deposit import assembly
from portal.deposit.checking import duplicates
from portal.deposit.checking.files import file_problems
from portal.deposit.checking.inspection import inspect
from portal.deposit.drafting.values import Describer
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.problems import Problem, errors
from portal.deposit.states import State
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.tree import Package, Record
from portal.packages.values import record_problems


@dataclass
class Report:
    problems: list[Problem] = field(default_factory=list)
    waiting_for: Problem | None = None
    """A check that cannot be made for now, and without which nothing is sent."""
    package: Package | None = None
    duplicate_key: str = ""


def run(deposit: Deposit, guard: assembly.Guard) -> Report:
    obstacles = inspect(deposit, guard)
    report = Report(obstacles, next((obstacle for obstacle in obstacles if obstacle.warning), None))
    problems = report.problems
    problems += _unfinished_uploads(deposit)
    if not deposit.file_count:
        problems.append(Problem("no-files", Message("There are no files yet. Add at least one.")))
    if deposit.file_count or not deposit.ready:
        try:
            report.package = assembly.as_drafted(deposit, guard, verify=True)
        except InputError as error:
            problems.append(Problem.of(error))
    if package := report.package:
        described = [*_shape(deposit, package), *_descriptions(deposit, package)]
        problems += described
        problems += file_problems(deposit, package)
        problems += (Problem("package-warning", warning, warning=True) for warning in package.warnings)
        if not any(problem.file is None for problem in errors(described)):
            report.duplicate_key = duplicates.key_of(deposit, package)
            problems += _duplicates(deposit, package, report.duplicate_key)
    problems += map(Problem.from_json, deposit.notes)
    return report


def _unfinished_uploads(deposit: Deposit) -> Iterator[Problem]:
    for path in deposit.uploads.values_list("path", flat=True):
        message = Message("“%(name)s” has not finished uploading. Add it again to resume, or remove it.", name=path)
        yield Problem("upload-unfinished", message)


def _shape(deposit: Deposit, package: Package) -> Iterator[Problem]:
    fonds = deposit.fonds
    if (fonds.lists_its_templates or not deposit.ready) and all(t.urn != package.template for t in fonds.templates):
        yield Problem(
            "template-unknown", Message("This fonds does not take the template %(urn)s.", urn=package.template)
        )
    if not deposit.ready and not deposit.is_case_file and sum(not file.signs for file in package.files()) > 1:
        message = Message(
            "A single document is one file and its signatures. Remove the others, or make it a case file."
        )
        yield Problem("several-documents", message)


def _descriptions(deposit: Deposit, package: Package) -> Iterator[Problem]:
    describers: dict[str, Describer] = {}
    for node in package.root.walk():
        row = assembly.row_of(node.files[0]) if node is not package.root and node.files else None
        sheet = row.sheet if row else deposit.sheet if node is package.root else {}
        if fault := sheet.get("fault"):
            yield Problem("sheet-row", Message.from_json(fault), file=row.pk if row else None)
        for record in node.records:
            urn = record.vocabulary.urn
            if urn not in describers:
                describers[urn] = Describer(deposit.fonds, record.vocabulary)
            found = dict((*describers[urn].list_problems(record), *record_problems(record)))
            found |= {name: Message.from_json(cause) for name, cause in sheet.get("unread", {}).items()}
            for name, cause in found.items():
                message = _placed(record, name, cause, sheet, row)
                yield Problem("value", message, field=name, file=row.pk if row else None)


def _placed(record: Record, name: str, cause: Message, sheet: dict[str, Any], row: DepositFile | None) -> Message:
    """Says where to look: in the sheet if the value came from one."""
    if head := sheet.get("columns", {}).get(name):
        return Message("Row %(row)s, column “%(column)s”: %(cause)s", row=sheet["row"], column=head, cause=cause)
    label = known.label if (known := record.vocabulary.field(name)) else name
    if row:
        return Message("“%(name)s”, %(field)s: %(cause)s", name=row.path, field=label, cause=cause)
    return Message("%(field)s: %(cause)s", field=label, cause=cause)


def _duplicates(deposit: Deposit, package: Package, key: str) -> Iterator[Problem]:
    if not key:
        return
    if deposit.batch_id:
        earlier = Deposit.objects.filter(batch=deposit.batch_id, duplicate_key=key, pk__lt=deposit.pk)
        if twin := earlier.exclude(state__in=(State.REFUSED, State.ARCHIVED)).first():
            message = Message("This is a duplicate: “%(name)s” has the same description.", name=twin.name or twin)
            yield Problem("duplicate", message)
            return
    owner = access_to(deposit.owner, deposit.fonds_id)
    if not owner or not owner.may_deposit:
        return
    try:
        found = duplicates.look(deposit, package, owner.deposit_identity, may_be_own=deposit.uncertain)
    except ConnectorError as error:
        message = Message("The archive could not be asked whether it holds this already. It will tell on arrival.")
        yield Problem("duplicates-unchecked", message, warning=True, detail=error.detail or error.code)
    else:
        if found.other:
            yield duplicates.already_archived(found.other)
