"""Follows changes elsewhere: a vocabulary that gives fields another meaning, and a reader who loses their role."""

from typing import Any

from django.db.models.signals import pre_save
from django.dispatch import receiver

from portal.accounts.signals import roles_taken
from portal.archives.models import FondsVocabulary
from portal.catalogue import filing, reader_grants
from portal.packages.serialisation import vocabulary_from_json
from portal.packages.standard import field_named
from portal.packages.vocabulary import Meaning

_DECISIVE = (Meaning.ACCESS, Meaning.SERIES_CODE)


@receiver(roles_taken)
def _roles_taken(**signal: Any) -> None:
    reader_grants.end_lapsed()


@receiver(pre_save, sender=FondsVocabulary)
def _vocabulary_saved(instance: FondsVocabulary, **signal: Any) -> None:
    if _own_meanings(instance) != _own_meanings(FondsVocabulary.objects.filter(pk=instance.pk).first()):
        filing.doubt_all(instance.fonds_id)


def _own_meanings(row: FondsVocabulary | None) -> dict[str, Meaning | None]:
    """Where it departs from what each field's name alone would mean, which is how it is read without the vocabulary."""
    fields = vocabulary_from_json(row.definition).fields if row else ()
    pairs = {field.name: (field.meaning, field_named(field.name).meaning) for field in fields}
    return {name: own for name, (own, usual) in pairs.items() if own != usual and {own, usual} & {*_DECISIVE}}
