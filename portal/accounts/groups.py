"""Groups of people, and who may change them."""

from collections.abc import Iterable

from django.contrib.auth.models import Group
from django.db import transaction
from django.db.models import QuerySet

from portal.accounts import authority, memberships
from portal.accounts.authority import NotAllowed
from portal.accounts.models import GroupScope, User
from portal.accounts.signals import roles_taken
from portal.archives.models import Organisation
from portal.audit.log import record
from portal.packages.errors import InputError
from portal.packages.messages import Message

LONGEST_NAME = 150


def scope_of(group: Group) -> GroupScope:
    return getattr(group, "scope", None) or GroupScope(group=group)


@transaction.atomic
def create(actor: User, name: str, organisation: Organisation | None = None) -> Group:
    if organisation is None or organisation not in authority.managed_organisations(actor):
        authority.require_site_admin(actor)
    # Names are unique across the portal. The prefix keeps organisations from taking, or probing, each other's.
    name = f"{organisation.alias} / {name}" if organisation else name
    if len(name) > LONGEST_NAME:
        raise InputError("long-name", Message("A group's name has at most %(most)s characters.", most=LONGEST_NAME))
    group, created = Group.objects.get_or_create(name__iexact=name, defaults={"name": name})
    if not created:
        raise InputError("group-exists", Message("There is already a group called %(name)s.", name=name))
    GroupScope.objects.create(group=group, organisation=organisation)
    _record("group.saved", actor, group)
    return group


@transaction.atomic
def delete(actor: User, group: Group) -> None:
    _require_managed(actor, group)
    for membership in group.memberships.all():
        memberships.revoke(actor, membership)
    _record("group.deleted", actor, group)
    group.delete()


@transaction.atomic
def add_member(actor: User, group: Group, user: User) -> None:
    _require_kept_by_hand(actor, group, user)
    group.user_set.add(user)
    _record("group.member_added", actor, group, user=user.username)


@transaction.atomic
def remove_member(actor: User, group: Group, user: User) -> None:
    _require_kept_by_hand(actor, group, user)
    group.user_set.remove(user)
    _record("group.member_removed", actor, group, user=user.username)
    roles_taken.send(Group)


@transaction.atomic
def map_to_provider(actor: User, group: Group, provider: str, provider_group: str) -> None:
    """Hand the group's members to a provider, or with no provider take them back. A change empties the group."""
    authority.require_site_admin(actor)
    scope, wanted = scope_of(group), (provider, provider_group if provider else "")
    if (scope.provider, scope.provider_group) == wanted:
        return
    scope.provider, scope.provider_group = wanted
    scope.save()
    for user in group.user_set.all():
        _record("group.member_removed", actor, group, user=user.username)
    group.user_set.clear()
    _record("group.saved", actor, group, provider=provider, provider_group=scope.provider_group)
    roles_taken.send(Group)


def mapped(provider: str, names: Iterable[str]) -> QuerySet[Group]:
    return _provider_groups().filter(scope__provider=provider, scope__provider_group__in=list(names))


@transaction.atomic
def follow_provider(user: User, provider: str, names: Iterable[str]) -> None:
    """Leave the user in exactly those providers' groups that this sign-in vouches for."""
    held, due = set(_provider_groups().filter(user=user)), set(mapped(provider, names))
    for group in held - due:
        user.groups.remove(group)
        _record("group.member_removed", None, group, user=user.username)
    for group in due - held:
        user.groups.add(group)
        _record("group.member_added", None, group, user=user.username, provider=provider)
    if held - due:
        roles_taken.send(Group)


def _provider_groups() -> QuerySet[Group]:
    return Group.objects.filter(scope__provider__gt="").select_related("scope")


def _require_managed(actor: User, group: Group) -> None:
    if not authority.managed_groups(actor).filter(pk=group.pk).exists():
        raise NotAllowed(Message("You do not manage that group."))


def _require_kept_by_hand(actor: User, group: Group, user: User) -> None:
    _require_managed(actor, group)
    authority.require_other(actor, user)
    authority.require_visible(actor, user)
    if scope_of(group).provider:
        raise NotAllowed(Message("The sign-in provider decides who is in this group."))


def _record(action: str, actor: User | None, group: Group, **details: str) -> None:
    record(action, actor, fonds=None, organisation=scope_of(group).organisation_id, group=group.name, **details)
