"""Values whose field has left the template. They stay on the draft's form until a person clears them."""

from collections.abc import Iterable
from dataclasses import replace

from portal.deposit.models.described import ACCESS
from portal.packages.messages import Message
from portal.packages.standard import ACCESS_CHOICE, field_named
from portal.packages.vocabulary import Field, Vocabulary

_HINT = Message("The template no longer has this field, so it is not archived.")


def leftover_fields(vocabulary: Vocabulary | None, names: Iterable[str]) -> list[Field]:
    present = {field.name for field in vocabulary.fields} if vocabulary else set()
    return [_leftover(name) for name in names if name not in present]


def with_leftovers(vocabulary: Vocabulary, names: Iterable[str]) -> tuple[Field, ...]:
    return (*vocabulary.fields, *leftover_fields(vocabulary, names))


def _leftover(name: str) -> Field:
    if name == ACCESS:
        return ACCESS_CHOICE.fields[0]
    return replace(field_named(name), meaning=None, multiline=True, help=_HINT)
