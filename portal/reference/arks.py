"""One ARK for each deposit of an organisation that is linked to its own ARK in a service."""

import time
from collections.abc import Callable
from datetime import timedelta
from functools import partial

from django.core.cache import cache
from django.db import IntegrityError, transaction
from django.db.models import Q
from django.utils import timezone

from portal.accounts.access import accesses
from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.catalogue.reader import Reader, log_refusal
from portal.connectors.errors import ConnectorError, NotFound, Refused, Unavailable
from portal.packages.errors import TramesaError
from portal.packages.messages import Message
from portal.packages.vocabulary import Field, Template
from portal.reference.lists import bindable
from portal.reference.models import Ark, ArkField, Link

DEFAULT_FIELD = "descriptors"
SLOW_SECONDS = 5
_ROOM_FOR_AN_ARK = 64
_TIMEOUT_SECONDS = 10
_CLAIM = timedelta(seconds=3 * _TIMEOUT_SECONDS)
_REST_SECONDS = 60


def minting_link(fonds: Fonds) -> Link | None:
    return Link.objects.filter(organisation=fonds.organisation_id).exclude(ark="").select_related("service").first()


def possible_fields(template: Template) -> list[Field]:
    """Free text with no meaning of its own. The duplicate rule reads by meaning, so an ARK never hides a duplicate."""
    return [
        field
        for field in bindable(template.vocabulary.fields)
        if not (field.meaning or field.choices or field.pattern or field.default)
        and (field.max_length is None or field.max_length >= _ROOM_FOR_AN_ARK)
    ]


def chosen_field(fonds: Fonds, template: Template) -> Field | None:
    possible = {field.name: field for field in possible_fields(template)}
    chosen = ArkField.objects.filter(fonds=fonds, template=template.urn).values_list("field", flat=True).first()
    return possible.get(chosen or DEFAULT_FIELD) or possible.get(DEFAULT_FIELD)


def ark_field(fonds: Fonds, template: Template) -> Field | None:
    """The field of the template's own vocabulary that carries the ARK, or None when no ARK is due."""
    return chosen_field(fonds, template) if minting_link(fonds) else None


def assign(fonds: Fonds, holder: str) -> str:
    """The holder's `ark:/NAAN/name`, minted on the first call. Call it outside any transaction.

    Every failure is `Unavailable`: a clerk can mend none of them, so the deposit waits.
    """
    ark, _ = Ark.objects.get_or_create(holder=holder, defaults={"fonds": fonds})
    if ark.value:
        return ark.value
    lacking, now = Ark.objects.filter(pk=ark.pk, value=""), timezone.now()
    if lacking.filter(Q(asked_at=None) | Q(asked_at__lt=now - _CLAIM)).update(asked_at=now):
        try:
            value = _mint(fonds)
            with transaction.atomic():
                lacking.update(value=value)
        except IntegrityError as error:
            raise _waiting(Message("The service gave an ARK that another deposit has.")) from error
        except TramesaError as error:
            raise _waiting(error.message, error.detail or error.code) from error
        finally:
            lacking.update(asked_at=None)
    ark.refresh_from_db()
    if not ark.value:
        raise _waiting(Message("The service has been asked, and has not answered yet."))
    return ark.value


def point(holder: str, package_id: str) -> None:
    """Make the holder's ARK, if it has one, lead to this package."""
    Ark.objects.filter(holder=holder).update(package_id=package_id)


def resolve(user: User, value: str) -> Ark:
    """The record is opened first, as a redirect alone would tell that a hidden one exists."""
    archived = Ark.objects.exclude(package_id="")
    ark = archived.filter(value=value).first()
    readers = {access.fonds.pk: Reader(access) for access in accesses(user)}
    minting = set(archived.filter(fonds__in=readers).values_list("fonds", flat=True).distinct())
    outages: dict[int, ConnectorError] = {}

    def passes(fonds: int, attempt: Callable[[], object]) -> bool:
        try:
            attempt()
        except Refused:
            return False
        except ConnectorError as error:
            outages[fonds] = error
            return False
        return True

    if ark and ark.fonds_id in minting:
        if passes(ark.fonds_id, partial(readers[ark.fonds_id].open, ark.package_id, afresh=True)):
            return ark
        minting.remove(ark.fonds_id)
    elif ark:
        log_refusal(user, ark.fonds_id, ark.package_id, "no role")
    # Every archive that could hold it is asked, so that an outage does not tell hidden from unknown either.
    for fonds in minting:
        passes(fonds, readers[fonds].require_answers)
    raise outages[min(outages)] if outages else NotFound()


def _mint(fonds: Fonds) -> str:
    link = minting_link(fonds)
    if link is None:
        raise TramesaError("ark-unlinked", Message("The organisation is no longer linked to an ARK."))
    silence = f"reference:silent:{link.service_id}"
    if cache.get(silence):
        raise Unavailable("saem-silent", Message("The reference service is not answering."))
    started = time.monotonic()
    try:
        return link.service.open(_TIMEOUT_SECONDS).mint_ark(link.ark)
    except TramesaError:
        # Otherwise every waiting deposit would hold a worker for the whole timeout, and other deposits with it.
        if time.monotonic() - started > SLOW_SECONDS:
            cache.set(silence, True, _REST_SECONDS)
        raise


def _waiting(cause: Message, detail: str = "") -> Unavailable:
    return Unavailable("ark-unavailable", Message("No ARK could be had for now. %(cause)s", cause=cause), detail)
