"""Dates that are allowed, and yet are likely to be wrong."""

from collections.abc import Iterator
from datetime import date

from django.utils import timezone

from portal.deposit.assembly import row_of
from portal.deposit.drafting.prefills import days_of_files
from portal.deposit.listing import day_of
from portal.deposit.models import Deposit
from portal.deposit.origins import How
from portal.deposit.problems import Problem
from portal.packages.messages import Message
from portal.packages.tree import Node, Package
from portal.packages.vocabulary import Field, Meaning

_DATES = (Meaning.OPENING_DATE, Meaning.CLOSING_DATE)
_MOST_GUESSED = 5


def date_warnings(package: Package) -> Iterator[Problem]:
    root, today = package.root, timezone.localdate()
    first, last = (day_of(root.get(meaning)) for meaning in _DATES)
    for field, day in _dates(root):
        if day > today:
            message = Message("%(field)s: %(date)s is in the future.", field=field.label, date=day)
            yield Problem("date-future", message, warning=True, field=field.name)
    guessed = []
    for node in (node for node in root.walk() if node is not root and node.files):
        row = row_of(node.files[0])
        for field, day in () if row.is_manifest else _dates(node):
            if day > today:
                message = Message("“%(name)s” is dated %(date)s, which is in the future.", name=row.path, date=day)
                yield Problem("date-future", message, warning=True, field=field.name, file=row.pk)
            elif first and last and first <= last and not first <= day <= last:
                message = Message(
                    "“%(name)s” is dated %(date)s, outside its case file's %(first)s to %(last)s.",
                    name=row.path,
                    date=day,
                    first=first,
                    last=last,
                )
                problem = Problem("date-outside", message, warning=True, field=field.name, file=row.pk)
                if field.name in row.values and not row.is_stated(field.name):
                    guessed.append(problem)
                else:
                    yield problem
    # Copying a folder gives all its files one wrong date, and so many warnings would bury the others.
    yield from guessed if len(guessed) <= _MOST_GUESSED else [_all_guessed(len(guessed))]


def undated_warnings(deposit: Deposit) -> Iterator[Problem]:
    """Where no file has a date, the draft's own day stands in, and must not pass for the record's."""
    if deposit.ready:
        return
    fields = (field for field in deposit.vocabulary.fields if field.meaning in _DATES)
    guessed = next((f for f in fields if (origin := deposit.origin(f.name)) and origin.how == How.GUESSED), None)
    if guessed and not days_of_files(deposit):
        message = Message(
            "No file has a date, so “%(field)s” is the day this draft was begun. Check it.", field=guessed.label
        )
        yield Problem("date-unknown", message, warning=True, field=guessed.name)


def _all_guessed(count: int) -> Problem:
    message = Message(
        "%(count)s documents are dated by when their files were last saved, which is outside the case file's dates.",
        count=count,
    )
    return Problem("date-outside", message, warning=True)


def _dates(node: Node) -> Iterator[tuple[Field, date]]:
    for record in node.records:
        for field in record.vocabulary.fields:
            if field.meaning in _DATES and (day := day_of(record.first(field.name))):
                yield field, day
