"""Giving and removing roles. No actor is the command line, which is trusted as the server is."""

import unicodedata
from collections.abc import Iterable
from typing import Any

from django.contrib.auth.models import Group
from django.db import transaction

from portal.accounts import authority
from portal.accounts.models import GroupScope, Invitation, Membership, Role, User
from portal.accounts.signals import roles_taken
from portal.archives.models import Fonds
from portal.audit.log import record
from portal.connectors.identity import ARCHIVISTS
from portal.packages.errors import InputError
from portal.packages.messages import Message

MOST_ARCHIVE_GROUPS = 50
LONGEST_ARCHIVE_GROUP = 100


@transaction.atomic
def grant(
    actor: User | None,
    holder: User | Group,
    fonds: Fonds,
    role: str,
    archive_groups: Iterable[str] | None = None,
    metadata_only: bool | None = None,
) -> Membership:
    """Create or change the holder's membership. Terms that are not given stay as they were."""
    if actor:
        authority.require_fonds(actor, fonds)
        authority.require_other(actor, holder)
        authority.require_visible(actor, holder)
    if isinstance(holder, Group):
        _require_same_organisation(holder, fonds)
    terms: dict[str, object] = {"role": Role(role).value}
    if archive_groups is not None:
        terms["archive_groups"] = clean_archive_groups(archive_groups)
    if metadata_only is not None:
        terms["metadata_only"] = metadata_only
    return store(actor, holder, fonds, terms)


def store(actor: User | None, holder: User | Group, fonds: Fonds, terms: dict[str, object]) -> Membership:
    """For callers that have checked the actor's authority themselves."""
    user, group = (None, holder) if isinstance(holder, Group) else (holder, None)
    membership, _ = Membership.objects.update_or_create(fonds=fonds, user=user, group=group, defaults=terms)
    _drop_invitations(membership)
    _record("membership.granted", actor, membership)
    return membership


@transaction.atomic
def revoke(actor: User | None, membership: Membership) -> None:
    if actor:
        authority.require_fonds(actor, membership.fonds)
        authority.require_other(actor, membership.holder)
    membership.delete()
    _drop_invitations(membership)
    _record("membership.revoked", actor, membership)
    roles_taken.send(Membership)


def clean_archive_groups(names: Iterable[str]) -> list[str]:
    groups = sorted({unicodedata.normalize("NFC", " ".join(name.split())) for name in names} - {""})
    if len(groups) > MOST_ARCHIVE_GROUPS:
        message = Message("A role can have at most %(most)s archive groups.", most=MOST_ARCHIVE_GROUPS)
        raise InputError("too-many-groups", message)
    for group in groups:
        if len(group) > LONGEST_ARCHIVE_GROUP or not group.isprintable():
            message = Message(
                "An archive group's name is plain text of at most %(most)s characters.", most=LONGEST_ARCHIVE_GROUP
            )
            raise InputError("bad-group", message)
        if group.casefold() == ARCHIVISTS:
            message = Message("The group “%(name)s” comes with the archivist's role, and only with it.", name=group)
            raise InputError("reserved-group", message)
    return groups


def _require_same_organisation(group: Group, fonds: Fonds) -> None:
    """Otherwise the administrators who keep the group would decide who enters another organisation's fonds."""
    owner = GroupScope.objects.filter(group=group).values_list("organisation", flat=True).first()
    if owner not in (None, fonds.organisation_id):
        message = Message("The group %(name)s belongs to another organisation than this fonds.", name=group)
        raise authority.NotAllowed(message)


def _drop_invitations(membership: Membership) -> None:
    """An older invitation must not undo a newer decision."""
    if membership.user:
        Invitation.objects.filter(email=membership.user.email, fonds=membership.fonds).delete()


def _record(action: str, actor: User | None, membership: Membership) -> None:
    holder: dict[str, Any] = {"user": membership.user.username} if membership.user else {"group": str(membership.group)}
    record(action, actor, fonds=membership.fonds_id, **holder, **membership.terms)
