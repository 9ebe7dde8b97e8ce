import pytest

from portal.accounts.access import access_to
from tests.support.dimag.fixtures import dimag, dimag_fonds, sshd  # noqa: F401
from tests.support.open_iarxiu import iarxiu, iarxiu_fonds  # noqa: F401


@pytest.fixture
def keeper(archivist, fonds):
    return access_to(archivist, fonds.pk)
