"""The test vault, connected a second time as if it were somebody else's iArxiu."""

import pytest

from portal.archives import certificates, connections
from portal.vault.configuration import Configuration
from portal.vault.registry import Fonds
from portal.vault.vault import Vault
from tests.support.proxy import running_proxy


@pytest.fixture
def remote(db, vault, portal_key):
    """The connection, with the proxy that it goes through as `.proxy`."""
    with running_proxy(vault.url) as proxy:
        connection = connections.add(None, "remote", "iarxiu", {"url": proxy.url})
        certificates.add(None, connection, portal_key)
        connection.proxy = proxy
        yield connection


def admit(vault, reference, *key_pairs):
    """What the archive's operator does: create a fonds, and open it to some certificates."""
    registry, fonds = _registry(vault), Fonds.parse(reference)
    registry.create_fonds(fonds)
    for pair in key_pairs:
        registry.trust(fonds, pair.certificate)


def dismiss(vault, reference, pair):
    assert _registry(vault).distrust(Fonds.parse(reference), pair.certificate)


def _registry(vault):
    return Vault(Configuration(vault.folder)).registry
