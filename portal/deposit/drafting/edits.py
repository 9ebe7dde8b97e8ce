"""Tells what a person changed on a page from what the page merely sent back.

A form without scripts posts every field, and the page may be older than the draft.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from django.http import QueryDict

from portal.deposit.drafting.leftovers import with_leftovers
from portal.deposit.drafting.values import Describer, Values
from portal.deposit.models import Described
from portal.deposit.models.described import ACCESS, digest_of, restricts
from portal.packages.vocabulary import Field

SHOWN = "shown"
"""The name of the hidden inputs in which a page says what it showed."""


def as_shown(controls: Iterable[tuple[str, str]]) -> str:
    """For such an input, from each control's name and text."""
    return " ".join(f"{name}:{digest_of([text])}" for name, text in controls)


def lines_of(field: Field, text: str) -> list[str]:
    return text.splitlines() if field.repeatable else [text]


@dataclass
class Edits:
    data: QueryDict
    version: int
    """The one that the page showed, or 0 if it does not say."""
    is_late: bool = False
    """It was kept while its user signed in again, so anything may have been decided since."""

    def __post_init__(self) -> None:
        pairs = (pair.rpartition(":") for listed in self.data.getlist(SHOWN) for pair in listed.split())
        self._shown = {name: digest for name, _colon, digest in pairs}
        self.was_outdated = False

    def text(self, control: str) -> str | None:
        """None unless it was sent, and differs from what was shown."""
        text = self.data.get(control)
        return None if not isinstance(text, str) or self._shown.get(control) == digest_of([text]) else text

    def of(self, item: Described, describer: Describer, prefix: str) -> Values:
        fields = {field.name: field for field in with_leftovers(describer.vocabulary, item.values)}
        sent = {name: text for name in fields if (text := self.text(f"{prefix}-{name}")) is not None}
        changes = {name: lines_of(fields[name], text) for name, text in sent.items()}
        series = {field.name for field in describer.series_fields}
        spelled = {name: describer.spell(fields[name], texts) for name, texts in changes.items()}
        if SHOWN not in self.data:  # A program's post, in which what is there already is no choice.
            changes = {name: texts for name, texts in changes.items() if spelled[name] != item.values.get(name, [])}
        if (self.is_late or SHOWN not in self.data) and item.is_restricted and not restricts(spelled.get(ACCESS, ())):
            outdated = {name for name in changes.keys() & {ACCESS, *series} if self._is_outdated(item, name)}
            self.was_outdated |= bool(outdated)
            changes = {name: texts for name, texts in changes.items() if name not in outdated}
        # A restriction that is sent along with a series was there to see, and the series' own access was not.
        if ACCESS in fields and ACCESS not in changes and (series & changes.keys() or SHOWN not in self.data):
            seen = describer.spell(fields[ACCESS], self.data.getlist(f"{prefix}-{ACCESS}"))
            if item.is_restricted and seen == item.values[ACCESS]:
                changes[ACCESS] = seen
        return changes

    def _is_outdated(self, item: Described, name: str) -> bool:
        return bool(self.version and (origin := item.origin(name)) and origin.version > self.version)
