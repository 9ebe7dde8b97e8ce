import pytest

from portal.accounts.access import access_to
from portal.catalogue import filing, telling
from portal.catalogue.models import Notice
from portal.catalogue.reader import Reader, may_open
from portal.connectors.errors import NotFound
from portal.custody import closing
from tests.support.cataloguing import restricted, update
from tests.support.consulting import put
from tests.support.packages import document


def in_vault(fonds, name="visitor"):
    return set(fonds.archive.find_ids(fonds.identity(name), None))


def test_a_decision_outranks_the_description_in_the_portal_and_then_in_the_vault(fonds, keeper, researcher, run_jobs):
    public, secret = put(fonds, document(titol="Minutes"), restricted(titol="Sanction"))
    update(fonds)
    reader = access_to(researcher, fonds.pk)
    closing.close(keeper, public, "Names a child")
    closing.open(keeper, secret, "Its period has ended")
    assert (may_open(reader, public), may_open(reader, secret), in_vault(fonds)) == (False, True, {public})

    run_jobs()
    update(fonds, "--whole")
    assert (in_vault(fonds), set(Notice.objects.values_list("state", flat=True))) == ({secret}, {"told"})
    assert [Reader(keeper).open(one).applied.is_public for one in (public, secret)] == [False, True]
    with pytest.raises(NotFound):
        fonds.archive.describe(fonds.identity("visitor"), public)

    filing.doubt_all(fonds.pk)
    assert not may_open(reader, secret)


def test_the_vault_shows_a_package_to_its_named_readers_only(fonds, monkeypatch, run_jobs):
    secret, _ = put(fonds, restricted(titol="Sanction"), restricted(titol="Another"))
    for names, seen in ((["anna"], {secret}), ([], set())):
        monkeypatch.setattr(telling, "readers_of", lambda fonds, ids, names=names: {secret: names})
        telling.tell(fonds, [secret])
        run_jobs()
        assert (in_vault(fonds, "anna"), in_vault(fonds)) == (seen, set())


def test_of_many_only_those_that_are_as_they_were_shown_open(fonds, keeper):
    same, changed, unread = put(fonds, *(restricted(titol=title) for title in "ABC"))
    update(fonds)
    filing.file_deposit(fonds, unread, None)
    seen = closing.states(fonds, [same, changed, unread])
    closing.close(keeper, changed, "Still sensitive")

    outcome = closing.open_automatically(fonds, seen, "Due")
    codes = {package_id: error.code for package_id, error in outcome.refused.items()}
    assert (outcome.done, codes) == ([same], {changed: "decision-changed", unread: "record-unread"})
