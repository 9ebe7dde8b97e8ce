"""What a deposit and each of its files have in common: a description, and where each value came from."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace

from django.db import models

from portal.deposit.origins import How, Origin
from portal.packages.access import means_public
from portal.packages.standard import ACCESS_CHOICE

ACCESS = ACCESS_CHOICE.fields[0].name
"""A field means access by having this name, in whatever vocabulary."""

_FORMER_VALUES = 5


def digest_of(texts: Iterable[str]) -> str:
    """Short, and blind to the spacing that a form or a sheet changes on the way."""
    return hashlib.sha256(" ".join(" ".join(texts).split()).encode(errors="replace")).hexdigest()[:10]


def restricts(texts: Iterable[str]) -> bool:
    return not all(map(means_public, texts))


class Described(models.Model):
    values = models.JSONField(default=dict)
    origins = models.JSONField(default=dict)
    sheet = models.JSONField(default=dict)  # Its row in the last sheet, and the cells that were read.

    class Meta:
        abstract = True

    @property
    def is_restricted(self) -> bool:
        """By its own description."""
        return restricts(self.values.get(ACCESS, ()))

    @property
    def is_described(self) -> bool:
        """Whether a person has said anything of it besides who may see it."""
        return any(self.is_chosen(name) for name in self.values if name != ACCESS)

    def origin(self, name: str) -> Origin | None:
        """A value whose origin is not known counts as chosen, so that nothing replaces it."""
        if name in self.origins:
            return Origin.from_json(self.origins[name])
        return Origin(How.CHOSEN) if self.values.get(name) else None

    def is_chosen(self, name: str) -> bool:
        return bool((origin := self.origin(name)) and origin.is_chosen)

    def is_stated(self, name: str) -> bool:
        """Chosen, or read from the package that it came in. No guess or default replaces it."""
        return bool((origin := self.origin(name)) and origin.how in (How.CHOSEN, How.READ))

    def is_decided(self, name: str) -> bool:
        """Chosen, or brought by a choice, as access is by a series."""
        return bool((origin := self.origin(name)) and (origin.is_chosen or origin.user))

    def put(self, name: str, texts: list[str], origin: Origin) -> None:
        """A blank keeps its origin too, so that what a person has cleared stays clear."""
        old, was = self.values.get(name, []), self.origin(name)
        former = was.former if was else ()
        if old and old != texts:
            former = tuple(dict.fromkeys((digest_of(old), *former)))[:_FORMER_VALUES]
        was_opened = bool(was and (was.was_opened or (name == ACCESS and was.is_chosen and old and not restricts(old))))
        self.origins[name] = replace(origin, former=former, was_opened=was_opened).to_json()
        if texts:
            self.values[name] = texts
        else:
            self.values.pop(name, None)
