"""What a deposit's template does not take, and what a change of that template would cost it."""

from collections.abc import Iterator
from pathlib import PurePosixPath

from portal.connectors.exchange import ContentTypeHandling
from portal.deposit.assembly import row_of
from portal.deposit.drafting.leftovers import leftover_fields
from portal.deposit.models import Deposit, DepositFile, Described
from portal.deposit.models.described import ACCESS
from portal.deposit.problems import Problem
from portal.packages.access import Classification, applied_access
from portal.packages.messages import Message
from portal.packages.tree import Package
from portal.packages.vocabulary import Field, Layout, Vocabulary

_STRANDED = Message("The template no longer has this field. Copy its text to another if it is needed, then clear it.")
_NO_PLACE = Message("The template no longer describes this file. Remove the file and add it again.")
_FLATTENED = Message(
    "This kind of deposit has no subfolders. Its files will be archived side by side, each with a note of its path."
)


def template_problems(deposit: Deposit, package: Package) -> Iterator[Problem]:
    rows = [row_of(file) for file in package.files()]
    template = deposit.fonds.template(package.template)
    if template and template.layout and template.layout.content_types:
        yield from _content_types(deposit, template.layout, rows)
    if not deposit.ready:
        yield from _leftovers(deposit, rows)
        yield from _loosened(deposit, package, rows)
        if deposit.is_case_file and deposit.template.is_rigid and any(row.folder for row in rows):
            yield Problem("flattened", _FLATTENED, warning=True)


def _content_types(deposit: Deposit, layout: Layout, rows: list[DepositFile]) -> Iterator[Problem]:
    for row in rows:
        if row.format and not row.signs_id and row.mime.lower() not in layout.content_types:
            # The archive may have another name for the type, or be told to decide for itself.
            may_pass = PurePosixPath(row.name).suffix[1:].lower() in layout.extensions
            may_pass |= deposit.content_types == ContentTypeHandling.REPLACE
            message = Message(
                "“%(name)s” is of a type that the archive does not list for this kind of deposit: %(type)s.",
                name=row.path,
                type=row.mime,
            )
            yield Problem("type-refused", message, warning=may_pass, file=row.pk)


def _leftovers(deposit: Deposit, rows: list[DepositFile]) -> Iterator[Problem]:
    for field in _stranded(deposit.vocabulary, deposit):
        message = Message("%(field)s: %(cause)s", field=field.label, cause=_STRANDED)
        yield Problem("value-stranded", message, field=field.name)
    for row in (row for row in rows if not row.signs_id):
        for field in _stranded(deposit.template.document_vocabulary, row):
            cause = _STRANDED if deposit.is_case_file else _NO_PLACE
            message = Message("“%(name)s”, %(field)s: %(cause)s", name=row.path, field=field.label, cause=cause)
            yield Problem("value-stranded", message, field=field.name, file=row.pk)


def _stranded(vocabulary: Vocabulary | None, item: Described) -> list[Field]:
    """A guess or a default is nobody's work, and may go."""
    return leftover_fields(vocabulary, (name for name in item.values if name != ACCESS and item.is_chosen(name)))


def _loosened(deposit: Deposit, package: Package, rows: list[DepositFile]) -> Iterator[Problem]:
    access, documents = applied_access(package), deposit.template.document_vocabulary
    if not (documents and documents.field(ACCESS)):
        for row in (row for row in rows if row.is_restricted):
            if is_borne := access.classification == Classification.RESTRICTED:
                message = Message(
                    "“%(name)s” is restricted, and the template has no access field for it. "
                    "Its restriction passes to the whole record.",
                    name=row.path,
                )
            else:
                message = Message(
                    "“%(name)s” was restricted, and its template no longer has an access field. Tell an administrator.",
                    name=row.path,
                )
            yield Problem("restriction-lost", message, warning=is_borne, field=ACCESS, file=row.pk)
    if access.is_public and not any(ACCESS in item.values for item in (deposit, *rows)):
        message = Message("The template's default would make this public. Choose its access.")
        yield Problem("access-unchosen", message, field=ACCESS)
