import runpy
from functools import partial
from types import SimpleNamespace

import pytest

from portal.archives import certificates, connections
from portal.archives.models import Fonds, Organisation
from portal.connectors.iarxiu import namespaces as ns
from tests.support.iarxiu_administration.service import AdministeredIArxiu
from tests.support.needs import shared
from tests.support.proxy import running_proxy
from tests.support.wss4j import signed_parts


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
    """What the operator's checker finds in these requests, and in the replies that are no faults."""
    check = SimpleNamespace(**runpy.run_path(str(shared("tools/iarxiu_check.py"))))
    paths = [folder / f"{number}-{exchange.operation}.xml" for number, exchange in enumerate(exchanges)]
    for path, exchange in zip(paths, exchanges, strict=True):
        path.write_bytes(exchange.body)
    # The tool would start Java for each request. The same verifier runs here, once for them all.
    signed = dict(zip(paths, signed_parts(check, paths, folder), strict=True))
    needed = {f"{{{ns.SOAP}}}Body", f"{{{ns.HEADERS}}}Context"}
    check.request_problems.__globals__["signature_problems"] = lambda path: needed - signed[path]
    problems = []
    for path, exchange in zip(paths, exchanges, strict=True):
        replied = check.body_problems(check.parse(exchange.reply)) if exchange.status == 200 else ()
        problems += [f"{exchange.operation}: {problem}" for problem in (*check.request_problems(path), *replied)]
    return problems
