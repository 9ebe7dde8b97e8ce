"""Giving and removing grants. Each change ends the searches and downloads that were kept under the old ones."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import transaction
from django.db.models import QuerySet

from portal.accounts import authority
from portal.accounts.memberships import clean_archive_groups
from portal.accounts.models import Membership, User
from portal.archives.models import Fonds
from portal.audit.log import record
from portal.catalogue import vault_grants
from portal.catalogue.models import Grant, Record
from portal.connectors.protocols import GrantsBySetting
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean, fold

BY_SETTING = Message(
    "In this archive, the groups that read restricted records are part of the fonds' link to the archive, "
    "which site administrators keep."
)


def are_set_elsewhere(fonds: Fonds) -> bool:
    return isinstance(fonds.archive, GrantsBySetting)


def of(fonds: Fonds) -> QuerySet[Grant]:
    vault_grants.adopt(fonds)
    return Grant.objects.filter(fonds=fonds)


def series_in_use(fonds: Fonds) -> set[str]:
    """The classification codes of its archived records."""
    return set(Record.objects.filter(fonds=fonds).exclude(series="").values_list("series", flat=True).distinct())


def add(actor: User, fonds: Fonds, group: str, series: str = "") -> Grant:
    """The series need have no records yet."""
    names, series = clean_archive_groups([clean(group)]), clean(series).strip()
    if not names:
        raise InputError("group-missing", Message("Give the name of an archive group."))
    _require_not_own(actor, fonds, names[0])
    with _changing(actor, fonds):
        grant, _ = Grant.objects.update_or_create(
            fonds=fonds, group=names[0], series=series, defaults={"unconfirmed": False}
        )
        record("fonds.grants_changed", actor, fonds=fonds.pk, granted=True, group=grant.group, series=series)
    return grant


def remove(actor: User, fonds: Fonds, group: str, series: str = "") -> None:
    with _changing(actor, fonds):
        if not Grant.objects.filter(fonds=fonds, group=clean(group), series=clean(series)).delete()[0]:
            raise InputError("no-such-grant", Message("There is no such grant. It may have been removed already."))
        record("fonds.grants_changed", actor, fonds=fonds.pk, granted=False, group=group, series=series)


@transaction.atomic
def confirm(actor: User, fonds: Fonds) -> None:
    """Keep those that an upgrade made. It opens nothing, as they apply already."""
    authority.require_fonds(actor, fonds)
    waiting = Grant.objects.filter(fonds=fonds, unconfirmed=True)
    groups = list(waiting.values_list("group", flat=True))
    if waiting.update(unconfirmed=False):
        record("fonds.grants_confirmed", actor, fonds=fonds.pk, archive_groups=groups)


@contextmanager
def _changing(actor: User, fonds: Fonds) -> Iterator[None]:
    """The change holds in the portal at once. If the vault cannot be told now, workers keep trying."""
    authority.require_fonds(actor, fonds)
    if are_set_elsewhere(fonds):
        raise InputError("grants-by-setting", BY_SETTING)
    vault_grants.adopt(fonds)
    with transaction.atomic():
        yield
        fonds.raise_access_version()
        vault_grants.keep_in_step.hasten(fonds.pk)
    vault_grants.keep_in_step.take_turn(fonds.pk)
    vault_grants.keep_in_step.schedule(fonds.pk)


def _require_not_own(actor: User, fonds: Fonds, group: str) -> None:
    # Memberships, not `Access`: a closed fonds has none, and may be opened again.
    held = Membership.objects.held_by(actor).filter(fonds=fonds)
    own = {fold(clean(name)) for membership in held for name in membership.archive_groups}
    if fold(group) in own and not authority.is_site_admin(actor):
        message = Message("You cannot open records to a group that you are in. Ask another administrator.")
        raise authority.NotAllowed(message)
