import uuid
from dataclasses import replace

import pytest

from portal.connectors.configuration import Configuration
from portal.connectors.exchange import IngestState, SendOptions
from portal.connectors.iarxiu.archive import IArxiu
from portal.connectors.identity import ARCHIVISTS, Identity
from tests.support.needs import eventually
from tests.support.proxy import running_proxy


@pytest.fixture
def proxy(vault):
    with running_proxy(vault.url) as proxy:
        yield proxy


@pytest.fixture
def connect(proxy, portal_key):
    def connect(key_pair=portal_key, url=proxy.url, built_in=False, **options):
        return IArxiu(Configuration(url, options, key_pair, built_in=built_in))

    return connect


@pytest.fixture
def archive(connect):
    return connect()


@pytest.fixture
def who(connect, vault):
    """An archivist of a new fonds."""
    identity = Identity("archivist", "connector", uuid.uuid4().hex, (ARCHIVISTS,))
    connect(url=vault.url, built_in=True).create_fonds(identity, "Connector tests")
    return identity


@pytest.fixture
def deposit(archive, who):
    def deposit(package, archive=archive, **options):
        sent = archive.send(who, package, replace(SendOptions("reference"), **options))

        def finished():
            ingest = archive.ingest_status(who, sent.ticket) if sent.ticket else sent
            return ingest if ingest.state == IngestState.ARCHIVED else None

        return eventually(finished, "the ingest")

    return deposit
