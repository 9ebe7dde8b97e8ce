import pytest
from django.urls import reverse

from portal.accounts.access import access_to
from portal.accounts.authority import NotAllowed
from portal.catalogue import grants, jobs, vault_grants
from portal.catalogue.models import Grant
from portal.catalogue.reader import may_open
from portal.connectors import exchange
from tests.support.cataloguing import restricted, update
from tests.support.consulting import link, package_url, put, put_one, search_url, text_of, through_proxy, titles
from tests.support.lists import add_series
from tests.support.people import make_user, signed_in


@pytest.fixture
def post(site_admin):
    client = signed_in(site_admin)

    def post(fonds, route="grants", **data):
        return text_of(client.post(reverse(f"administration:fonds_{route}", args=[fonds.pk]), data, follow=True))

    return post


@pytest.fixture
def in_vault(make_fonds):
    return make_fonds()


def held_by_vault(fonds):
    return {(grant.group, grant.series) for grant in fonds.archive.grants(fonds.identity("tests"))}


def test_a_grant_opens_one_series_of_an_iarxiu_fonds_and_its_removal_ends_what_was_kept(fonds, post, run_jobs):
    permit, _ = put(fonds, restricted(titol="Permit"), restricted(titol="Sanction", codi_classificacio="A1000"))
    client, kept = signed_in(make_user("planner", fonds, archive_groups=["planning"])), {"q": "", "page": 1}
    assert titles(client.get(search_url(fonds), kept)) == []

    assert "The grant is added." in post(fonds, group=" planning ", series="A100")
    assert titles(client.get(search_url(fonds), kept)) == ["Permit"]
    client.post(reverse("retrieval:bulk"), {"package": f"{fonds.pk}/{permit}"})
    run_jobs()
    download = link(client.get(reverse("exports:list")), "Download")

    assert "The grant is removed." in post(fonds, "grant_remove", group="planning", series="A100")
    assert (titles(client.get(search_url(fonds), kept)), client.get(download).status_code) == ([], 404)
    assert "There is no such grant" in post(fonds, "grant_remove", group="planning", series="A100")


def test_a_grant_holds_in_its_own_fonds_only(fonds, in_vault, site_admin):
    package_id, user = put_one(fonds, restricted()), make_user("planner", fonds, archive_groups=["planning"])
    update(fonds)
    for granted, opens in ((in_vault, False), (fonds, True)):
        grants.add(site_admin, granted, "planning")
        assert may_open(access_to(user, fonds.pk), package_id) == opens


def test_a_grant_that_opens_nothing_says_so_until_it_does(fonds, post, archivist):
    make_user("planner", fonds, archive_groups=["planning"])
    put(fonds, restricted())
    update(fonds)

    said = post(fonds, group="Planning", series="a100")
    assert "The grant is added, but it opens nothing yet. No record in the catalogue" in said
    assert all(f"Did you mean “{name}”?" in said for name in ("A100", "planning"))
    post(fonds, "grant_remove", group="Planning", series="a100")

    assert "has the classification code “B200”" in post(fonds, group="planning", series="B200")
    assert "Opens nothing yet" in post(fonds)
    add_series(archivist, fonds, "B200", "Permits")
    assert "Opens nothing yet" not in post(fonds)


@pytest.mark.parametrize(("group", "cause"), [("Archivists", "comes with the archivist's"), ("\x01", "Give the name")])
def test_a_name_that_is_no_group_is_refused(fonds, post, group, cause):
    assert (cause in post(fonds, group=group), Grant.objects.count()) == (True, 0)


def test_only_those_who_manage_a_fonds_change_its_grants(fonds, archivist):
    for change in (grants.add, grants.remove):
        with pytest.raises(NotAllowed):
            change(archivist, fonds, "planning")
    with pytest.raises(NotAllowed):
        grants.confirm(archivist, fonds)


def test_dimags_groups_stay_with_its_link(dimag_fonds, post):
    assert ("site administrators keep" in post(dimag_fonds, group="planning"), Grant.objects.count()) == (True, 0)


def test_the_vaults_own_grants_are_taken_over_before_they_are_first_needed(in_vault, post):
    in_vault.archive.set_grants(in_vault.identity("tests"), [exchange.Grant("planning", "A100")])
    package_id, user = put_one(in_vault, restricted()), make_user("planner", in_vault, archive_groups=["planning"])
    with through_proxy(in_vault) as proxy:
        proxy.answer_html("GetGrants", times=None)
        assert "The grant is added" not in post(in_vault, group="law")
        assert held_by_vault(in_vault) == {("planning", "A100")}
        proxy.clear()
        proxy.exchanges.clear()
        for _ in range(2):
            assert signed_in(user).get(package_url(in_vault, package_id)).status_code == 200
        assert len(proxy.calls("GetGrants")) == 1
    post(in_vault, group="law")
    assert held_by_vault(in_vault) == {("planning", "A100"), ("law", "")}


def test_a_removal_holds_at_once_and_reaches_a_vault_that_was_away(in_vault, post, run_jobs):
    package_id, user = put_one(in_vault, restricted()), make_user("planner", in_vault, archive_groups=["planning"])
    post(in_vault, group="planning")
    with through_proxy(in_vault) as proxy:
        proxy.answer_html("SetGrants")
        assert "The vault may not have these grants yet" in post(in_vault, "grant_remove", group="planning")
        assert held_by_vault(in_vault) == {("planning", "")}
        assert signed_in(user).get(package_url(in_vault, package_id)).status_code == 404

        run_jobs(ahead=vault_grants.RETRY_SECONDS + 1)

    assert (held_by_vault(in_vault), "The vault may not" in post(in_vault)) == (set(), False)


def test_a_vault_that_has_drifted_is_given_the_portals_grants_again(in_vault, post, run_jobs):
    post(in_vault, group="law")
    in_vault.archive.set_grants(in_vault.identity("tests"), [exchange.Grant("removed long ago")])
    jobs.compare_vault_grants()
    run_jobs()
    assert (held_by_vault(in_vault), [grant.group for grant in grants.of(in_vault)]) == ({("law", "")}, ["law"])


def test_a_change_made_while_the_vault_is_told_of_another_reaches_it_too(in_vault, site_admin, monkeypatch, run_jobs):
    grants.add(site_admin, in_vault, "first")
    connector, send = type(in_vault.archive), type(in_vault.archive).set_grants

    def overtaken(archive, identity, wanted):
        monkeypatch.setattr(connector, "set_grants", send)
        grants.remove(site_admin, in_vault, "first")
        send(archive, identity, wanted)

    monkeypatch.setattr(connector, "set_grants", overtaken)
    grants.add(site_admin, in_vault, "second")
    run_jobs()
    assert held_by_vault(in_vault) == {("second", "")}
