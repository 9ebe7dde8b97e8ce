"""A grant depends on the roles of the reader and of the archivist."""

from portal.accounts import groups, memberships, people
from portal.accounts.models import Role
from portal.catalogue.models import ReaderGrant, Record
from tests.support.people import make_user


def test_a_role_that_is_given_back_at_once_revives_no_grant(office, site_admin):
    (payroll,), fonds = office.archive("Payroll"), office.fonds
    team, twin, staff = (groups.create(site_admin, name) for name in ("Team", "Twin", "Staff"))
    for group in (team, twin, staff):
        memberships.grant(None, group, fonds, Role.RESEARCHER)
    for group in (twin, staff):
        groups.map_to_provider(site_admin, group, "sso", group.name)
    reader = make_user("reader")

    def follow(*names):
        groups.follow_provider(reader, "sso", names)

    def survives(*steps):
        office.grant(payroll, asked=office.ask(reader))
        for step in steps:
            step()
        return Record.objects.visible_to(office.access(reader)).exists()

    def join():
        groups.add_member(site_admin, team, reader)

    def enrol():
        memberships.grant(None, reader, fonds, Role.RESEARCHER)

    follow("Staff")
    assert survives(lambda: follow("Twin"))  # They were never without a role.
    assert not survives(follow, lambda: follow("Staff"))
    assert not survives(lambda: groups.map_to_provider(site_admin, staff, "", ""), join)
    assert not survives(lambda: groups.remove_member(site_admin, team, reader), join)
    assert not survives(lambda: groups.delete(site_admin, team), enrol)
    assert not survives(lambda: memberships.revoke(None, reader.memberships.get()), enrol)
    assert not survives(*(lambda on=on: people.set_active(site_admin, reader, on) for on in (False, True)))
    assert set(ReaderGrant.objects.values_list("ending", flat=True)) == {"no role"}
