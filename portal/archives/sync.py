"""How organisations and fonds get into the portal: from the archive's list, or by hand. Nothing is ever deleted."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from django.contrib.auth.base_user import AbstractBaseUser
from django.db import transaction
from django.utils import timezone

from portal.archives import fonds_templates
from portal.archives.health import acting_name
from portal.archives.models import Connection, Fonds, Organisation
from portal.archives.options import merge_options
from portal.audit.log import record
from portal.connectors.archive import Capability
from portal.connectors.errors import ConnectorError
from portal.connectors.exchange import ListedOrganisation
from portal.connectors.identity import Identity
from portal.connectors.protocols import ListsFindingAids, Publishes
from portal.packages.errors import InputError
from portal.packages.messages import Message

MAX_ALIAS_LENGTH = 100


def sync(actor: AbstractBaseUser | None, connection: Connection) -> list[Message]:
    """Import what the archive lists and publishes, and say what changed."""
    archive = connection.open()
    changes: list[Message] = []
    if Capability.FONDS_LISTING in archive.capabilities:
        listing = archive.organisations(Identity(acting_name(actor)))
        with transaction.atomic():
            changes += _import(connection, listing)
    changes += _fetch_templates(actor, connection)
    connection.synced_at, connection.stored_changes = timezone.now(), [change.to_json() for change in changes]
    connection.save(update_fields=["synced_at", "stored_changes"])
    record("archive.synced", actor, archive=connection.name, changes=len(changes))
    return changes


def finding_aids(connection: Connection) -> dict[str, str]:
    """The title of each finding-aid system that is attached to the archive, by its prefix."""
    archive = connection.open()
    return archive.finding_aids() if isinstance(archive, ListsFindingAids) else {}


def create_fonds(
    connection: Connection,
    organisation: str,
    fonds: str,
    *,
    organisation_name: str = "",
    name: str = "",
    review: bool = True,
    options: Mapping[str, Any] | None = None,
    actor: AbstractBaseUser | None = None,
) -> Fonds:
    """By their aliases. The built-in vault creates it too. A fonds that exists is returned as it is."""
    archive = connection.open()
    is_ours = Capability.ADMINISTRATION in archive.capabilities
    for alias in (organisation, fonds):
        check_alias(alias)
    if is_ours:
        archive.create_fonds(Identity(acting_name(actor), organisation, fonds), organisation_name)
    with transaction.atomic():
        owner, _ = connection.organisations.get_or_create(alias=organisation, defaults={"name": organisation_name})
        if existing := owner.fonds.filter(alias=fonds).first():
            return existing
        checked = merge_options(archive.fonds_settings, {}, options or {})
        made = owner.fonds.create(alias=fonds, name=name, review=review, options=checked, listed=is_ours or None)
        record("fonds.created", actor, fonds=made.pk, organisation=owner.pk, name=made.full_reference)
    return made


def check_alias(alias: str) -> None:
    if not re.fullmatch(rf"\w[\w.-]{{0,{MAX_ALIAS_LENGTH - 1}}}", alias):
        message = Message(
            "“%(alias)s” cannot be an alias. Use up to %(limit)s letters, digits, dots and hyphens, with no spaces.",
            alias=alias[:MAX_ALIAS_LENGTH],
            limit=MAX_ALIAS_LENGTH,
        )
        raise InputError("alias-invalid", message)


def _fetch_templates(actor: AbstractBaseUser | None, connection: Connection) -> Iterator[Message]:
    for fonds in Fonds.objects.with_archive().filter(organisation__connection=connection, active=True):
        fonds.organisation.connection = connection  # So that each sees the limits which the one before has taken.
        try:
            yield from fonds_templates.fetch_if_permitted(actor, fonds)
        except ConnectorError as error:
            if not isinstance(fonds.archive, Publishes):
                raise
            yield Message(
                "The templates of %(fonds)s were not fetched: %(cause)s", fonds=fonds.reference, cause=error.message
            )
            if error.is_outage:
                return  # Every further fonds would wait for the same silence.


def _import(connection: Connection, listing: list[ListedOrganisation]) -> Iterator[Message]:
    known = {
        (fonds.organisation.alias, fonds.alias): fonds
        for fonds in Fonds.objects.with_archive().filter(organisation__connection=connection)
    }
    for listed in listing:
        organisation, _ = connection.organisations.get_or_create(alias=listed.alias)
        yield from _describe(organisation, listed)
        for alias in listed.fonds:
            fonds = known.get((listed.alias, alias))
            if fonds is None:
                fonds = known[listed.alias, alias] = organisation.fonds.create(alias=alias, listed=True)
                yield Message("New fonds: %(fonds)s.", fonds=fonds.reference)
            elif fonds.listed is False:
                yield Message("Listed again: %(fonds)s.", fonds=fonds.reference)
    present = {(listed.alias, alias) for listed in listing for alias in listed.fonds}
    gone = [fonds for key, fonds in known.items() if fonds.listed and key not in present]
    Fonds.objects.filter(pk__in=[known[key].pk for key in present]).update(listed=True)
    Fonds.objects.filter(pk__in=[fonds.pk for fonds in gone]).update(listed=False)
    for fonds in gone:
        yield Message("No longer listed: %(fonds)s. Its people and history are kept.", fonds=fonds.reference)


def _describe(organisation: Organisation, listed: ListedOrganisation) -> Iterator[Message]:
    name, code = listed.name[:300] or organisation.name, listed.code[:200] or organisation.code
    if organisation.name not in ("", name):
        yield Message("%(old)s is now called %(new)s.", old=organisation.name, new=name)
    if organisation.code not in ("", code):
        yield Message("The code of %(organisation)s is now %(code)s.", organisation=organisation.alias, code=code)
    organisation.name, organisation.code = name, code
    organisation.save(update_fields=["name", "code"])
