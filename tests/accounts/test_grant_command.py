from io import StringIO

import pytest
from django.core.management import CommandError, call_command

from portal.accounts.access import access_to
from portal.accounts.models import Membership
from portal.audit.models import Entry
from tests.support.people import make_user


def grant(*arguments):
    call_command("grant", *arguments, stdout=StringIO())


def test_it_gives_a_role_with_archive_groups(fonds):
    user = make_user("reader")
    grant("reader", "remote:town/general", "researcher", "--group", " planning ", "--group", "courts")

    assert access_to(user, fonds.pk).identity.groups == ("courts", "planning")
    assert Entry.objects.get(action="membership.granted").details["user"] == "reader"


def test_a_new_role_keeps_the_limits_of_the_old_one(fonds):
    make_user("reader", fonds, archive_groups=["courts"], metadata_only=True)
    grant("reader", "town/general", "clerk")

    assert Membership.objects.get().terms == {"role": "clerk", "archive_groups": ["courts"], "metadata_only": True}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nobody", "town/general", "clerk"], "no user nobody"),
        (["reader", "town/other", "clerk"], "no fonds town/other"),
        (["reader", "town/general", "mayor"], "no role mayor"),
        (["reader", "town/general", "clerk", "--group", "Archivists"], "comes with the archivist's role"),
        (["reader", "town/general", "clerk", "--group", "x" * 101], "at most 100"),
    ],
)
def test_a_refusal_names_its_cause(fonds, arguments, cause):
    make_user("reader")
    with pytest.raises(CommandError, match=cause):
        grant(*arguments)
    assert not Membership.objects.exists()
