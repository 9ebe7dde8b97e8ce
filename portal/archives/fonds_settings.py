"""Changing a fonds' settings, and its grants in the built-in vault."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from django.contrib.auth.base_user import AbstractBaseUser
from django.core.cache import cache
from django.db import transaction

from portal.archives.health import acting_name
from portal.archives.models import Fonds
from portal.audit.log import record
from portal.connectors.exchange import Grant
from portal.packages.errors import InputError
from portal.packages.messages import Message

_REACH = {"code", "by_code", "active", "options"}
_LOCK_SECONDS = 180


@transaction.atomic
def change(actor: AbstractBaseUser | None, fonds: Fonds, values: Mapping[str, Any]) -> None:
    """`values` are keyed by field. Only those that differ are written."""
    changed = {name: value for name, value in values.items() if getattr(fonds, name) != value}
    if not changed:
        return
    if "urn_owner" in changed:
        fonds.former_urn_owners = sorted({*fonds.former_urn_owners, fonds.urn_owner})
    for name, value in changed.items():
        setattr(fonds, name, value)
    fonds.save(update_fields=[*changed, "former_urn_owners"])
    if _REACH & changed.keys():
        fonds.raise_access_version()
    described = [f"{name}={json.dumps(value, ensure_ascii=False)}" for name, value in changed.items()]
    record("fonds.changed", actor, fonds=fonds.pk, changed=described)


@transaction.atomic
def change_organisation_code(actor: AbstractBaseUser | None, fonds: Fonds, code: str) -> None:
    organisation = fonds.organisation
    if code == organisation.code:
        return
    if not code and organisation.fonds.filter(by_code=True).exists():
        message = Message("The organisation needs a code, because one of its fonds is named to the archive by code.")
        raise InputError("code-in-use", message)
    organisation.code = code
    organisation.save(update_fields=["code"])
    Fonds.objects.filter(organisation=organisation).raise_access_version()
    record("fonds.changed", actor, fonds=fonds.pk, changed=[f"organisation_code={code}"])


def grants(actor: AbstractBaseUser | None, fonds: Fonds) -> list[Grant]:
    return fonds.archive.grants(fonds.identity(acting_name(actor)))


def add_grant(actor: AbstractBaseUser | None, fonds: Fonds, grant: Grant) -> None:
    _change_grants(actor, fonds, lambda held: held if grant in held else [*held, grant])
    record("fonds.grants_changed", actor, fonds=fonds.pk, granted=True, group=grant.group, series=grant.series)


def remove_grant(actor: AbstractBaseUser | None, fonds: Fonds, grant: Grant) -> None:
    _change_grants(actor, fonds, lambda held: [other for other in held if other != grant])
    record("fonds.grants_changed", actor, fonds=fonds.pk, granted=False, group=grant.group, series=grant.series)


def _change_grants(actor: AbstractBaseUser | None, fonds: Fonds, edit: Callable[[list[Grant]], list[Grant]]) -> None:
    # The vault takes the whole list, so two edits at once could bring back a grant that one of them removed.
    lock = f"grants:{fonds.pk}"
    if not cache.add(lock, True, _LOCK_SECONDS):
        raise InputError("grants-busy", Message("Somebody else is changing these grants. Try again in a moment."))
    try:
        fonds.archive.set_grants(fonds.identity(acting_name(actor)), edit(grants(actor, fonds)))
    finally:
        # Also after a failure: the vault may have taken the change and lost its reply.
        fonds.raise_access_version()
        cache.delete(lock)
