"""Two organisations with no archive behind them. `organisation_admin` administers the first."""

import pytest

from tests.support.offices import offline_fonds
from tests.support.people import make_user, signed_in


@pytest.fixture
def fonds(db):
    return offline_fonds()


@pytest.fixture
def foreign_fonds(db):
    return offline_fonds("elsewhere", "harbour")


@pytest.fixture
def outsider(foreign_fonds):
    return make_user("outsider", foreign_fonds, "archivist")


@pytest.fixture
def as_admin(organisation_admin):
    return signed_in(organisation_admin)


@pytest.fixture
def as_site_admin(site_admin):
    return signed_in(site_admin)
