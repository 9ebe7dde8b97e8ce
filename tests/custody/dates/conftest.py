import pytest

from portal.accounts.access import access_to
from tests.support.lists import add_series


@pytest.fixture
def access(archivist, fonds):
    return access_to(archivist, fonds.pk)


@pytest.fixture
def staff(archivist, fonds):
    """The series P, closed for 50 years, with P1 under it."""
    top = add_series(archivist, fonds, "P", "Staff", closure_years=50, closure_ground="Llei 10/2001, art. 36")
    add_series(archivist, fonds, "P1", "Payroll", parent=top.key)
    return top
