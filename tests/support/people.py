"""A fonds in a real vault, and the same few people for every test."""

import itertools

import pytest
from django.test import Client

from portal.accounts.models import Membership, Role, User
from portal.archives.models import Certificate, Connection, Fonds, Organisation
from portal.core.encryption import Secret
from portal.packages.keys import KeyPair
from tests.support.vault import running_vault

PASSWORD = "a password for tests"
_numbers = itertools.count(1)


@pytest.fixture(scope="session")
def portal_key():
    return KeyPair.generate("Tramesa tests")


@pytest.fixture(scope="session")
def vault(tmp_path_factory, portal_key):
    with running_vault(tmp_path_factory.mktemp("vault"), owner=portal_key) as running:
        yield running


@pytest.fixture
def vault_connection(db, vault, portal_key):
    connection = Connection.objects.create(name="vault", kind="iarxiu", url=vault.url, poll_seconds=0, built_in=True)
    Certificate.objects.create(
        connection=connection, state="active", pem=portal_key.certificate_pem, key=Secret.of(portal_key.key_pem)
    )
    return connection


@pytest.fixture
def make_fonds(vault_connection):
    """Each fonds is new to the vault, which outlives the test."""

    def make(organisation="town", **settings):
        owner, _ = Organisation.objects.get_or_create(connection=vault_connection, alias=organisation)
        fonds = Fonds.objects.create(organisation=owner, alias=f"fonds-{next(_numbers)}", **settings)
        fonds.archive.create_fonds(fonds.identity("tests"))
        return fonds

    return make


@pytest.fixture
def fonds(make_fonds):
    return make_fonds(review=False)


def make_user(username, fonds=None, role=Role.RESEARCHER, **membership):
    user = User.objects.create_user(username, f"{username}@example.org", PASSWORD)
    if fonds:
        Membership.objects.create(fonds=fonds, user=user, role=role, **membership)
    return user


def signed_in(user):
    client = Client()
    client.force_login(user)
    return client


@pytest.fixture
def clerk(fonds):
    return make_user("clerk", fonds, Role.CLERK)


@pytest.fixture
def colleague(fonds):
    return make_user("colleague", fonds, Role.CLERK)


@pytest.fixture
def archivist(fonds):
    return make_user("archivist", fonds, Role.ARCHIVIST)


@pytest.fixture
def researcher(fonds):
    return make_user("researcher", fonds, Role.RESEARCHER)


@pytest.fixture
def organisation_admin(fonds):
    return make_user("admin", fonds, Role.ADMIN)


@pytest.fixture
def site_admin(db):
    return User.objects.create_superuser("site-admin", "site-admin@example.org", PASSWORD)


@pytest.fixture
def outsider(make_fonds):
    """An archivist of another organisation."""
    return make_user("outsider", make_fonds("elsewhere"), Role.ARCHIVIST)
