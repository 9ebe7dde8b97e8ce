import pytest

from tests.support.dimag.fixtures import dimag, dimag_fonds, sshd  # noqa: F401
from tests.support.open_iarxiu import iarxiu, iarxiu_fonds  # noqa: F401


@pytest.fixture
def fonds(db, request):
    """The usual people are members of a fonds whose archive hides nothing."""
    return request.getfixturevalue("iarxiu_fonds")
