import pytest

from tests.support.offices import offline_fonds


@pytest.fixture
def fonds(db):
    return offline_fonds()
