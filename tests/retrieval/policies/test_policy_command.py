from copy import deepcopy

import pytest
from django.core.management import CommandError

from portal.archives.models import Connection, Fonds, Organisation
from tests.support.cataloguing import restricted, update
from tests.support.consulting import put, put_one, run_as
from tests.support.iarxiu_administration.fixtures import operators_objections
from tests.support.packages import document
from tests.support.proxy import envelope

OPEN = ("set", "--series", "Actes", "--everybody")


def test_it_shows_what_would_open_and_sets_only_when_told_to(policy, policies, archivist, fonds):
    closed, _ = put(fonds, restricted(titol="Sanction"), document(titol_serie_documental="ACTES"))
    shown = policy(*OPEN)
    assert (shown["state"], shown["opens"]["restricted"]) == ("preview", [{"id": closed, "title": "Sanction"}])
    assert f"Restricted: 1\n  {closed}  Sanction" in run_as(archivist, fonds, "policy", *OPEN)
    with pytest.raises(CommandError, match="--open-restricted"):
        policy(*OPEN, "--yes")
    assert policies.held == {}
    assert policy(*OPEN, "--yes", "--open-restricted")["state"] == "set"
    assert policy(*OPEN, "--yes")["state"] == "unchanged"
    (listed,) = policy("list", "--record", closed)
    assert listed == shown["policy"] | {"id": next(iter(policies.held))}
    assert (policy("remove", listed["id"])["state"], len(policies.held)) == ("preview", 1)
    assert policy("remove", listed["id"], "--yes")["state"] == "removed"
    assert policy("list") == []
    assert "has no access policies" in run_as(archivist, fonds, "policy", "list")


def test_an_archive_that_matches_by_any_part_does_not_swell_the_preview(policy, fonds, administered):
    put(fonds, document(), restricted(titol="Other"))
    administered.rewrite(
        "Find", lambda reply: reply.replace(b">Actes<", b">ACTES<", 1).replace(b">Actes<", b">Actes 2<")
    )
    shown = policy(*OPEN)
    assert shown["opens"]["public"] + len(shown["opens"]["restricted"]) == 1
    assert shown["warnings"] == ["Some records spell the series otherwise, and may not be opened: ACTES"]


def test_an_update_keeps_what_the_portal_does_not_edit(policy, policies, fonds):
    number = policies.hold(fonds, "Theirs", series="Actes", groups={"legal": "all"}, legalContract="Llei 10/2001")
    group_ids = policies.said("groups/id")
    policy("set", "--series", "Actes", "--descriptions-group", "legal", "--yes")
    assert list(policies.held) == [number]
    kept = [policies.said(path) for path in ("name", "legalContract", "creationUser", "groups/id", "groups/scope")]
    assert kept == [["Theirs"], ["Llei 10/2001"], ["arxiver"], group_ids, ["metadata"]]


def test_of_several_policies_one_must_be_chosen(policy, policies, fonds):
    first, second = (policies.hold(fonds, name, series="Actes") for name in "AB")
    with pytest.raises(CommandError, match=f"Choose the one to change: {first}, {second}"):
        policy(*OPEN, "--yes")
    policy("set", "--policy", second, "--group", "legal", "--yes")
    assert policies.said("restricted") == ["0", "1"]


def test_a_policy_on_the_whole_fonds_is_previewed_over_every_series(policy, policies, fonds):
    put_one(fonds, restricted(titol_serie_documental="Nòmines"))
    number = policies.hold(fonds, "All", groups={"legal": "all"})
    assert len(policy("set", "--policy", number, "--everybody")["opens"]["restricted"]) == 1


def test_another_fonds_policy_is_out_of_reach(policy, policies, fonds, make_fonds, administered):
    number = policies.hold(make_fonds(), "Not ours", series="Actes")
    for arguments in (("remove", number, "--yes"), ("set", "--policy", number, "--group", "legal", "--yes")):
        with pytest.raises(CommandError, match="no such policy"):
            policy(*arguments)
    policies.GetAccessPolicyList = lambda request: list(policies.held.values())
    with pytest.raises(CommandError, match="a policy of another fonds"):
        policy("remove", number, "--yes")
    assert policies.said("restricted") == ["0"]


def test_the_words_for_scopes_are_settings(policy, policies, fonds):
    def choose(**words):
        Connection.objects.filter(pk=fonds.connection.pk).update(options=fonds.connection.options | words)

    policies.hold(fonds, "Theirs", series="Nòmines", groups={"legal": "BIN"})
    assert policy("list")[0]["groups"] == [{"name": "legal", "reach": "unknown"}]
    choose(files_scope="BIN", descriptions_scope="bin")
    with pytest.raises(CommandError, match="the same word"):
        policy("set", "--series", "Actes", "--descriptions-group", "press", "--yes")
    choose(files_scope="BIN", descriptions_scope="MD")
    policy("set", "--series", "Actes", "--descriptions-group", "press", "--yes")
    assert policies.said("groups/scope") == ["BIN", "MD"]
    assert [one["groups"][0]["reach"] for one in policy("list")] == ["files", "descriptions"]


def test_it_is_for_archivists_and_needs_the_right(policy, clerk, fonds, administered):
    with pytest.raises(CommandError, match="Only the fonds' archivists"):
        run_as(clerk, fonds, "policy", "list")
    assert administered.administration == []
    administered.permitted = False
    with pytest.raises(CommandError, match="takes effect only once"):
        policy(*OPEN, "--yes")


@pytest.mark.one_database
def test_every_request_passes_the_operators_checker(policy, policies, fonds, administered, tmp_path):
    more = {"legalContract": "Llei 10/2001", "accessCriteria": "Cap", "lopdLevel": "Baix"}
    number = policies.hold(fonds, "Theirs", series="Actes", groups={"legal": "all"}, **more)
    groups = ("--group", "legal", "--descriptions-group", "R&D <é>", "--yes")
    policy("set", "--record", put_one(fonds, document()), "--description", "a\x00b", *groups)
    policy("set", "--series", "Actes", *groups)
    policy("remove", number, "--yes")
    one_of_each = {exchange.operation: exchange for exchange in administered.administration}
    assert set(one_of_each) == {name for name in dir(policies) if "AccessPolicy" in name}
    assert operators_objections(one_of_each.values(), tmp_path) == []


@pytest.mark.parametrize("by_code", [False, True])
def test_another_organisations_fonds_of_the_same_name_is_out_of_reach(policy, policies, fonds, by_code):
    Organisation.objects.filter(pk=fonds.organisation_id).update(code="0801")
    Fonds.objects.filter(pk=fonds.pk).update(by_code=by_code, code="1")
    number = policies.hold(fonds, "Theirs", series="Actes")
    policies.GetAccessPolicyList = lambda request: [deepcopy(policies.held[number])]
    assert [one["id"] for one in policy("list")] == [number]
    policies.held[number].find("{*}organization").text = "next-town"
    with pytest.raises(CommandError, match="a policy of another fonds, next-town/"):
        policy("remove", number, "--yes")
    assert list(policies.held) == [number]


def test_a_restricted_record_that_the_archives_search_misses_still_needs_confirming(
    policy, policies, fonds, administered
):
    closed, _ = put(
        fonds, restricted(titol_serie_documental="ACTES"), restricted(titol="Other", titol_serie_documental="Actes 2")
    )
    update(fonds)
    administered.answer("Find", envelope("<FindResponse/>"), times=2)
    assert [one["id"] for one in policy(*OPEN)["opens"]["restricted"]] == [closed]
    with pytest.raises(CommandError, match="--open-restricted"):
        policy(*OPEN, "--yes")
    number = policies.hold(fonds, "Theirs", series="Actes")
    assert [one["id"] for one in policy("list", "--record", closed)] == [number]
