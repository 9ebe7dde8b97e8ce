import pytest
from django.contrib.auth.models import Group

from portal.accounts import memberships
from portal.accounts.models import Role
from portal.catalogue.models import Record
from portal.custody import closing
from portal.packages.errors import TramesaError


def test_another_roles_downloads_do_not_let_a_limited_archivist_give_files(office):
    (payroll,), team = office.archive("Payroll"), Group.objects.create(name="Staff")
    office.archivist.memberships.update(metadata_only=True)
    office.archivist.groups.add(team)
    memberships.grant(None, team, office.fonds, Role.RESEARCHER)
    office.grant(payroll)
    for user in (office.archivist, office.reader):
        assert Record.objects.visible_to(office.access(user)).exists()
        assert not Record.objects.visible_to(office.access(user), files=True).exists()
    with pytest.raises(TramesaError, match="limited to descriptions"):
        closing.open(office.access(office.archivist), payroll, "No longer sensitive")
