import pytest

from tests.support.awkward_iarxiu import awkward  # noqa: F401
from tests.support.proxy import running_proxy


@pytest.fixture
def proxy(fonds, vault, vault_connection):
    """Stands between the portal and the vault from now on."""
    with running_proxy(vault.url) as running:
        vault_connection.url = running.url
        vault_connection.save()
        yield running


@pytest.fixture
def reviewed(fonds):
    fonds.review = True
    fonds.save()
    return fonds
