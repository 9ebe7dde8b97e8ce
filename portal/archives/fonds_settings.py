"""Changing a fonds' settings."""

import json
from collections.abc import Mapping
from typing import Any

from django.contrib.auth.base_user import AbstractBaseUser
from django.db import transaction

from portal.archives.models import Connection, Fonds
from portal.archives.options import merge_options
from portal.audit.log import record
from portal.connectors.errors import ConnectorError
from portal.connectors.protocols import HasRoots
from portal.packages.errors import InputError
from portal.packages.messages import Message

_REACH = {"code", "by_code", "active", "options"}


def check_root(connection: Connection, held: Mapping[str, Any], given: Mapping[str, Any]) -> Message | None:
    """Refuses a new root that the archive lacks. One that cannot be checked is let through, with this warning."""
    if not isinstance(archive := connection.open(), HasRoots):
        return None
    options = merge_options(archive.fonds_settings, held, given)
    if all(
        options.get(setting.name) == held.get(setting.name) for setting in archive.fonds_settings if setting.required
    ):
        return None
    try:
        archive.check_root(options)
    except ConnectorError as error:
        return Message("The root could not be checked, so test the connection later. %(cause)s", cause=error.message)
    return None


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
