"""The thesauri that a service offers, and an administrator's choice among them."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from django.db import transaction

from portal.accounts.models import User
from portal.audit.log import record
from portal.connectors.errors import NotFound, Refused
from portal.connectors.saem.entries import Entry, read_ark
from portal.connectors.saem.oai import Selection
from portal.connectors.saem.records import read_record
from portal.connectors.saem.skos import Scheme
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.reference import harvest_steps as steps
from portal.reference import harvesting
from portal.reference.models import SchemeChoice, Service, TermList

MAX_SCHEMES = 900
"""Each is a field of one form."""


class Offer(NamedTuple):
    key: str
    title: str
    chosen: bool
    bound: bool
    """Whether a field of some fonds draws on it."""


def chosen_keys(service: Service) -> list[str] | None:
    """None stands for all, with those that the service adds later."""
    return SchemeChoice.objects.filter(service=service).values_list("keys", flat=True).first()


def on_offer(service: Service) -> list[Offer]:
    """Asks the service, so that one can choose before the first harvest."""
    keys = chosen_keys(service)
    bound = set(
        service.term_lists.filter(kind=TermList.Kind.CONCEPTS).exclude(bindings=None).values_list("key", flat=True)
    )
    offers = (
        Offer(key, title, keys is None or key in keys or key in bound, key in bound)
        for key, title, *_ in _entries(service, steps.SCHEMES, MAX_SCHEMES)
    )
    return sorted(offers, key=lambda offer: offer.title.casefold())


def choose(actor: User | None, service: Service, arks: Collection[str] | None) -> None:
    """None chooses all. The lists of the others go, and a harvest that follows the old choice is stopped."""
    keys = None if arks is None else _checked(service, arks)
    with transaction.atomic():
        if keys == chosen_keys(service):
            return
        harvesting.stop(service)
        if keys is None:
            SchemeChoice.objects.filter(service=service).delete()
        else:
            SchemeChoice.objects.update_or_create(service=service, defaults={"keys": keys})
            service.term_lists.filter(kind=TermList.Kind.CONCEPTS, bindings=None).exclude(key__in=keys).delete()
        record("reference.schemes_chosen", actor, service=service.name, schemes="*" if keys is None else " ".join(keys))


def read(service: Service, name: str) -> list[Scheme]:
    """One thesaurus with its concepts, by its ARK or by the service's own number for it."""
    if "/" not in name:
        return service.open().concept_scheme(name, service.language)
    key = read_ark(name)
    titles = {offer.key: offer.title for offer in on_offer(service)}
    if key not in titles:
        raise _unknown(key)
    return [Scheme(key, titles[key], list(_entries(service, steps.concepts_of(key), harvesting.MAX_RECORDS)))]


def _checked(service: Service, arks: Collection[str]) -> list[str]:
    keys, offers = set(map(read_ark, arks)), on_offer(service)
    if unknown := keys - {offer.key for offer in offers}:
        raise _unknown(min(unknown))
    if needed := [offer.title for offer in offers if offer.bound and offer.key not in keys]:
        message = Message(
            "A field is bound to %(name)s. Choose it too, or have the field unbound first.", name=needed[0]
        )
        raise InputError("list-in-use", message)
    return sorted(keys)


def _entries(service: Service, step: steps.Step, limit: int) -> Iterator[Entry]:
    """A record that cannot be read goes by its ARK."""
    oai, token, count = service.open().oai, "", 0
    while True:
        page = oai.list_records(Selection(step.set, step.prefix), token)
        token, count = page.token, count + max(1, len(page.items))
        if count > limit:
            message = Message("The set %(name)s has more than %(limit)s records.", name=step.set, limit=limit)
            raise Refused("set-too-large", message)
        for found in page.items:
            try:
                if not found.deleted:
                    yield read_record(found, service.language)
            except InputError:
                yield Entry(found.identifier, found.identifier)
        if not token:
            return


def _unknown(key: str) -> NotFound:
    return NotFound("saem-no-scheme", Message("The service has no thesaurus %(name)s.", name=key))
