"""What site administrators do with reference services, from pages and commands alike."""

import re
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import urlsplit

from django.db import models, transaction

from portal.accounts.models import User
from portal.archives.models import Organisation
from portal.audit.log import record
from portal.connectors import http
from portal.connectors.errors import Unavailable
from portal.connectors.saem.client import Client
from portal.connectors.saem.entries import read_ark
from portal.connectors.saem.oai import OaiError
from portal.connectors.saem.records import is_organisation
from portal.packages.errors import InputError, TramesaError
from portal.packages.messages import Message
from portal.reference.models import Link, Service

_TEST_SECONDS = 10


class Check(NamedTuple):
    passed: bool
    message: Message
    detail: str = ""


def base_url(text: str) -> str:
    """The service's root, also from the address of its OAI endpoint."""
    url = urlsplit(http.check_url(text))._replace(query="", fragment="").geturl()
    return re.sub(r"(/oai)?/*$", "", url, count=1)


def save(actor: User | None, service: Service) -> None:
    with transaction.atomic():
        same_source = Service.objects.filter(pk=service.pk, url=service.url, language=service.language).exists()
        service.save()
        if not same_source:
            # The next harvest must read everything, and one under way must stop.
            service.harvests.all().delete()
        record("reference.service_saved", actor, service=service.name, url=service.url)


def remove(actor: User, service: Service) -> None:
    try:
        with transaction.atomic():
            service.delete()
            record("reference.service_removed", actor, service=service.name)
    except (models.ProtectedError, models.RestrictedError) as error:
        message = Message("The service is in use: unlink its organisations, and unbind its lists from every field.")
        raise InputError("service-in-use", message) from error


def test(service: Service) -> list[Check]:
    """Changes nothing in the service, and mints no ARK."""
    client, checks = service.open(_TEST_SECONDS), []
    probes: tuple[Callable[[Client], Message], ...] = (_identity, _offer, _vocabularies, _token)
    for probe in probes:
        try:
            checks.append(Check(True, probe(client)))
        except TramesaError as error:
            checks.append(Check(False, error.message, error.detail))
            if len(checks) == 1:
                break
    return checks


def link(actor: User | None, organisation: Organisation, service: Service, ark: str) -> None:
    ark = ark and read_ark(ark)
    if ark:
        _check_organisation(service, ark)
    Link.objects.update_or_create(organisation=organisation, defaults={"service": service, "ark": ark})
    record("reference.organisation_linked", actor, organisation=organisation.pk, service=service.name, ark=ark)


def unlink(actor: User, linked: Link) -> None:
    linked.delete()
    record("reference.organisation_unlinked", actor, organisation=linked.organisation_id, ark=linked.ark)


def _check_organisation(service: Service, ark: str) -> None:
    """A wrong ARK would hold up every deposit, so the service is asked now if it is there to ask."""
    try:
        if is_organisation(service.open(_TEST_SECONDS).oai.get_record(ark, "rdf")):
            return
    except Unavailable:
        return
    except OaiError as error:
        if error.code not in ("idDoesNotExist", "cannotDisseminateFormat"):
            raise
    message = Message("The service has no organisation %(ark)s. The ARK of one of its units will not do.", ark=ark)
    raise InputError("ark-not-organisation", message)


def _identity(client: Client) -> Message:
    return Message("The service answers, and calls itself %(name)s.", name=client.oai.identify().name)


def _offer(client: Client) -> Message:
    sets = sorted({name.partition(":")[0] for name in client.oai.list_sets().items})
    formats = client.oai.list_metadata_formats()
    return Message("Sets: %(sets)s. Formats: %(formats)s.", sets=", ".join(sets), formats=", ".join(formats))


def _vocabularies(client: Client) -> Message:
    return Message("Thesauri: %(count)s.", count=len(client.concept_schemes("")))


def _token(client: Client) -> Message:
    client.check_token()
    return Message("The token is accepted.")
