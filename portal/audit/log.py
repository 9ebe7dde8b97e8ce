import re
from typing import Any

from django.contrib.auth.base_user import AbstractBaseUser
from django.db import connection, transaction

from portal.audit import chain
from portal.audit.models import Entry

LONGEST_VALUE = 2000
# PostgreSQL stores neither, and an odd file name must not undo the action that is being recorded.
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def record(
    action: str,
    actor: AbstractBaseUser | None,
    *,
    fonds: int | None = None,
    organisation: int | None = None,
    package: str = "",
    **details: str | int | bool | list[str] | None,
) -> Entry:
    """Append to the log, in the caller's transaction. `fonds` and `organisation` are primary keys."""
    entry = Entry(
        action=action,
        actor=actor.get_username() if actor else "",
        fonds_id=fonds,
        organisation_id=organisation,
        package=_storable(package),
        details={name: _storable(value) for name, value in details.items()},
    )
    if connection.vendor == "sqlite":
        with transaction.atomic(savepoint=False):
            entry.save()
            chain.extend()
    else:
        entry.save()
        # Holding the chain's lock until the caller commits would deadlock with the caller's row locks.
        transaction.on_commit(chain.extend, robust=True)
    return entry


def _storable(value: Any) -> Any:
    if isinstance(value, list):
        return [_storable(item) for item in value]
    return _UNSTORABLE.sub("\ufffd", value[:LONGEST_VALUE]) if isinstance(value, str) else value
