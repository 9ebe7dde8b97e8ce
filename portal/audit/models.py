from typing import Any, NoReturn

from django.db import IntegrityError, models
from django.utils import timezone

from portal.audit import actions


def _refuse() -> NoReturn:
    raise IntegrityError("The audit log is append-only.")


class EntryQuerySet(models.QuerySet["Entry"]):
    def update(self, **values: Any) -> NoReturn:
        _refuse()

    def delete(self) -> NoReturn:
        _refuse()

    def link(self, number: int, digest: str) -> None:
        """The one change that an entry ever sees: it gets its place in the chain."""
        models.QuerySet.update(self.filter(number=None), number=number, digest=digest)


class Entry(models.Model):
    """It holds names and numbers, not foreign keys, so that no deletion elsewhere can touch it."""

    at = models.DateTimeField(default=timezone.now, db_index=True)
    action = models.CharField(max_length=60, db_index=True)
    actor = models.CharField(max_length=150, blank=True, db_index=True)
    organisation_id = models.BigIntegerField(null=True)
    fonds_id = models.BigIntegerField(null=True, db_index=True)
    package = models.TextField(blank=True, db_index=True)
    details = models.JSONField(default=dict)
    number = models.BigIntegerField(null=True, unique=True)
    digest = models.CharField(max_length=64, blank=True)

    objects = EntryQuerySet.as_manager()

    def __str__(self) -> str:
        return f"{self.action} by {self.actor}"

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self._state.adding:
            _refuse()
        super().save(*args, **kwargs)

    def delete(self, *args: Any, **kwargs: Any) -> NoReturn:
        _refuse()

    @property
    def label(self) -> str:
        return actions.label(self.action)
