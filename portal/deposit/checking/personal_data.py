"""Warns where a record that is not restricted holds what looks like an identity or bank number."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict

from portal.deposit import storage
from portal.deposit.assembly import Guard, row_of
from portal.deposit.models import DepositFile
from portal.deposit.problems import Problem
from portal.packages.errors import InputError
from portal.packages.extraction import has_reader, read_text
from portal.packages.messages import Message
from portal.packages.personal_data import Kind, Number, find_number
from portal.packages.tree import Package

CODE = "personal-data"
_LEVEL, _HIGH = "sensibilitat_dades_LOPD", "Nivell alt"


def personal_data_warnings(package: Package, guard: Guard) -> Iterator[Problem]:
    for node in package.root.walk():
        rows = [row_of(file) for file in node.files if not file.signs]  # A signature must name its signer.
        row = rows[0] if rows and node is not package.root else None
        found = (
            (field, number)
            for record in node.records
            for field in record.vocabulary.fields
            if (number := find_number(" ; ".join(record.values.get(field.name, ()))))
        )
        if first := next(found, None):
            field, number = first
            where = Message("%(field)s of “%(file)s”", field=field.label, file=row.path) if row else field.label
            yield _warning(where, number, field=field.name, file=row.pk if row else None)
        if any(_HIGH in record.values.get(_LEVEL, ()) for record in node.records):
            message = Message(
                "“%(name)s” has a high level of personal data, and the record is not restricted.", name=node.label
            )
            yield Problem(CODE, message, warning=True, field=_LEVEL, file=row.pk if row else None)
        for row in rows:
            if number := _in_text(row, guard) or (None if first else find_number(row.path)):
                yield _warning(Message("“%(value)s”", value=row.path), number, file=row.pk)


def _in_text(file: DepositFile, guard: Guard) -> Number | None:
    """Each file is read once."""
    if file.personal_data is None and has_reader(file.mime) and not file.virus:
        guard()
        with suppress(InputError), storage.on_disk(file.pieces, file.path) as path:  # Inspection reports a lost file.
            number = find_number(read_text(path, file.mime))
            file.personal_data = asdict(number) if number else {}
            DepositFile.objects.filter(pk=file.pk).update(personal_data=file.personal_data)
    return Number(**file.personal_data) if file.personal_data else None


def _warning(where: Message, number: Number, field: str = "", file: int | None = None) -> Problem:
    if number.kind == Kind.BANK:
        message = Message(
            "%(where)s seems to hold a bank account number (%(start)s…), and the record is not restricted.",
            where=where,
            start=number.start,
        )
    else:
        message = Message(
            "%(where)s seems to hold an identity number (%(start)s…), and the record is not restricted.",
            where=where,
            start=number.start,
        )
    return Problem(CODE, message, warning=True, field=field, file=file)
