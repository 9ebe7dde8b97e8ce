"""Typed text becomes a vocabulary's values. Forms, the grid, sheets and the command all come through here."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from portal.archives.models import Fonds
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean, fold
from portal.packages.tree import Record
from portal.packages.values import normalise
from portal.packages.vocabulary import PUBLIC, RESTRICTED, Field, Meaning, Vocabulary
from portal.reference.lists import bound_lists

Values = dict[str, list[str]]
Changes = Mapping[str, Sequence[str]]

_SERIES = (Meaning.SERIES_CODE, Meaning.SERIES_TITLE)


class Describer:
    """One vocabulary as a fonds uses it. Make one, and use it for any number of records."""

    def __init__(self, fonds: Fonds, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        self.lists = bound_lists(fonds, vocabulary)
        self._series_fields = [field for field in vocabulary.fields if field.meaning in _SERIES]
        self._access = vocabulary.field_for(Meaning.ACCESS)

    def merge(self, values: Values, changes: Changes, guesses: Values | None = None) -> set[str]:
        """Apply the changes in place, and return the fields that now differ.

        Text that is wrong is kept as it was typed, for the checks to point at.
        """
        guesses = {} if guesses is None else guesses
        before = dict(values)
        for name, texts in changes.items():
            if (field := self.vocabulary.field(name)) and not field.read_only:
                values[name] = [self._spell(field, text) for text in texts if clean(text).strip()]
        typed = {name for name in changes if values.get(name, []) != before.get(name, [])}
        for name in typed:
            guesses.pop(name, None)
        for name in typed:
            self._complete_series(name, values, guesses, typed)
        if access := self._access:
            stated, default = values.get(access.name, []), self._default_access(values)
            if access.name in changes and stated != [PUBLIC]:
                guesses.pop(access.name, None)  # A restriction that is stated stands, even if it had been guessed too.
            elif access.name in changes and default == PUBLIC and self._series(values) != self._series(before):
                guesses[access.name] = stated  # The page fills it in along with the series.
            was_public = self._default_access(before) == PUBLIC
            self._guess_access(values, guesses, default or (RESTRICTED if was_public else ""))
        for name in [name for name, texts in values.items() if not texts]:
            del values[name]
        return {name for name in {*values, *before} if values.get(name) != before.get(name)}

    def guess(self, values: Values, guesses: Values, suggestions: Mapping[str, str]) -> None:
        """Fill in what is blank or was only guessed. A suggestion that the field would refuse is dropped."""
        for name, text in suggestions.items():
            field = self.vocabulary.field(name)
            if field and text and (not values.get(name) or values[name] == guesses.get(name)):
                with suppress(InputError):
                    values[name] = guesses[name] = [self._canonical(field, text)]
                    self._complete_series(name, values, guesses, {n for n in values if values[n] != guesses.get(n)})
        self._guess_access(values, guesses, self._default_access(values))

    def list_problems(self, record: Record) -> Iterator[tuple[str, Message]]:
        for name, bound in self.lists.items():
            for text in record.values.get(name, ()):
                choice = bound.resolve(text)
                if choice is None:
                    yield name, Message("“%(value)s” is not in the list.", value=text)
                elif bound.meaning == Meaning.SERIES_CODE:
                    yield from self._series_mismatch(record, text, choice.fills.get(Meaning.SERIES_TITLE, ""))

    def _series_mismatch(self, record: Record, code: str, title: str) -> Iterator[tuple[str, Message]]:
        field = self.vocabulary.field_for(Meaning.SERIES_TITLE)
        if field and title and record.first(field.name) and fold(record.first(field.name)) != fold(title):
            yield field.name, Message("The code %(code)s belongs to the series “%(title)s”.", code=code, title=title)

    def _spell(self, field: Field, text: str) -> str:
        try:
            return self._canonical(field, text)
        except InputError:
            return clean(text).strip()

    def _canonical(self, field: Field, text: str) -> str:
        if (bound := self.lists.get(field.name)) and (choice := bound.resolve(text)):
            text = choice.value
        return normalise(field, text)

    def _fills(self, name: str, values: Values) -> dict[Meaning, str]:
        bound = self.lists.get(name)
        choice = bound.resolve(values[name][0]) if bound and values.get(name) else None
        return choice.fills if choice else {}

    def _complete_series(self, name: str, values: Values, guesses: Values, keep: set[str]) -> None:
        """A series' code brings its title, and its title its code."""
        fills = self._fills(name, values)
        for field in self._series_fields:
            if field.meaning in fills and field.name != name and not (field.name in keep and values.get(field.name)):
                values[field.name] = [fills[field.meaning]]
                guesses.pop(field.name, None)
                if name in guesses:
                    guesses[field.name] = values[field.name]

    def _series(self, values: Values) -> list[list[str]]:
        return [values.get(field.name, []) for field in self._series_fields]

    def _default_access(self, values: Values) -> str:
        defaults = (self._fills(field.name, values).get(Meaning.ACCESS) for field in self._series_fields)
        return next(filter(None, defaults), "")

    def _guess_access(self, values: Values, guesses: Values, text: str) -> None:
        """It never overrides a person's choice."""
        name = self._access.name if self._access else ""
        if name and text and (not values.get(name) or values[name] == guesses.get(name)):
            values[name] = guesses[name] = [text]
