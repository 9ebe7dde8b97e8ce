"""Adding, changing and removing connections to archives."""

import re
from collections.abc import Mapping
from typing import Any

from django.contrib.auth.base_user import AbstractBaseUser
from django.db import transaction

from portal.archives import built_in
from portal.archives.models import Connection, Fonds
from portal.archives.options import changed_names, merge_options
from portal.audit.log import record
from portal.connectors import http
from portal.connectors.registry import archive_class
from portal.core.encryption import Secret
from portal.packages.errors import InputError
from portal.packages.messages import Message

MAX_POLL_SECONDS = 3600
MAX_URL_LENGTH = 500


def check_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,50}", name):
        message = Message("An archive's name has up to 50 letters, digits, hyphens and underscores, and no spaces.")
        raise InputError("name-invalid", message)
    if name == built_in.NAME or Connection.objects.filter(name=name).exists():
        raise InputError("name-taken", Message("There is already an archive called %(name)s.", name=name))


def named(name: str) -> Connection:
    try:
        return Connection.objects.get(name=name)
    except Connection.DoesNotExist:
        raise InputError("no-such-archive", Message("There is no archive called %(name)s.", name=name)) from None


@transaction.atomic
def add(actor: AbstractBaseUser | None, name: str, kind: str, values: Mapping[str, Any]) -> Connection:
    """`values` holds `url`, and perhaps `ca_bundle`, `poll_seconds` and the connector's settings."""
    check_name(name)
    connection = Connection(name=name, kind=kind, poll_seconds=archive_class(kind).default_poll_seconds)
    _apply(connection, values)
    connection.save()
    record("archive.added", actor, archive=name, kind=kind, url=connection.url)
    return connection


@transaction.atomic
def change(actor: AbstractBaseUser | None, connection: Connection, values: Mapping[str, Any]) -> None:
    if changed := _apply(connection, values):
        connection.checked_at, connection.stored_findings = None, []
        connection.save()
        Fonds.objects.filter(organisation__connection=connection).raise_access_version()
        record("archive.changed", actor, archive=connection.name, changed=changed, url=connection.url)


@transaction.atomic
def confirm(actor: AbstractBaseUser | None, connection: Connection, seen: str) -> None:
    """Accept what the last test offered, such as a host key, but only if it is what the administrator saw."""
    offer = next((finding.offer for finding in connection.findings if seen.strip() in finding.offer.values()), None)
    if offer is None:
        message = Message("That is not what the archive presented at the last test. Test it again and compare.")
        raise InputError("offer-changed", message)
    change(actor, connection, offer)
    record("archive.setting_confirmed", actor, archive=connection.name, changed=list(offer), value=seen.strip())


@transaction.atomic
def remove(actor: AbstractBaseUser | None, connection: Connection) -> None:
    if connection.built_in or Fonds.objects.filter(organisation__connection=connection).exists():
        raise InputError("archive-in-use", Message("An archive with fonds keeps its history. Close its fonds instead."))
    record("archive.removed", actor, archive=connection.name)
    connection.organisations.all().delete()
    connection.delete()


def _apply(connection: Connection, values: Mapping[str, Any]) -> list[str]:
    """Returns the names of what changed. The values stay out of the audit log, as some are secret."""
    changed = []
    for name in ("url", "ca_bundle", "poll_seconds"):
        if values.get(name) not in (None, getattr(connection, name)):
            setattr(connection, name, values[name])
            changed.append(name)
    connection.url = http.check_url(connection.url)
    if len(connection.url) > MAX_URL_LENGTH:
        raise InputError("url-invalid", Message("An address has %(limit)s characters at most.", limit=MAX_URL_LENGTH))
    if connection.ca_bundle:
        http.tls_context(connection.ca_bundle)
    if not 0 <= connection.poll_seconds <= MAX_POLL_SECONDS:
        message = Message("Status checks are 0 to %(limit)s seconds apart.", limit=MAX_POLL_SECONDS)
        raise InputError("setting-invalid", message)

    settings = connection.connector.settings
    old = {**connection.options, **(connection.secrets.reveal() or {})}
    new = merge_options(settings, old, values)
    secrets = {setting.name: new[setting.name] for setting in settings if setting.secret and new.get(setting.name)}
    connection.options = {s.name: new[s.name] for s in settings if not s.secret and s.name in new}
    connection.secrets = Secret.of(secrets) if secrets else Secret()
    return changed + changed_names(settings, old, new)
