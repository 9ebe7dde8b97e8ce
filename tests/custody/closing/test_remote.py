import pytest

from portal.accounts.access import access_to
from portal.accounts.models import Role
from portal.catalogue import telling
from portal.catalogue.changes import archived_again
from portal.catalogue.models import Decision, Notice, Record
from portal.catalogue.policies import orders
from portal.catalogue.reader import Reader, may_open
from portal.catalogue.tree import Tree
from portal.connectors.errors import NotFound
from portal.connectors.policies import Target
from portal.custody import closing
from portal.deposit.models import Deposit
from portal.packages.vocabulary import PUBLIC
from tests.custody.closing.acting import access, url
from tests.support.cataloguing import restricted, update
from tests.support.consulting import package_url, put, put_one, search_url, text_of, titles
from tests.support.deposits import draft, settle, submit
from tests.support.iarxiu_administration.fixtures import administered, administered_fonds  # noqa: F401
from tests.support.iarxiu_administration.policies import Policies
from tests.support.packages import document
from tests.support.people import make_user, signed_in


@pytest.fixture
def staff(db):
    return lambda fonds: (make_user("keeper", fonds, Role.ARCHIVIST), make_user("visitor", fonds))


def test_iarxiu_loses_the_records_own_policy_and_the_page_names_a_series_policy(
    administered,  # noqa: F811
    administered_fonds,  # noqa: F811
    staff,
    run_jobs,
):
    fonds, policies = administered_fonds, administered.add(Policies())
    keeper, _ = staff(fonds)
    package_id, other = put(fonds, document(titol="Minutes", titol_serie_documental="Actes"), document(titol="Other"))
    for record in (package_id, other):
        policies.hold(fonds, "Its own", record=record)
    series = policies.hold(fonds, "All minutes", series="Actes")

    told = access(keeper, fonds, package_id, "--close")["archive"]
    assert (told["state"], "“All minutes”" in told["message"], policies.said("packageId")) == ("untold", True, [other])

    del policies.held[series]
    client = signed_in(keeper)
    client.post(url("tell", fonds, package_id))
    run_jobs()
    assert "No access policy of the archive opens it now." in text_of(client.get(url("close", fonds, package_id)))

    assert access(keeper, fonds, package_id, "--open")["archive"]["state"] == "told"
    client.post(url("tell", fonds, package_id))
    run_jobs()
    assert (policies.said("packageId"), policies.said("restricted")) == ([other, package_id], ["0", "0"])


def test_without_the_right_to_policies_the_closing_holds_and_says_that_the_archive_does_not(iarxiu_fonds, staff):
    (keeper, visitor), package_id = staff(iarxiu_fonds), put_one(iarxiu_fonds, document())
    told = access(keeper, iarxiu_fonds, package_id, "--close")["archive"]
    assert (told["state"], "does not let this portal change" in told["message"]) == ("untold", True), told
    assert signed_in(visitor).get(package_url(iarxiu_fonds, package_id)).status_code == 404


def test_an_opening_does_not_open_what_the_archive_has_restricted_since(iarxiu_fonds, staff):
    fonds = iarxiu_fonds
    (keeper, visitor), package_id = (access_to(user, fonds.pk) for user in staff(fonds)), put_one(fonds, document())
    closing.close(keeper, package_id, "In doubt")
    closing.open(keeper, package_id, "Harmless")
    assert may_open(visitor, package_id)
    Record.objects.update(classification="restricted")
    assert not may_open(visitor, package_id)


def test_dimag_is_marked_and_its_tree_follows_for_deposits_and_for_other_programs_records(dimag, dimag_fonds, staff):
    fonds = dimag_fonds
    keeper, visitor = staff(fonds)
    public, secret = put(fonds, document(titol="Minutes"), restricted(titol="Sanction"))
    foreign, client = dimag.server.add_package("Mill Lane", dimag.root), signed_in(visitor)

    def seen():
        in_tree = sorted(entry.title for entry in Tree(access_to(visitor, fonds.pk)).browse("").listing.children)
        assert sorted(titles(client.get(search_url(fonds), {"q": ""}))) == in_tree
        return in_tree

    assert seen() == ["Minutes"]
    asked = ((public, "--close"), (secret, "--open"), (foreign, "--open"))
    assert [access(keeper, fonds, *one)["archive"]["state"] for one in asked] == ["told", "told", "untold"]
    assert seen() == ["Mill Lane", "Sanction"]
    assert client.get(package_url(fonds, secret, "download")).status_code == 200
    assert [found["title"] for found in fonds.archive.find(fonds.identity("anybody"), None)] == ["Sanction"]

    access(keeper, fonds, public, "--open")
    update(fonds)
    assert seen() == ["Mill Lane", "Minutes", "Sanction"]
    assert not Notice.objects.filter(state="waiting").exists()


def test_a_closed_record_that_is_sent_again_is_hidden_before_its_new_id_is_known(iarxiu_fonds, staff):
    fonds, clerk = iarxiu_fonds, make_user("clerk", iarxiu_fonds, Role.CLERK)
    keeper, visitor = (access_to(user, fonds.pk) for user in staff(fonds))
    deposit = settle(submit(draft(clerk, fonds, name="Minutes", classificacio_seguretat_acces=PUBLIC)))
    closing.close(keeper, deposit.package_id, "Names a child")
    Deposit.objects.update(state="processing")
    new, namesake, other = put(
        fonds,
        *(document(titol=title, codi_referencia=f"R{n}") for n, title in enumerate(("Minutes", "minutes", "Map"))),
    )

    def seen():
        return {found["packageID"] for found in Reader(visitor).find(None).summaries}

    assert seen() == {other}
    with pytest.raises(NotFound):
        Reader(visitor).open(new)

    Deposit.objects.update(state="archived", package_id=new)
    archived_again.send(Deposit, fonds=fonds, lost_id=deposit.package_id, package_id=new)
    update(fonds)
    assert seen() == {namesake, other}


def test_an_old_opening_does_not_undo_the_closing_of_its_new_id(fonds, keeper):
    old, new = put(fonds, restricted(titol="Old"), restricted(titol="New"))
    update(fonds)
    closing.open(keeper, old, "Harmless")
    closing.close(keeper, new, "Names a child")
    archived_again.send(Deposit, fonds=fonds, lost_id=old, package_id=new)
    assert Decision.objects.get(package_id=new).is_closed


def test_a_closing_is_not_called_told_while_a_policy_may_yet_arrive(administered, administered_fonds, staff):  # noqa: F811
    fonds, _ = administered_fonds, administered.add(Policies())
    (keeper, _), package_id = staff(fonds), put_one(fonds, document())
    with orders.holding(access_to(keeper, fonds.pk), Target(package_id=package_id)) as order:
        orders.announce(order, [], {"policy": None, "name": "Sent, and never answered"})

    assert access(keeper, fonds, package_id, "--close")["archive"]["state"] == "waiting"


def test_an_opening_that_lapsed_while_it_waited_sets_no_policy(administered, administered_fonds, staff):  # noqa: F811
    fonds, policies = administered_fonds, administered.add(Policies())
    keeper, package_id = access_to(staff(fonds)[0], fonds.pk), put_one(fonds, document())
    closing.close(keeper, package_id, "In doubt")
    closing.open(keeper, package_id, "Harmless")
    Record.objects.update(classification="restricted")
    telling.tell_now(fonds)
    assert (Notice.objects.get().state, policies.said("packageId")) == ("untold", [])
