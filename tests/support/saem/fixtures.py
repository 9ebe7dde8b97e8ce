"""A small service, and the portal's record of it."""

import pytest

from portal.core.encryption import Secret
from portal.reference.models import Link, Service
from tests.support.saem import SECRET, TOKEN, running_saem
from tests.support.saem.harvests import harvest
from tests.support.saem.holdings import eac

ORGANISATION = "ark:/12345/o67"


@pytest.fixture
def saem():
    with running_saem() as running:
        held = running.holdings
        held.organisation("o67", "Département")
        held.agent("a1", "Agent A")
        held.unit("u1", "Direction des routes", "o67", "producer", "deposit")
        held.unit("u2", "Archives départementales", "o67", "archival")
        held.authority("r1", eac("Conseil général", "CG"), used_by="u1")
        held.scheme("s1", "Matières")
        held.concept("c1", "économie", "s1")
        held.concept("c2", "transport", "s1", broader="c1")
        held.concept("c3", "chemin de fer", "s1", "voie ferrée", broader="c2")
        held.profile("p1", "Marchés publics", "u1")
        running.oai.page_size = 2
        yield running


@pytest.fixture
def service(db, saem):
    return Service.objects.create(name="saem", url=saem.url, token_id=TOKEN, secret=Secret.of(SECRET))


@pytest.fixture
def harvested(service, saem):
    assert harvest(service).state == "done"
    saem.holdings.now = saem.now
    saem.asked.clear()
    return service


@pytest.fixture
def link(fonds, service):
    return Link.objects.create(organisation=fonds.organisation, service=service, ark=ORGANISATION)
