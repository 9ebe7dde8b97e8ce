"""Every check of a deposit, run together so that the clerk sees all that is wrong at once."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from portal.accounts.access import access_to
from portal.connectors.errors import ConnectorError
from portal.deposit import assembly, doubts
from portal.deposit.checking import duplicates, former
from portal.deposit.checking.dates import date_warnings, undated_warnings
from portal.deposit.checking.earlier import earlier_problems
from portal.deposit.checking.files import file_problems
from portal.deposit.checking.inspection import inspect
from portal.deposit.checking.namesakes import namesake_warnings
from portal.deposit.checking.personal_data import personal_data_warnings
from portal.deposit.checking.sources import check_sources
from portal.deposit.checking.template import template_problems
from portal.deposit.drafting.amendments import quoted
from portal.deposit.drafting.drafts import describer_of
from portal.deposit.drafting.files import MAX_NAMED
from portal.deposit.drafting.moving import other_templates
from portal.deposit.drafting.values import Describer
from portal.deposit.models import Deposit, DepositFile, Upload
from portal.deposit.models.described import ACCESS
from portal.deposit.problems import Problem, errors
from portal.deposit.states import State
from portal.packages.access import Classification
from portal.packages.errors import InputError
from portal.packages.layouts import name_in
from portal.packages.messages import Message
from portal.packages.sheets import row_label
from portal.packages.tree import Package, Record
from portal.packages.values import record_problems
from portal.packages.vocabulary import PUBLIC, RESTRICTED


@dataclass
class Report:
    problems: list[Problem] = field(default_factory=list)
    waiting_for: Problem | None = None
    """A check that cannot be made for now, and without which nothing is sent."""
    package: Package | None = None
    duplicate_key: str = ""
    verified: list[Message] = field(default_factory=list)


def run(deposit: Deposit, guard: assembly.Guard) -> Report:
    obstacles = inspect(deposit, guard)
    report = Report(obstacles, next((obstacle for obstacle in obstacles if obstacle.warning), None))
    problems = report.problems
    problems += dict.fromkeys(_awaited_files(deposit))  # Files that failed together have one cause.
    of_sources, report.verified = check_sources(deposit, guard)
    problems += of_sources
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
        problems += _access(deposit, package, guard)
        problems += template_problems(deposit, package)
        problems += date_warnings(package)
        problems += undated_warnings(deposit)
        problems += file_problems(deposit, package)
        problems += (Problem("package-warning", warning, warning=True) for warning in package.warnings)
        if not any(problem.file is None for problem in errors(described)):
            report.duplicate_key = duplicates.key_of(deposit, package)
            problems += _duplicates(deposit, package, report.duplicate_key)
    problems += _notes(deposit, report.package)
    return report


def _notes(deposit: Deposit, package: Package | None) -> Iterator[Problem]:
    """That a file was renamed on arrival matters only while both files are there."""
    paths = {file.path for file in package.files()} if package else set()
    for note in map(Problem.from_json, deposit.notes):
        if note.code != "renamed" or paths.issuperset(note.message.params.values()):
            yield note


def _awaited_files(deposit: Deposit) -> Iterator[Problem]:
    awaited = Upload.objects.awaited_by(deposit).order_by("path").defer("pieces")
    for upload in awaited[:MAX_NAMED]:
        message = Message("“%(name)s” has not arrived. Add it again, or leave it out.", name=upload.path)
        yield upload.problem or Problem("upload-unfinished", message)
    if (more := awaited.count() - MAX_NAMED) > 0:
        yield Problem("upload-unfinished", Message("More files have not arrived: %(count)s.", count=more))
    for name in Upload.objects.holding_up(deposit)[:1]:
        message = Message("It waits for “%(name)s”, which was added to its batch and may bear on it.", name=name)
        yield Problem("upload-unfinished", message)


def _access(deposit: Deposit, package: Package, guard: assembly.Guard) -> Iterator[Problem]:
    access = assembly.access_of(deposit, package)
    for doubt in doubts.in_the_way(deposit, access):
        yield Problem("sheet-doubt", Message("Its access is in doubt. %(cause)s", cause=doubt.message))
    if not deposit.ready and deposit.is_restricted and not deposit.vocabulary.field(ACCESS):
        message = Message("It was restricted, and its template no longer has an access field. Tell an administrator.")
        yield Problem("restriction-lost", message)
    is_open = access.is_public or (access.classification == Classification.NONE and deposit.follows_archive_policy)
    yield from earlier_problems(deposit, package, is_restricted=not is_open)
    if is_open:
        yield from personal_data_warnings(package, guard)
        yield from namesake_warnings(deposit, package)
        if not deposit.ready and describer_of(deposit).series_access(deposit.values) == RESTRICTED:
            message = Message("Its series is restricted by default, and this record is not.")
            yield Problem("series-restricted", message, warning=True, field=ACCESS)


def _shape(deposit: Deposit, package: Package) -> Iterator[Problem]:
    fonds = deposit.fonds
    if (fonds.lists_its_templates or not deposit.ready) and all(t.urn != package.template for t in fonds.templates):
        yield Problem("template-unknown", _not_offered(deposit, package.template))
    documents = (file for file in package.files() if not (file.signs or assembly.row_of(file).is_manifest))
    if not deposit.ready and not deposit.is_case_file and len(list(documents)) > 1:
        message = Message(
            "A single document is one file and its signatures. Remove the others, or make it a case file."
        )
        yield Problem("several-documents", message)


def _not_offered(deposit: Deposit, urn: str) -> Message:
    if deposit.ready:
        return Message(
            "This fonds does not take the template %(urn)s. "
            "Make the package with another, or ask an administrator to offer this one.",
            urn=urn,
        )
    if other_templates(deposit):
        return Message(
            "This fonds no longer offers the template “%(name)s”. "
            "Move this deposit to another, or ask an administrator to offer it again.",
            name=deposit.template.label,
        )
    return Message(
        "This fonds no longer offers the template “%(name)s”. Ask an administrator to offer it again.",
        name=deposit.template.label,
    )


def _descriptions(deposit: Deposit, package: Package) -> Iterator[Problem]:
    describers: dict[str, Describer] = {}
    for node in (node for node in package.root.walk() if node.records or node is package.root):
        row = assembly.row_of(node.files[0]) if node is not package.root and node.files else None
        sheet = row.sheet if row else deposit.sheet if node is package.root else {}
        if fault := sheet.get("fault"):
            yield Problem("sheet-row", Message.from_json(fault), file=row.pk if row else None)
        told: set[tuple[str, Message]] = set()
        for record in node.records:
            urn = record.vocabulary.urn
            if urn not in describers:
                describers[urn] = Describer(deposit.fonds, record.vocabulary)
            found = dict((*describers[urn].list_problems(record), *record_problems(record)))
            if not deposit.ready:
                level = deposit.template.levels[-1 if row else 0]
                found = {name_in(level, record.vocabulary, name): cause for name, cause in found.items()}
                record = replace(record, vocabulary=level) if level.parts else record
            found |= {name: Message.from_json(cause) for name, cause in sheet.get("unread", {}).items()}
            if ACCESS in found and ACCESS not in sheet.get("unread", {}):
                found[ACCESS] = _in_the_readers_terms(record, found[ACCESS])
            for name, cause in (pair for pair in found.items() if pair not in told):
                message = _placed(record, name, cause, sheet, row)
                yield Problem("value", message, field=name, file=row.pk if row else None)
            told |= found.items()  # A field that two of its vocabularies share is one field to the clerk.
        for part, code in (("conflicts", "sheet-conflict"), ("notes", "sheet-note")):
            for name, remark in sheet.get(part, {}).items():
                message = _placed(node.records[0], name, Message.from_json(remark), sheet, row)
                yield Problem(code, message, warning=True, field=name, file=row.pk if row else None)


def _in_the_readers_terms(record: Record, cause: Message) -> Message:
    field, value = record.vocabulary.field(ACCESS), record.first(ACCESS)
    if not (field and set(field.choices) == {PUBLIC, RESTRICTED} and value and value not in field.choices):
        return cause
    terms = {"public": quoted([PUBLIC]), "restricted": quoted([RESTRICTED])}
    return Message("%(value)s is not understood. Write %(public)s or %(restricted)s.", value=quoted([value]), **terms)


def _placed(record: Record, name: str, cause: Message, sheet: dict[str, Any], row: DepositFile | None) -> Message:
    """Says where to look: in the sheet if the value came from one."""
    if head := sheet.get("columns", {}).get(name):
        place = row_label(*sheet.get("tabs", {}).get(name, (sheet["row"], "")))
        return Message("Row %(row)s, column “%(column)s”: %(cause)s", row=place, column=head, cause=cause)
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
        arrived = former.arrival(deposit, package, owner.deposit_identity)
    except ConnectorError as error:
        message = Message("The archive could not be asked whether it holds this already. It will tell on arrival.")
        yield Problem("duplicates-unchecked", message, warning=True, detail=error.detail or error.code)
    else:
        if arrived:
            yield arrived
        if found.other:
            yield found.duplicate
