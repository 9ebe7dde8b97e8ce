"""Typed text becomes a vocabulary's values. Forms, the grid, sheets and the command all come through here.

Access is loosened in three ways only: a new draft starts from its fonds' defaults, a person chooses a value, or a
person picks a public series for a draft whose access nobody has decided, by itself, by another series or by submitting
it. A template's default is none of these.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from portal.archives.models import Fonds
from portal.core.terms import term_for
from portal.deposit.drafting.leftovers import with_leftovers
from portal.deposit.models import Described
from portal.deposit.models.described import ACCESS, restricts
from portal.deposit.origins import How, Origin
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.standard import field_named
from portal.packages.text import clean, fold
from portal.packages.tree import Record
from portal.packages.values import normalise
from portal.packages.vocabulary import PUBLIC, RESTRICTED, Field, Meaning, Vocabulary
from portal.reference.lists import bound_lists

Values = dict[str, list[str]]
Changes = Mapping[str, Sequence[str]]


class Describer:
    """One vocabulary as a fonds uses it. Make one, and use it for any number of records.

    `is_whole` is false for a case file's documents, whose blank access means that of the case file.
    """

    def __init__(self, fonds: Fonds, vocabulary: Vocabulary, *, is_whole: bool = True) -> None:
        self.vocabulary, self.is_whole = vocabulary, is_whole
        self.lists = bound_lists(fonds, vocabulary)
        self.series_fields = [f for f in vocabulary.fields if f.meaning in (Meaning.SERIES_CODE, Meaning.SERIES_TITLE)]
        self._has_access = vocabulary.field(ACCESS) is not None

    def choose(self, item: Described, changes: Changes, origin: Origin) -> Values:
        """Apply a person's choices. Returns what the fields that now differ held before."""
        before = dict(item.values)
        known = {field.name: field for field in with_leftovers(self.vocabulary, item.values)}
        fields = (field for name in changes if (field := known.get(name)) and not field.read_only)
        stated = {field.name: self.spell(field, changes[field.name]) for field in fields}
        if self.is_whole and stated.get(ACCESS) == []:
            stated[ACCESS] = [RESTRICTED]
        for name, texts in stated.items():
            item.put(name, texts, origin)
        for name in stated:
            self._complete_series(item, name, origin, keep=set(stated) & set(item.values))
        if self._has_access and ACCESS not in stated and self._series(item.values) != self._series(before):
            self._follow_series(item, self.series_access(before), origin)
        names = {**before, **item.values}
        return {name: before.get(name, []) for name in names if item.values.get(name) != before.get(name)}

    def suggest(self, item: Described, suggestions: Mapping[str, str], origin: Origin) -> None:
        """Fill in what nobody has stated or written in a sheet. A suggestion that the field would refuse is dropped."""
        settled = {name for name in {*item.values, *item.origins} if item.is_stated(name)}
        settled |= item.sheet.get("cells", {}).keys()
        for name, text in suggestions.items():
            if (field := self.vocabulary.field(name)) and text and name != ACCESS and name not in settled:
                with suppress(InputError):
                    if (texts := [self._canonical(field, text)]) != item.values.get(name):
                        item.put(name, texts, origin)
                        self._complete_series(item, name, origin, keep=settled)

    def take(self, item: Described, said: Values, origin: Origin) -> None:
        """What a manifest says, by standard element names, where it fits and nobody has chosen. Never access."""
        before = dict(item.values)
        settled = {name for name in {*item.values, *item.origins} if item.is_chosen(name)}
        settled |= {ACCESS, *item.sheet.get("cells", {})}
        fitting = {}
        for name, texts in said.items():
            meaning = field_named(name).meaning
            field = self.vocabulary.field(name) or (meaning and self.vocabulary.field_for(meaning))
            if field and not field.read_only and field.name not in settled and (kept := self._fitting(field, texts)):
                fitting[field.name] = kept
        series = {field.name for field in self.series_fields}
        is_whole_series = series <= fitting.keys() or bool(series & fitting.keys() & self.lists.keys())
        # Half of a series must not be joined to half of another.
        keeps_series = series & settled or (not is_whole_series and series & before.keys())
        for name in (name for name in fitting if not (keeps_series and name in series)):
            item.put(name, fitting[name], origin)
            self._complete_series(item, name, origin, keep=settled)
        came_with_series = self.series_access(before) == PUBLIC and not item.is_chosen(ACCESS)
        if self._has_access and came_with_series and self.series_access(item.values) != PUBLIC:
            item.put(ACCESS, [RESTRICTED], replace(origin, how=How.DEFAULTED))

    def _fitting(self, field: Field, texts: list[str]) -> list[str]:
        bound, kept = self.lists.get(field.name), []
        for text in texts if field.repeatable or bound else [("\n" if field.multiline else "; ").join(texts)]:
            with suppress(InputError):
                if not bound or bound.resolve(text):
                    kept.append(self._canonical(field, text))
        kept = [text for text in kept if text and (not field.choices or text in field.choices)]
        return kept if field.repeatable else kept[:1]

    def default_access(self, item: Described, fallback: str, origin: Origin, *, is_new: bool) -> None:
        """The series' default, or else `fallback`. Once a draft exists, a default can only close it."""
        if not self._has_access or item.is_chosen(ACCESS):
            return
        text = self.series_access(item.values)
        if not text or (text == PUBLIC and self._has_the_templates_series(item)):
            text = fallback
        if text and (is_new or (restricts([text]) and not item.is_restricted)):
            item.put(ACCESS, [text], origin)

    def series_access(self, values: Values) -> str:
        """The default of the series that the values name. Where code and title disagree, the stricter."""
        found = [text for field in self.series_fields if (text := self._fills(field.name, values).get(Meaning.ACCESS))]
        return RESTRICTED if restricts(found) else next(iter(found), "")

    def spell(self, field: Field, texts: Sequence[str]) -> list[str]:
        """Text that is wrong is kept as it was typed, for the checks to point at."""
        spelled = []
        for text in (text for text in texts if clean(text).strip()):
            try:
                spelled.append(self._canonical(field, text))
            except InputError:
                spelled.append(clean(text).strip())
        return [text for text in spelled if text]

    def list_problems(self, record: Record) -> Iterator[tuple[str, Message]]:
        for name, bound in self.lists.items():
            for text in record.values.get(name, ()):
                choice = bound.resolve(text)
                if choice is None and bound.is_empty:
                    yield name, Message("Its list, %(name)s, offers no term any more. Tell an archivist.", name=bound)
                elif choice is None:
                    yield name, Message("“%(value)s” is not in the list.", value=text)
                elif bound.meaning == Meaning.SERIES_CODE:
                    yield from self._series_mismatch(record, text, choice.fills.get(Meaning.SERIES_TITLE, ""))

    def _series_mismatch(self, record: Record, code: str, title: str) -> Iterator[tuple[str, Message]]:
        field = self.vocabulary.field_for(Meaning.SERIES_TITLE)
        if field and title and record.first(field.name) and fold(record.first(field.name)) != fold(title):
            yield field.name, Message("The code %(code)s belongs to the series “%(title)s”.", code=code, title=title)

    def _canonical(self, field: Field, text: str) -> str:
        if (bound := self.lists.get(field.name)) and (choice := bound.resolve(text)):
            text = choice.value
        return normalise(field, term_for(field, text))

    def _fills(self, name: str, values: Values) -> dict[Meaning, str]:
        bound = self.lists.get(name)
        choice = bound.resolve(values[name][0]) if bound and values.get(name) else None
        return choice.fills if choice else {}

    def _complete_series(self, item: Described, name: str, origin: Origin, keep: set[str]) -> None:
        """A series' code brings its title, and its title its code."""
        fills = self._fills(name, item.values)
        for field in self.series_fields:
            if field.meaning in fills and field.name != name and field.name not in keep:
                item.put(field.name, [fills[field.meaning]], origin)

    def _has_the_templates_series(self, item: Described) -> bool:
        unchosen = (field for field in self.series_fields if field.default and not item.is_chosen(field.name))
        return any(item.values.get(field.name) == self.spell(field, [field.default]) for field in unchosen)

    def _series(self, values: Values) -> list[list[str]]:
        return [values.get(field.name, []) for field in self.series_fields]

    def _follow_series(self, item: Described, former_default: str, choice: Origin) -> None:
        """Public access that came with a series leaves with it."""
        default, chosen = self.series_access(item.values), item.is_chosen(ACCESS)
        origin = replace(choice, how=How.DEFAULTED)
        if default == RESTRICTED or (not default and former_default == PUBLIC):
            # On a page, the person sees it close. In a sheet, their own word on access stands.
            if not (chosen and (choice.sheet or item.is_restricted)):
                item.put(ACCESS, [RESTRICTED], origin)
        elif default and not item.is_decided(ACCESS):
            item.put(ACCESS, [default], origin)
