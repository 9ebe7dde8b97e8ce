"""`dimag` is the archive, and `dimag_fonds` a fonds of the portal's that lives in it."""

import pytest

from portal.archives.models import Connection, Fonds, Organisation
from portal.core.encryption import Secret
from tests.support.dimag.openssh import running_sshd
from tests.support.dimag.site import running_site
from tests.support.dimag.standin import PATH
from tests.support.proxy import running_proxy


@pytest.fixture(scope="session")
def sshd():
    with running_sshd() as server:
        yield server


@pytest.fixture
def dimag(sshd):
    with running_site(sshd) as site:
        yield site


@pytest.fixture
def dimag_proxy(dimag):
    """Between the connector and the SOAP service. Ask for it before `dimag_fonds`."""
    with running_proxy(dimag.url) as proxy:
        dimag.url = proxy.url + PATH
        yield proxy


@pytest.fixture
def dimag_fonds(db, dimag):
    options = dict(dimag.options)
    secrets = {setting.name: options.pop(setting.name, "") for setting in dimag.archive.settings if setting.secret}
    connection = Connection.objects.create(
        name="land", kind="dimag", url=dimag.url, options=options, secrets=Secret.of(secrets), poll_seconds=0
    )
    organisation = Organisation.objects.create(connection=connection, alias="stadt", name="Stadt Ulm")
    return Fonds.objects.create(
        organisation=organisation, alias="bauamt", name="Bauamt", review=False, options=dimag.fonds_options
    )
