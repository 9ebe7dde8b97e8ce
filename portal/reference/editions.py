"""Changing a list all at once, in short transactions.

Changed terms are written in batches under the number of the next edition, which no reader looks at. Publishing then
raises the list's number. A writer that dies leaves rows that nobody sees, and the next one clears them.
"""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from portal.connectors.saem.entries import Entry
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.reference.matching import search_text
from portal.reference.models import FOREVER, Term, TermList

MAX_TERMS = 200_000
MAX_BROADER_SHOWN = 3
_BATCH = 500
_EXAMPLES = 5
Item = TypeVar("Item")


class Wording(NamedTuple):
    """A term, apart from its place in the editions."""

    key: str
    label: str
    code: str = ""
    access: str = ""
    alternatives: tuple[str, ...] = ()
    hidden: tuple[str, ...] = ()
    broader: str = ""
    note: str = ""
    retired: bool = False
    parent: str = ""
    closure_years: int | None = None
    closure_undated: bool = False
    closure_ground: str = ""


@dataclass
class Changes:
    added: int = 0
    changed: int = 0
    retired: int = 0
    examples: dict[str, list[str]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.added or self.changed or self.retired)

    def count(self, kind: str, label: str) -> None:
        setattr(self, kind, getattr(self, kind) + 1)
        if getattr(self, kind) <= _EXAMPLES:
            self.examples.setdefault(kind, []).append(label)


class Edition:
    """The next edition of a list. Starting one stops any other writer of that list."""

    def __init__(self, term_list: TermList) -> None:
        self.term_list = term_list
        self.changes = Changes()
        self._writer = uuid.uuid4()
        TermList.objects.filter(pk=term_list.pk).update(writer=self._writer)
        term_list.refresh_from_db()
        self._number = term_list.edition + 1
        self._clear_leftovers()
        self._row_ids: dict[str, int] = {}
        self.current: dict[str, Wording] = {}
        for row_id, wording in wordings_of(term_list):
            self.current[wording.key], self._row_ids[wording.key] = wording, row_id
        self._offered = 0

    def write(
        self, wordings: Iterable[Wording], retire: Iterable[str] = (), beat: Callable[[], object] = lambda: None
    ) -> None:
        """Once. Terms that are not mentioned stay as they are, and `retire` spares those among `wordings`."""
        wanted = {key: self.current[key]._replace(retired=True) for key in retire if key in self.current}
        wanted |= {wording.key: wording for wording in wordings}
        after = self.current | wanted
        if len(after) > MAX_TERMS:
            raise InputError("too-many-terms", Message("A list holds at most %(limit)s terms.", limit=MAX_TERMS))
        self._offered = sum(not wording.retired for wording in after.values())
        for batch in _batches([wording for key, wording in wanted.items() if wording != self.current.get(key)]):
            rows = [self._row(wording) for wording in batch]
            replaced = [self._row_ids[wording.key] for wording in batch if wording.key in self._row_ids]
            with self._writing():
                Term.objects.filter(pk__in=replaced).update(until=self._number)
                Term.objects.bulk_create(rows)
            beat()
        self.current, self._row_ids = {}, {}

    def publish(self, **fields: str) -> None:
        """Two small updates, so that many lists can be published in one transaction."""
        with self._writing() as mine:
            if self.changes or self._number == 1:
                mine.update(edition=self._number, offered=self._offered, changed_at=timezone.now())
            mine.update(**fields)

    @contextmanager
    def _writing(self) -> Iterator[QuerySet[TermList]]:
        mine = TermList.objects.filter(pk=self.term_list.pk, writer=self._writer)
        with transaction.atomic():
            if not mine.update(writer=self._writer):
                message = Message("Somebody else changed this list meanwhile, so nothing was saved. Try again.")
                raise InputError("list-changed", message)
            yield mine

    def _clear_leftovers(self) -> None:
        rows = Term.objects.filter(term_list=self.term_list)
        unseen = rows.filter(since__gte=self._number) | rows.filter(until__lt=self._number)
        for batch in _batches(list(unseen.values_list("pk", flat=True))):
            with self._writing():
                Term.objects.filter(pk__in=batch).delete()
        for batch in _batches(list(rows.filter(until=self._number).values_list("pk", flat=True))):
            with self._writing():
                Term.objects.filter(pk__in=batch).update(until=FOREVER)

    def _row(self, wording: Wording) -> Term:
        before = self.current.get(wording.key)
        was_offered = before is not None and not before.retired
        if was_offered == wording.retired:
            self.changes.count("retired" if wording.retired else "added", wording.label)
        else:
            self.changes.count("changed" if before else "added", wording.label)
        search = search_text((wording.code, wording.label, *wording.alternatives, *wording.hidden))
        return Term(term_list=self.term_list, since=self._number, search=search, **wording._asdict())


def wordings_of(term_list: TermList) -> Iterator[tuple[int, Wording]]:
    """Those of the published edition, each with its row's id."""
    for row_id, *values in term_list.terms.values_list("pk", *Wording._fields).iterator():
        yield row_id, Wording(*(tuple(value) if isinstance(value, list) else value for value in values))  # type: ignore[arg-type]


def wording_of(entry: Entry, known: dict[str, Entry]) -> Wording:
    """With the labels of the nearest broader terms, widest first."""
    path: dict[str, str] = {}
    above = known.get(entry.broader)
    while above and above.key != entry.key and above.key not in path and len(path) < MAX_BROADER_SHOWN:
        path[above.key] = above.label
        above = known.get(above.broader)
    broader = " › ".join(reversed(path.values()))
    names = tuple(entry.alternatives), tuple(entry.hidden)
    return Wording(entry.key, entry.label, entry.code, "", *names, broader, entry.note, entry.retired)


def _batches(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    return (items[start : start + _BATCH] for start in range(0, len(items), _BATCH))
