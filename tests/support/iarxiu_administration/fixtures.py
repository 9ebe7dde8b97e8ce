import runpy
from functools import partial

import pytest

from portal.archives import certificates, connections
from portal.archives.models import Fonds, Organisation
from tests.support.iarxiu_administration.service import AdministeredIArxiu
from tests.support.needs import shared
from tests.support.proxy import running_proxy


@pytest.fixture
def administered(vault, portal_key):
    with running_proxy(vault.url, kind=partial(AdministeredIArxiu, key_pair=portal_key)) as running:
        yield running


@pytest.fixture
def administered_fonds(administered, make_fonds, portal_key):
    made = make_fonds("county", review=False)
    connection = connections.add(None, "administered", "iarxiu", {"url": administered.url, "poll_seconds": 0})
    certificates.add(None, connection, portal_key)
    Organisation.objects.filter(pk=made.organisation_id).update(connection=connection)
    return Fonds.objects.get(pk=made.pk)


def operators_objections(exchanges, folder):
    """What the operator's checker finds in these requests, signatures included, and in the replies that are no faults.

    It starts Java for each request, so pass one of each operation.
    """
    check = runpy.run_path(str(shared("tools/iarxiu_check.py")))
    problems = []
    for exchange in exchanges:
        (path := folder / f"{exchange.operation}.xml").write_bytes(exchange.body)
        replied = check["body_problems"](check["parse"](exchange.reply)) if exchange.status == 200 else ()
        problems += [f"{exchange.operation}: {problem}" for problem in (*check["request_problems"](path), *replied)]
    return problems
